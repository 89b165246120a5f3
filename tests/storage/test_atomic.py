import os
import subprocess
import sys

import numpy as np
import pytest

from hpcad.errors import InputError
from hpcad.storage import atomic
from hpcad.storage.fields import write_fields
from hpcad.storage.formats import Format


def test_replaces_through_links_and_keeps_permissions(tmp_path):
    target, link = tmp_path / "new" / "result.json", tmp_path / "link.json"
    atomic.write_text(target, "old")
    target.chmod(0o640)
    link.symlink_to(target)
    atomic.write_text(link, "α")
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == ("α".encode(), 0o640)
    assert link.is_symlink()


def test_a_failed_block_leaves_the_old_file_and_nothing_else(tmp_path):
    atomic.write_text(tmp_path / "a.png", "old")
    with pytest.raises(ZeroDivisionError), atomic.atomic_path(tmp_path / "a.png") as draft:
        assert draft.suffix == ".png"
        draft.write_text("half")
        raise ZeroDivisionError
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"a.png": "old"}


@pytest.mark.parametrize("room", [0, 100, 3000, 100_000, 2_000_000, 4_000_000])
def test_a_full_disk_spares_the_earlier_file(tmp_path, comm, room, disk_that_holds):
    path, ids = tmp_path / "restart.h5", np.arange(100_000)
    path.write_text("earlier")
    with (
        pytest.raises(InputError, match="Cannot write .*restart.h5: File too large"),
        disk_that_holds(room),
    ):
        write_fields(path, Format("restart", 1), comm, ids, {"state": np.ones((len(ids), 5))})
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"restart.h5": "earlier"}


def test_a_folder_is_tried_before_use(tmp_path, disk_that_holds):
    atomic.ensure_writable(tmp_path / "a" / "b")
    assert not list((tmp_path / "a" / "b").iterdir())
    with pytest.raises(InputError, match="Cannot write in the folder"), disk_that_holds(0):
        atomic.ensure_writable(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="A file stands where a folder is needed"):
        atomic.ensure_writable(tmp_path / "file")


def test_the_draft_of_a_killed_run_is_cleared_but_not_a_live_one(tmp_path):
    writer = (
        "import sys; from hpcad.storage.atomic import atomic_path\n"
        "with atomic_path(sys.argv[1]) as draft: draft.touch(); print(flush=True); input()"
    )
    command = [sys.executable, "-c", writer, tmp_path / "a"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        atomic._remove_abandoned_drafts(tmp_path)
        assert len(os.listdir(tmp_path)) == 1
        process.kill()
    atomic.write_text(tmp_path / "b", "")
    assert os.listdir(tmp_path) == ["b"]
