"""What `print` makes of a result."""

import reprlib
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from rayindex.model.errors import counted

FIRST = ("message", "success", "status", "fun", "standard_error", "params", "x", "standard_errors", "outputs")
MOST_ENTRIES = 30  # of a dict
MOST_ITEMS = 3  # of a list of designs or minima


def as_lines(result: Any) -> str:
    """With escapes for what standard output cannot encode, so that printing never fails.

    Named variables show as `params` alone: in `x`, a choice is only its place.
    """
    names = [name for name in (*FIRST, *result) if name in result and not (name == "x" and "params" in result)]
    fields = {name: result[name] for name in names}
    if result.get("stages"):
        fields["stages"] = {
            name: f"{counted(each['trials'], 'trial')}, {counted(each['records'], 'record')}"
            for name, each in result.stages.items()
        }
    if "params" in result and "minima" in result:
        fields["minima"] = [result.trials.task.space.designs.decode(x) | {"fun": fun} for x, fun in result.minima]
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return _text(fields, len(fields)).encode(encoding, "backslashreplace").decode(encoding)


def _text(value: Any, most: int = MOST_ENTRIES) -> str:
    if isinstance(value, Mapping) and value:
        entries = [(str(name), each) for name, each in list(value.items())[:most]]
        width = max(len(name) for name, _ in entries)
        lines = [f"{name:>{width}}: " + _text(each).replace("\n", "\n" + " " * (width + 2)) for name, each in entries]
        return "\n".join(lines + [f"... and {len(value) - most} more"] * (len(value) > most))
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, threshold=MOST_ENTRIES, edgeitems=2)
    if isinstance(value, list) and value and isinstance(value[0], Mapping | tuple):
        lines = [_one_line(each) for each in value[:MOST_ITEMS]]
        return "\n".join(lines + [f"... and {len(value) - MOST_ITEMS} more"] * (len(value) > MOST_ITEMS))
    return reprlib.repr(value) if isinstance(value, list) else str(value)


def _one_line(item: Any) -> str:
    entries = item.items() if isinstance(item, Mapping) else item._asdict().items()
    return ", ".join(f"{name} = {f'{each:.6g}' if isinstance(each, float) else _text(each)}" for name, each in entries)
