"""Each basis against its formula, and the hierarchies against each other."""

from dataclasses import replace
from functools import cache
from itertools import pairwise
from math import comb

import numpy as np
import pytest
from mpi4py import MPI

from hpcad.geometry.shape import functions
from hpcad.geometry.shape.build import build_shape
from hpcad.geometry.shape.settings import ShapeSettings
from hpcad.mesh import generate
from hpcad.mesh.aerofoil.mesher import aerofoil_mesh, naca_mesh
from hpcad.mesh.aerofoil.naca import naca_points
from hpcad.mesh.domain import Domain
from hpcad.mesh.mesh import FfdBox
from hpcad.mesh.read import read_mesh

KINDS = {"airfoil": "wall", "wing": "wall", "wall": "wall", "lower": "wall", "upper": "wall"}
KINDS |= {"symmetry": "symmetry", "sides": "symmetry"}
MESHES = {
    "aerofoil": lambda: naca_mesh("0012", 0.3),
    "cambered": lambda: naca_mesh("4412", 0.3),
    "blunt": lambda: aerofoil_mesh(naca_points("2412")[15:-15], 0.3),
    "nozzle": lambda: generate.nozzle((40, 5)),
    "channel": lambda: generate.bump_channel((24, 5), "mixed"),
    "duct": lambda: generate.bump_channel((9, 4, 3), "mixed"),
    "wing": lambda: generate.half_wing((10, 4, 4)),
}
SURFACE_BASES = ["ffd", "hicks_henne", "bezier", "orthonormal", "points"]


@cache
def domain_of(name):
    return Domain.distribute(MESHES[name](), MPI.COMM_SELF)


def shape_on(domain, boxes=(), **keys):
    domain = domain_of(domain) if isinstance(domain, str) else domain
    kinds = {name: KINDS.get(name, "farfield") for name in domain.part.markers}
    return build_shape(ShapeSettings(**keys), domain, kinds, boxes)


def columns(shape):
    return shape.surface_displacement(np.eye(shape.count))


@pytest.mark.parametrize("basis", SURFACE_BASES)
@pytest.mark.parametrize("mesh", MESHES)
def test_controls_are_independent_and_transposed_exactly(mesh, basis):
    shape, random = shape_on(mesh, basis=basis, count=12), np.random.default_rng(0)
    assert np.linalg.matrix_rank(columns(shape).reshape(-1, 12), tol=1e-6) == shape.count == 12
    directions = random.normal(size=(12, 3))
    moved = shape.apply(directions)
    covectors = random.normal(size=moved.shape)
    np.testing.assert_allclose(
        directions.T @ shape.apply_transpose(covectors),
        np.einsum("ndi,ndj->ij", moved, covectors),
        atol=1e-12,
    )
    shape.check(0.002 * directions[:, 0] / np.abs(moved[..., 0]).max())


@pytest.mark.parametrize("basis", SURFACE_BASES)
@pytest.mark.parametrize("mesh", ["aerofoil", "nozzle", "wing"])
def test_any_count_is_met_exactly(mesh, basis):
    for count in (1, 2, 7, 9, 38):
        assert shape_on(mesh, basis=basis, count=count).count == count
    if basis != "points":
        assert shape_on(mesh, basis=basis, values=(0.0,) * 5).count == 5


def test_hicks_henne_bumps_follow_the_formula_lower_side_first():
    shape = shape_on("aerofoil", basis="hicks_henne", count=38)
    x, y = shape.surface.coordinates.T
    peaks = np.arange(1, 20) / 20
    bumps = np.sin(np.pi * np.clip(x, 0, 1)[:, None] ** (np.log(0.5) / np.log(peaks))) ** 3
    expected = np.hstack([-bumps * (y < 0)[:, None], bumps * (y > 0)[:, None]])
    np.testing.assert_allclose(columns(shape)[:, 1], expected, atol=1e-9)
    assert not columns(shape)[:, 0].any()
    listed = shape_on("aerofoil", basis="hicks_henne", bumps=(("upper", 0.3), ("lower", 0.05)))
    np.testing.assert_allclose(columns(listed), columns(shape)[:, :, [24, 0]], atol=1e-14)


def test_sections_use_the_local_chord_of_a_swept_tapered_wing():
    shape = shape_on("wing", basis="hicks_henne", bumps=(("upper", 0.5),), stations=2)
    x, y, z = shape.surface.coordinates.T
    bump = np.sin(np.pi * (x - y * np.tan(np.radians(25))) / (1 - y / 4)) ** 3 * (z > 0)
    expected = np.column_stack([bump * (1 - y / 2), bump * y / 2])
    np.testing.assert_allclose(columns(shape)[y < 2, 2], expected[y < 2], atol=1e-9)


