import shlex
from pathlib import Path

import pytest

from hpcad.cli.arguments import make_parser
from hpcad.errors import InputError


def parse(line):
    return make_parser("flow", "").parse(shlex.split(line))


@pytest.mark.parametrize(
    ("line", "petsc"),
    [
        ("a.toml -o out", ""),
        ("-options_left a.toml -o out", "-options_left"),
        ("-o out -ksp_rtol 1e-3 -ksp_monitor a.toml", "-ksp_rtol 1e-3 -ksp_monitor"),
        ("a.toml -ksp_monitor -oout -pc_shift -1e-3", "-ksp_monitor -pc_shift -1e-3"),
        ("a.toml -ksp_type=bcgs --output=out -info", "-ksp_type bcgs -info"),
        ("-log_view :log.txt -o out a.toml", "-log_view :log.txt"),
    ],
)
def test_petsc_options_pass_through(line, petsc):
    arguments = parse(line)
    assert (arguments.case, arguments.output) == ("a.toml", Path("out"))
    assert arguments.petsc == petsc.split()


@pytest.mark.parametrize(
    "line",
    ["--set a.b=1 c.d=-2 x.cfg", "x.cfg --set a.b=1 --set c.d=-2", "--set a.b=1 x.cfg c.d=-2"],
)
def test_the_case_may_stand_among_settings(line):
    arguments = parse(line)
    assert (arguments.case, arguments.set) == ("x.cfg", ["a.b=1", "c.d=-2"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--resum", "try --resume"),
        ("-resume", "try --resume"),
        ("-output x", "try --output"),
        ("--ksp_monitor", "try -ksp_monitor"),
        ("--groups 0", "whole number from 1"),
        ("a.toml flow.mach=0.8", "put --set before"),
        ("-o", "expected one argument"),
    ],
)
def test_mistakes_are_input_errors(line, message):
    with pytest.raises(InputError, match=message):
        parse(line)
