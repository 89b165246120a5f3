import csv
import json

import numpy as np
import pytest

from hpcad.errors import InputError
from hpcad.io.delimited import write_csv
from hpcad.io.result import read_result, write_result


def test_a_result_is_strict_json_with_every_digit(tmp_path):
    hessian = np.array([[0.1 + 0.2, np.nan], [-1e-300, np.inf]])
    write_result(tmp_path, {"converged": True, "hessian": hessian, "name": "[\n 1,\n 2\n]"})
    text = (tmp_path / "result.json").read_text()
    result = json.loads(text, parse_constant=pytest.fail)
    assert result == read_result(tmp_path)
    assert result["format"] == 1
    assert result["hessian"] == [[0.1 + 0.2, None], [-1e-300, None]]
    assert result["name"] == "[\n 1,\n 2\n]"
    assert "[-1e-300, null]" in text


def test_failures_never_displace_the_last_converged_result(tmp_path):
    write_result(tmp_path, {"converged": True, "run": 1})
    write_result(tmp_path, {"converged": False, "run": 2})
    write_result(tmp_path, {"converged": False, "run": 3})
    assert read_result(tmp_path)["run"] == 3
    assert read_result(tmp_path / "result.previous.json")["run"] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 2}', "upgrade"), ("[]", "no .format"), ('{"format": 1', "not valid JSON")],
)
def test_other_formats_are_refused(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_result(tmp_path)


def test_csv_keeps_names_as_text_and_numbers_as_numbers(tmp_path):
    rows = [["=1+1", np.float64(-0.1)], ['a,"b"', -3]]
    write_csv(tmp_path / "a.csv", ["@name", "value"], rows)
    with open(tmp_path / "a.csv", newline="") as file:
        assert list(csv.reader(file)) == [["'@name", "value"], ["'=1+1", "-0.1"], ['a,"b"', "-3"]]
