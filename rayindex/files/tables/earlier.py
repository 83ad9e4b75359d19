"""Earlier results by name, so that they can serve a problem that has changed since."""

import contextlib
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.journal import lines
from rayindex.problem.columns import by_position
from rayindex.problem.constraints import Residuals
from rayindex.problem.errors import InputError, counted
from rayindex.problem.fit import Fit, Misfit
from rayindex.problem.outputs import MISSING, entry
from rayindex.problem.problem import Task
from rayindex.problem.space import Point, Variable
from rayindex.results import column_names as columns
from rayindex.trials.history import History

UNCHECKED: Final = (
    "{} holds residuals and not values, so its limits cannot be checked: they are taken to be the present ones. "
    "If a limit or the order of the constraints has changed, the answer will be wrong"
)


class Earlier(NamedTuple):
    """One evaluation. A value that it lacks is NaN."""

    place: str  # for messages
    x: list[Any]  # in the user's terms: a choice, and not its number
    constraints: list[Point | Residuals]
    objectives: list[float]
    outputs: dict[str, Any]
    status: str  # as an export writes it, or nothing
    failure: str
    misfit: Misfit | None = None
    residuals: Point | None = None  # of a fit, if a table has them
    asked: Point | None = None  # the point that this one was rounded from
    absent: tuple[int, ...] = ()  # the constraints for which a table has no column
    headings: str = ""  # of that table, for messages
    inputs: Sequence[str] = ()  # the formulas and the cases' values that its simulator was given, if that is known
    rounding: Point | None = None  # how far each variable may have been rounded, by the digits that were written
    seed: int | None = None  # that its simulator was given


def from_trials(trials: History, task: Task, source: str) -> Iterator[Earlier]:
    if (level := trials.task.space.level) is not None and level.name not in task.space.column("name"):
        warn_of_other_levels(int((~trials.is_at_last_level).sum()), source)
        trials = trials.at_last_level
    old = trials.task
    variables = {each.name: each for each in old.space.variables}
    for variable in task.space.variables:
        if variable.name not in variables and variable.was is None:
            raise InputError(f"{source} has other variables: it lacks {variable.name}. {columns.GIVE_WAS}")
    for place, name in enumerate(variables):
        if name not in task.space.column("name"):
            check_constant(name, trials.batch.points[:, place].tolist(), source)
    is_early = any(not each.column for each in old.constraints)
    if is_early:
        warnings.warn(UNCHECKED.format(source), stacklevel=2)
    check_positions(task, len(old.constraints), source, is_early)
    stale = _read_otherwise(old, task, source)
    for number, point in enumerate(trials.batch.points):
        given, outputs = old.space.values(point), trials.table.named(number)
        outputs = {name: value for name, value in outputs.items() if name not in stale}
        values: list[Point | Residuals] = [as_vector(entry(outputs, each.column)) for each in task.constraints]
        if is_early:
            groups = trials.table.residuals(number)[: len(values)]
            values[: len(groups)] = groups
        known = trials.table.objectives_of(number)
        objectives = _objectives(task, old, [math.nan] if known is None else (known * old.signs).tolist(), outputs)
        x = [_as_now(variables.get(each.name), each, given.get(each.name, each.was)) for each in task.space.variables]
        details, misfit = trials.batch.details_of(number), None
        if task.fit is not None and old.fit is not None:
            objectives, misfit = _refitted(task.fit, old.fit, objectives, details and details.misfit, task.label)
        yield Earlier(
            f"{source}, trial {number + 1}",
            x,
            values,
            objectives,
            outputs,
            trials.table.status(number),
            details.failure if details else "",
            misfit,
            asked=np.array(details.asked) if details and details.asked and old.space == task.space else None,
            inputs=old.formulas.inputs if old.formulas else (),
            seed=details.seed if details else None,
        )


def _as_now(then: Variable | None, now: Variable, value: Any) -> Any:
    """A catalogue's row whose values have changed is another part, and none of the present choices."""
    if then is None or not (then.columns and value in (then.choices or ()) and value in (now.choices or ())):
        return value
    before, old, new = dict(then.columns), int(then.encode(value)), int(now.encode(value))
    for title, values in now.columns:
        if title in before and before[title][old] != values[new]:
            return f"{value} with {title} = {before[title][old]}"
    return value


def _read_otherwise(old: Task, task: Task, source: str) -> list[str]:
    """The outputs whose names now stand for other values."""
    then, now = (len(each.formulas.cases) if each.formulas else 0 for each in (old, task))
    if max(then, 1) != max(now, 1):
        raise InputError(f"{source} has results for {max(then, 1)} cases, and the problem has {max(now, 1)}")
    if old.formulas is None or task.formulas is None:
        return []
    before = old.formulas.texts | old.formulas.outputs
    return [name for name, how in task.formulas.outputs.items() if before.get(name, how) != how]


def _refitted(fit: Fit, old: Fit, known: list[float], misfit: Any, label: str) -> tuple[list[float], Misfit | None]:
    """Under other weights or another loss, the sum is taken again. Against other data it is lost."""
    if not fit.differs_from(old):
        return known, misfit or None
    if not misfit or misfit.whole is None or Fit(series=fit.series).differs_from(Fit(series=old.series)):
        return [math.nan], None
    total, misfit = fit.judge(misfit.whole, label)
    return [total], misfit


def _objectives(task: Task, old: Task, known: list[float], outputs: dict[str, Any]) -> list[float]:
    """By key where there is one: the objective may have been another of the run's outputs."""
    keys = task.objective_columns
    if not any(keys) or keys == old.objective_columns:
        return known
    found = [entry(outputs, key) for key in keys]
    if not any(old.objective_columns) and any(each is MISSING for each in found):
        return known
    return [value for each in found for value in as_vector(each).tolist()]


def encoded(variable: Variable, value: Any) -> float:
    """NaN for a value that is none of the variable's steps or choices."""
    with contextlib.suppress(TypeError, ValueError):
        return float(variable.encode(value))
    # A journal holds only a description of a choice that is not plain data.
    alike = [
        at for at, choice in enumerate(variable.choices or ()) if lines.line({"": choice}) == lines.line({"": value})
    ]
    return float(alike[0]) if len(alike) == 1 else np.nan


def as_vector(value: Any) -> Point:
    try:
        return np.array(math.nan if value is MISSING else value, float, ndmin=1).ravel()
    except (TypeError, ValueError):
        return np.array([math.nan])


def warn_of_other_levels(count: int, source: str) -> None:
    if count:
        warnings.warn(f"{source} has {counted(count, 'result')} of a coarser level, left out here", stacklevel=2)


def check_constant(name: str, values: Iterable[Any], source: str) -> None:
    if len(set(values)) > 1:
        raise InputError(
            f"{source} has other variables: {name} varied there, and is none here. Keep it as a variable with one "
            "value, and the results at that value are used"
        )


def check_positions(task: Task, count: int, source: str, is_all_by_position: bool) -> None:
    is_unnamed = any(
        each.column == by_position(index) and each.matrix is None for index, each in enumerate(task.constraints)
    )
    if (is_unnamed or (is_all_by_position and task.constraints)) and count != len(task.constraints):
        raise InputError(
            f"{source} has {count} constraints and the problem {len(task.constraints)}, and they have no names to be "
            "matched by. In a table, head each column of values with its constraint's name, and delete the others"
        )