def test_bezier_curves_have_a_vertical_tangent_only_at_a_round_nose():
    for mesh, count, parameter in (("aerofoil", 6, np.sqrt), ("nozzle", 3, lambda x: x / 3)):
        shape = shape_on(mesh, basis="bezier", count=count)
        x, y = shape.surface.coordinates.T
        t = parameter(np.abs(x[y < 0] if mesh == "aerofoil" else x))
        expected = np.column_stack([comb(4, q) * t**q * (1 - t) ** (4 - q) for q in (1, 2, 3)])
        found = columns(shape)[y < 0 if mesh == "aerofoil" else slice(None), 1, :3]
        np.testing.assert_allclose(found, -expected, atol=1e-9)


def test_orthonormal_functions_are_those_of_the_thesis():
    x = np.linspace(0, 1, 11)
    expected = [
        np.sqrt(30) * (np.sqrt(x) - x),
        np.sqrt(10) / 3 * (-13 * np.sqrt(x) + 27 * x - 14 * x**2),
        np.sqrt(1190) / 51 * (35 * np.sqrt(x) - 108 * x + 154 * x**2 - 81 * x**3),
    ]
    np.testing.assert_allclose(functions.orthonormal(x, 60)[:, :3].T, expected, atol=1e-12)


def test_orthonormal_functions_stay_so_at_high_degree():
    nodes, weights = np.polynomial.legendre.leggauss(300)
    s = (nodes + 1) / 2
    values = functions.orthonormal(s**2, 100)
    np.testing.assert_allclose(values.T @ ((weights * s)[:, None] * values), np.eye(100), atol=1e-9)


def test_points_move_one_node_each_along_the_normal_into_the_fluid():
    shape = shape_on("aerofoil", basis="points")
    moved, x = columns(shape), shape.surface.coordinates
    np.testing.assert_allclose(np.linalg.norm(moved, axis=1), np.eye(len(x)), atol=1e-14)
    np.testing.assert_allclose(moved.sum(axis=2)[np.argmax(x[:, 0])], [1, 0], atol=1e-9)
    assert (moved.sum(axis=2)[:, 1] * x[:, 1] >= -1e-15).all()
    assert shape_on("nozzle", basis="points").count == 39  # the ends belong to inlet and outlet


def test_a_fitted_lattice_follows_sweep_and_taper():
    shape = shape_on("wing", basis="ffd", count=48)
    x, y, _ = shape.surface.coordinates.T
    lattice = columns(shape)[:, 2].reshape(-1, 6, 4, 2)
    chord = (x - y * np.tan(np.radians(25))) / (1 - y / 4)
    np.testing.assert_allclose(lattice.sum(axis=(1, 2, 3)), 1)
    np.testing.assert_allclose(lattice.sum(axis=(2, 3)) @ np.linspace(0, 1, 6), chord, atol=1e-9)
    np.testing.assert_allclose(lattice.sum(axis=(1, 3)) @ np.linspace(0, 2, 4), y, atol=1e-12)


def test_a_fitted_lattice_leaves_a_fixed_end_smoothly():
    shape = shape_on("nozzle", basis="ffd", count=3)
    t = shape.surface.coordinates[:, 0] / 3
    np.testing.assert_allclose(columns(shape)[:, 1, 0], 4 * t * (1 - t) ** 3, atol=1e-12)


def curved_box(dimension):
    axes = [np.linspace(-0.3, 1.9, 4), np.linspace(-0.2, 2.4, 3), np.linspace(-0.5, 0.5, 3)]
    net = np.stack(np.meshgrid(*(axes if dimension == 3 else axes[::2]), indexing="ij"), axis=-1)
    return FfdBox("Bent", net + np.random.default_rng(1).uniform(-0.08, 0.08, net.shape))


@pytest.mark.parametrize(("mesh", "axes"), [("cambered", "xy"), ("wing", "xz")])
@pytest.mark.parametrize("blending", ["bezier", "bspline_uniform"])
def test_a_curved_box_is_inverted(mesh, axes, blending):
    """Moving every lattice point by its own position must move every node by its own."""
    box = curved_box(domain_of(mesh).dimension)
    box = replace(box, blending=blending, orders=(3, 2, 3)[: domain_of(mesh).dimension])
    shape = shape_on(mesh, [box], box="bent", directions=tuple(axes))
    moved = shape.surface_displacement(box.points[..., [0, -1]].ravel())
    np.testing.assert_allclose(moved[:, [0, -1]], shape.surface.coordinates[:, [0, -1]], atol=1e-12)


def test_a_spline_box_of_order_two_gives_hats():
    net = np.stack(np.meshgrid(np.linspace(0, 1, 5), [-1.0, 1.0], indexing="ij"), axis=-1)
    shape = shape_on("aerofoil", [FfdBox("hats", net, "bspline_uniform", (2, 2))])
    x = shape.surface.coordinates[:, 0]
    hat = np.maximum(0, 1 - 4 * np.abs(x - 0.5))
    np.testing.assert_allclose(columns(shape)[:, 1, 4:6].sum(axis=1), hat, atol=1e-12)
    assert len(shape.prolongations()) == 1


