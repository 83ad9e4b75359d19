"""Runs a generator of steps one trial at a time, on the credit it has been given."""

from collections.abc import Callable

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods.method import Proposal
from rayindex.methods.stages.descent.descent import Steps
from rayindex.methods.strategy.samples import Samples
from rayindex.model.trial import LOCAL

LEADER_ALLOWANCE = 100  # trials a variable that cost a descent nothing while it holds the record
MOST_FREE_STEPS = 50  # in a row, to points already tried


class Refiner:
    def __init__(self, samples: Samples, source: int, start: Callable[[], Steps | None], record_bonus: float) -> None:
        self._record_bonus = record_bonus  # credit for a new record
        self.credit = self.share = 0.0
        self._samples = samples
        self._source = source
        self._start = start
        self._best = ABSENT
        self._allowance = 0
        self._steps: Steps | None = None
        self._awaited: Floats | None = None

    def propose(self) -> Proposal | None:
        samples, ledger = self._samples, self._samples.ledger
        for _ in range(MOST_FREE_STEPS):
            row = None
            if self._awaited is not None and (row := ledger.find(self._awaited)) is None:
                return None
            self._awaited = None
            if samples.record == ABSENT:
                return None
            if self._steps is None:
                self._steps = self._start()
                if self._steps is None:
                    return None
                self._allowance = LEADER_ALLOWANCE * samples.dimension if self._source == LOCAL else 0
            if row == samples.record:
                self.credit += self._record_bonus * (row != self._best)
                self._best = row
            try:
                unit = next(self._steps) if row is None else self._steps.send(row)
            except StopIteration:
                self._steps, self._best = None, ABSENT
                continue
            self._awaited = samples.to_user(unit)
            if ledger.is_free(self._awaited):
                if self._allowance and self._best == samples.record:
                    self._allowance -= 1
                else:
                    self.credit -= 1
                is_corner = all(each <= 0 or each >= 1 for each in unit.tolist())
                return Proposal(self._awaited, self._source, is_contested=is_corner)
        self.credit = min(self.credit, 0) - 1
        return None

    def release(self, points: Floats) -> None:
        if self._steps is not None and self._awaited is not None and (points == self._awaited).all(axis=1).any():
            self._steps.close()
            self._steps = self._awaited = None
