"""How the volume follows the surface, and what a Shape offers beside its two products."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI
from scipy.spatial.transform import Rotation

from hpcad.errors import InputError
from hpcad.geometry.shape.build import build_shape
from hpcad.geometry.shape.interpolation import ClusterTree, distance_to
from hpcad.geometry.shape.settings import ShapeSettings
from hpcad.geometry.shape.validity import TangledMesh
from hpcad.mesh import generate
from hpcad.mesh.aerofoil.mesher import naca_mesh
from hpcad.mesh.domain import Domain
from hpcad.mesh.quality import signed_measures
from hpcad.mesh.read import read_mesh

WING = {"wing": "wall", "symmetry": "symmetry", "farfield": "farfield"}
AEROFOIL = {"airfoil": "wall", "farfield": "farfield"}


def shape_on(mesh, kinds, **keys):
    return build_shape(ShapeSettings(**keys), Domain.distribute(mesh, MPI.COMM_SELF), kinds)


def with_random_modes(shape, count=3):
    size = (*shape.surface.coordinates.shape, count)
    return shape.with_surface_modes(np.random.default_rng(0).normal(size=size))


@pytest.fixture(scope="module")
def aerofoil():
    return shape_on(naca_mesh("0012", 0.4), AEROFOIL, basis="hicks_henne", count=10)


@pytest.fixture(scope="module")
def wing():
    return shape_on(generate.half_wing(), WING, count=12)


def test_motion_is_linear_to_round_off_and_carries_the_surface(wing):
    shape, values = with_random_modes(wing), np.array([0.3, -2.0, 1e-3])
    moved = shape.apply(values[:, None])[:, :, 0]
    np.testing.assert_allclose(moved, shape.apply(np.eye(3)) @ values, atol=1e-14)
    rows = shape.domain.marker_nodes("wing")
    np.testing.assert_array_equal(
        moved[rows], shape.on_nodes(shape.surface_displacement(values))[rows]
    )
    assert not moved[shape.domain.marker_nodes("farfield")].any()
    np.testing.assert_array_equal(shape.coordinates(), shape.domain.coordinates)


@pytest.mark.parametrize("cells", ["tetrahedron", "mixed"])
def test_nodes_slide_along_oblique_planes_and_their_crease(cells):
    mesh = generate.box((4, 4, 4), cells, jitter=0.15)
    skew = Rotation.from_rotvec([0.4, -0.7, 0.2]).as_matrix() @ [[1, 0.3, 0], [0, 1, 0], [0, 0, 1]]
    markers = dict(mesh.markers)
    front, back = markers.pop("front"), markers.pop("left")
    markers["corner"] = {kind: np.concatenate([front[kind], back[kind]]) for kind in front}
    kinds = {"bottom": "wall", "corner": "symmetry", "back": "symmetry", "right": "wall"}
    skewed = replace(mesh, coordinates=mesh.coordinates @ skew.T, markers=markers)
    shape = with_random_modes(shape_on(skewed, kinds, marker="bottom", basis="points"))
    x = mesh.coordinates[shape.domain.node_ids]
    moved = np.abs(np.linalg.inv(skew) @ shape.apply(np.eye(3))).max(axis=2)
    held = np.column_stack([x[:, 0] == 0, (x[:, 1] == 0) | (x[:, 1] == 1), np.zeros(len(x), bool)])
    held[(x[:, 0] == 1) | (x[:, 2] == 1)] = True
    assert moved[held].max() < 1e-14
    assert moved[~held].min() > 1e-4

    covectors = np.random.default_rng(1).normal(size=(len(x), 3, 2))
    expected = np.einsum("ndi,ndk->ik", shape.apply(np.eye(3)), covectors)
    np.testing.assert_allclose(shape.apply_transpose(covectors), expected, atol=1e-12)


def test_a_curved_symmetry_marker_is_held():
    kinds = {"upper": "wall", "lower": "symmetry"}
    shape = with_random_modes(shape_on(generate.bump_channel((30, 4)), kinds))
    assert not shape.apply(np.eye(3))[shape.domain.marker_nodes("lower")].any()


def test_a_channel_is_squeezed_evenly():
    kinds = {"top": "wall", "bottom": "symmetry", "left": "symmetry", "right": "symmetry"}
    shape = shape_on(generate.rectangle((5, 8)), kinds, lattice=(1, 1))
    np.testing.assert_allclose(shape.coordinates([-0.9]), shape.domain.coordinates * [1, 0.1])


def test_interpolation_is_continuous_and_its_rows_stay_short():
    def weights(nodes, points):
        angle = np.linspace(0, 2 * np.pi, nodes, endpoint=False)
        ellipse = np.column_stack([np.cos(angle), 0.1 * np.sin(angle)])
        tree = ClusterTree.build(ellipse, np.ones(nodes))
        sparse = tree.weights(points, distance_to(ellipse, points))
        return sparse, sparse @ (tree.means @ np.sin(3 * angle))

    jumps = []
    for samples in (500, 5000):
        ray = np.linspace([0.3, 0.15], [3, 4], samples)
        jumps.append(np.abs(np.diff(weights(100, ray)[1])).max())
    assert jumps[1] < 0.2 * jumps[0]
    assert weights(10_000, ray)[0].nnz < 1.2 * weights(1000, ray)[0].nnz


def test_an_inverted_cell_is_refused_with_its_place(aerofoil):
    values = 0.5 * np.eye(10)[9]
    cells = aerofoil.domain.part.cells["triangle"]
    inverted = cells[signed_measures(aerofoil.coordinates(values), "triangle", cells) <= 0]
    with pytest.raises(TangledMesh, match=f"inverts {len(inverted)} cells") as caught:
        aerofoil.check(values)
    place = np.array(str(caught.value).split("(")[1].split(")")[0].split(","), float)
    assert distance_to(aerofoil.domain.coordinates[inverted].mean(axis=1), place[None]) < 1e-5
    with pytest.raises(TangledMesh):
        shape_on(naca_mesh("0012", 0.4), AEROFOIL, basis="hicks_henne", values=tuple(values))


def test_sides_that_pass_through_each_other_are_found(aerofoil, wing):
    assert aerofoil.crossing() is None and wing.crossing() is None
    assert aerofoil.crossing(-0.02 * np.eye(10)[9]) is None
    assert 0.6 < aerofoil.crossing(-0.06 * np.eye(10)[9])[0] < 1
    x, y, z = wing.surface.coordinates.T
    dent = np.zeros((len(x), 3, 1))
    dent[np.argmax(z - np.abs(y - 1)), 2] = -1
    assert wing.with_surface_modes(dent).crossing([0.05]) is None
    assert abs(wing.with_surface_modes(dent).crossing([0.15])[1] - 1) < 0.5


@pytest.mark.parametrize("values", [np.zeros(10), np.linspace(-0.01, 0.02, 10)])
def test_sensitivity_of_the_fluid_area_is_minus_one_but_for_corners(aerofoil, values):
    """The gradient of a polygon's area is exact, and knows nothing of normals."""
    x = aerofoil.coordinates(values)
    corners = aerofoil.domain.part.cells["triangle"]
    opposite = x[np.roll(corners, 1, axis=1)] - x[np.roll(corners, -1, axis=1)]
    gradient = np.zeros(x.shape)
    np.add.at(gradient, corners, opposite[..., ::-1] * [-0.5, 0.5])
    found = aerofoil.sensitivity(gradient, values)
    # A corner that moves along its bisector moves both sides by the cosine of half its turn.
    start, end = aerofoil.surface.simplices.T
    points = aerofoil.surface_coordinates(values) @ [1, 1j]
    sides = points[end] - points[start]
    turns = np.angle(sides[np.argsort(start)] / sides[np.argsort(end)])
    np.testing.assert_allclose(found, -np.cos(turns / 2), atol=1e-9)


