"""Under noise: the readings of the objective that the search should not believe."""

import contextlib
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.surrogates.outliers import outliers

MOST_JUDGED: Final = 100  # of the latest readings, in one review, whose time goes with their cube
# Of the trials, from one review to the next.
CLEAN_GROWTH: Final = 1.2  # while none is spoilt, so that such a run spends little time on them
SPOILT_GROWTH: Final = 1.03  # after that, since each one that is believed can send a step astray
LONGEST_WAIT: Final = 40  # trials, so that each is judged twice
CLEAN_RUN: Final = 100  # trials; if none of so many is spoilt, too few are to be worth the reviews' time


class SpoiltReadings:
    """A later review may clear a trial again, as when its repeats agree with it."""

    def __init__(self) -> None:
        self.rows: set[int] = set()
        self._due = 0

    def is_due(self, count: int) -> bool:
        return count >= self._due and (bool(self.rows) or self._due <= CLEAN_RUN)

    def review(self, count: int, rows: Integers, points: Floats, values: Floats) -> None:
        """After so many trials, of which these rows gave the objective."""
        with contextlib.suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            spoilt = rows[outliers(points, values)]
            self.rows = self.rows.difference(rows.tolist()).union(spoilt.tolist())
        self._due = min(int((SPOILT_GROWTH if self.rows else CLEAN_GROWTH) * count) + 1, count + LONGEST_WAIT)

    def without(self, rows: Integers) -> Integers:
        """Unless none would be left."""
        if not self.rows:
            return rows
        return kept if len(kept := rows[~np.isin(rows, list(self.rows))]) else rows
