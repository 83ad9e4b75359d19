"""Finds the values of a program that stay the same while the variables change: usually the wrong number is read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Final

import numpy as np

from rayindex.problem.outputs import MISSING, entry
from rayindex.problem.problem import Task
from rayindex.problem.trial import Details
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import Observations

# A true output that is flat over half of the box, as an overflow is, stays so for this many once in 1,000 runs.
ENOUGH_DESIGNS: Final = 10
FEWEST_DESIGNS: Final = 3  # at the end of a shorter run, such as a first try; two may agree by symmetry
STEPS: Final = 20  # of each variable's range. Designs within one may well print the same digits, and count as one


@dataclass
class _Course:
    """Of one value, at one level."""

    line: str  # that it was read from
    value: Any = MISSING
    has_changed: bool = False
    designs: set[tuple[float, ...]] = field(default_factory=set)


class Unchanging:
    """It gives each warning with its subject."""

    def __init__(self, ledger: Ledger, tasks: Sequence[Task]) -> None:
        self._ledger = ledger
        self._tasks = tasks
        self._courses: dict[tuple[int, float, str], _Course] = {}

    def note(self, details: Details, row: int) -> Iterator[tuple[str, str]]:
        for name, line in details.lines:
            key = *self._problem_and_level(row), name
            rows = [row]
            if key not in self._courses:
                self._courses[key] = _Course(line)
                # Earlier runs count too: one that resumes near the optimum may see no change of its own.
                rows = [each for each in range(row + 1) if self._problem_and_level(each) == key[:2]]
            course = self._courses[key]
            for each in rows:
                self._follow(course, name, each)
            if not course.has_changed and len(course.designs) >= ENOUGH_DESIGNS:
                yield _warning(name, course)

    def conclude(self) -> Iterator[tuple[str, str]]:
        for (_, _, name), course in self._courses.items():
            if not course.has_changed and len(course.designs) >= FEWEST_DESIGNS:
                yield _warning(name, course)

    def _problem_and_level(self, row: int) -> tuple[int, float]:
        task = int(self._ledger.rows["task"][row])
        return task, float(self._ledger.points[row, -1]) if self._tasks[task].space.level else 0.0

    def _follow(self, course: _Course, name: str, row: int) -> None:
        if course.has_changed or (value := self._value(name, row)) is MISSING:
            return
        course.has_changed = course.value is not MISSING and value != course.value
        course.value = value
        table = Observations(self._tasks[self._ledger.rows["task"][row]], self._ledger)
        course.designs.add(tuple(np.round(table.units(np.array([row]))[0] * STEPS).tolist()))

    def _value(self, name: str, row: int) -> Any:
        """A number or a list, in a trial that has not failed. With no name, the objective."""
        trial = self._ledger.rows[row]
        task, details = self._tasks[trial["task"]], self._ledger.details.get(int(trial["name"]))
        if math.isnan(trial["value"]):
            return MISSING
        if not name:
            is_known = trial["index"] == len(task.constraints) and not task.is_vector
            return task.signs[0] * float(trial["value"]) if is_known else MISSING
        value = MISSING if details is None else entry(details.outputs, name)
        return value if isinstance(value, int | float | list) else MISSING


def _warning(name: str, course: _Course) -> tuple[str, str]:
    label = name or "the objective"
    return f"the course of {label}", (
        f"{label} has been {course.value!r:.100} in all {len(course.designs)} designs so far, so it may be the wrong "
        "number, or the variables may not reach the program. If it is a default, or should be constant here, all is "
        f"well. It is read from {course.line}"
    )
