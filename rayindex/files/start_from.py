"""Turns evaluations that the user already has into trials."""

import itertools
import math
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rayindex.files import columns
from rayindex.files.table import Table, folded, read_table, restored
from rayindex.model.constraints import violation
from rayindex.model.errors import InputError
from rayindex.model.history import History
from rayindex.model.problem import Task
from rayindex.model.space import Variable
from rayindex.model.trial import Batch, split_outputs
from rayindex.trials.ledger import Ledger

Residuals = tuple[list[float], list[float]]
# A point, each constraint's inequalities and equalities as far as they are known, and the objectives.
Evaluation = tuple[list[float], list[Residuals], list[float]]


def load_start_from(given: Any, task: Task, tolerance: float) -> Batch:
    if isinstance(given, str | os.PathLike):
        evaluations = _from_file(Path(given), task)
    elif isinstance(getattr(given, "trials", given), History):
        evaluations = _from_history(getattr(given, "trials", given), task)
    else:
        evaluations = _from_arrays(given, task)
    ledger, outside = Ledger(len(task.space)), 0
    for point, groups, objectives in evaluations:
        if all(each.low <= value <= each.high for each, value in zip(task.space.variables, point, strict=True)):
            index, value, outputs = _outcome(task, groups, objectives, tolerance)
            ledger.append(ledger.count, 0, 0, 0, index, value, np.array(point, float), np.array(outputs, float))
        else:
            outside += 1
    if outside:
        warnings.warn(f"{outside} earlier results lie outside the bounds, and are left out", stacklevel=2)
    return ledger.all()


def _outcome(
    task: Task, groups: list[Residuals], objectives: list[float], tolerance: float
) -> tuple[int, float, list[float]]:
    outputs: list[float] = []
    for index in range(len(task.constraints)):
        below, zero = groups[index] if index < len(groups) else ([math.nan], [])
        if not np.isfinite([*below, *zero]).all():
            return index, math.nan, outputs
        outputs += len(below), len(zero), *below, *zero
        if (amount := violation(np.array([*below, *zero]), len(below), tolerance)) > 0:
            return index, amount, outputs
    signed = np.multiply(objectives, task.signs).tolist()
    if not np.isfinite(signed).all():
        return len(task.constraints), math.nan, outputs
    return (
        len(task.constraints),
        signed[0],
        [*outputs, len(signed), 0, *signed] if task.is_vector else outputs,
    )


def _from_history(trials: History, task: Task) -> Iterable[Evaluation]:
    if len(trials.task.space) != len(task.space) or len(trials.task.constraints) != len(task.constraints):
        raise InputError("start_from holds trials of a problem with other variables or constraints")
    for number, (point, values) in enumerate(zip(trials.x.tolist(), trials.fun, strict=True)):
        groups = split_outputs(trials.batch.outputs_of(number))
        yield (
            point,
            [(each[:count].tolist(), each[count:].tolist()) for each, count in groups],
            list(np.ravel(values)),
        )


def _from_arrays(given: Any, task: Task) -> Iterable[Evaluation]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("start_from must be a CSV file, an earlier result, or a pair (points, values)")
    if task.constraints:
        raise InputError("start_from as (points, values) says nothing of the constraints; give a file or a result")
    points = task.space.read_points(given[0], "start_from")
    try:
        values = np.array(given[1], float).reshape((len(points), -1 if task.is_vector else 1))
    except (TypeError, ValueError):
        raise InputError(f"start_from needs a value for each of its {len(points)} points") from None
    return [(point, [], value) for point, value in zip(points.tolist(), values.tolist(), strict=True)]


