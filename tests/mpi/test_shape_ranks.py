"""Shape controls on several ranks are those of one process."""

import numpy as np
import pytest
from mpi4py import MPI

from hpcad.errors import InputError
from hpcad.geometry.shape.build import build_shape
from hpcad.geometry.shape.settings import ShapeSettings
from hpcad.geometry.shape.validity import TangledMesh
from hpcad.mesh import generate
from hpcad.mesh.domain import Domain

CASES = {
    "wing": (lambda: generate.half_wing((6, 3, 3)), {"wing": "wall", "symmetry": "symmetry"}),
    "nozzle": (lambda: generate.nozzle((12, 3), "mixed"), {"wall": "wall", "symmetry": "symmetry"}),
}


def both_domains(mesh, comm):
    return Domain.distribute(mesh, MPI.COMM_SELF), Domain.distribute(mesh, comm)


def in_mesh_order(domain, values):
    return domain.comm.bcast(domain.gather(values))


@pytest.mark.parametrize("basis", ["ffd", "bezier", "points"])
@pytest.mark.parametrize("case", CASES)
def test_products_maps_and_refusals_agree(comm, case, basis):
    make, kinds = CASES[case]
    mesh, random = make(), np.random.default_rng(0)
    directions = random.normal(size=(8, 2))
    covectors = random.normal(size=(*mesh.coordinates.shape, 2))
    results, words = [], []
    for domain in both_domains(mesh, comm):
        shape = build_shape(ShapeSettings(basis=basis, count=8), domain, kinds)
        own = covectors[domain.node_ids]
        moved = in_mesh_order(domain, shape.apply(directions))
        results.append((moved, shape.apply_transpose(own), shape.sensitivity(own)))
        with pytest.raises(TangledMesh) as caught:
            shape.check(50 * directions[:, 0])
        words.append((str(caught.value), shape.digest))
    assert words[0] == words[1]
    for serial, parallel in zip(*results, strict=True):
        np.testing.assert_allclose(parallel, serial, rtol=0, atol=1e-13 * np.abs(serial).max())


def test_ranks_with_no_nodes_take_part(comm):
    mesh = generate.rectangle((1, 1))
    domain = Domain.distribute(mesh, comm)
    kinds = {"top": "wall", "left": "symmetry", "right": "symmetry"}
    shape = build_shape(ShapeSettings(lattice=(1, 1), values=(0.5,)), domain, kinds)
    np.testing.assert_allclose(
        in_mesh_order(domain, shape.coordinates()), mesh.coordinates * [1, 1.5]
    )
    assert shape.apply_transpose(np.ones((domain.owned, 2, 1))) == pytest.approx(2)


def test_a_bad_mode_on_one_rank_stops_all(comm, tmp_path):
    mesh, path = generate.rectangle((4, 4)), comm.bcast(tmp_path / "modes.npy")
    modes = np.zeros((25, 2, 1))
    modes[12] = np.inf
    if comm.rank == 0:
        np.save(path, modes)
    domain = Domain.distribute(mesh, comm)
    with pytest.raises(InputError, match="inf at node 12"):
        build_shape(ShapeSettings(basis="modes", file=path), domain, {"top": "wall"})