def test_nodes_outside_a_box_stay():
    net = np.stack(np.meshgrid([0.3, 0.5, 0.7], [0.0, 0.2], indexing="ij"), axis=-1)
    shape = shape_on("aerofoil", [FfdBox("patch", net)])
    x, y = shape.surface.coordinates.T
    inside = (np.abs(x - 0.5) <= 0.2) & (y > 0)
    np.testing.assert_allclose(columns(shape)[:, 1].sum(axis=1), inside, atol=1e-12)


def test_moves_pick_and_combine_lattice_points():
    every = columns(shape_on("aerofoil", lattice=(4, 2), directions=("x", "y")))
    every = every.reshape(-1, 2, 4, 2, 2)
    moves = ((2, 1, 0.6, 0.8), (1, 0, 0, -1, 1, 1, 0, 1))
    found = columns(shape_on("aerofoil", lattice=(4, 2), moves=moves))
    np.testing.assert_allclose(found[..., 0], every[:, :, 2, 1] @ [0.6, 0.8], atol=1e-15)
    np.testing.assert_allclose(found[..., 1], every[:, :, 1, :, 1] @ [-1, 1], atol=1e-15)


def test_su2_box_gives_its_own_parameters(shared):
    mesh = read_mesh(shared / "meshes/mesh_NACA0012_inv_FFD.su2")
    shape = shape_on(Domain.distribute(mesh, MPI.COMM_SELF), mesh.ffd_boxes, box="airfoil_box")
    # The file lists node 199 at (11/12, 1/2) in its box.
    weights = columns(shape)[shape.surface.node_ids == 199, 1].reshape(11, 2)
    expected = [comb(10, i) * 11**i / 12**10 / 2 for i in range(11)]
    np.testing.assert_allclose(weights, np.transpose([expected, expected]), atol=1e-9)


@pytest.mark.parametrize("basis", ["hicks_henne", "bezier", "orthonormal", "ffd"])
def test_bases_follow_a_wing_that_is_rolled_scaled_and_moved(basis):
    mesh, (c, s) = MESHES["wing"](), (np.cos(0.2), np.sin(0.2))
    roll = np.array([[1, 0, 0], [0, c, -s], [0, s, c]])
    mesh = replace(mesh, coordinates=40 * mesh.coordinates @ roll.T + [3, -7, 11])
    rolled = shape_on(Domain.distribute(mesh, MPI.COMM_SELF), basis=basis, count=16)
    expected = roll @ columns(shape_on("wing", basis=basis, count=16))
    np.testing.assert_allclose(columns(rolled), expected, atol=1e-8)


@pytest.mark.parametrize(
    ("mesh", "fine", "coarse"),
    [
        ("cambered", {"basis": "bezier", "count": 28}, {"count": 14}),
        ("nozzle", {"basis": "bezier", "count": 15}, {"count": 8}),
        ("cambered", {"basis": "orthonormal", "count": 16}, {"count": 8}),
        ("wing", {"basis": "bezier", "count": 48, "stations": 4}, {"count": 12, "stations": 2}),
        ("wing", {"lattice": (6, 4, 2)}, {"lattice": (3, 2, 2)}),
        ("nozzle", {"lattice": (8, 1)}, {"lattice": (4, 1)}),
        ("aerofoil", {"basis": "points", "count": 20}, None),
        ("wing", {"basis": "points"}, None),
    ],
)
def test_levels_are_nested_and_embed_the_coarser_basis(mesh, fine, coarse):
    shape = shape_on(mesh, **fine)
    levels = [level.toarray() for level in shape.prolongations()]
    assert len(levels) >= 3
    np.testing.assert_array_equal(levels[-1], np.eye(shape.count))
    for lower, higher in pairwise(levels):
        assert np.linalg.matrix_rank(lower) == lower.shape[1] < higher.shape[1]
        np.testing.assert_allclose(higher @ np.linalg.pinv(higher) @ lower, lower, atol=1e-10)
    if coarse:
        expected = columns(shape_on(mesh, **fine | coarse))
        np.testing.assert_allclose(shape.surface_displacement(levels[-2]), expected, atol=1e-12)


def test_coarse_points_are_smooth_and_spare_the_trailing_edge():
    shape = shape_on("nozzle", basis="points")
    order = np.argsort(shape.surface.coordinates[:, 0])
    coarse = shape.surface_displacement(shape.prolongations()[0].toarray())[order, 1]
    assert coarse.shape[1] == 5
    assert np.abs(np.diff(coarse, 2, axis=0)).max() < 0.1 * np.abs(coarse).max()
    aerofoil = shape_on("aerofoil", basis="points", count=10)
    assert not columns(aerofoil)[np.argmax(aerofoil.surface.coordinates[:, 0])].any()


def test_points_stay_independent_when_few_are_merged():
    matrix = columns(shape_on("nozzle", basis="points", count=38)).reshape(-1, 38)
    assert np.linalg.cond(matrix) < 2
