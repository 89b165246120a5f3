"""Test a case's derivatives: dot products, divided differences, symmetry and Taylor rates."""

from importlib import import_module
from typing import Any

from hpcad.cli import files, report
from hpcad.cli.gradient import solve_gradients
from hpcad.cli.job import Job
from hpcad.cli.steady import stop_if_asked
from hpcad.derivatives.checks import run_checks
from hpcad.errors import HpcadError
from hpcad.model import Model


def plan(job: Job) -> Model:
    return job.load(columns=0)


def run(job: Job) -> None:
    if job.case.time is not None:
        import_module("hpcad.cli.unsteady").run(job)
        return
    point = solve_gradients(job, plan(job))
    stop_if_asked(job)
    report.show(job)
    files.write_flow(job, point, report.outputs(job))
    check_point(job, point)


def check_point(job: Job, point: Any) -> None:
    """Run the checks, show them and write the result. Any failure ends with exit status 1."""
    checks = run_checks(point, report.outputs(job), job.case.derivatives.controls)
    failed = [check.name for check in checks if not check.passed]
    job.result |= {"passed": not failed, "checks": checks}
    job.write_result()
    rows = [
        [c.name, f"{c.measured:#.3g}", c.expected, "pass" if c.passed else "FAIL"] for c in checks
    ]
    job.console.table("Checks", ["", "measured", "expected", "result"], rows)
    job.finish()
    if failed:
        raise HpcadError(
            f"{len(failed)} of {len(checks)} checks failed: {'; '.join(failed)}. Tighten "
            "derivatives.rtol, and look for a kink such as a far field that lies along the stream."
        )
