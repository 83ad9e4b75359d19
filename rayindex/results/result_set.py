"""The results of a set of problems, with the measures of progress over the whole set."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rayindex.core.trial_order import best_so_far
from rayindex.problem.problem import Task
from rayindex.problem.space import Point
from rayindex.results.design_tables import set_table
from rayindex.results.records import as_dataframe, set_records
from rayindex.results.result import Result


class ResultSet(list[Result]):
    """A list of results, in the order of the problems.

    `d_avg[k]` and `d_max[k]` are the mean and the largest max-norm distance from a problem's best point to its
    minimiser after k + 1 trials; a problem with no trial yet counts as its box's longest side. They cover the
    problems whose optimum is known, and are None if there is none. `order[k]` is the problem of trial k.
    """

    def __init__(self, results: Sequence[Result], tasks: Sequence[Task], order: NDArray[np.int32]) -> None:
        super().__init__(results)
        self.order = order
        self._known = {
            place: (task.optimum.x, float((task.space.column("high") - task.space.column("low")).max()))
            for place, task in enumerate(tasks)
            if task.optimum is not None
        }

    @property
    def d_avg(self) -> Point | None:
        return self._distances[0] if self._known else None

    @property
    def d_max(self) -> Point | None:
        return self._distances[1] if self._known else None

    def _repr_html_(self) -> str:
        return str(set_table(self))

    def to_dataframe(self) -> Any:
        """All the problems' trials as one pandas DataFrame, with the column `problem`."""
        histories = [each.trials for each in self]
        return as_dataframe(set_records(histories), histories)

    def describe(self) -> tuple[str, str]:
        headline = f"{sum(each.feasible for each in self)} of {len(self)} have a feasible point"
        now = [np.nan_to_num(abs(self[place].x - x).max(), nan=side) for place, (x, side) in self._known.items()]
        return headline, f"D_avg {np.mean(now):.4g}, D_max {max(now):.4g}" if now else ""

    @cached_property
    def _distances(self) -> tuple[Point, Point]:
        total, largest = np.zeros(len(self.order)), np.zeros(len(self.order))
        for place, (x, side) in self._known.items():
            rows, points, *_ = self[place].trials.batch
            best, is_failed = best_so_far(rows), np.isnan(rows["value"])
            distances = np.where(is_failed[best], side, abs(points[best] - x).max(axis=1))
            distance = np.append(side, distances)[np.cumsum(self.order == place)]
            total += distance
            np.maximum(largest, distance, out=largest)
        return total / len(self._known), largest
