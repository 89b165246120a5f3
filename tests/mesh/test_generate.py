"""Generators, refinement and cell measures, against geometry that is known exactly."""

import numpy as np
import pytest

from hpcad.errors import InputError
from hpcad.mesh import generate, quality
from hpcad.mesh.cells import KINDS
from hpcad.mesh.curves import marker_curves
from hpcad.mesh.refine import refine
from tests.mesh.samples import area_vectors, volume

SOLIDS = ["tetrahedron", "pyramid", "prism", "hexahedron"]
CASES = [(2, "triangle"), (2, "quadrilateral"), (2, "mixed"), *((3, k) for k in [*SOLIDS, "mixed"])]


def block(dimension, cells, jitter=0.15):
    if dimension == 2:
        return generate.rectangle((4, 3), cells, size=(2, 3), jitter=jitter)
    return generate.box((3, 2, 2), cells, size=(2, 1, 3), jitter=jitter)


@pytest.mark.parametrize(("dimension", "cells"), CASES)
def test_cells_fill_the_block_and_markers_face_outward(dimension, cells):
    mesh = block(dimension, cells)
    every = [name for name, kind in KINDS.items() if kind.dimension == dimension]
    assert list(mesh.cells) == (every if cells == "mixed" else [cells])
    assert volume(mesh) == pytest.approx(6)
    for marker, axis, area in [
        ("left", 0, -3),
        ("right", 0, 3),
        ("bottom", -1, -2),
        ("top", -1, 2),
    ]:
        assert area_vectors(mesh, marker)[1].sum(axis=0)[axis] == pytest.approx(area)


@pytest.mark.parametrize(("dimension", "cells"), CASES)
def test_measures_and_jacobians_change_sign_with_orientation(dimension, cells):
    mesh = block(dimension, cells, jitter=0)
    share = dict(zip(["triangle", "quadrilateral", *SOLIDS], [2, 1, 6, 3, 2, 1], strict=True))
    for kind, nodes in mesh.cells.items():
        for sign, listed in ((1, nodes), (-1, nodes[:, quality.MIRRORED[kind]])):
            measures = quality.signed_measures(mesh.coordinates, kind, listed)
            jacobians = quality.corner_jacobians(mesh.coordinates, kind, listed)
            assert (sign * measures > 0).all()
            np.testing.assert_allclose(jacobians / measures[:, None], share[kind])
        assert not quality.inverted_cells(mesh.coordinates, {kind: nodes[:0]})


@pytest.mark.parametrize(("dimension", "cells"), CASES)
def test_refinement_halves_edges_and_interpolates_linearly(dimension, cells):
    coarse = block(dimension, cells)
    fine, prolongation = refine(coarse)
    assert volume(fine) == pytest.approx(6)
    for kind, nodes in coarse.cells.items():
        gaps = 4 * len(coarse.cells.get("pyramid", ())) * (kind == "tetrahedron")
        assert (
            len(fine.cells[kind]) == len(nodes) * (6 if kind == "pyramid" else 2**dimension) + gaps
        )
    for name in coarse.markers:
        before, after = area_vectors(coarse, name)[1], area_vectors(fine, name)[1]
        assert len(after) == len(before) * 2 ** (dimension - 1)
        np.testing.assert_allclose(after.sum(axis=0), before.sum(axis=0), atol=1e-13)
    assert prolongation.min() >= 0
    slope = np.arange(1.0, dimension + 1)
    np.testing.assert_allclose(
        prolongation @ (coarse.coordinates @ slope + 1), fine.coordinates @ slope + 1
    )
    np.testing.assert_array_equal(fine.coordinates[: len(coarse.coordinates)], coarse.coordinates)


def test_ducts_and_the_blunt_body_have_their_areas():
    assert volume(generate.wedge((7, 3))) == pytest.approx(1.5 - np.tan(np.radians(10)) / 2)
    assert volume(generate.bump_channel()) == pytest.approx(3 - 0.08 / 2)
    assert volume(generate.bump_channel((9, 2, 2), "hexahedron")) == pytest.approx(3 - 0.06 / 2)
    assert volume(generate.nozzle((36, 2))) == pytest.approx(1.5 - 0.2 / 2)
    body = generate.blunt_body()
    np.testing.assert_allclose(np.hypot(*body.coordinates[body.marker_nodes("body")].T), 0.5)
    assert [curve.closed for curve in marker_curves(body, "outlet")] == [False, False]
    (curve,) = marker_curves(body, "body")
    assert (np.diff(body.coordinates[curve.nodes, 1]) > 0).all()


@pytest.mark.parametrize("cells", [*SOLIDS, "mixed"])
@pytest.mark.parametrize("shape", [(5, 2, 4), (6, 3, 3), (9, 4, 6)])
def test_the_half_wing_has_its_planform(shape, cells):
    mesh = generate.half_wing(shape, cells)
    assert np.abs(area_vectors(mesh, "wing")[1][:, 2]).sum() == pytest.approx(2 * 1.5)
    wing = mesh.coordinates[mesh.marker_nodes("wing")]
    assert wing.max(axis=0) == pytest.approx([2 * np.tan(np.radians(25)) + 0.5, 2, 0.06], abs=0.11)
    assert not mesh.coordinates[mesh.marker_nodes("symmetry"), 1].any()
    assert np.abs(area_vectors(mesh, "farfield")[1][:, 0]).min() > 1e-6


def test_an_unknown_kind_of_cell_lists_the_kinds():
    with pytest.raises(InputError, match="mixed, triangle, quadrilateral"):
        generate.rectangle(cells="prism")
