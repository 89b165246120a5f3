import pytest

import hpcad
from tests.studies.uncertainty.models import known_problem


@pytest.fixture(scope="session")
def point(comm):
    return known_problem(comm).solve()


@pytest.fixture(scope="session")
def aerofoil_case():
    """Some 500 nodes, four shape controls, and a surface error of three modes."""
    return {
        "mesh": {"file": "naca0012", "resolution": 0.3},
        "boundaries": {"airfoil": "wall", "farfield": "farfield"},
        "flow": {"mach": 0.8, "alpha": 1.25},
        "derivatives": {"rtol": 1e-10, "outputs": ["drag"]},
        "shape": {"basis": "hicks_henne", "count": 4, "values": [1e-3, 0, -1e-3, 0]},
        "uncertainty": {
            "inputs": {"mach": {"distribution": "uniform", "std": 0.01}},
            "surface": {"std": 5e-4, "length": 0.3, "modes": 3},
        },
    }


@pytest.fixture(scope="session")
def aerofoil(aerofoil_case):
    with hpcad.load(aerofoil_case) as model:
        yield model
