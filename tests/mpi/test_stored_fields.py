"""Fields and partitions go to disk and come back, however the nodes are spread."""

import dataclasses

import h5py
import numpy as np
import pytest

from hpcad.errors import InputError
from hpcad.mesh.mesh import Mesh
from hpcad.mesh.partition import split
from hpcad.mesh.saved_partition import load_partition, save_partition
from hpcad.parallel.collective import on_root
from hpcad.storage import fields
from hpcad.storage.formats import DamagedFile, Format

pytestmark = pytest.mark.mpi
FORM = Format("restart", 1)
NODES = 501
WHOLE = {
    "state": np.random.default_rng(0).normal(size=(NODES, 5)),
    "d/d shape[0]": np.random.default_rng(1).normal(size=(NODES, 4, 3)).astype(np.float32),
    "flag": np.arange(NODES),
}


@pytest.fixture(autouse=True)
def small_slabs(monkeypatch):
    monkeypatch.setattr(fields, "SLAB_BYTES", 2000)


def share(comm, seed):
    """Shuffled nodes. The last of several ranks has none."""
    ids = np.random.default_rng(seed).permutation(NODES)
    return [*np.array_split(ids, max(comm.size - 1, 1)), ids[:0]][comm.rank]


def write(path, comm):
    ids = share(comm, 2)
    fields.write_fields(path, FORM, comm, ids, {name: f[ids] for name, f in WHOLE.items()})


def test_rows_are_stored_by_global_number(comm, mpi_tmp_path):
    write(mpi_tmp_path / "a.h5", comm)
    with h5py.File(mpi_tmp_path / "a.h5", locking=False) as file:
        np.testing.assert_array_equal(file["fields/state"], WHOLE["state"])


def test_other_rank_counts_read_the_same(comm, mpi_tmp_path):
    write(mpi_tmp_path / "a.h5", comm)
    group = comm.Split(comm.rank % 2)
    ids = np.concatenate([share(group, 3), [0, 7]])  # with ghosts
    found = fields.read_fields(mpi_tmp_path / "a.h5", FORM, group, ids)
    group.Free()
    assert list(found) == list(WHOLE)
    for name, whole in WHOLE.items():
        np.testing.assert_array_equal(found[name], whole[ids], strict=True)


def test_a_failed_write_is_an_error_on_every_rank(comm, mpi_tmp_path):
    on_root(comm, (mpi_tmp_path / "file").touch)
    with pytest.raises(InputError, match="A file stands where a folder is needed"):
        write(mpi_tmp_path / "file" / "a.h5", comm)


def test_damage_in_a_late_slab_is_an_error_on_every_rank(comm, mpi_tmp_path):
    path = mpi_tmp_path / "a.h5"
    write(path, comm)
    flags = WHOLE["flag"][-3:].tobytes()
    on_root(comm, lambda: path.write_bytes(path.read_bytes().replace(flags, flags[::-1])))
    with pytest.raises(DamagedFile):
        fields.read_fields(path, FORM, comm, share(comm, 3))


@pytest.fixture
def part(comm):
    grid = np.arange(36).reshape(6, 6)
    corners = [grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]]
    quads = np.stack(corners, -1).reshape(-1, 4)
    side = np.stack([grid[0, 1:], grid[0, :-1]], 1)
    coordinates = np.stack(np.divmod(grid.ravel(), 6), 1).astype(float)
    markers = {"wall/über": {"line": side}, "empty": {}}
    return list(split(Mesh(coordinates, {"quadrilateral": quads}, markers), comm.size))[comm.rank]


def test_a_saved_partition_comes_back_whole(comm, mpi_tmp_path, part):
    path, key = mpi_tmp_path / "parts.h5", {"mesh": "abc"}
    assert load_partition(path, comm, key) is None
    save_partition(path, part, comm, key, {"digest": "d"}, {"used": [True, False]})
    saved = load_partition(path, comm, key)
    np.testing.assert_equal(dataclasses.asdict(saved.part), dataclasses.asdict(part))
    assert list(saved.part.markers) == list(part.markers)
    assert (saved.metadata, saved.arrays["used"].tolist()) == ({"digest": "d"}, [True, False])


def test_a_stale_or_damaged_partition_is_ignored_by_all(comm, mpi_tmp_path, part):
    path, key = mpi_tmp_path / "parts.h5", {"mesh": "abc"}
    save_partition(path, part, comm, key)
    assert load_partition(path, comm, {"mesh": "other"}) is None
    group = comm.Split(comm.rank > 0)
    assert (load_partition(path, group, key) is None) == (comm.size > 1)
    group.Free()
    last = comm.bcast(part.coordinates.tobytes(), root=comm.size - 1)
    on_root(comm, lambda: path.write_bytes(path.read_bytes().replace(last, last[::-1])))
    assert load_partition(path, comm, key) is None


def test_a_partition_that_cannot_be_saved_hangs_no_rank(comm, mpi_tmp_path, part):
    on_root(comm, (mpi_tmp_path / "file").touch)
    with pytest.raises(InputError, match="Cannot write"):
        save_partition(mpi_tmp_path / "file" / "parts.h5", part, comm, {})
