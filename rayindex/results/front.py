"""Turns the trials of a problem with several objectives into its Pareto front."""

import numpy as np
from scipy.spatial import KDTree

from rayindex.model.problem import Task
from rayindex.model.space import Point
from rayindex.model.status import Status
from rayindex.model.trial import Batch
from rayindex.results.result import Result, ResultBuilder
from rayindex.trials.archive import Archive, spread_out
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import Observations

MOST_EXACT_OBJECTIVES = 4  # with more, an exact hypervolume can take hours


def spacing(values: Point) -> float:
    """The sample standard deviation of each point's L1 distance to its nearest neighbour."""
    if len(values) < 2:
        return 0.0
    scale = abs(values).max() or 1.0
    return float(scale * KDTree(values / scale).query(values / scale, [2], p=1)[0].std(ddof=1))


class FrontBuilder(ResultBuilder):
    def __init__(self, task: Task, ledger: Ledger, tolerance: float, points: int | None) -> None:
        super().__init__(task, ledger, tolerance)
        self._points = points  # thin the front to so many
        self._archive = Archive()

    def build(self, status: Status, detail: str = "") -> Result:
        result, archive, space = super().build(status, detail), self._archive, self.task.space
        del result["minima"]
        archive.update(result.trials.table)
        rows, values, reference, volume = archive.rows, archive.values, np.empty(0), 0.0
        if len(rows):
            chosen = spread_out(archive.normalised(values), self._points or len(rows))
            chosen = chosen[np.lexsort(values[chosen].T[::-1])]
            corner, sides = archive.frame()
            rows, values, reference = rows[chosen], values[chosen], corner + 1.1 * sides
            import moocore  # here, since it is slow to import and most runs have one objective

            measure = moocore.hypervolume if len(sides) <= MOST_EXACT_OBJECTIVES else moocore.hv_approx
            volume = float(measure(values, ref=reference))
            values, reference = values * self.task.signs, reference * self.task.signs
        x = result.trials.batch.points[rows]
        result.update(x=x, fun=values, spacing=spacing(values), hypervolume=volume, reference=reference)
        result["outputs"] = [result.trials.outputs_of(row) for row in rows.tolist()]
        if space.is_named:
            result["params"] = [space.decode(point) for point in x]
        return result

    def _record_rows(self, batch: Batch) -> list[int]:
        """Of a front, the records are the trials that are on it."""
        self._archive.update(Observations(self.task, batch))
        rows: list[int] = self._archive.rows.tolist()
        return rows

    def describe(self, result: Result) -> tuple[str, str]:
        if not result.feasible:
            return "none feasible yet", ""
        ranges = ", ".join(f"{column.min():.4g} to {column.max():.4g}" for column in result.fun.T)
        return f"a front of {len(result.fun):,} points", ranges