def test_areas_of_mixed_faces_add_up():
    shape = shape_on(generate.box((3, 4, 2), "mixed", size=(2, 3, 1), jitter=0.1), {"top": "wall"})
    assert set(shape.surface.faces) == {"triangle", "quadrilateral"}
    assert shape.surface.areas.sum() == pytest.approx(6)
    np.testing.assert_allclose(shape.surface.normals, [[0, 0, -1]] * 20, atol=1e-14)


def test_surface_modes_in_every_form_and_joined(wing):
    heights = np.random.default_rng(0).normal(size=(len(wing.surface), 2))
    vectors = wing.surface.normals[:, :, None] * heights[:, None]
    errors = wing.with_surface_modes(vectors)
    for same in (heights, sp.coo_matrix(vectors.reshape(-1, 2))):
        found = wing.with_surface_modes(same).apply(np.eye(2))
        np.testing.assert_allclose(found, errors.apply(np.eye(2)), atol=1e-14)
    both = wing.joined(errors)
    matrix = np.concatenate([wing.apply(np.eye(12)), errors.apply(np.eye(2))], axis=2)
    np.testing.assert_allclose(both.apply(np.eye(14)), matrix, atol=1e-14)
    gram = np.einsum("ndi,ndj->ij", matrix, matrix)
    np.testing.assert_allclose(both.apply_transpose(matrix), gram, atol=1e-11)
    assert both.surface_transpose(vectors[..., 0]) == pytest.approx(
        np.einsum("ndi,nd->i", both.surface_displacement(np.eye(14)), vectors[..., 0])
    )
    assert len({wing.digest, errors.digest, both.digest}) == 3
    for bad in (heights[1:], vectors[:, :2], np.full_like(heights, np.nan), heights[:, :0]):
        with pytest.raises(InputError, match="Surface modes"):
            wing.with_surface_modes(bad)


def scaled_to(shape, values, size):
    return size * values / np.abs(shape.surface_displacement(values)).max()


def test_design_sized_changes_of_the_naca0012_invert_nothing(shared):
    mesh = read_mesh(shared / "meshes/mesh_NACA0012_inv.su2")
    bumps = shape_on(mesh, AEROFOIL, basis="hicks_henne", count=38)
    for values in np.eye(38):
        bumps.check(0.05 * values)
        bumps.check(-0.02 * values)
    lattice = shape_on(mesh, AEROFOIL, count=20)
    for values in np.eye(10).repeat(2, axis=1):
        lattice.check(0.1 * values)
        lattice.check(-0.1 * values)


@pytest.mark.parametrize("name", ["wing_6k", pytest.param("wing_32k", marks=pytest.mark.slow)])
def test_design_sized_changes_of_the_wings_invert_nothing(shared, name):
    shape = shape_on(read_mesh(shared / f"meshes/{name}.su2"), WING, count=48)
    assert shape.count == 48
    points = np.eye(48).reshape(6, 4, 2, 48)
    shape.check(0.5 * points[:, 3].sum(axis=(0, 1)))  # bending
    shape.check(0.1 * points[5].sum(axis=(0, 1)))  # a flap
    shape.check(-0.1 * points[0].sum(axis=(0, 1)))  # a drooped nose
    for values in np.random.default_rng(0).normal(size=(6, 48)):
        shape.check(scaled_to(shape, values, 0.03))
