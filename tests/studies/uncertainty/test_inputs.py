"""Distributions, files of measurements, random fields, and what is refused."""

import numpy as np
import pytest

from hpcad.errors import InputError
from hpcad.studies.uncertainty.distributions import frozen
from hpcad.studies.uncertainty.measurements import read_measurements
from hpcad.studies.uncertainty.random_field import surface_modes
from hpcad.studies.uncertainty.settings import Input, SurfaceError
from hpcad.uncertainty import propagate

STD = dict.fromkeys("abc", 0.1)
CONTRADICTORY = [["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", -0.9]]
SKEWED = {"distribution": "lognormal", "std": 0.1, "parameters": {"s": 1}}


def covariance(matrix):
    return {"covariance": {"controls": ["a", "b"], "matrix": matrix}}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "names nothing uncertain"),
        ({"std": STD, "correlation": CONTRADICTORY}, r"not positive semi-definite.*0.58 a.*-0.8\b"),
        ({"std": STD, "correlation": [["a", "b", 1.2]]}, "from -1 to 1"),
        ({"std": {"a": 1}, "correlation": [["a", "b", 0.2]]}, "b has no spread"),
        ({"std": STD, "correlation": [["a", "b", 0.2], ["b", "a", 0.3]]}, "another value"),
        (covariance([[1, 2], [2, 1]]), "not positive semi-definite: the combination"),
        (covariance([[1, 0], [0, -1]]), "gives b a variance of -1"),
        (covariance([[1, 0.1], [0.2, 1]]), "not symmetric"),
        (covariance([[1, 0.1], [0.2]]), "not a square array"),
        ({"std": {"a": 1}, **covariance([[1, 0], [0, 1]])}, "gives a two distributions"),
        ({"std": {"a": -1}}, "none negative"),
        ({"std": {"a": 0}}, "No input .* varies"),
        ({"std": {"d": 1}}, "no control 'd'"),
        ({"inputs": {"a": {"distribution": "unifrom", "std": 1}}}, "Did you mean 'uniform'"),
        ({"inputs": {"a": {"distribution": "beta", "std": 1}}}, "takes a, b"),
        ({"inputs": {"a": {"distribution": "cauchy", "std": 1}}}, "tails so heavy"),
        ({"inputs": {"a": {"distribution": "uniform"}}}, "has no spread"),
        ({"inputs": {"a": {"low": 0, "high": 1}}}, "no two ends"),
        ({"inputs": {"a": SKEWED, "b": SKEWED}, "correlation": [["a", "b", -0.9]]}, "from -0.3679"),
        ({"std": STD, "limits": {"drag": 1}}, "limits names 'drag'"),
        ({"std": STD, "methods": ["quadrature"], "points": 30}, "use control_variate"),
        ({"std": STD, "methods": ["interval"], "rank": 2}, "whole Hessian"),
        ({"std": STD, "quantiles": [5, 95]}, "between 0 and 1"),
        ({"std": STD, "samples": 1}, "at least 2"),
        ({"surface": {"std": 1, "length": 1}}, "needs a mesh"),
    ],
)
def test_bad_input_is_refused_with_its_cause(point, keys, cause):
    with pytest.raises(InputError, match=cause):
        propagate(point, **keys)


@pytest.mark.parametrize(
    ("entry", "mean", "std"),
    [
        (Input(std=0.1), 5, 0.1),
        (Input("uniform", mean=2, std=0.1), 2, 0.1),
        (Input("uniform", low=1, high=4), 2.5, 0.75**0.5),
        (Input("Triangular", low=0, high=6), 3, 1.5**0.5),
        (Input("gamma", {"a": 4}, std=0.1), 5, 0.1),
        (Input("gamma", {"a": 4, "loc": 1, "scale": 2}), 9, 4),
    ],
)
def test_a_distribution_is_placed_as_its_entry_says(entry, mean, std):
    found = frozen(entry, 5.0, "key")
    assert (found.mean(), found.std()) == pytest.approx((mean, std))


@pytest.mark.parametrize(
    "content",
    [
        b"mach,alpha\n0.8,1.25\n0.81,-1\n",
        b"\xef\xbb\xbfsep=;\r\nMach;Alpha (deg);\r\n0,8;1,25;\r\n;;\r\n8,1E-01;-1;\r\n",
        "alpha\tflight\tmach\n1.25\tAB 1\t0.8\n−1\tAB 2\t0.81".encode("utf-16"),
        b'Mach\n\n"mach","alpha"\n"0,8","1,25"\n# again\n"mach","alpha"\n0.81, -1\n',
        b"run,mach,alpha\n,-,[deg]\n#1,0.8,1.25\n#2,0.81,-1\n",
        b"# mach   alpha\n  0.8  1.25\n  0.81D0 -1.\n",
    ],
)
def test_measurements_read_alike_however_they_were_saved(tmp_path, content):
    (tmp_path / "m.csv").write_bytes(content)
    names, rows = read_measurements(tmp_path / "m.csv", ["mach", "alpha"])
    assert (names, rows.tolist()) == (["mach", "alpha"], [[0.8, 1.25], [0.81, -1]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0.8,1\n0.9,2\n", "no heading"),
        ("mach,alpha\n0.8,1\n0.9\n", "line 3: alpha is missing"),
        ("mach,alpha\n0.8,1\nnan,2\n", "line 3: mach is 'nan'"),
        ("mach,alpha\n0,8,1\n0,9,2\n", "decimal commas"),
        ("mach,alpha\n#DIV/0!,1\n0.9,2\n0.8,1\n", "line 2: mach is '#DIV/0!'"),
        ("mach,Mach\n0.8,1\n0.9,2\n", "two columns"),
        ("mach,alpha [rad]\n0.8,1\n0.9,2\n", "radians"),
        ("mach,alpha\n0.8,1\n", "at least 2"),
    ],
)
def test_faulty_measurements_are_refused(tmp_path, content, cause):
    (tmp_path / "m.csv").write_text(content)
    with pytest.raises(InputError, match=cause):
        read_measurements(tmp_path / "m.csv", ["mach", "alpha"])


@pytest.mark.parametrize(
    ("kernel", "function"),
    [("gaussian", lambda r: np.exp(-(r**2) / 2)), ("exponential", lambda r: np.exp(-r))],
)
def test_a_random_field_has_the_asked_covariance(aerofoil, kernel, function):
    surface = aerofoil.shape.surface
    modes = surface_modes(surface, SurfaceError(1e-4, 0.2, kernel=kernel, energy=1.0))
    ahead = surface.coordinates[:, 0] < 0.95
    places, own = surface.coordinates[ahead], modes[ahead] / 1e-4
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    np.testing.assert_allclose(own @ own.T, function(distances / 0.2), atol=1e-5)
    assert np.abs(modes[surface.sharp]).max() < 1e-12
    fewer = surface_modes(surface, SurfaceError(1e-4, 0.2, kernel=kernel, energy=0.9))
    energy = surface.areas @ fewer**2 / (surface.areas @ modes**2).sum()
    assert energy[:-1].sum() < 0.9 <= energy.sum()
