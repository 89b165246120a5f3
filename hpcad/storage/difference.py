"""Say how the settings that a file was made with differ from today's."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from hpcad.storage.formats import to_json

_ABSENT = object()
_SHORT_LIST = 4
_SHOWN = 5


def differences(stored: Mapping[str, Any], current: Mapping[str, Any]) -> dict[str, str]:
    """For each dotted key that differs, a clause such as "flow.mach = 0.8, now 0.82".

    Values compare as they would after being stored, so a tuple equals its list, and 1 equals 1.0.
    """
    return dict(_compare("", json.loads(to_json(stored)), json.loads(to_json(current))))


def describe_difference(stored: Mapping[str, Any], current: Mapping[str, Any]) -> str:
    """A phrase such as "made with flow.mach = 0.8, now 0.82". Empty if nothing differs."""
    clauses = list(differences(stored, current).values())
    if len(clauses) > _SHOWN + 1:
        clauses[_SHOWN:] = [f"and {len(clauses) - _SHOWN} more differences"]
    return "made with " + "; ".join(clauses) if clauses else ""


def _compare(key: str, old: Any, new: Any) -> Iterator[tuple[str, str]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            inner = f"{key}.{name}" if key else name
            yield from _compare(inner, old.get(name, _ABSENT), new.get(name, _ABSENT))
    elif old == new:
        return
    elif old is _ABSENT:
        yield key, f"no {key}, now {_show(new)}"
    elif new is _ABSENT:
        yield key, f"{key} = {_show(old)}, now unset"
    elif isinstance(old, list) and isinstance(new, list) and max(len(old), len(new)) > _SHORT_LIST:
        if len(old) != len(new):
            yield key, f"{len(old)} entries in {key}, now {len(new)}"
        else:
            for index, pair in enumerate(zip(old, new, strict=True)):
                yield from _compare(f"{key}[{index}]", *pair)
    elif _show(old) != _show(new):  # which spares NaN
        yield key, f"{key} = {_show(old)}, now {_show(new)}"


def _show(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
