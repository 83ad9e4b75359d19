"""What `print` makes of a result."""

import reprlib
import sys
from collections.abc import Mapping
from typing import Any, Final

import numpy as np

from rayindex.problem.errors import counted
from rayindex.problem.space import Point, Space
from rayindex.results.labels import objective_titles

FIRST: Final = ("message", "success", "status", "fun", "standard_error", "params", "x", "standard_errors", "outputs")
MOST_ENTRIES: Final = 30  # of a dict
MOST_ITEMS: Final = 3  # of a list of designs or minima


def as_lines(result: Any) -> str:
    """With escapes for what standard output cannot encode, so that printing never fails.

    Named variables show as `params` alone: in `x`, a choice is only its place.
    """
    names = [name for name in (*FIRST, *result) if name in result and not (name == "x" and "params" in result)]
    fields = {name: result[name] for name in names}
    if "hypervolume" in result and result.feasible:
        names = objective_titles(result.trials.task, result.fun.shape[1])
        fields["fun"] = ", ".join(names) + "\n" + _text(result.fun)
    elif "hypervolume" not in result and getattr(result, "evidence", None):
        fields["evidence"] = result.evidence
        if result.limits:
            fields["limits"] = "\n".join(each.describe() for each in result.limits[:MOST_ENTRIES])
    if result.get("stages"):
        fields["stages"] = {
            name: f"{counted(each['trials'], 'trial')}, {counted(each['records'], 'record')}"
            for name, each in result.stages.items()
        }
    if "params" in result and result.params:
        space = result.trials.task.space.designs
        if space.has_conditions:
            fields["params"] = (
                [_as_shown(space, x) for x in result.x] if result.x.ndim > 1 else _as_shown(space, result.x)
            )
        if "minima" in result:
            fields["minima"] = [_as_shown(space, x) | {"fun": fun} for x, fun in result.minima]
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return _text(fields, len(fields)).encode(encoding, "backslashreplace").decode(encoding)


def _as_shown(space: Space, x: Point) -> dict[str, Any]:
    pairs = zip(space.values(x).items(), space.is_off(x), strict=True)
    return {name: "" if is_off else value for (name, value), is_off in pairs}


def _text(value: Any, most: int = MOST_ENTRIES) -> str:
    if isinstance(value, Mapping) and value:
        entries = [(str(name), each) for name, each in list(value.items())[:most]]
        width = max(len(name) for name, _ in entries)
        lines = [f"{name:>{width}}: " + _text(each).replace("\n", "\n" + " " * (width + 2)) for name, each in entries]
        return _shortened(lines, len(value))
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, threshold=MOST_ENTRIES, edgeitems=2)
    if isinstance(value, list) and value and isinstance(value[0], Mapping | tuple):
        lines = [_one_line(each) for each in value[:MOST_ITEMS]]
        return _shortened(lines, len(value))
    return reprlib.repr(value) if isinstance(value, list) else str(value)


def _shortened(lines: list[str], count: int) -> str:
    return "\n".join([*lines, f"... and {count - len(lines)} more"] if count > len(lines) else lines)


def _one_line(item: Any) -> str:
    entries = item.items() if isinstance(item, Mapping) else item._asdict().items()
    return (
        ", ".join(f"{name} = {f'{each:.6g}' if isinstance(each, float) else _text(each)}" for name, each in entries)
        or "{}"
    )
