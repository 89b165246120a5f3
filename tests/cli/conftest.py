import numpy as np
import pytest

from hpcad.cli.frame import run_command
from hpcad.io.result import read_result
from hpcad.mesh.read import read_mesh
from hpcad.mesh.write import write_su2

CASE = """\
[mesh]
file = "small.su2"

[boundaries]
Airfoil = "wall"
farfield = "farfield"

[flow]
mach = 0.8
alpha = 1.25

[derivatives]
rtol = 1e-10

[output]
plots = false
"""


@pytest.fixture(scope="session")
def small_case(tmp_path_factory):
    """A transonic aerofoil of some 500 nodes."""
    folder = tmp_path_factory.mktemp("case")
    write_su2(read_mesh("naca0012", resolution=0.3), folder / "small.su2")
    (folder / "small.toml").write_text(CASE)
    return folder / "small.toml"


@pytest.fixture
def command(small_case, tmp_path):
    """`command("flow", ...)` runs on the small case in this process, with output to `tmp_path`."""

    def run(name, *words, case=small_case, output=tmp_path):
        return run_command(name, [str(word) for word in (case, "-o", output, *words)])

    return run


@pytest.fixture(scope="session")
def uninterrupted(small_case, tmp_path_factory):
    """The folder of the small case's Hessian, with its plots."""
    folder = tmp_path_factory.mktemp("uninterrupted")
    words = [str(small_case), "-o", str(folder), "--set", "output.plots=true"]
    assert run_command("hessian", words) == 0
    return folder


@pytest.fixture(scope="session")
def assert_same_result(uninterrupted):
    """Compares whatever a folder's result holds with the uninterrupted run's."""
    expected = read_result(uninterrupted)["outputs"]
    tolerances = {"value": 1e-9, "gradient": 1e-7, "hessian": 1e-6}

    def check(folder, upto="value"):
        result = read_result(folder)
        assert result["converged"]
        for name, entry in expected.items():
            for key in list(tolerances)[: list(tolerances).index(upto) + 1]:
                scale = tolerances[key] * np.abs(entry[key]).max()
                np.testing.assert_allclose(result["outputs"][name][key], entry[key], 0, scale)

    return check
