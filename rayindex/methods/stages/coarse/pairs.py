"""The points that have been tried at two levels, and what they say of the cheaper one."""

from functools import cached_property
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import TrainingData
from rayindex.surrogates.correction import Correction, agreement

LEAST_PAIRS: Final = 3  # of one output, for a correlation
OPENING_PAIRS: Final = 4  # before a level is judged; each takes a trial at the last level, far from any optimum
MOST_PAIRS: Final = 60  # the latest, in a correction, which is tuned anew for each
LEAST_AGREEMENT: Final = 0.55  # below it, a level explains under a third of the order of the last one's values
AGREEMENT_Z: Final = 1.65  # so that an unrelated level passes one test in twenty
SECOND_CHANCE: Final = 2.0  # over the pairs: how far below that a level is still paired
# Deviations on a limit, so that three promising points in four are feasible at the last level.
CORRECTION_MARGIN: Final = 0.7


class Pairs:
    """Of one cheaper level and the last. Rows are those of a table of all levels' trials."""

    def __init__(self, table: TrainingData, levels: Integers, level: int, last: int) -> None:
        self.level, self._table = level, table
        self.own, self.last = np.flatnonzero(levels == level), np.flatnonzero(levels == last)
        by_point = {table.points[row].tobytes(): row for row in self.own.tolist()}
        partners = np.array([by_point.get(table.points[row].tobytes(), -1) for row in self.last.tolist()], int)
        self.fine, self.coarse = self.last[partners >= 0], partners[partners >= 0]
        self._unpaired = self.last[(partners < 0) & ~table.has_failed[self.last]]  # of the last level
        self.count = int(np.count_nonzero(~table.has_failed[self.fine]))

    @property
    def is_trusted(self) -> bool:
        if self.count < OPENING_PAIRS:
            return False
        # The standard deviation of the agreement, if the levels are unrelated.
        by_chance = ((self.count - 1) * max(len(self._agreements), 1)) ** -0.5
        return self.agreement >= max(LEAST_AGREEMENT, AGREEMENT_Z * by_chance)

    def to_pair(self, workers: int) -> list[int]:
        """The last level's rows to try at this one: the latest, for as long as this level may be of use."""
        if self.count < OPENING_PAIRS:
            return list(self._unpaired[::-1].tolist())
        # A few pairs can disagree by chance, and another costs little.
        is_hopeful = self.agreement >= LEAST_AGREEMENT - SECOND_CHANCE / self.count
        return [row for row in self._unpaired.tolist() if is_hopeful and row in self.last[-2 * workers :]]

    @property
    def agreement(self) -> float:
        """The mean over the outputs, times the share of the last level's points at which this one works too."""
        has_worked = ~self._table.has_failed[self.coarse[~self._table.has_failed[self.fine]]]
        return float(np.mean(self._agreements or [1.0]) * has_worked.mean()) if len(has_worked) else 0.0

    @cached_property
    def _agreements(self) -> list[float]:
        """An output that both levels give alike, such as a mass, says nothing of them."""
        values, found = self._table.values, []
        for coarse, fine in zip(values[self.coarse].T, values[self.fine].T, strict=True):
            is_known = np.isfinite(coarse + fine)
            if is_known.sum() >= LEAST_PAIRS and (coarse != fine)[is_known].any():
                found.append(agreement(coarse[is_known], fine[is_known]))
        return found

    def corrected(self, corrector: "Corrector") -> tuple[TrainingData, Integers]:
        """The last level's trials, and this level's other ones as the last would give them; with their rows."""
        table, values = self._table, self._table.values
        others = np.setdiff1d(self.own, self.coarse)
        for place, column in enumerate(values.T):
            is_known = np.isfinite(column[self.fine] + column[self.coarse])
            fine, coarse, wanted = self.fine[is_known], self.coarse[is_known], others[np.isfinite(column[others])]
            if len(wanted) and (column[fine] != column[coarse]).any():
                column[wanted] = corrector.values(table, place, coarse, fine, wanted)
        rows = np.union1d(self.last, others)
        return table.with_values(values, table.has_failed, corrector.tolerance).take(rows), rows

    def corrected_terms(self, terms: Floats) -> Floats:
        """A fit's residuals, a row for each trial. This level's are moved by what the best pair's differ by."""
        differences, sums = terms[self.fine] - terms[self.coarse], (terms[self.fine] ** 2).sum(axis=1)
        usable = np.flatnonzero(np.isfinite(differences).all(axis=1))
        found = terms.copy()
        found[self.own] += differences[usable[sums[usable].argmin()]] if len(usable) else 0
        return found


class Corrector:
    """Keeps each output's correction for as long as its pairs and its range stay the same."""

    def __init__(self, region: Region, is_noisy: bool, tolerance: float) -> None:
        self.tolerance = tolerance  # of an equality
        self._region, self._is_noisy = region, is_noisy
        self._fitted: dict[int, tuple[bytes, Correction]] = {}

    def values(self, table: TrainingData, place: int, coarse: Integers, fine: Integers, wanted: Integers) -> Floats:
        """A limit's are on the safe side, so that the point that looks best is likely to be feasible."""
        column, features, limit = table.values[:, place], self._region.features, place - table.objectives.shape[1]
        coarse, fine = coarse[-MOST_PAIRS:], fine[-MOST_PAIRS:]
        known = np.append(column[np.append(coarse, fine)], [np.nanmin(column), np.nanmax(column)])
        if self._fitted.get(place, (b"", None))[0] != (key := known.tobytes()):
            correction = Correction(self._region.ratios, known, limit >= 0, self._is_noisy)
            self._fitted[place] = key, correction.fit(features(table.points[fine]), column[coarse], column[fine])
        margin = CORRECTION_MARGIN if limit >= 0 and not table.is_equality[limit] else 0.0
        return self._fitted[place][1].predict(features(table.points[wanted]), column[wanted], margin)
