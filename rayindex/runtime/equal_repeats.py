"""Finds, early in a noisy run, that repeats give the very same values: the rest would be paid for in vain."""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np

from rayindex.problem.problem import Task
from rayindex.problem.trial import REPEAT
from rayindex.results.noise import advice_on_equal_repeats
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import is_same_outcome

ENOUGH_REPEATS: Final = 3  # those that first measure the noise; fewer of a count often agree by chance


class EqualRepeats:
    """It gives its warning with a subject."""

    def __init__(self, ledger: Ledger, task: Task) -> None:
        self._ledger = ledger
        self._task = task
        self._is_settled = not task.is_noisy
        self._has_begun = False
        self._equal = 0

    def note(self, start: int) -> Iterator[tuple[str, str]]:
        """The trials from the row `start` on are new. Those of earlier runs count too."""
        if self._is_settled:
            return
        batch = self._ledger.all()
        start, self._has_begun = start if self._has_begun else 0, True
        for row in (start + np.flatnonzero(batch.rows["source"][start:] >= REPEAT)).tolist():
            is_there = (batch.points[:row] == batch.points[row]).all(axis=1) & ~np.isnan(batch.rows["value"][:row])
            if math.isnan(batch.rows["value"][row]) or not is_there.any():
                continue
            if not is_same_outcome(batch.outcome_of(int(is_there.argmax())), batch.outcome_of(row)):
                self._is_settled = True
                return
            self._equal += 1
        if self._equal >= ENOUGH_REPEATS:
            self._is_settled = True
            fact = f"all {self._equal} repeats so far were equal to their point's first trial, so they show no noise"
            yield "equal repeats", f"{fact}. {advice_on_equal_repeats(self._task)}"
