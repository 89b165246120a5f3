"""Users' own models on any number of ranks, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hpcad import InputError
from hpcad.custom import Explicit, Final, Line, Region, Samples, pointwise, total
from hpcad.mesh.generate import rectangle


@pytest.mark.parametrize("grouped", [False, True], ids=["one group", "a group for each rank"])
def test_every_strategy_gives_the_hessian_of_a_heated_rod(comm, grouped):
    """-k·u'' = 1 with u(0) = 0 and u(1) = hot. The scheme is exact for its parabola."""
    x = np.array([0, 0.1, 0.5, 1])  # on five ranks, one has no point
    rod = Line(x, groups=comm.size if grouped else 1)
    u, k, hot = rod.variable(), rod.parameter("k", 2.0), rod.parameter("hot", 3.0)
    rod.parameter("unused", 1.0)
    flux = rod.over_edges(lambda u, dx, k: -k * (u[1] - u[0]) / dx, u, rod.span, k)
    residual = rod.fix(flux + pointwise(np.negative, rod.volume), u, {"left": 0, "Right": hot})
    square = total(lambda u, here: here * u**2, u, rod.constant(x == 0.5))
    point = rod.steady(u, residual, {"square": square}, rtol=1e-12).solve()

    assert_allclose(rod.gather(point.state), x * (1 - x) / 4 + 3 * x, atol=1e-12)
    middle, slopes, bend = 1 / 16 + 1.5, np.array([-1 / 32, 0.5, 0]), np.diag([1 / 32, 0, 0])
    assert_allclose(point.gradient("square"), 2 * middle * slopes, atol=1e-10)
    for method in ("reduced", "tot", "tor", "mixed"):
        found = point.hessian("square", method=method)
        assert_allclose(found, 2 * np.outer(slopes, slopes) + 2 * middle * bend, atol=1e-10)


@pytest.mark.parametrize("count", [2, 7])
def test_a_ring_joins_its_ends(count):
    ring, values = Line(np.arange(count), period=count + 1), np.arange(count) ** 2.0
    u, clock = ring.variable(), ring.clock(3, 1.0)
    step = ring.stencil(lambda u: 2 * u[0] + u[2], u)
    outputs = {"first": Final(total(np.multiply, u, ring.constant(values == 0)))}
    start = ring.control("initial", values)
    run = ring.unsteady(Explicit(u, step), clock, outputs, initial=start).solve()

    one = 2 * np.roll(np.eye(count), 1, axis=0) + np.roll(np.eye(count), -1, axis=0)
    assert_allclose(ring.gather(run.state), one @ one @ one @ values)
    assert_allclose(run.gradient("first"), (one @ one @ one)[0])
    assert ring.gather(run.evaluate(ring.volume)).sum() == count + 1


def test_a_small_system_is_one_sample():
    """x² = a and y·x = b, so that y = b / √a."""
    one = Samples()
    w, p = one.variable(2), one.parameter("p", [4.0, 3.0])
    residual = pointwise(lambda w, p: w * w[0] - p, w, p)
    point = one.steady(w, residual, {"y": total(lambda w: w[1], w)}, initial=[1, 1]).solve()
    assert_allclose(one.gather(point.state), [[2, 1.5]])
    assert_allclose(point.hessian("y"), [[9 / 128, -1 / 16], [-1 / 16, 0]], atol=1e-9)


@pytest.mark.parametrize("grouped", [False, True], ids=["one group", "a group for each rank"])
def test_finite_volumes_on_a_mesh(comm, grouped, mpi_tmp_path):
    """Heat enters on the right at the rate q, so u = q·x/k, which the scheme has exactly."""
    mesh = rectangle((4, 3), jitter=0.3)
    plate = Region(mesh if comm.rank == 0 else None, groups=comm.size if grouped else 1)
    u, k, q = plate.variable(), plate.parameter("k", 2.0), plate.parameter("q", 3.0)

    def compact(u, span, normal, k):
        return -k * (u[1] - u[0]) * (normal @ span) / (span @ span)

    def flux(u, slopes, span, normal, k):
        across = normal - span * (normal @ span) / (span @ span)
        return compact(u, span, normal, k) - k * slopes.mean(axis=0) @ across

    edge = plate.span, plate.normal, k
    heating = plate.over_boundary("right", lambda normal, q: -q * np.linalg.norm(normal), q)
    residual, approximation = (
        plate.fix(inside + heating, u, {"left": 0})
        for inside in (
            plate.over_edges(flux, u, plate.gradient(u), *edge),
            plate.over_edges(compact, u, *edge),
        )
    )
    outputs = {"end": total(np.multiply, u, plate.marked("right"))}
    point = plate.steady(u, residual, outputs, approximation=approximation).solve()
    assert_allclose(plate.coordinates, mesh.coordinates)
    assert_allclose(plate.gather(point.state), 1.5 * mesh.coordinates[:, 0], atol=1e-10)
    assert_allclose(point.gradient("end"), 4 * np.array([-3 / 4, 1 / 2]), rtol=1e-6)
    plate.write_vtu(mpi_tmp_path / "plate.vtu", u=point.state)
    assert b'Name="u"' in (mpi_tmp_path / "plate.vtu").read_bytes()


def steady(line, source, **options):
    u, k = line.variable(), line.parameter("k", 1.0)
    return line.steady(u, u + source, {"sum": total(np.multiply, k, u)}, **options)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda line: Line([0, 1, 1]), "increasing"),
        (lambda line: Line([0, 1], period=1), "endpoint=False"),
        (lambda line: Samples(0), "whole number"),
        (lambda line: Region("absent.su2"), "absent.su2"),
        (lambda line: Region(np.zeros((3, 2))), "needs a Mesh"),
        (lambda line: line.marked("lft"), "Did you mean 'left'"),
        (lambda line: line.constant([1, 2]), "each of the 3 points"),
        (lambda line: line.series([1, 2, 3]), r"\(steps \+ 1, 3"),
        (lambda line: line.parameter("k", np.nan), "not finite"),
        (lambda line: line.parameter("start", 1), "is taken"),
        (lambda line: [line.parameter("k", 1), line.control("k", 1)], "is taken"),
        (lambda line: line.gather(np.zeros(4)), "gather takes"),
        (lambda line: line.over_edges(np.add, line.x, 2.0), "arguments are fields"),
        (lambda line: line.fix(line.x, line.x, {"left": [1, 2]}), r"has shape \(2,\)"),
        (lambda line: steady(line, line.variable()), "no value"),
        (lambda line: steady(line, line.x, initial=[1, 2]), "initial state needs shape"),
        (lambda line: line.steady(u := line.variable(), u, {}), "needs outputs"),
        (lambda line: line.steady(u := line.variable(), u, {"sum": u}), "needs a control"),
        (lambda line: line.unsteady(line.x, line.clock(1, 1), {}), "Give Explicit"),
    ],
)
def test_a_mistake_is_an_error_on_every_rank(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake(Line([0, 1, 2]))
