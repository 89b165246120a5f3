"""Files of modes however they were saved, and settings that cannot work."""

import numpy as np
import pytest
from mpi4py import MPI

from hpcad.errors import InputError
from hpcad.geometry.shape import modes as modes_module
from hpcad.geometry.shape.build import build_shape
from hpcad.geometry.shape.settings import ShapeSettings
from hpcad.mesh import generate
from hpcad.mesh.domain import Domain
from hpcad.mesh.mesh import FfdBox

KINDS = {"wall": "wall", "symmetry": "symmetry", "inlet": "farfield", "outlet": "farfield"}
MODES = np.random.default_rng(0).integers(-9, 9, size=(36, 2, 3)).astype(float)
NET = np.stack(np.meshgrid([0.0, 3.0], [0.0, 1.0], indexing="ij"), axis=-1)


@pytest.fixture(scope="module")
def domain():
    return Domain.distribute(generate.nozzle((8, 3)), MPI.COMM_SELF)


@pytest.fixture
def from_file(domain, tmp_path):
    def build(array, used_in_file=None, **keys):
        if array is not None:
            np.save(tmp_path / "modes.npy", array)
        settings = ShapeSettings(basis="modes", file=tmp_path / "modes.npy", **keys)
        return build_shape(settings, domain, KINDS, (), used_in_file)

    return build


@pytest.mark.parametrize(
    "saved",
    [
        MODES,
        np.asfortranarray(MODES),
        MODES.astype(">f4"),
        MODES.astype(np.int16),
        np.pad(MODES, ((0, 0), (0, 1), (0, 0))),
    ],
)
@pytest.mark.parametrize("block_bytes", [1 << 20, 200])
def test_modes_are_taken_as_they_are(from_file, domain, saved, block_bytes, monkeypatch):
    monkeypatch.setattr(modes_module, "_BLOCK_BYTES", block_bytes)
    shape = from_file(saved, values=(1e-4, 0, 0))
    own = MODES[domain.node_ids]
    np.testing.assert_array_equal(shape.apply(np.eye(3)), own)
    np.testing.assert_array_equal(shape.apply_transpose(own), np.einsum("ndi,ndj->ij", own, own))
    np.testing.assert_array_equal(shape.coordinates(), domain.coordinates + 1e-4 * own[..., 0])
    on_surface = MODES[shape.surface.node_ids]
    np.testing.assert_array_equal(shape.surface_displacement(np.eye(3)), on_surface)


def test_modes_follow_the_file_past_its_unused_nodes(from_file, domain):
    padded = np.insert(MODES, [0, 20], np.nan, axis=0)
    shape = from_file(padded, used_in_file=~np.isnan(padded[:, 0, 0]))
    np.testing.assert_array_equal(shape.apply(np.eye(3)), MODES[domain.node_ids])


def test_a_single_mode_needs_no_third_axis_and_can_be_joined(from_file, domain):
    shape = from_file(MODES[:, :, 0])
    errors = shape.with_surface_modes(np.ones((len(shape.surface), 1)))
    expected = np.concatenate([MODES[domain.node_ids, :, :1], errors.apply(np.eye(1))], axis=2)
    both = shape.joined(errors)
    np.testing.assert_allclose(both.apply(np.eye(2)), expected)
    gram = np.einsum("ndi,ndj->ij", expected, expected)
    np.testing.assert_allclose(both.apply_transpose(expected), gram)


def test_the_digest_tells_controls_apart_but_not_values(from_file, domain):
    assert from_file(MODES).digest == from_file(MODES, values=(1e-4, 0, 0)).digest
    assert from_file(MODES).digest != from_file(2 * MODES).digest
    tables = [{"count": 4}, {"values": (1e-3,) * 4}, {"count": 4, "directions": ("x",)}]
    digests = [build_shape(ShapeSettings(**keys), domain, KINDS).digest for keys in tables]
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (None, "Cannot read shape.file"),
        (MODES[1:], r"\(35, 2, 3\), but this mesh needs \(36, 2, count\)"),
        (MODES.reshape(72, 3), "this mesh needs"),
        (np.float64(1), "this mesh needs"),
        (MODES[:, :, :0], "no modes"),
        (MODES * 1j, "real numbers"),
        (MODES.astype(object), "not a complete .npy"),
        (np.where(np.arange(36)[:, None, None] == 17, np.nan, MODES), "nan at node 17"),
        (np.ones((36, 3, 2)), "within the plane"),
    ],
)
def test_bad_modes_are_refused(from_file, array, message):
    with pytest.raises(InputError, match=message):
        from_file(array)


