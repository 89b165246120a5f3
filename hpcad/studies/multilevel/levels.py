"""The subspaces that the method descends in, and the order in which it visits them."""

import numpy as np
import scipy.sparse as sp

from hpcad.arrays import Array
from hpcad.studies.design.interface import DesignProblem
from hpcad.studies.multilevel.settings import Multilevel


def level_bases(problem: DesignProblem, settings: Multilevel) -> list[Array]:
    """For each level in use, coarsest first, in `Local`'s coordinates: the B of its step, −BBᵀg."""
    every = problem.levels or [sp.identity(len(problem.start))]
    count = settings.levels or (2 if settings.cycle == "two_level" else len(every))
    to_local = np.linalg.cholesky(problem.metric).T
    bases = [np.asarray(to_local @ prolongation) for prolongation in every[-count:]]
    if settings.metric == "surface":
        return [np.linalg.qr(basis)[0] for basis in bases]
    return [basis / np.linalg.norm(basis, 2) for basis in bases]


def cycle(count: int, settings: Multilevel) -> list[int]:
    """The level of each step of one cycle, where 0 is the coarsest."""
    if settings.cycle == "two_level":
        return [count - 1] * settings.steps + [0] * settings.coarse_steps
    visits = [*range(count), *range(count - 2, 0, -1)]
    return [level for level in visits for _ in range(settings.steps)]
