"""The installer's decisions, against stand-ins for the system's tools."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def install(tmp_path):
    """Run the installer as an ordinary user, on a Debian that has no package and no petsc4py."""
    tools = {
        "id": "echo 1000",
        "sudo": "exit 1",
        "dpkg-query": "exit 1",
        "apt-get": "echo apt was run; exit 1",
        "python3": "exit 1",
    }
    (tmp_path / "bin").mkdir()
    for name, body in tools.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    def run(route):
        environment = {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}", "ROUTE": route}
        job = subprocess.run(
            [ROOT / "scripts" / "install.sh"],
            env={**environment, "VENV": str(tmp_path / "venv")},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=60,
        )
        assert (job.returncode, job.stdout) == (1, "")
        return job.stderr

    return run


def test_it_says_what_to_ask_an_administrator_for(install):
    new_enough = ["/usr/bin/python3", "-c", "import tomllib"]
    if os.path.exists(new_enough[0]) and subprocess.run(new_enough).returncode:
        pytest.skip("the system's Python is too old for the Debian route")
    said = install("debian")
    assert "apt-get install python3-petsc4py-real python3-mpi4py openmpi-bin python3-venv" in said
    assert "ROUTE=pypi" in said


def test_a_route_that_cannot_work_is_explained(install):
    assert "python3 has no petsc4py" in install("own")
    assert "ROUTE is own, debian or pypi" in install("conda")


def test_a_folder_that_is_no_environment_is_left_alone(install, tmp_path):
    (tmp_path / "venv").mkdir()
    (tmp_path / "venv" / "thesis.tex").touch()
    assert "is no virtual environment" in install("pypi")
    assert (tmp_path / "venv" / "thesis.tex").exists()
