"""One problem's trials as a table. It is the only reader of their packed outputs."""

import copy
import math
from collections.abc import Iterator
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats, Integers
from rayindex.problem.constraints import Residuals
from rayindex.problem.fit import Misfit
from rayindex.problem.problem import Task
from rayindex.problem.trial import LOADED, Batch, Outcome
from rayindex.trials.ledger import Ledger
from rayindex.trials.unit_cube import in_unit_cube

MOST_CACHED: Final = 2000  # rows; a descent reads the same few again and again


def split_outputs(outputs: Floats) -> Iterator[Residuals]:
    """Each constraint's, and then the objectives in the same form if they are among the outputs."""
    start = 0
    while start < len(outputs):
        inequalities = int(outputs[start])
        stop = start + 2 + inequalities + int(outputs[start + 1])
        yield Residuals(outputs[start + 2 : stop], inequalities)
        start = stop


def is_same_outcome(first: Outcome, second: Outcome) -> bool:
    """In all that both have: an earlier release kept nothing after a violated constraint."""
    groups = zip(*((values for values, _ in split_outputs(each[2])) for each in (first, second)), strict=False)
    pairs = [(np.array(first[:2]), np.array(second[:2])), *groups]
    return all(a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True) for a, b in pairs)


class Evidence(NamedTuple):
    """What a value rests on."""

    words: str  # with a place for the count
    trials: int = 1

    def __str__(self) -> str:
        return self.words.format(self.trials)


MEASURED: Final = Evidence("measured")


class Observations:
    """A row for each run of the simulator, in a batch or in a ledger as it grows. `views.py` makes other tables of it.

    Objectives are signed so that lower is better, with a column for each.
    """

    def __init__(self, task: Task, trials: Ledger | Batch) -> None:
        self.task = task
        self.objective_index = len(task.constraints)
        self._trials = trials
        self._cached: dict[int, list[Residuals]] = {}

    @property
    def batch(self) -> Batch:
        return self._trials if isinstance(self._trials, Batch) else self._trials.all()

    def __len__(self) -> int:
        return len(self._trials.rows)

    def trials_of(self, row: int) -> list[int]:
        """All the trials that a row stands for, its own first."""
        return [row]

    def evidence_of(self, row: int) -> Evidence:
        return MEASURED

    def is_feasible(self, start: int = 0) -> NDArray[np.bool_]:
        rows = self.batch.rows[start:]
        return np.asarray((rows["index"] == self.objective_index) & ~np.isnan(rows["value"]))

    def status(self, row: int) -> str:
        index, value, _, details = self.batch.outcome_of(row)
        if math.isnan(value):
            return "retry" if details and details.is_to_be_retried else "failed"
        return "feasible" if index == self.objective_index else "infeasible"

    def costs(self) -> Floats:
        """By each trial's level, or 1 without levels, for each attempt. Results that the user loaded cost nothing."""
        rows, points, _, details = self.batch
        attempts = (rows["source"] != LOADED).astype(int)
        for row, name in enumerate(rows["name"].tolist() if details else ()):
            if name in details:
                attempts[row] += details[name].retries
        return np.asarray(self.task.space.costs_of(points) * attempts)

    def units(self, rows: Integers) -> Floats:
        return in_unit_cube(self.task.space, self.batch.points[rows])

    def by_point(self) -> list[list[int]]:
        """The rows of each distinct point, in the order of their first."""
        groups: dict[bytes, list[int]] = {}
        for row, point in enumerate(self.batch.points + 0.0):
            groups.setdefault(point.tobytes(), []).append(row)
        return list(groups.values())

    def residuals(self, row: int) -> list[Residuals]:
        """For each constraint whose value a trial has."""
        return self._groups(row)[: self.objective_index]

    def objectives_of(self, row: int) -> Floats | None:
        """Also of an infeasible trial, if its run gave them."""
        if len(groups := self._groups(row)) > self.objective_index:
            return groups[-1].values
        return self.batch.rows["value"][[row]] if self.status(row) == "feasible" else None

    def objectives(self, rows: Integers) -> Floats:
        """The same for many trials, all of which must have them."""
        batch = self.batch
        trials = batch.rows.take(rows)
        if self.task.is_vector and len(rows):
            count = len(self._groups(int(rows[0]))[-1].values)
            return np.asarray(batch.outputs[(trials["start"] + trials["size"])[:, None] + np.arange(-count, 0)])
        values = trials["value"]
        if self.task.shares_runs:
            is_infeasible = trials["index"] < self.objective_index
            values[is_infeasible] = batch.outputs[(trials["start"] + trials["size"] - 1)[is_infeasible]]
        return values[:, None]

    def terms(self, row: int) -> Floats | None:
        """Of a fit: the vector whose squares add up to the objective, or nearly so if it is a sketch."""
        misfit = self.task.fit and self.misfit(row)
        return self.task.fit.vector(misfit) if self.task.fit and misfit else None

    def misfit(self, row: int) -> Misfit | None:
        return details.misfit if (details := self.batch.details_of(row)) else None

    def outputs_of(self, row: int) -> dict[str, Any]:
        """A copy of all that a trial's runs gave by name."""
        if (details := self.batch.details_of(row)) is None:
            return {}
        unnamed = [each.column for each in self.task.constraints if not each.name]
        return copy.deepcopy({name: value for name, value in details.outputs.items() if name not in unnamed})

    def named(self, row: int) -> dict[str, Any]:
        """All that a trial's runs gave by name, and every constraint's value as its function gave it."""
        details = self.batch.details_of(row)
        named = dict(details.outputs) if details else {}
        for constraint, (residuals, _) in zip(self.task.constraints, self.residuals(row), strict=False):
            # An early journal has no limits, and so no way back from a residual.
            if constraint.column and constraint.column not in named and len(residuals):
                values = constraint.layout_of(residuals).values(residuals).tolist()
                named[constraint.column] = values if max(len(values), len(constraint.lower)) > 1 else values[0]
        return named

    def _groups(self, row: int) -> list[Residuals]:
        if (groups := self._cached.get(row)) is None:
            if len(self._cached) > MOST_CACHED:
                self._cached.clear()
            groups = self._cached[row] = list(split_outputs(self.batch.outputs_of(row)))
        return groups