def _from_file(path: Path, task: Task) -> Iterable[Evaluation]:
    variables, names = task.space.variables, columns.variable_names(task)
    table = read_table(path, names, [str(choice) for each in variables for choice in each.choices or ()])
    places = [place for place in (table.column(*each) for each in names) if place is not None]
    objectives = _objective_columns(table, task, places)
    constraints = [_constraint_columns(table, task, index) for index in range(len(task.constraints))]
    numeric = [place for place, each in zip(places, variables, strict=True) if each.choices is None]
    numeric += [*objectives, *(place for parts in constraints for part in parts for place in part)]
    for (line, row), numbers in zip(table.rows, table.numbers(numeric), strict=True):
        number = dict(zip(numeric, numbers, strict=True))
        point = [
            _coordinate(table, line, each, row[at], number.get(at)) for each, at in zip(variables, places, strict=True)
        ]
        groups = []
        for constraint, (raw, below, zero) in zip(task.constraints, constraints, strict=True):
            if raw:
                layout = constraint.layout(1)
                residuals = layout.residuals(np.array([number[raw[0]]])).tolist()
                groups.append((residuals[: layout.inequalities], residuals[layout.inequalities :]))
            elif below or zero:
                groups.append(([number[at] for at in below], [number[at] for at in zero]))
            else:
                groups.append(([math.nan], []))
            # A value for the objective with none for a constraint: the point may or may not be feasible.
            is_blank = any(math.isnan(each) for part in groups[-1] for each in part)
            if (
                is_blank
                and not math.isnan(number[objectives[0]])
                and all(violation(np.append(*each), len(each[0]), 0) <= 0 for each in groups[:-1])
            ):
                name = constraint.name or columns.residual_name(task, len(groups) - 1, 0, False)
                raise table.error(
                    line, f"it has an objective value, but none in a column {name!r} for {constraint.label}"
                )
        yield point, groups, [number[at] for at in objectives]


def _objective_columns(table: Table, task: Task, taken: list[int]) -> list[int]:
    if task.is_vector:
        found = _series(table, (columns.objective_name(task, place) for place in itertools.count()))
        if len(found) < 2 or len(task.signs) not in (1, len(found)):
            raise table.error(table.header_line, "the objectives' columns must be named fun0, fun1, ...")
        return found
    own_name = task.label.removeprefix("the objective (").removesuffix(")")
    names = [columns.objective_name(task, 0), own_name, *columns.OBJECTIVE_NAMES]
    reserved = [*taken, *(table.column(each.name) for each in task.constraints if each.name)]
    places = {name: place for name in names if (place := table.column(name)) is not None and place not in reserved}
    for name in names[:3]:
        if name in places:
            return [places[name]]
    if len(set(places.values())) != 1:
        trouble = f"any of {', '.join(places)} could be the objective" if places else "no column is the objective"
        raise table.error(table.header_line, f"{trouble}; name its column {names[0]!r}")
    return list(places.values())[:1]


def _constraint_columns(table: Table, task: Task, index: int) -> list[list[int]]:
    """The column of the constraint's own value; or those of its inequalities' and equalities' residuals."""
    name = task.constraints[index].name
    if name and (place := table.column(name)) is not None:
        return [[place], [], []]
    return [[]] + [
        _series(table, (columns.residual_name(task, index, place, is_equality) for place in itertools.count()))
        for is_equality in (False, True)
    ]


def _series(table: Table, names: Iterable[str]) -> list[int]:
    places = itertools.takewhile(lambda place: place is not None, map(table.column, names))
    return [place for place in places if place is not None]


def _coordinate(table: Table, line: int, variable: Variable, cell: str, number: float | None) -> float:
    if variable.choices is not None:
        text = restored(cell.strip())
        for spelling in (str, folded, _as_number):
            matches = [
                at for at, choice in enumerate(variable.choices) if spelling(str(choice).strip()) == spelling(text)
            ]
            if len(matches) == 1:
                return matches[0]
        raise table.error(line, f"{variable.name} is {cell!r}, which is not just one of {list(variable.choices)}")
    if number is None or not math.isfinite(number) or (variable.integer and number % 1):
        raise table.error(
            line,
            f"{variable.name} is {cell!r}, which is not {'an integer' if variable.integer else 'a number'}",
        )
    return number


def _as_number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
