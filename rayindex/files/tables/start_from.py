"""Turns evaluations that the user already has into trials, judged under the problem as it is now."""

import contextlib
import os
import warnings
from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rayindex.files.tables.earlier import Earlier, as_vector, encoded, from_trials
from rayindex.files.tables.earlier_arrays import from_arrays
from rayindex.files.tables.earlier_seeds import with_seed, without_copies
from rayindex.files.tables.earlier_table import EarlierTable
from rayindex.files.tables.recomputing import other_input, recomputed
from rayindex.journal import lines
from rayindex.journal.reader import read_journal
from rayindex.problem.constraints import Constraint, Residuals
from rayindex.problem.errors import InputError, TrialFailed
from rayindex.problem.judge import Judge
from rayindex.problem.layouts import OTHER_LAYOUT
from rayindex.problem.outputs import MISSING, entry, storable
from rayindex.problem.problem import Task
from rayindex.problem.space import Point
from rayindex.problem.trial import Batch, Details, Outcome
from rayindex.problem.written_digits import rounding_of_own_digits, unrounded, warn_of_rounding
from rayindex.results.column_names import residual_name
from rayindex.trials.history import History
from rayindex.trials.ledger import Ledger


def load_start_from(given: Any, task: Task, tolerance: float) -> Batch:
    ledger, left_out = Ledger(len(task.space), has_levels=task.space.level is not None), Counter[str]()
    judge, first_outside, rounded = Judge(task, tolerance), "", 0
    origins: dict[bytes, Point] = {}  # of the rounded points, so that their replicates get the same values
    for earlier in without_copies(map(partial(with_seed, task), _read(given, task)), task):
        point, outside = point_of(earlier, task)
        if outside:
            first_outside = first_outside or outside
            left_out[f"lie outside the bounds, steps or choices (first {first_outside})"] += 1
        elif changed := other_input(earlier, task, point):
            left_out[f"were simulated with another value of {changed!r}"] += 1
        elif earlier.status != "retry":
            asked = earlier.asked if earlier.asked is not None else origins.get(point.tobytes())
            if asked is None:
                asked = _origin(earlier, judge, point)
                rounded += bool((asked != point).any())
            outcome, lacking = _judged(earlier, judge, point, asked)
            if lacking:
                left_out[f"have no value for {lacking}, which is needed now"] += 1
                continue
            if (asked != point).any():
                outcome = *outcome[:3], (outcome[3] or Details({}))._replace(asked=asked.tolist())
                origins.setdefault(point.tobytes(), asked)
            ledger.append(ledger.count, 0, 0, 0, point, outcome)
    warn_of_rounding(rounded)
    _warn_of_left_out(left_out)
    return ledger.all()


def _warn_of_left_out(left_out: Counter[str]) -> None:
    for reason, count in left_out.items():
        verb, rest = reason.split(" ", 1)
        one = {"lie": "lies", "were": "was", "have": "has"}[verb]
        told = f"1 earlier result {one} {rest}, and is" if count == 1 else f"{count} earlier results {reason}, and are"
        warnings.warn(f"{told} left out", stacklevel=3)


def _origin(earlier: Earlier, judge: Judge, point: Point) -> Point:
    """The point that this one was rounded from, as far as the linear equalities need one."""
    rounding = rounding_of_own_digits(judge.task, point) if _met_equalities(earlier, judge) else earlier.rounding
    if rounding is None:
        return point
    return unrounded(judge.task, point, rounding, judge.tolerance)


def _met_equalities(earlier: Earlier, judge: Judge) -> bool:
    """Whether a run has kept values of the linear equalities that meet the present limits, as after rounding."""
    equalities = [each for each in judge.task.constraints if each.is_linear_equality]
    if not earlier.status or not equalities:
        return False
    for constraint in equalities:
        values = as_vector(entry(earlier.outputs, constraint.column))
        if len(values) != len(constraint.coefficients[0]):
            return False
        is_met = abs(values - constraint.lower) <= judge.tolerance
        if not (is_met | np.not_equal(constraint.lower, constraint.upper)).all():
            return False
    return True


def point_of(earlier: Earlier, task: Task) -> tuple[Point, str]:
    """With the first value that its variable cannot take, if there is one."""
    numbers = task.space.switched_off(np.array(list(map(encoded, task.space.variables, earlier.x))))
    for variable, value, number in zip(task.space.variables, earlier.x, numbers.tolist(), strict=True):
        if variable.when and np.isnan(number) and variable.is_blank(value):
            raise InputError(f"{earlier.place}: no value for {variable.name}, which needs one when {variable.when}")
        if not variable.low <= number <= variable.high or (variable.integer and number % 1):
            return numbers, f"{variable.name} = {value!r}"
    return numbers, ""


def judged(earlier: Earlier, judge: Judge, point: Point, asked: Point) -> tuple[Outcome, str]:
    """With what it lacks, if it has not failed but was never evaluated so far."""
    if changed := other_input(earlier, judge.task, point):
        raise InputError(f"{earlier.place}: it was simulated with another value of {changed!r} than the problem has")
    return _judged(with_seed(judge.task, earlier), judge, point, asked)


