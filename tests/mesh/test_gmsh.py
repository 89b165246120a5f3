"""Files that Gmsh itself wrote."""

import importlib.util
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hpcad.mesh.read import read_mesh
from tests.mesh.samples import area_vectors, assert_same_mesh, volume

pytestmark = [
    pytest.mark.skipif(not importlib.util.find_spec("gmsh"), reason="needs the gmsh extra"),
    pytest.mark.parametrize("dimension", [2, 3]),
]


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gmsh")
    script = Path(__file__).with_name("gmsh_exports.py")
    run = subprocess.run(
        [sys.executable, script, folder], capture_output=True, text=True, timeout=120
    )
    if "cannot open shared object file" in run.stderr:
        pytest.skip(f"Gmsh lacks a system library: {run.stderr.splitlines()[-1]}")
    assert run.returncode == 0, run.stderr
    return folder


def test_the_block_has_every_kind_of_cell(exports, dimension):
    mesh = read_mesh(exports / f"{dimension}d-41.msh")
    assert len(mesh.cells) == {2: 2, 3: 4}[dimension]
    assert volume(mesh) == pytest.approx(2)
    assert area_vectors(mesh, "inlet")[1].sum(axis=0) == pytest.approx([-1, 0, 0][:dimension])


@pytest.mark.parametrize(
    "name",
    [
        *("22.msh", "22-binary.msh", "22-two-groups.msh", "41-binary.msh", "41-all.msh"),
        *("41-all-binary.msh", "41-parametric.msh", "41-quadratic.msh", "41-partitioned.msh"),
        *("41-partitioned-binary.msh", "gmsh.su2", "gmsh.cgns"),
    ],
)
def test_every_export_is_the_same_mesh(exports, dimension, name):
    assert_same_mesh(*(read_mesh(exports / f"{dimension}d-{n}") for n in (name, "41.msh")))


@pytest.mark.parametrize("name", ["22-all.msh", "41-no-groups.msh"])
def test_without_groups_each_outer_entity_is_a_marker(exports, dimension, name):
    def with_one_marker(mesh):
        kinds = {kind for faces in mesh.markers.values() for kind in faces}
        faces = {k: np.concatenate([f[k] for f in mesh.markers.values() if k in f]) for k in kinds}
        return replace(mesh, markers={"all": faces})

    mesh, named = (read_mesh(exports / f"{dimension}d-{n}") for n in (name, "41.msh"))
    prefix, count = {2: ("curve", 6), 3: ("surface", 16)}[dimension]
    assert [marker.rstrip("0123456789") for marker in mesh.markers] == [prefix] * count
    assert_same_mesh(with_one_marker(mesh), with_one_marker(named))
