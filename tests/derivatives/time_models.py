"""A small nonlinear diffusion problem on a mesh, in each form that a time problem can take."""

import numpy as np

from hpcad.ad import sin
from hpcad.derivatives.controls import Parameters
from hpcad.derivatives.unsteady import (
    Clock,
    Explicit,
    Final,
    Mean,
    Sum,
    TimeProblem,
    bdf2,
    rk3,
    row_controls,
)
from hpcad.geometry.grid import Grid
from hpcad.loops import constant, pointwise, scatter, total, variable
from hpcad.loops.sets import scalars
from hpcad.mesh import generate
from hpcad.mesh.domain import Domain

NODES = 16


def diffusion(comm, scheme, steps=11, end=0.3, **options):
    """Controls: `p` (diffusivity, forcing frequency, duration) and the `initial` state."""
    domain = Domain.distribute(generate.rectangle((3, 3)) if comm.rank == 0 else None, comm)
    grid, ids = Grid(domain), domain.node_ids
    i, j = grid.start, grid.end
    state, first, seen, last = (variable(grid.nodes) for _ in range(4))
    p, x = variable(scalars(comm), 3), constant(grid.nodes, domain.coordinates[:, 0])
    base = constant(scalars(comm), [end / steps])
    clock = Clock(comm, steps, pointwise(lambda p, base: p[2] * base, p, base))

    def exchange(a, b, p):
        flux = p[0] * (1 + (a + b) ** 2 / 4) * (b - a)
        return flux, -flux

    def rate(u, time):
        source = pointwise(lambda u, x, t, p: x * sin(p[1] * t) - u**3, u, x, time, p)
        return scatter(exchange, u[i], u[j], p, into=(i, j)) + source

    def two_step():
        kernel = lambda u, old, r, dt: 0.8 * u + 0.2 * old + dt * r  # noqa: E731
        advanced = pointwise(kernel, state, last, rate(state, clock.time), clock.dt)
        return Explicit(state, advanced, [last])

    schemes = {
        "rk3": lambda: rk3(state, rate, clock),
        "bdf2": lambda: bdf2(state, rate, clock),
        "two_step": two_step,
    }
    random = np.random.default_rng(0)
    start, observed = random.uniform(0.2, 1, NODES), random.uniform(0, 1, (steps + 1, NODES))
    energy = total(lambda u, p: p[0] * u**2, state, p)
    misfit = total(lambda u, seen: (u - seen) ** 2, state, seen)
    return TimeProblem(
        schemes[scheme](),
        clock,
        {
            "mean": Mean(energy),
            "final": Final(energy),
            "misfit": Sum(misfit, np.arange(steps + 1) % 3 == 0),
        },
        [Parameters("p", p, [0.4, 3.0, 1.0]), row_controls("initial", first, start, ids)],
        initial=pointwise(lambda u, p: u + p[0] * u**2 / 4, first, p),
        data={seen: observed[:, ids]},
        **{"rtol": 1e-12, **options},
    )
