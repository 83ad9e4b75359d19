"""Works an earlier result's formulas out again, from the outputs that were kept."""

import math
from typing import Any

import numpy as np

from rayindex.files.tables.earlier import Earlier
from rayindex.problem.formula import NoValue
from rayindex.problem.formulas import Formulas, NoOutput
from rayindex.problem.outputs import MISSING, entry, storable
from rayindex.problem.problem import Task
from rayindex.problem.space import Point


def other_input(earlier: Earlier, task: Task, point: Point) -> str:
    """The name of a formula or a case's value of which the simulator was given another value than it would be now."""
    if (formulas := task.formulas) is None or not earlier.status:  # a person's table is taken at its word
        return ""
    now = formulas.named(formulas.work_out(task.space.inputs(point), {}))
    for name in dict.fromkeys([*formulas.inputs, *earlier.inputs]):
        if name in earlier.outputs and name in now and not _is_same(earlier.outputs[name], now[name]):
            return name
    return ""


def recomputed(earlier: Earlier, task: Task, point: Point) -> Earlier:
    if (formulas := task.formulas) is None:
        return earlier
    values = formulas.work_out(task.space.inputs(point), earlier.outputs)
    outputs = {name: value for name, value in earlier.outputs.items() if name not in formulas.texts}
    outputs |= storable(formulas.named(values))
    constraints = [
        _numbers(values[name]) if name else given
        for name, given in zip(formulas.constraints, earlier.constraints, strict=True)
    ]
    earlier = earlier._replace(constraints=constraints, outputs=outputs)
    if any(formulas.objectives):
        earlier = _with_objectives(earlier, task, formulas, values)
    taken = (values[name] for name in (*formulas.constraints, *formulas.objectives) if name)
    trouble = next((each for each in taken if isinstance(each, NoValue)), None)
    if trouble is not None and not isinstance(trouble, NoOutput):
        return earlier._replace(status="failed", failure=str(trouble))
    return earlier


def _with_objectives(earlier: Earlier, task: Task, formulas: Formulas, values: dict[str, Any]) -> Earlier:
    if task.fit is not None:
        return earlier._replace(residuals=_numbers(values[formulas.objectives[0]]), objectives=[math.nan], misfit=None)
    given = earlier.objectives if len(earlier.objectives) == len(formulas.objectives) else []
    objectives = []
    for place, (name, column) in enumerate(zip(formulas.objectives, task.objective_columns, strict=True)):
        if name:
            found = values[name]
        elif given:
            found = given[place]
        else:
            found = entry(earlier.outputs, column)
        objectives += _numbers(found).tolist()
    # A formula on the variables has a value also where the simulator failed.
    if formulas.outputs and all(isinstance(values[name], NoValue) for name in formulas.outputs) and not earlier.status:
        objectives = [math.nan] * len(objectives)
    return earlier._replace(objectives=objectives)


def _numbers(value: Any) -> Point:
    is_lacking = value is MISSING or isinstance(value, NoValue | str)
    return np.array(math.nan if is_lacking else value, float, ndmin=1).ravel()


def _is_same(then: Any, now: Any) -> bool:
    """A table holds text and truth values as they were printed."""
    before, after = np.ravel(then).tolist(), np.ravel(now).tolist()
    return len(before) == len(after) and all(
        math.isclose(old, new, rel_tol=1e-9)
        if isinstance(old, int | float) and isinstance(new, int | float)
        else str(old).removesuffix(".0") == str(new).removesuffix(".0")
        for old, new in zip(before, after, strict=True)
    )
