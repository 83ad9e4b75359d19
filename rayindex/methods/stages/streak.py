"""Hands an endless stage's record on once its gains have slowed.

While it is still gaining fast, a descent from each record would cost more than the next record does.
"""

from collections import deque
from typing import Final

from rayindex.core.store import ABSENT
from rayindex.methods.strategy.search import Search

SLOWED: Final = 0.02  # of a streak's whole gain, in its latest window; a descent then gains faster


class Streak:
    """The records that one stage has made since it last handed one on."""

    def __init__(self, search: Search, window: int) -> None:
        """Its gains are judged over the latest `window` trials."""
        self._search, self._samples = search, search.samples
        self._before = search.samples.rank(search.samples.record)
        self._best = ABSENT
        self._latest: deque[float] = deque(maxlen=window)

    def note(self, row: int) -> None:
        """Take the stage's next trial."""
        samples, latest = self._samples, self._latest
        index, value = rank = samples.rank(samples.record)
        if row == samples.record and rank < self._before:
            self._best = row
        if self._best == samples.record:
            latest.append(value)
            is_slow = latest[0] - value <= SLOWED * (self._before[1] - value)
            if -index == samples.objective_index == -self._before[0] and not (is_slow and len(latest) == latest.maxlen):
                return
            self._search.hand_on(self._search.trial(self._best))
        self._before, self._best = rank, ABSENT
        latest.clear()
