"""Turns what a run gave into a trial, whether it was evaluated here, checked, told, or loaded."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rayindex.problem.constraints import Layout, Residuals
from rayindex.problem.errors import InputError, TrialFailed
from rayindex.problem.fit import RESIDUALS, Misfit
from rayindex.problem.outputs import (
    LONGEST_KEPT,
    LONGEST_TEXT,
    MISSING,
    OBJECTIVE_KEYS,
    Printed,
    pick,
    storable,
    why_missing,
)
from rayindex.problem.problem import Quantity, Task
from rayindex.problem.reading_notes import with_readings
from rayindex.problem.space import Point
from rayindex.problem.trial import NO_OUTPUTS, Details, Outcome


class Judge:
    """Of one problem. It remembers how many values each quantity has, since that must not change."""

    def __init__(self, task: Task, tolerance: float) -> None:
        self.task = task
        self.tolerance = tolerance  # of an equality
        self._sizes: dict[int, int] = {}
        self._layouts: dict[int, Layout] = {}
        self._least_sum = math.inf  # of a fit's feasible trials here

    def trial(self, answer_of: Callable[[Quantity, bool], Any]) -> Outcome:
        """Ask for each run in turn, saying whether it is needed: after a violated constraint none is.

        An answer is what a function returns, `TrialFailed`, or `MISSING` for a run that is not made.
        """
        task, answers, named = self.task, dict[int, Any](), dict[str, Any]()
        groups, parts = list[Residuals](), list[Point]()
        objectives, misfit, failure, is_violated = None, None, "", False
        try:
            for place, quantity in enumerate(task.quantities):
                if quantity.run not in answers:
                    if (answer := answer_of(quantity, not is_violated)) is MISSING:
                        break
                    answers[quantity.run] = answer
                    if isinstance(answer, Mapping):
                        named = {str(name): storable(value) for name, value in answer.items()} | named
                values = self.values(quantity, answers[quantity.run], named)
                if place < len(task.constraints):
                    groups.append(self.residuals(place, values))
                    is_violated = is_violated or groups[-1].violation(self.tolerance) > 0
                else:
                    parts.append(values)
            else:
                objectives, misfit = self.objectives(np.concatenate(parts), is_violated)
        except TrialFailed as error:
            failure = "" if is_violated else str(error)[:LONGEST_TEXT]
        details = Details(named, failure, self._keep_columns(answers, named), misfit=misfit)
        if printed := {run: each for run, each in answers.items() if isinstance(each, Printed)}:
            details = with_readings(details, task, printed)
        return self.outcome(groups, objectives, details if any(details) else None)

    def values(self, quantity: Quantity, answer: Any, named: dict[str, Any]) -> Point:
        """A quantity's numbers, out of its run's answer. Raises TrialFailed if it has none."""
        if isinstance(answer, TrialFailed):
            raise TrialFailed(f"{quantity.source} {answer}")
        if (value := pick(answer, quantity.key, quantity.name)) is MISSING:
            wanted = quantity.key or (RESIDUALS if quantity.name == RESIDUALS else None)
            raise TrialFailed(f"{quantity.source} {_why_missing(wanted, answer)}")
        if isinstance(value, str) and isinstance(answer, Mapping):
            raise TrialFailed(f"{quantity.label} is {value!r:.200}, which is not a number{_place(quantity, answer)}")
        values = as_numbers(value, quantity.label)
        if quantity.column and not quantity.is_entry and len(values) <= LONGEST_KEPT:
            named[quantity.column] = storable(values if len(values) > 1 else values[0])
        fit = self.task.fit if quantity.name == RESIDUALS else None
        if not (is_finite := np.isfinite(values if fit is None else fit.counted(values))).all():
            raise TrialFailed(f"{quantity.label} returned {values[is_finite.argmin()]}{_place(quantity, answer)}")
        return values

    def residuals(self, index: int, values: Point) -> Residuals:
        constraint = self.task.constraints[index]
        self.check_size(index, len(values), constraint.label)
        if (layout := self._layouts.get(index)) is None:
            layout = self._layouts[index] = constraint.layout(len(values))
        return Residuals(layout.residuals(values), layout.inequalities)

    def objectives(self, values: Point, is_violated: bool = False) -> tuple[Point, Misfit | None]:
        """What is minimised, from the objectives' values or a fit's residuals; and what is kept of those."""
        task = self.task
        if task.fit is None:
            return self.signed(values), None
        total, misfit = task.fit.judge(values, task.label)
        self.check_size(-1, misfit.size, task.label)
        if not math.isfinite(total):
            raise TrialFailed(f"the squares of what {task.label} returned overflow")
        if not is_violated and total <= self._least_sum:
            self._least_sum = total
        elif misfit.sketch is not None:
            misfit = misfit._replace(whole=None)
        return np.array([total]), misfit

    def signed(self, values: Point) -> Point:
        task = self.task
        if not task.is_vector and len(values) != 1:
            raise InputError(f"{task.label} must return one number, but returned shape {np.shape(values)}")
        if task.is_vector and (len(values) < 2 or len(task.signs) not in (1, len(values))):
            wanted = len(task.signs) if len(task.signs) > 1 else "two or more"
            raise InputError(f"{task.label} must give {wanted} values for a Pareto front, but gave {len(values)}")
        self.check_size(len(task.constraints), len(values), task.label)
        return values * task.signs

    def outcome(self, groups: Sequence[Residuals], objectives: Point | None, details: Details | None) -> Outcome:
        """With no violation, the trial has failed at the first function that has no value."""
        outputs: list[Any] = [NO_OUTPUTS]
        violated, value = None, math.nan
        for index, group in enumerate(groups):
            outputs += (group.inequalities, len(group.values) - group.inequalities), group.values
            if violated is None and (amount := group.violation(self.tolerance)) > 0:
                violated = index, amount
        if objectives is not None and len(groups) == len(self.task.constraints):
            value = float(objectives[0])
            if len(objectives) > 1 or violated:
                outputs += (len(objectives), 0), objectives
        return *(violated or (len(groups), value)), np.concatenate(outputs), details

    def check_size(self, index: int, size: int, label: str) -> None:
        if self._sizes.setdefault(index, size) != size:
            raise InputError(changed_length(label, size, self._sizes[index]))

    def _keep_columns(self, answers: dict[int, Any], named: dict[str, Any]) -> tuple[str, ...]:
        """Give each quantity's column its own run's value, and return the keys that the runs did not give."""
        missing, last = [], self.task.quantities[-1]
        is_fit, formulas = self.task.fit is not None, self.task.formulas
        if is_fit:
            residual_keys = [last.key] if last.key else [RESIDUALS, *OBJECTIVE_KEYS]
            for key in residual_keys:
                named.pop(key, None)
        for quantity in self.task.quantities:
            answer = answers.get(quantity.run, MISSING)
            if not quantity.is_entry or answer is MISSING or isinstance(answer, TrialFailed):
                continue
            if (value := pick(answer, quantity.key, quantity.name)) is MISSING:
                named.pop(quantity.column, None)  # another run's entry must not pass for it
                is_formula = formulas is not None and quantity.key in (*formulas.texts, *formulas.outputs)
                if not is_formula and not (is_fit and quantity is last):
                    missing.append(quantity.column or OBJECTIVE_KEYS[0])
            elif quantity.column:
                named[quantity.column] = storable(value)
        return tuple(missing)


def changed_length(label: str, size: int, before: int) -> str:
    return f"{label} returned {size} values, but {before} before; the length must not change"


def _place(quantity: Quantity, answer: Any) -> str:
    line = answer.line_of(quantity.key, quantity.name) if isinstance(answer, Printed) else ""
    return f", in {line}" if line else ""


def _why_missing(key: str | None, answer: Any) -> str:
    wanted = key or OBJECTIVE_KEYS[0]
    if not isinstance(answer, Mapping):
        return f"gave {answer!r:.100}, and not an object with the key {wanted!r}"
    first = f"gave no {wanted!r}; {why_missing(wanted, answer):.900}"
    last_words = getattr(answer, "last_words", "")
    return "\n".join([first, *last_words.splitlines()])


def as_numbers(returned: Any, label: str) -> Point:
    try:
        array = np.asarray(returned)
    except ValueError:
        raise InputError(f"{label} returned parts of unequal shape: {returned!r:.100}") from None
    if array.dtype.kind == "b":
        raise InputError(f"{label} returned True or False; it must return a number, such as by how much")
    if array.dtype.kind in "iuf":
        return array.ravel().astype(float, copy=False)
    if array.dtype.kind == "O" and all(isinstance(each, numbers.Number) for each in array.flat):
        return np.array([float(each) if abs(each) < 1e308 else math.inf for each in array.flat])
    raise InputError(f"{label} must return real numbers, but returned {returned!r:.100}")
