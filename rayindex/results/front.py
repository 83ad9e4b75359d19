"""Turns the trials of a problem with several objectives into its Pareto front."""

import numpy as np
from scipy.spatial import KDTree

from rayindex.model.errors import counted
from rayindex.model.problem import Task
from rayindex.model.space import Point
from rayindex.model.status import Status
from rayindex.model.trial import CLUSTERED, Batch
from rayindex.results.design import objective_units, with_unit
from rayindex.results.noise import errors_of
from rayindex.results.result import Result, ResultBuilder
from rayindex.trials.archive import Archive, nondominated, spread_out
from rayindex.trials.ledger import Ledger, point_key
from rayindex.trials.observations import Observations
from rayindex.trials.repeats import SIGNIFICANT_Z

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

    def _replicates(self, table: Observations) -> list[list[int]] | None:
        """Under noise: of the confirmed points and the user's own, those whose upper bounds no other's dominate."""
        if not self.task.is_noisy:
            return super()._replicates(table)
        (repeats := self._repeats).update(len(table.batch.rows))
        confirmed = {key: rows for key, rows in repeats.confirming.items() if len(rows) > 1}
        given = {repeats.key(rows[0]): rows for rows in repeats.given}
        for groups in (list((confirmed | given).values()) if confirmed else [], table.by_point()):
            if feasible := [each for each in map(repeats.estimate, groups) if each.is_feasible(self._tolerance, 0)]:
                noises = np.array([repeats.noise(place) for place in range(len(feasible[0].objectives))])
                means, _, sizes = np.array([each.objectives for each in feasible]).transpose(2, 0, 1)
                is_kept = nondominated(means + SIGNIFICANT_Z * noises / np.sqrt(sizes))
                return [each.rows for each, keeps in zip(feasible, is_kept, strict=True) if keeps]
        return table.by_point()

    def _take_means(
        self, result: Result, table: Observations, groups: list[list[int]], status: Status, detail: str
    ) -> None:
        super()._take_means(result, table, groups, status, detail)
        if self.task.is_noisy:
            repeats, by_point = self._repeats, {self._repeats.key(rows[0]): rows for rows in groups}
            front = [repeats.estimate(by_point[point_key(point, 0)[1]]) for point in result.x]
            noises = [repeats.noise(place) for place in range(result.fun.shape[1])]
            found = np.reshape(
                [list(map(errors_of, each.objectives, noises)) for each in front], (*result.fun.shape, 2)
            )
            counts = np.array([each.objective.size for each in front], int)
            interval = result.fun - found[..., 1], result.fun + found[..., 1]
            result.update(standard_error=found[..., 0], interval=interval, nrepeats=counts)
            if single := np.count_nonzero(counts < 2):
                result["message"] += f" Points of the front that have not been repeated, and may be lucky: {single}."

    def _for_means(self, ledger: Ledger) -> ResultBuilder:
        # Its archive would pass over repeats.
        ledger.rows["source"] = np.minimum(ledger.rows["source"], CLUSTERED)
        return FrontBuilder(self.task, ledger, self._tolerance, self._points)

    def _of_trials(self, batch: Batch, status: Status, detail: str) -> Result:
        result, archive, space = super()._of_trials(batch, status, detail), self._archive, self.task.space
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

    def answer_rows(self) -> list[int]:
        return self._record_rows(self._ledger.all())

    def _record_rows(self, batch: Batch) -> list[int]:
        """Of a front, the records are the trials that are on it."""
        self._archive.update(Observations(self.task, batch))
        rows: list[int] = self._archive.rows.tolist()
        return rows

    def describe(self, result: Result) -> tuple[str, str]:
        if not result.feasible:
            return "none feasible yet", ""
        ranges = (f"{column.min():.4g} to {column.max():.4g}" for column in result.fun.T)
        units = objective_units(self.task, result.fun.shape[1])
        return f"a front of {counted(len(result.fun), 'point')}", ", ".join(map(with_unit, ranges, units))
