"""The trials as models see them: in the unit cube, and with the values that stand for a failure taken for one."""

from collections.abc import Callable
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rayindex.core.jit import Floats, Integers
from rayindex.methods.strategy.cube import Cube
from rayindex.methods.strategy.stand_ins import new_stand_in
from rayindex.problem.problem import Task
from rayindex.problem.trial import Batch
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import Observations

FIRST_STAND_IN_LOOKS: Final = 100  # trials with one value: the first review has a whole journal to make up for
MOST_STAND_INS: Final = 8  # a wrapper has a few; more would be a function of steps


class Scaled(Observations):
    points: Floats  # in the unit cube, by row

    def __init__(self, task: Task, trials: Ledger | Batch, tolerance: float) -> None:
        super().__init__(task, trials)
        self.tolerance = tolerance  # of an equality
        self.cube = Cube(task, trials, tolerance)
        self.dimension = task.space.dimension
        self.stand_ins: list[float] = []

    def reached(self, rows: Integers) -> Integers:
        """For each trial, the index of the last function that gave a value."""
        trials = self._trials.rows.take(rows)
        has_failed = np.isnan(trials["value"])
        for value in self.stand_ins:
            has_failed |= trials["value"] == value
        return np.asarray(trials["index"] - has_failed)

    def has_failed(self, rows: Integers) -> NDArray[np.bool_]:
        return np.asarray(self.reached(rows) < self._trials.rows["index"][rows])

    def known(self, rows: Integers) -> Integers:
        """As `reached`, but counting what one run gave of the functions after a violated one."""
        reached = self.reached(rows)
        if self.task.shares_runs:
            for place in np.flatnonzero(reached == self._trials.rows["index"][rows]).tolist():
                if reached[place] < self.objective_index:
                    objectives = self.objectives_of(row := int(rows[place]))
                    is_known = objectives is not None and objectives[0] not in self.stand_ins
                    reached[place] = len(self.residuals(row)) - 1 + is_known
        return reached

    def find_stand_ins(self, nearest: Callable[[Floats, int], Integers], looks: int) -> None:
        """`nearest` gives the rows of so many trials round a point."""

        def neighbours(row: int) -> Integers:
            return nearest(self.points[row], 2 * self.dimension + 6)

        while len(self.stand_ins) < MOST_STAND_INS:
            value = new_stand_in(self._trials.rows, self.points, self.stand_ins, neighbours, looks)
            if value is None:
                return
            self.stand_ins.append(value)


def scaled(table: Observations, tolerance: float) -> Scaled:
    """Of a table that does not grow."""
    found = Scaled(table.task, table.batch, tolerance)
    found.points = table.units(np.arange(len(table)))
    tree = KDTree(found.points)
    found.find_stand_ins(lambda unit, count: np.ravel(tree.query(unit, min(count, tree.n))[1]), FIRST_STAND_IN_LOOKS)
    return found
