"""The kernel cache, as separate processes meet it."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
from hpcad.ad import compiler
from hpcad.errors import InputError
try:
    libraries = compiler.load(["int answer(void) { return %d; }" % k for k in range(3)])
    print(sum(library.answer() for library in libraries), compiler.statistics.compiled)
except InputError as error:
    print(error)
"""


@pytest.fixture
def start(tmp_path):
    def launch(**variables):
        (tmp_path / "tmp").mkdir(exist_ok=True)
        env = {"HPCAD_CACHE": str(tmp_path / "cache"), "TMPDIR": str(tmp_path / "tmp"), **variables}
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.Popen(command, env=os.environ | env, stdout=subprocess.PIPE, text=True)

    return launch


def output(process):
    return process.communicate(timeout=120)[0].strip()


def test_racing_processes_compile_each_source_once(start):
    results = [output(process).split() for process in [start() for _ in range(4)]]
    assert [answer for answer, _ in results] == ["3"] * 4
    assert sum(int(compiled) for _, compiled in results) == 3
    assert output(start()) == "3 0"


def test_other_flags_get_other_entries(start):
    output(start())
    assert output(start(HPCAD_CFLAGS="-O1")) == "3 3"


def test_damaged_entries_are_rebuilt(start, tmp_path):
    output(start())
    cut, flipped, _ = sorted(tmp_path.glob("cache/kernels/*.so"))
    cut.write_bytes(cut.read_bytes()[:3000])
    flipped.write_bytes(flipped.read_bytes().replace(b"answer", b"answes"))
    assert output(start()) == "3 2"


def test_an_unwritable_cache_falls_back_to_a_temporary_one(start, tmp_path):
    (tmp_path / "cache").write_text("a file, in which not even root can make a folder")
    assert [output(start()), output(start())] == ["3 3", "3 0"]


@pytest.mark.parametrize(
    ("compiler", "message"),
    [("no-such-cc", "No C compiler was found"), ("false", "The C compiler failed")],
)
def test_a_missing_or_broken_compiler_is_named(start, compiler, message):
    said = output(start(HPCAD_CC=compiler))
    assert message in said
    assert compiler in said
