"""Earlier results that are given in Python as a pair (points, values)."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rayindex.files.tables.earlier import Earlier, as_vector, encoded
from rayindex.problem.constraints import Residuals
from rayindex.problem.errors import InputError, suggest
from rayindex.problem.problem import Task
from rayindex.problem.space import Point, Space, Variable
from rayindex.problem.written_digits import rounding_of_points
from rayindex.results.column_names import GIVE_WAS


def from_arrays(given: Any, task: Task) -> Iterable[Earlier]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(
            "start_from must be a journal, a CSV file, a workbook, an earlier result, or a pair (points, values)"
        )
    if any(each.matrix is None for each in task.constraints):
        raise InputError("start_from as (points, values) says nothing of the constraints; give a file or a result")
    points = _given_points(given[0], task.space.designs)
    if (level := task.space.level) is not None:
        points = [[*x, level.decode(level.high)] for x in points]
    try:
        values = np.array(given[1], float).reshape((len(points), -1))
    except (TypeError, ValueError):
        raise InputError(f"start_from needs a value for each of its {len(points)} points") from None
    rows = [np.array(list(map(encoded, task.space.variables, x))) for x in points]
    unknown: list[Point | Residuals] = [np.array([np.nan])] * len(task.constraints)
    for x, objectives, rounding in zip(points, values.tolist(), rounding_of_points(task, rows), strict=True):
        yield Earlier("start_from", x, unknown, objectives, {}, "", "", rounding=rounding)


def _given_points(given: Any, space: Space) -> list[list[Any]]:
    """In the user's terms. They may lie outside the bounds, steps and choices, which may have changed since."""
    if isinstance(given, Mapping):
        given = [given]
    if isinstance(given, list | tuple) and any(isinstance(each, Mapping) for each in given):
        return [
            _by_name(each, space) if isinstance(each, Mapping) else _given_points([each], space)[0] for each in given
        ]
    return [list(map(_decoded, space.variables, row)) for row in space.read_rows(given, "start_from").tolist()]


def _by_name(given: Mapping[str, Any], space: Space) -> list[Any]:
    names = [each.name for each in space.variables]
    for name in given:
        if name not in names:
            raise InputError(f"start_from: unknown variable {name!r}; {suggest(str(name), names)}")
    x: list[Any] = []
    for variable in space.variables:
        if variable.when and variable.is_blank(given.get(variable.name, variable.was)):
            x.append(None)
            continue
        if variable.name not in given and variable.was is None:
            raise InputError(f"start_from: no value for {variable.name}. {GIVE_WAS}")
        value = given.get(variable.name, variable.was)
        if variable.choices is None and not variable.step:
            value = _decoded(variable, value)
        x.append(value)
    return x


def _decoded(variable: Variable, given: Any) -> Any:
    """In an array, a choice or a step goes by its number."""
    [number, *others] = as_vector(given).tolist() or [np.nan]
    if others or not np.isfinite(number) or (variable.integer and number % 1):
        wanted = "an integer" if variable.integer else "a number"
        raise InputError(f"start_from: {variable.name} = {given!r} is not {wanted}")
    if variable.choices is not None and not variable.low <= number <= variable.high:
        return f"choice number {number:g}"
    return variable.decode(number)
