"""Solve the flow of a case, and report its outputs with their exact gradients and Hessians."""

from importlib import import_module

from hpcad.cli import files, report
from hpcad.cli.gradient import solve_gradients
from hpcad.cli.job import Job
from hpcad.cli.steady import stop_if_asked


def run(job: Job) -> None:
    if job.case.time is not None:
        import_module("hpcad.cli.unsteady").run(job)
        return
    wanted, outputs = job.case.derivatives, report.outputs(job)
    point = solve_gradients(job, job.load())
    stop_if_asked(job)
    report.record(job, "hessian", point.hessians(outputs, wanted.controls, method=wanted.method))
    job.write_result()
    report.show(job)
    files.write_flow(job, point, outputs)
    job.finish()
