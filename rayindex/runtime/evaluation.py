"""Calls the user's functions for one trial, and checks what they return."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rayindex.model.constraints import Layout, violation
from rayindex.model.errors import InputError, TrialFailed
from rayindex.model.problem import Task
from rayindex.model.space import Point
from rayindex.model.trial import NO_OUTPUTS, Outcome


class Evaluator:
    """Calls one problem's functions in order, up to the first violated constraint."""

    def __init__(self, task: Task, catch: tuple[type[Exception], ...], equality_tolerance: float) -> None:
        self.last_failure = ""
        self._task = task
        self._catch: tuple[type[Exception], ...] = (*catch, TrialFailed)
        self._sign = task.signs[0]
        self._tolerance = equality_tolerance
        self._objective_index = len(task.constraints)
        self._sizes: dict[int, int] = {}
        self._layouts: dict[int, Layout] = {}

    def evaluate(self, point: Point) -> Outcome:
        """Evaluate the constraints in order up to the first violated one; with none, the objective."""
        task = self._task
        outputs = NO_OUTPUTS
        if task.constraints:
            index, value, outputs = self._check_constraints(point)
            if index < self._objective_index:
                return index, value, outputs
        value = self._call(task.objective, point, task.args, task.label)
        if task.is_vector:
            values = [value] if value is _RAISED else _as_numbers(value, task.label).tolist()
            return self._with_objectives(values, outputs)
        if type(value) is not float:
            value = _as_number(value, task.label)
        if not math.isfinite(value):
            value = self._fail(value, task.label)
        return self._objective_index, self._sign * value, outputs

    def _with_objectives(self, values: list[float], outputs: Point) -> Outcome:
        index, label, signs = self._objective_index, self._task.label, self._task.signs
        for value in values:
            if not math.isfinite(value):
                return index, self._fail(value, label), outputs
        if len(values) < 2 or len(signs) not in (1, len(values)):
            wanted = len(signs) if len(signs) > 1 else "two or more"
            raise InputError(f"{label} must give {wanted} values for a Pareto front, but gave {len(values)}")
        self._check_size(index, len(values), label)
        signed = np.multiply(values, signs)
        return index, float(signed[0]), np.concatenate([outputs, [len(values), 0], signed])

    def _check_size(self, index: int, size: int, label: str) -> None:
        if self._sizes.setdefault(index, size) != size:
            raise InputError(f"{label} returned {size} values, but {self._sizes[index]} before")

    def _check_constraints(self, point: Point) -> Outcome:
        outputs: list[Any] = [NO_OUTPUTS]
        for index, constraint in enumerate(self._task.constraints):
            label = constraint.label
            if (returned := self._call(constraint.function, point, constraint.args, label)) is _RAISED:
                return index, math.nan, np.concatenate(outputs)
            values = _as_numbers(returned, label)
            if not (is_finite := np.isfinite(values)).all():
                return index, self._fail(float(values[is_finite.argmin()]), label), np.concatenate(outputs)
            self._check_size(index, len(values), label)
            if (layout := self._layouts.get(index)) is None:
                layout = self._layouts[index] = constraint.layout(len(values))
            residuals = layout.residuals(values)
            outputs += (layout.inequalities, len(residuals) - layout.inequalities), residuals
            if (amount := violation(residuals, layout.inequalities, self._tolerance)) > 0:
                return index, amount, np.concatenate(outputs)
        return self._objective_index, 0.0, np.concatenate(outputs)

    def _call(self, function: Callable[..., Any], point: Point, args: tuple[Any, ...], label: str) -> Any:
        try:
            return function(point.copy(), *args)
        except self._catch as error:
            kind = "" if isinstance(error, TrialFailed) else f"raised {type(error).__name__}: "
            self.last_failure = f"{label} {kind}{error}"
            return _RAISED
        except Exception as error:
            space = self._task.space
            error.add_note(
                f"rayindex: raised by {label} at x = {space.decode(point) if space.is_named else point.tolist()}"
            )
            raise

    def _fail(self, value: float, label: str) -> float:
        if value is not _RAISED:
            self.last_failure = f"{label} returned {value}"
        return math.nan


class Evaluators:
    """Evaluates trials of any of a run's problems."""

    def __init__(self, tasks: Sequence[Task], catch: tuple[type[Exception], ...], tolerance: float) -> None:
        self.last_failure = ""
        self._each = [(Evaluator(task, catch, tolerance), len(task.space)) for task in tasks]

    def evaluate(self, point: Point, task: int) -> Outcome:
        evaluator, width = self._each[task]
        outcome = evaluator.evaluate(point if len(point) == width else point[:width])
        if outcome[1] != outcome[1]:
            self.last_failure = evaluator.last_failure
        return outcome

    def close(self) -> None:
        """Nothing is held here; the subclass that evaluates in another process ends it."""


_RAISED = float("nan")  # told from a returned NaN by identity


def _as_number(returned: Any, label: str) -> float:
    values = _as_numbers(returned, label)
    if len(values) != 1:
        raise InputError(f"{label} must return one number, but returned shape {np.shape(returned)}")
    return float(values[0])


def _as_numbers(returned: Any, label: str) -> Point:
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
