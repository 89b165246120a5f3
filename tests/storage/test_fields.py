import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest

from hpcad.errors import InputError
from hpcad.storage import fields
from hpcad.storage.difference import describe_difference, differences
from hpcad.storage.fields import read_fields, read_header, write_fields
from hpcad.storage.formats import DamagedFile, Format

FORM = Format("restart", 2)
IDS = np.arange(40)[::-1]
STATE = np.random.default_rng(0).normal(size=(40, 4))
METADATA = {"flow": {"mach": 0.1 + 0.2}, "name": "Flügel", "file": Path("a.su2"), "n": np.int8(3)}
ARRAYS = {"hessian": np.eye(2), "none": np.empty((0, 3)), "step": 7}


@pytest.fixture
def path(tmp_path, comm):
    write_fields(tmp_path / "a.h5", FORM, comm, IDS, {"state": STATE}, METADATA, ARRAYS)
    return tmp_path / "a.h5"


def test_the_header_comes_back_exactly(path, comm):
    header = read_header(path, Format("restart", 3), comm)
    assert header.metadata == {**METADATA, "file": "a.su2"}
    np.testing.assert_equal(header.arrays, ARRAYS)
    assert (header.version, header.total_nodes, header.fields) == (2, 40, {"state": ((4,), "<f8")})


@pytest.mark.parametrize(
    ("form", "nodes", "message"),
    [
        (Format("restart", 1), 40, "newer hpcad.*version 2.*up to 1"),
        (Format("columns", 2), 40, "'restart', but 'columns' is needed"),
        (FORM, 39, "mesh of 40 nodes, but this one has 39"),
        (FORM, 41, "mesh of 40 nodes, but this one has 41"),
    ],
)
def test_refusals(path, comm, form, nodes, message):
    with pytest.raises(InputError, match=message):
        read_fields(path, form, comm, np.arange(nodes))


def test_missing_and_foreign_files(tmp_path, comm):
    with pytest.raises(InputError, match="Cannot read the restart file .*No such file"):
        read_header(tmp_path / "a.h5", FORM, comm)
    h5py.File(tmp_path / "a.h5", "w").close()
    with pytest.raises(DamagedFile, match="no kind and version"):
        read_header(tmp_path / "a.h5", FORM, comm)


def test_nodes_need_one_owner(tmp_path, comm):
    with pytest.raises(ValueError, match="exactly one owner"):
        write_fields(tmp_path / "a.h5", FORM, comm, np.array([0, 0, 2]), {"f": np.ones(3)})
    assert not list(tmp_path.iterdir())


def test_damage_is_refused_unless_it_hit_padding(path, comm):
    whole, random, refused = path.read_bytes(), np.random.default_rng(1), 0
    expected = read_header(path, FORM, comm)
    for trial, place in enumerate(random.integers(len(whole), size=200)):
        flipped = bytes([whole[place] ^ 1 << trial % 8]) + whole[place + 1 :]
        path.write_bytes(whole[:place] + (flipped if trial % 10 else b""))
        try:
            header, found = read_header(path, FORM, comm), read_fields(path, FORM, comm, IDS)
        except DamagedFile:
            refused += 1
        else:
            np.testing.assert_equal(vars(header), vars(expected))
            np.testing.assert_equal(found, {"state": STATE})
    assert refused > 100


def test_a_field_passes_through_in_slabs(tmp_path, comm, monkeypatch):
    monkeypatch.setattr(fields, "SLAB_BYTES", 1 << 18)
    ids, wide = np.arange(10_000), np.ones((10_000, 100))
    tracemalloc.start()
    write_fields(tmp_path / "a.h5", FORM, comm, ids, {"wide": wide})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < wide.nbytes / 3


@pytest.mark.parametrize(
    ("stored", "current", "phrase"),
    [
        ({"flow": {"mach": 0.8}}, {"flow": {"mach": 0.82}}, "made with flow.mach = 0.8, now 0.82"),
        ({"a": [1, 2], "b": np.nan}, {"a": (1.0, np.float64(2)), "b": np.nan}, ""),
        ({"a": "roe"}, {"b": 1}, 'made with a = "roe", now unset; no b, now 1'),
        ({"v": np.zeros(9)}, {"v": np.eye(9)[3]}, "made with v[3] = 0.0, now 1.0"),
        ({"v": [0] * 9}, {"v": [0] * 8}, "made with 9 entries in v, now 8"),
    ],
)
def test_differences_in_words(stored, current, phrase):
    assert describe_difference(stored, current) == phrase


def test_many_differences_are_counted():
    stored, current = {"v": [0] * 48}, {"v": [1] * 48}
    assert len(differences(stored, current)) == 48
    assert describe_difference(stored, current).endswith("v[4] = 0, now 1; and 43 more differences")
