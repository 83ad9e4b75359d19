"""What objectives, units and points are called wherever they are shown."""

import numpy as np

from rayindex.problem.outputs import OBJECTIVE_KEYS
from rayindex.problem.problem import Task
from rayindex.problem.space import Point
from rayindex.results.markup import shown


def objective_names(task: Task, count: int = 1) -> list[str]:
    if task.fit is not None:
        return ["sum of squares"]
    keys = task.objective_columns if len(task.objective_columns) == count else [""] * count
    return [key or (f"objective {place + 1}" if task.is_vector else "objective") for place, key in enumerate(keys)]


def objective_titles(task: Task, count: int = 1) -> list[str]:
    return list(map(titled, objective_names(task, count), objective_units(task, count)))


def objective_units(task: Task, count: int = 1) -> list[str]:
    if task.fit is not None or len(task.objective_columns) != count:
        return [""] * count
    names = task.objective_names or [""] * count
    return [
        task.unit_of(key or name or OBJECTIVE_KEYS[0]) for key, name in zip(task.objective_columns, names, strict=True)
    ]


def titled(name: str, unit: str) -> str:
    """For the head of a column, or an axis."""
    return f"{name} [{unit}]" if unit else name


def with_unit(value: str, unit: str) -> str:
    return f"{value} {unit}" if unit and value else value


def describe_point(task: Task, point: Point, digits: int = 6) -> str:
    """Without its level. Nothing, for the point of a result that has none."""
    space, parts = task.space.designs, []
    if np.isnan(point).any():
        return ""
    own = point[: len(space)]
    for variable, value, is_off in zip(space.variables, space.values(own).values(), space.is_off(own), strict=True):
        if is_off:
            continue
        text = with_unit(shown(value, digits), variable.unit)
        parts.append(f"{variable.name} = {text}" if space.is_named else text)
    return ", ".join(parts)
