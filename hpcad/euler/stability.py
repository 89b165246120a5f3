"""The longest stable step of the explicit scheme."""

import numpy as np
from mpi4py import MPI

from hpcad import progress
from hpcad.ad import Scalar, Vector, absolute, norm
from hpcad.errors import InputError
from hpcad.euler import gas
from hpcad.geometry.dual import Dual
from hpcad.loops import Field, Scope, pointwise, scatter
from hpcad.parallel.collective import total

SAFE_CFL = 1.25
"""Half the reach of third-order Runge–Kutta along the negative axis: stable on any mesh."""
UNSTABLE_CFL = 2 * SAFE_CFL
"""From here the worst node is unstable on its own, whatever its neighbours are."""


class StabilityCheck:
    """Refuses an unstable step, and warns of a doubtful one."""

    def __init__(self, dual: Dual, state: Field, dt: float, length: float) -> None:
        def waves(first: Vector, second: Vector, normal: Vector) -> list[Scalar]:
            return [
                absolute(q[1:-1] @ normal) + gas.sound_speed(q) * norm(normal)
                for q in (first, second)
            ]

        q, ends = pointwise(gas.primitives, state), (dual.grid.start, dual.grid.end)
        outflow = scatter(waves, q[ends[0]], q[ends[1]], dual.normal, into=ends)
        self._rate = pointwise(lambda outflow, volume: outflow / (2 * volume), outflow, dual.volume)
        self.dt, self.length, self._warned = dt, length, False

    def cfl(self, scope: Scope) -> float:
        """Collective. The largest of any node; infinite if pressure or density is negative."""
        worst = np.nan_to_num(scope[self._rate], nan=np.inf, posinf=np.inf).max(initial=0.0)
        return float(total(self._rate.set.comm, worst, MPI.MAX)) * self.dt * self.length

    def __call__(self, level: int, scope: Scope) -> None:
        cfl = self.cfl(scope)
        if not SAFE_CFL < cfl < np.inf:
            return
        where = f" at step {level}" if level else ""
        found = f"time.dt = {self.dt:g} gives a CFL number of {cfl:.3g}{where}"
        safe = 0.99 * self.dt * SAFE_CFL / cfl
        remedy = f'Lower time.dt to {safe:.3g} or less, or set time.scheme = "bdf2".'
        if cfl > UNSTABLE_CFL:
            raise InputError(f'{found}, above the stability limit of "rk3". {remedy}')
        if not self._warned:
            self._warned = True
            text = f'{found}, and "rk3" may be unstable above {SAFE_CFL}. {remedy}'
            progress.report(progress.Note(text, warning=True))