def _judged(earlier: Earlier, judge: Judge, point: Point, asked: Point) -> tuple[Outcome, str]:
    outcome, lacking = _judged_values(earlier, judge, point, asked)
    if earlier.seed is not None:
        outcome = *outcome[:3], (outcome[3] or Details({}))._replace(seed=earlier.seed)
    return outcome, lacking


def _judged_values(earlier: Earlier, judge: Judge, point: Point, asked: Point) -> tuple[Outcome, str]:
    if OTHER_LAYOUT in earlier.failure:  # it has all its outputs, but they are not to be trusted
        return judge.outcome([], None, Details(dict(earlier.outputs), earlier.failure)), ""
    earlier = recomputed(earlier, judge.task, point)
    task, named, groups = judge.task, dict(earlier.outputs), list[Residuals]()
    try:
        for index, (constraint, values) in enumerate(zip(task.constraints, earlier.constraints, strict=True)):
            if constraint.matrix is not None:
                values = constraint.linear_values(point, asked)
            if not np.isfinite(values.values if isinstance(values, Residuals) else values).all():
                break
            if isinstance(values, Residuals):
                _check_fits(values, constraint)
                judge.check_size(-2 - index, len(values.values), constraint.label)
            else:
                named[constraint.column] = storable(values if len(values) > 1 else values[0])
            groups.append(values if isinstance(values, Residuals) else judge.residuals(index, values))
        objectives, misfit = None, earlier.misfit
        if (
            task.fit is not None
            and earlier.residuals is not None
            and np.isfinite(task.fit.counted(earlier.residuals)).all()
        ):
            with contextlib.suppress(TrialFailed):
                objectives, misfit = judge.objectives(earlier.residuals)
        elif np.isfinite(earlier.objectives).all():
            objectives = judge.signed(np.array(earlier.objectives))
        outcome, has_objectives = judge.outcome(groups, objectives, None), objectives is not None
    except InputError as error:
        raise InputError(f"{earlier.place}: {error}") from None
    if not np.isnan(outcome[1]):
        return (*outcome[:3], Details(named, misfit=misfit) if named or misfit else None), ""
    lacking = task.constraints[len(groups)] if len(groups) < len(task.constraints) else None
    formulas = task.formulas
    if formulas and any(formulas.constraints + formulas.objectives) and earlier.status != "failed":
        absent = [name for name in formulas.outputs if entry(named, name) in (MISSING, None)]
        if absent and (earlier.status or len(absent) < len(formulas.outputs)):
            return outcome, f"the output {absent[0]!r}"
    if earlier.status in ("feasible", "infeasible"):
        return outcome, task.label if lacking is None else lacking.label
    if has_objectives and lacking is not None and earlier.status != "failed":
        if len(groups) not in earlier.absent:
            raise InputError(f"{earlier.place}: its {lacking.column!r} is empty; fill that in, or leave out the row")
        titles = f"{lacking.column!r} (or, as residuals, {residual_name(task, len(groups), 0, False)!r})"
        raise InputError(
            f"{earlier.place}: it has an objective value, but no column {titles} for {lacking.label}{earlier.headings}"
        )
    # A later constraint's value, with none for this one: the order has changed, or a cell was left out.
    later = [each for each in earlier.constraints[len(groups) + 1 :] if not isinstance(each, Residuals)]
    if lacking is not None and not earlier.status and any(np.isfinite(each).all() for each in later):
        return outcome, lacking.label
    return (*outcome[:3], Details(named, earlier.failure or "it was given without a value")), ""


def _check_fits(residuals: Residuals, constraint: Constraint) -> None:
    if len(constraint.lower) == 1 and not getattr(constraint.function, "key", None):
        return
    layout = constraint.layout(len(constraint.lower))
    is_multiple = len(layout.places) and len(residuals.values) % len(layout.places) == 0
    if not is_multiple or residuals.inequalities * len(layout.places) != layout.inequalities * len(residuals.values):
        raise InputError(f"its residuals do not fit the present limits of {constraint.label}")


def _read(given: Any, task: Task) -> Iterable[Earlier]:
    if isinstance(getattr(given, "trials", given), History):
        return from_trials(getattr(given, "trials", given), task, "start_from")
    if not isinstance(given, str | os.PathLike):
        return from_arrays(given, task)
    if not is_journal(Path(given)):
        return EarlierTable(Path(given), task)
    journal = read_journal(Path(given))
    assert journal.ledger is not None
    if journal.kind == "many":
        raise InputError(f"{given} is of a set of problems; export it, and keep the rows of one")
    return from_trials(History(journal.ledger.all(), journal.tasks[0]), task, str(given))


def is_journal(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return lines.FORMAT.encode() in file.read(len(lines.OPENING) + 10)
    return False
