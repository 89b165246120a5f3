"""A study gives the same numbers however its ranks are grouped."""

import numpy as np
import pytest
from mpi4py import MPI

from hpcad.parallel.groups import Groups
from hpcad.studies.robust.quantities import Statistic, Uncertain
from hpcad.studies.uncertainty.settings import Uncertainty
from hpcad.uncertainty import prepare, propagate
from tests.studies.uncertainty.models import known_problem

METHODS = ["moments2", "moments3", "imc2", "monte_carlo", "control_variate", "quadrature"]


def numbers(point):
    std = {"a": 0.7, "b": 0.1}  # so wide that some samples fail
    report = propagate(point, std=std, methods=METHODS, outputs=["cubic"], samples=9, points=3)
    found = [v for e in report.statistics["cubic"].values() for v in (e.mean, e.std, e.failed or 0)]
    shared = Uncertain(prepare(point, Uncertainty(std={"a": 0.1}))[1])
    for method in ("moments2", "quadrature"):
        found += list(Statistic(shared, "wavy", (0.5, 0.5), method).gradient(point))
    return [*found, *report.trust["cubic"].errors.values(), len(report.warnings)]


@pytest.mark.parametrize("split", [False, True])
def test_groups_agree_with_one_rank(comm, split):
    groups = Groups.split(comm, comm.size if split else 1)
    together = numbers(known_problem(groups.within, groups).solve())
    np.testing.assert_allclose(together, numbers(known_problem(MPI.COMM_SELF).solve()), 1e-6, 1e-9)
    assert together[-1] > 1
