"""Judges one trial from its functions' values, whether they were evaluated here, told, or loaded."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from rayindex.model.constraints import violation
from rayindex.model.errors import InputError
from rayindex.model.problem import Task
from rayindex.model.space import Point
from rayindex.model.trial import NO_OUTPUTS, Details, Outcome


class Verdict:
    """Takes the constraints in order, for as long as their values are known, and then the objectives."""

    def __init__(self, task: Task, tolerance: float) -> None:
        self.violated: tuple[int, float] | None = None  # the first that is, and by how much
        self.count = 0
        self._task = task
        self._tolerance = tolerance
        self._outputs: list[Any] = [NO_OUTPUTS]

    def add(self, residuals: Point, inequalities: int) -> None:
        self._outputs += (inequalities, len(residuals) - inequalities), residuals
        if self.violated is None and (amount := violation(residuals, inequalities, self._tolerance)) > 0:
            self.violated = self.count, amount
        self.count += 1

    def outcome(self, objectives: Sequence[float] | None, details: Details | None) -> Outcome:
        """With no violation, the trial has failed at the first function that has no value."""
        task, value, outputs = self._task, math.nan, self._outputs
        if objectives is not None and self.count == len(task.constraints):
            signed = np.multiply(objectives, task.signs)
            value = float(signed[0])
            if task.is_vector or self.violated:
                outputs = [*outputs, (len(signed), 0), signed]
        return *(self.violated or (self.count, value)), np.concatenate(outputs), details


def check_objectives(task: Task, values: Point) -> None:
    if not task.is_vector and len(values) != 1:
        raise InputError(f"{task.label} must return one number, but returned shape {np.shape(values)}")
    if task.is_vector and (len(values) < 2 or len(task.signs) not in (1, len(values))):
        wanted = len(task.signs) if len(task.signs) > 1 else "two or more"
        raise InputError(f"{task.label} must give {wanted} values for a Pareto front, but gave {len(values)}")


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
