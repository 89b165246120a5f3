"""What matters to a user: the same numbers from any file, and flows that converge on our meshes."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hpcad
from hpcad.mesh import generate
from tests.mesh import forms
from tests.mesh.samples import KINDS_OF_MARKER, channel
from tests.mesh.test_aerofoil import BLUNT, LAYOUTS, SECTIONS

CASES = Path(__file__).parents[2] / "meshes"
AEROFOIL = {"airfoil": "wall", "farfield": "farfield"}


def channel_case(mesh):
    kinds = {name: KINDS_OF_MARKER[name] for name in mesh.markers}
    return {"boundaries": kinds, "flow": {"mach": 0.6, "alpha": 0.0}}


def drag(case, **options):
    with hpcad.load(case, **options) as model:
        return model.solve().value("drag")


@cache
def clean_drag(dimension):
    return drag(channel_case(channel(dimension)), mesh=channel(dimension))


def form_case(form):
    """test_forms.py shows that every form gives the same mesh, so by default solve on a few."""
    usual = any(word in form for word in ("binary untidy", "some flipped", "fortran", "cgns mixed"))
    return pytest.param(form, marks=() if usual else pytest.mark.slow)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("form", [form_case(form) for form in forms.FORMS])
def test_every_form_gives_the_clean_drag(tmp_path, form, dimension):
    mesh = channel(dimension)
    (tmp_path / "mesh").write_bytes(forms.FORMS[form](mesh))
    found = drag({**channel_case(mesh), "mesh": {"file": str(tmp_path / "mesh")}})
    assert abs(found) > 1e-4
    assert found == pytest.approx(clean_drag(dimension), rel=1e-9)


def test_layouts_of_coordinates_give_the_same_drag(tmp_path):
    drags = []
    for layout in ("selig", "lednicer in percent", "semicolons"):
        (tmp_path / "foil.dat").write_text(LAYOUTS[layout](BLUNT))
        mesh = {"file": str(tmp_path / "foil.dat"), "resolution": 0.25}
        drags.append(
            drag({"mesh": mesh, "boundaries": AEROFOIL, "flow": {"mach": 0.75, "alpha": 1}})
        )
    assert drags[0] > 1e-3
    assert drags == pytest.approx([drags[0]] * 3, rel=1e-9)


@pytest.mark.parametrize("cells", ["tetrahedron", "pyramid", "prism", "hexahedron", "mixed"])
def test_derivatives_on_every_kind_of_cell(cells):
    mesh, step = generate.bump_channel((6, 2, 2), cells, jitter=0.1), 1e-4
    with hpcad.load(channel_case(mesh), {"derivatives.rtol": 1e-11}, mesh=mesh) as model:
        below, point, above = (model.solve(mach=0.6 + k * step) for k in (-1, 0, 1))
        slope = (above.value("drag") - below.value("drag")) / (2 * step)
        curvature = (above.gradient("drag")[0] - below.gradient("drag")[0]) / (2 * step)
        assert point.gradient("drag")[0] == pytest.approx(slope, rel=1e-5)
        assert point.hessian("drag")[0, 0] == pytest.approx(curvature, rel=1e-4)


def test_the_half_wing_lifts_only_at_incidence():
    kinds = {"wing": "wall", "symmetry": "symmetry", "farfield": "farfield"}
    case = {"boundaries": kinds, "flow": {"mach": 0.7, "alpha": 0.0}, "reference": {"area": 1.5}}
    with hpcad.load(case, mesh=generate.half_wing((7, 3, 5))) as model:
        assert model.solve().value("lift") == pytest.approx(0, abs=1e-10)
        assert 0.1 < model.solve(alpha=2.0).value("lift") < 0.25


@pytest.mark.parametrize("case", sorted(CASES.glob("*.toml")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_the_projects_cases_converge(case):
    assert drag(case) > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["blunt", "thin", "biconvex", "cusp", "diamond"])
def test_flows_converge_on_meshed_sections(tmp_path, name):
    np.savetxt(tmp_path / "foil.dat", SECTIONS[name])
    case = {"mesh": {"file": str(tmp_path / "foil.dat")}, "boundaries": AEROFOIL}
    assert drag({**case, "flow": {"mach": 0.8, "alpha": 1.25}}) > 0


@pytest.mark.slow
def test_the_hessian_follows_the_drag_curve_on_the_built_in_mesh():
    """Irregular cells under the shock make it swing by as much as its own size."""
    machs = np.linspace(0.79, 0.81, 7)
    with hpcad.load() as model:
        points = [model.solve(mach=mach) for mach in machs]
        curvature = 2 * np.polyfit(machs, [point.value("drag") for point in points], 2)[0]
        exact = [point.hessian("drag")[0, 0] for point in points]
    assert exact == pytest.approx([curvature] * 7, rel=0.25)
