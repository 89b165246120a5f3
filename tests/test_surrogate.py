import json
import subprocess
import sys

import numpy as np
import pytest

from hpcad.errors import InputError
from hpcad.surrogate import Surrogate

HESSIAN = np.array([[[2.0, 1, 0], [1, 4, 0], [0, 0, -2]]])
MODEL = Surrogate(
    ["mach", "shape[0]", "shape[1]"],
    np.array([0.8, 0, 0]),
    ["drag"],
    np.array([1 / 3]),
    np.array([[1.0, 2, 3]]),
    HESSIAN,
)


def test_it_evaluates_by_name_and_by_vector_and_broadcasts():
    assert MODEL("drag") == 1 / 3
    assert MODEL("drag", mach=1.8, shape=[1, 2]) == pytest.approx(1 / 3 + 9 + 0)
    assert MODEL("drag", [1.8, 1, 0]) == pytest.approx(1 / 3 + 3 + 4)
    assert MODEL("drag", [1.8, 1, 0], order=1) == pytest.approx(1 / 3 + 3)
    assert MODEL.gradient("drag", mach=1.8) == pytest.approx([3, 3, 3])
    assert MODEL("drag", mach=np.ones((5, 1)), **{"shape[1]": np.ones(4)}).shape == (5, 4)
    with pytest.raises(InputError, match="It has: mach, shape"):
        MODEL("drag", alpha=1)


def test_it_reloads_exactly_where_mpi_cannot_be_imported(tmp_path):
    MODEL.save(tmp_path / "s.json")
    script = (
        "import sys; sys.modules.update(mpi4py=None, petsc4py=None)\n"
        "from hpcad.surrogate import Surrogate\n"
        "print(float(Surrogate.load(sys.argv[1])('drag', mach=0.9)))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script, tmp_path / "s.json"], timeout=60
    )
    assert float(printed) == MODEL("drag", mach=0.9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "newer hpcad"),
        ({"kind": "restart"}, "of the kind 'restart'"),
        ({"control_values": [0.8]}, "damaged"),
        ({"outputs": {"drag": {"value": 1}}}, "no 'gradient'"),
    ],
)
def test_other_files_are_refused(tmp_path, change, cause):
    path = tmp_path / "s.json"
    MODEL.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        Surrogate.load(path)