def test_damaged_files_are_refused(from_file, tmp_path):
    from_file(MODES)
    path = tmp_path / "modes.npy"
    whole = path.read_bytes()
    np.savez(tmp_path / "archive.npz", MODES)
    archive = (tmp_path / "archive.npz").read_bytes()
    for content in (b"", b"1 2 3\n", whole[:40], whole[:-8], archive):
        path.write_bytes(content)
        with pytest.raises(InputError, match="numpy.save"):
            from_file(None)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"basis": "spline"}, "use one of modes, ffd"),
        ({"basis": "modes"}, "needs shape.file"),
        ({"basis": "bezier", "lattice": (4, 2)}, "shape.lattice has no meaning"),
        ({"count": 0}, "at least 1"),
        ({"values": (float("nan"),)}, "finite"),
        ({"count": 4, "values": (0.0,)}, "has 1 numbers, but the shape has 4"),
        ({"basis": "bezier", "count": (4, 2)}, 'only the basis "ffd" takes a lattice'),
        ({"count": (4, 2), "lattice": (3, 2)}, "both give the lattice"),
        ({"count": 5, "lattice": (3, 2)}, "give 6 controls"),
        ({"lattice": (3, 2, 2)}, "the mesh is 2D"),
        ({"lattice": (3, 0)}, "positive"),
        ({"lattice": (3, 2), "box": "a"}, "remove one"),
        ({"count": 3, "directions": ("x", "y")}, "multiple of 2"),
        ({"directions": ("z",)}, "the mesh is 2D"),
        ({"directions": ("up",)}, "at most once"),
        ({"moves": ((0, 0, 0, 1),)}, "needs a lattice"),
        ({"lattice": (3, 2), "moves": ((0, 0, 1),)}, r"\[i, j, dx, dy\]"),
        ({"lattice": (3, 2), "moves": ((3, 0, 0, 1),)}, r"from 0 to \[2, 1\]"),
        ({"lattice": (3, 2), "moves": ((0.5, 0, 0, 1),)}, "whole numbers"),
        ({"box": "a"}, "it has none"),
        ({"marker": "wing"}, "no marker of the mesh: use 'inlet'"),
        ({"basis": "points", "count": 8}, "only 7 points"),
        ({"basis": "bezier", "stations": 2}, "remove it in 2D"),
        ({"basis": "hicks_henne", "bumps": (("upper", 1.0),)}, "strictly between"),
        ({"basis": "hicks_henne", "bumps": (("upper", 0.5),)}, "has only 'lower'"),
    ],
)
def test_bad_settings_are_refused(domain, keys, message):
    with pytest.raises(InputError, match=message):
        build_shape(ShapeSettings(**keys), domain, KINDS)


@pytest.mark.parametrize(
    ("boxes", "message"),
    [
        ([FfdBox("a", NET), FfdBox("b", NET)], "one of 'a', 'b'"),
        ([FfdBox("a", NET + 9)], "holds no node"),
        ([FfdBox("a", NET, "nurbs")], "BEZIER or BSPLINE_UNIFORM"),
        ([FfdBox("a", NET, "bspline_uniform", (2, 3))], "an order from 2"),
    ],
)
def test_unusable_boxes_are_refused(domain, boxes, message):
    with pytest.raises(InputError, match=message):
        build_shape(ShapeSettings(), domain, KINDS, boxes)


def test_markers_default_to_the_walls_and_ignore_case(domain):
    assert build_shape(ShapeSettings(marker="WALL"), domain, KINDS).count == 8
    with pytest.raises(InputError, match="no wall"):
        build_shape(ShapeSettings(), domain, dict.fromkeys(KINDS, "farfield"))
