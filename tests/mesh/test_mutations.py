"""Whatever is done to a valid file, its parser gives a sound mesh or one clear error."""

import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcad.errors import InputError
from hpcad.mesh import generate, quality
from hpcad.mesh.aerofoil.naca import naca_points
from hpcad.mesh.check import checked
from tests.mesh import forms

WORDS = [
    *b"0 1 -1 2 3 5 15 99 1e9 1e308 nan inf - . 0.5 % = $ x \xff \0 2147483648 1,5".split(),
    *(b"", b"\n", b"9" * 25, b"9223372036854775807", b"-9223372036854775808"),
    *(b"NELEM= 1", b"$EndNodes"),
]
PLACE = st.integers(0, 2**20)
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["word", "byte", "int", "drop", "copy", "swap", "cut"]), PLACE, PLACE
    ),
    min_size=1,
    max_size=3,
)
FORMS = ["su2", "su2 periodic and ffd", "su2 gzip", "su2 utf-16"] + [
    f"gmsh {version} {kind}" for version in ("2.2", "4.1") for kind in ("text", "binary")
]


def mutated(content, edits):
    for how, first, second in edits:
        if how in ("byte", "int", "cut"):
            at = first % (len(content) + 1)
            value = [0, 1, 2, 3, 15, -1, 2**31 - 1][second % 7].to_bytes(4, "little", signed=True)
            new = bytes([second % 256]) if how == "byte" else value
            content = content[:at] + (b"" if how == "cut" else new + content[at + len(new) :])
            continue
        parts = re.split(rb"(\s+)", content) if how == "word" else content.splitlines(True) or [b""]
        a, b = first % len(parts), second % len(parts)
        if how == "word":
            parts[a - a % 2] = WORDS[second % len(WORDS)]
        elif how == "swap":
            parts[a], parts[b] = parts[b], parts[a]
        else:
            parts[a] = b"" if how == "drop" else parts[a] + parts[b]
        content = b"".join(parts)
    return content


@cache
def valid(form, dimension):
    mesh = (
        generate.rectangle((2, 1), "mixed") if dimension == 2 else generate.box((2, 1, 2), "mixed")
    )
    return forms.FORMS[form](mesh)


def assert_sound_or_refused(read, content, **options):
    try:
        mesh = read(content, **options)
    except InputError as error:
        assert "sample" in str(error)
        assert len(str(error)) < 700
    else:
        assert np.isfinite(mesh.coordinates).all()
        assert not quality.inverted_cells(mesh.coordinates, mesh.cells)
        assert checked(mesh).digest() == mesh.digest()


pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=100)
@given(dimension=st.sampled_from([2, 3]), edits=EDITS)
def test_mesh_files(read, form, dimension, edits):
    assert_sound_or_refused(read, mutated(valid(form, dimension), edits))


@settings(max_examples=40)
@given(
    boundaries=st.sampled_from(["range", "list", "family", "nodes"]),
    mixed=st.booleans(),
    which=PLACE,
    change=st.sampled_from(["delete", "empty", "shorten", "real", "text", 0, -1, 20, 2**62]),
    place=PLACE,
)
def test_cgns_trees(read, boundaries, mixed, which, change, place):
    def edit(zone):
        names = []
        zone.visit(names.append)
        arrays = [name for name in names if name.endswith(" data")]
        name = arrays[which % len(arrays)]
        values = zone.pop(name)[()].ravel()
        if isinstance(change, int):
            values = values.astype("i8")
            values[place % len(values)] = change
            zone[name] = values
        elif change != "delete":
            choices = {"empty": values[:0], "shorten": values[:-1], "real": values / 2, "text": "x"}
            zone[name] = choices[change]

    mesh = generate.rectangle((2, 1), "mixed")
    assert_sound_or_refused(read, forms.cgns(mesh, boundaries, mixed, edit=edit))


@settings(max_examples=60)
@given(edits=EDITS, lednicer=st.booleans())
def test_aerofoil_coordinates(read, edits, lednicer):
    rows = [f"{x:.5f} {y:.5f}" for x, y in naca_points("2412", 10)]
    if lednicer:
        rows = ["11. 11.", "", *rows[10::-1], "", *rows[10:]]
    content = "\n".join(["NACA 2412", *rows]).encode()
    assert_sound_or_refused(read, mutated(content, edits), resolution=0.2)
