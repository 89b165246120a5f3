"""A refined mesh as fields of the coarse one."""

import numpy as np
import pytest

from hpcad.geometry.dual import Dual
from hpcad.geometry.grid import Grid
from hpcad.geometry.refinement import Refinement
from hpcad.loops import Scope, variable
from hpcad.mesh import generate
from hpcad.mesh.domain import Domain


def refined(mesh, walls, others="farfield", curved=True):
    """The refinement, a scope, and the fine nodes."""
    coarse = Dual(Grid(domain := Domain.distribute(mesh)))
    kinds = {name: "wall" if name in walls else others for name in mesh.markers}
    fine, scope = (
        Refinement(coarse, mesh, kinds, curved),
        Scope({coarse.coordinates: domain.coordinates}),
    )
    return fine, scope, scope[fine.dual.coordinates]


@pytest.mark.parametrize("curved, low, high", [(True, 0, 2e-5), (False, 5e-4, 2e-3)])
def test_new_wall_nodes_lie_on_a_cylinder(curved, low, high):
    mesh = generate.blunt_body((24, 3))
    wall = min(mesh.markers, key=lambda m: np.abs(mesh.coordinates[mesh.marker_nodes(m)]).max())
    fine, _, places = refined(mesh, [wall], curved=curved)
    on_wall = places[fine.grid.domain.marker_nodes(wall)]
    inner = on_wall[np.argsort(on_wall[:, 1])][2:-2]  # the ends know one face alone
    assert low <= np.abs(np.linalg.norm(inner, axis=1) - 0.5).max() < high


def test_a_corner_stays_a_corner():
    fine, scope, places = refined(generate.wedge((6, 3)), ["lower"])
    np.testing.assert_allclose(places, scope[fine.linear(fine.coarse.coordinates)], atol=1e-14)


def test_a_wall_keeps_to_its_plane_of_symmetry():
    fine, scope, places = refined(generate.bump_channel((24, 2, 2)), ["lower"], "symmetry")
    moved = places - scope[fine.linear(fine.coarse.coordinates)]
    sides = fine.grid.domain.marker_nodes("sides")
    assert abs(moved[sides, 2]).max() > 1e-4 and abs(moved[sides, 1]).max() < 1e-15


def test_transfers_keep_quadratics_and_sums():
    fine, scope, places = refined(generate.rectangle((3, 3), "quadrilateral", jitter=0.2), [])
    nodes, old = fine.coarse.grid.nodes, scope[fine.coarse.coordinates]
    form = np.array([[1.0, 2.0], [2.0, -3.0]])
    value, slope, amount = variable(nodes, 1), variable(nodes, (1, 2)), variable(fine.grid.nodes)

    def quadratic(x):
        return ((x @ form) * x).sum(axis=1, keepdims=True)

    given = {value: quadratic(old), slope: 2 * (old @ form)[:, None], amount: places[:, 0]}
    scope = scope.child(given)
    np.testing.assert_allclose(scope[fine.quadratic(value, slope)], quadratic(places), atol=1e-13)
    assert scope[fine.gathered(amount)].sum() == pytest.approx(places[:, 0].sum())
