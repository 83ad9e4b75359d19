"""A model of each output, and from them what a trial at any point is worth."""

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.methods import defaults
from rayindex.methods.least_distance import Rows
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.table import Table
from rayindex.surrogates.improvement import Worth
from rayindex.surrogates.process import Process, posteriors, stacked
from rayindex.trials.archive import nondominated, spread_out


class Models:
    """Keeps each output's settings for as long as the trials that they were tuned on stay the same."""

    def __init__(self, region: Region, is_noisy: bool) -> None:
        self._region, self._is_noisy = region, is_noisy
        self._tuned: dict[bytes, Process] = {}

    def worth(
        self, table: Table, earlier: Table, pending: Floats, linear: Rows, is_wide: bool
    ) -> tuple[Worth, Floats] | None:
        """With the leading trials' points; None if no output varies. A wide turn may lengthen a front at its ends."""
        count, fitted = table.objectives.shape[1], self.fit(table, earlier, pending)
        objectives = [each for each in fitted[:count] if each is not None]
        kinds = [*table.is_equality.tolist(), False]
        limits = [(each, kind) for each, kind in zip(fitted[count:], kinds, strict=True) if each is not None]
        # Until a trial meets the equalities, those that come nearest stand in.
        is_near_only = table.is_equality.any() and table.excess.min() > 0
        allowed = np.sort(table.excess)[len(table.excess) // 5] if is_near_only else 0.0
        is_feasible = (table.excess <= allowed) & np.isfinite(table.objectives).all(axis=1)
        penalties, points = self._region.penalties(linear), table.points[is_feasible]
        if len(objectives) < count or not len(points):
            nearest = table.points[[table.excess.argmin()]]
            return (Worth([], np.empty((0, 0)), np.empty(0), limits, penalties), nearest) if limits else None
        if self._is_noisy:
            values = self._means(objectives, points)
        else:
            values = np.transpose(list(map(Process.warp, objectives, table.objectives[is_feasible].T)))
        front = values[is_leading := nondominated(values)]
        if is_near_only and count == 1:
            # The lowest value is the one furthest on the wrong side, and no feasible point could match it.
            front, is_leading = values.max(axis=0, keepdims=True), nondominated(table.excess[is_feasible, None])
        if len(pending):
            means = self._means([*objectives, *(each for each, _ in limits)], pending)
            is_likely = (means[:, count:] <= [each.warp(np.zeros(1))[0] for each, _ in limits]).all(axis=1)
            front = np.vstack([front, means[is_likely, :count]])
            front = front[nondominated(front)]
        if count == 1 and limits and not is_near_only and not self._is_noisy:
            front = front - _least_gain(objectives[0], table.objectives[:, 0], is_feasible)
        corner = front.max(axis=0)
        if count > 1:
            sides = np.maximum(np.ptp(front, axis=0), values.std(axis=0) + 1e-9)
            corner = np.maximum(corner, values.max(axis=0) if is_wide else corner) + defaults.CORNER_MARGIN * sides
            front = front[spread_out(front / sides, defaults.most_front_points(count))]
        return Worth(objectives, front, corner, limits, penalties), points[is_leading]

    def _means(self, processes: list[Process], points: Floats) -> Floats:
        return posteriors(stacked(processes), self._region.features(points))[..., 0].T

    def fit(self, table: Table, earlier: Table, pending: Floats) -> list[Process | None]:
        """For the objectives, the limits, and last for failure. None for an output that has not varied."""
        features, tuned, fitted = self._region.features, {}, list[Process | None]()
        columns = table.columns
        earlier = earlier if len(earlier.columns) == len(columns) else table
        for place, (values, old) in enumerate(zip(columns, earlier.columns, strict=True)):
            is_known, was_known, is_failure = np.isfinite(values), np.isfinite(old), place == len(columns) - 1
            if not is_known.any() or np.ptp(values[is_known]) == 0:
                fitted.append(None)
                continue
            key = place.to_bytes(4) + old.tobytes()
            if (process := self._tuned.get(key)) is None:
                has_limit = place >= table.objectives.shape[1]
                process = Process(self._region.ratios, has_limit, self._is_noisy or is_failure, warps=not is_failure)
                if was_known.sum() > 2 and np.ptp(old[was_known]) > 0:
                    process.tune(features(earlier.points[was_known]), old[was_known])
            tuned[key] = process
            # A failure has no value, but another trial there would tell nothing.
            blank = np.vstack([pending, table.points[table.has_failed & ~is_known]])
            fitted.append(process.fit(features(table.points[is_known]), values[is_known], features(blank)))
        self._tuned = tuned
        return fitted


def _least_gain(process: Process, values: Floats, is_feasible: NDArray[np.bool_]) -> float:
    """Below the record, in warped units. A warp may have no value there, so it is carried on along its slope."""
    record, known = values[is_feasible].min(), values[np.isfinite(values)]
    spread = min(known.std(), abs(known - record).mean())
    return float(defaults.LEAST_WORTHY_GAIN * spread * process.warp_slope(record))
