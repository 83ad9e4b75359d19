"""From the models of the outputs: what a trial has to beat, and so what one at any point is worth."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import TrainingData
from rayindex.surrogates.improvement import NO_GAIN, Doubts, Gain, ModelledLimit, Worth
from rayindex.surrogates.process import Process
from rayindex.surrogates.warps import is_at_floor
from rayindex.trials.archive import nondominated

CORNER_MARGIN: Final = 0.1  # of a front's sides, by which the corner lies beyond it, as for its hypervolume
# Of the objective's spread. A smaller gain counts as none, or sure but tiny steps along a limit win over bolder ones.
LEAST_WORTHY_GAIN: Final = 3e-4
OUTCOMES: Final = 24  # of the pending trials


class Prospects:
    """Of one table and its processes, which are those of `fit_outputs`."""

    def __init__(self, table: TrainingData, processes: list[Process | None], region: Region, is_noisy: bool) -> None:
        self._table, self._region, self._is_noisy = table, region, is_noisy
        count, kinds = table.objectives.shape[1], [*table.is_equality.tolist(), False]
        self._objectives = [each for each in processes[:count] if each is not None]
        self.limits = [ModelledLimit(each, kind) for each, kind in zip(processes[count:], kinds, strict=True) if each]
        # Until a trial meets the equalities, those that come nearest stand in.
        self._is_near_only = bool(table.is_equality.any() and table.excess.min() > 0)
        allowed = np.sort(table.excess)[len(table.excess) // 5] if self._is_near_only else 0.0
        self._rows = np.flatnonzero((table.excess <= allowed) & np.isfinite(table.objectives).all(axis=1))
        self._has_aim = len(self._objectives) == count and len(self._rows) > 0
        if self._has_aim:
            self._values = self._warped_objectives()
            self._is_leading = nondominated(self._values)
            if self._is_near_only and count == 1:
                self._is_leading = nondominated(table.excess[self._rows, None])

    @property
    def leaders(self) -> Floats:
        """The best trials' points; or with none that is feasible, the nearest one's."""
        return self._table.points[self._rows[self._is_leading] if self._has_aim else [self._table.excess.argmin()]]

    def worth(
        self, pending: Floats, penalties: Floats, is_wide: bool, doubts: Doubts, random: np.random.Generator
    ) -> Worth | None:
        """None if no output varies. A wide turn may lengthen a front at its ends."""
        if not self._has_aim:
            return Worth(NO_GAIN, self.limits, penalties) if self.limits else None
        pending = self._region.features(pending)
        if len(self._objectives) > 1:
            return Worth(self._gain_on_front(pending, is_wide), self.limits, penalties, None, doubts)
        draws = np.zeros((1 + len(self.limits), len(pending), 1))
        if len(pending) and not self._table.is_equality.any():
            draws = random.normal(size=(*draws.shape[:2], OUTCOMES // 2))
            draws = np.concatenate([draws, -draws], axis=2)
        return Worth(self._gain_on_record(pending, draws), self.limits, penalties, draws, doubts)

    def _warped_objectives(self) -> Floats:
        if self._is_noisy:
            points = self._region.features(self._table.points[self._rows])
            return np.transpose([each.predict(points) for each in self._objectives])
        return np.transpose(list(map(Process.warp, self._objectives, self._table.objectives[self._rows].T)))

    def _gain_on_record(self, pending: Floats, draws: Floats) -> Gain:
        # Near an equality, the lowest value is the one furthest on the wrong side, and no feasible point matches it.
        records = np.full(draws.shape[2], self._values.max() if self._is_near_only else self._values.min())
        if len(pending):
            values = self._objectives[0].pending_outcomes(pending, draws[0])
            records = np.minimum(records, np.where(self._are_met(pending, draws[1:]), values, np.inf).min(axis=0))
        if self.limits and not self._is_near_only and not self._is_noisy:
            records -= self._least_gain()
        return Gain(self._objectives, records[:, None], np.empty(0), np.empty(0))

    def _gain_on_front(self, pending: Floats, is_wide: bool) -> Gain:
        front = self._values[self._is_leading]
        if len(pending):
            is_likely = self._are_met(pending, np.zeros((len(self.limits), len(pending), 1)))[:, 0]
            front = np.vstack([front, np.transpose([each.predict(pending) for each in self._objectives])[is_likely]])
            front = front[nondominated(front)]
        highest = np.maximum(front.max(axis=0), self._values.max(axis=0) if is_wide else -np.inf)
        sides = np.maximum(np.ptp(front, axis=0), self._values.std(axis=0) + 1e-9)
        # A process expects values below a floor, where there are none.
        has_floor = [is_at_floor(each).any() for each in self._table.objectives[self._rows].T]
        lowest = np.where(has_floor, self._values.min(axis=0), -np.inf)
        return Gain(self._objectives, front, lowest, highest + CORNER_MARGIN * sides)

    def _are_met(self, pending: Floats, draws: Floats) -> NDArray[np.bool_]:
        """By pending trial and by outcome, whether all the limits are."""
        is_met = np.ones(draws.shape[1:], bool)
        for limit, own in zip(self.limits, draws, strict=True):
            is_met &= limit.process.pending_outcomes(pending, own) <= limit.level
        return is_met

    def _least_gain(self) -> float:
        """Below the record, in warped units. A warp may have no value there, so it is carried on along its slope."""
        values = self._table.objectives[:, 0]
        record, known = values[self._rows].min(), values[np.isfinite(values)]
        spread = min(known.std(), abs(known - record).mean())
        return float(LEAST_WORTHY_GAIN * spread * self._objectives[0].warp_slope(record))
