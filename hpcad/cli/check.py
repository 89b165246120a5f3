"""Test a case's derivatives: dot products, divided differences, symmetry and Taylor rates."""

from hpcad.cli import files, report
from hpcad.cli.check_report import check_point
from hpcad.cli.gradient import solve_gradients
from hpcad.cli.job import Job
from hpcad.cli.steady import stop_if_asked
from hpcad.model import Model


def plan(job: Job) -> Model:
    return job.load(columns=0)


def run(job: Job) -> None:
    point = solve_gradients(job, plan(job))
    stop_if_asked(job)
    report.show(job)
    files.write_flow(job, point, report.outputs(job))
    check_point(job, point)
