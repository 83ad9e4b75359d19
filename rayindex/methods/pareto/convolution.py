"""Trials ranked by Germeier's convolution, for a weight that can change at no cost in evaluations."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import Rank
from rayindex.methods.method import PeerIdentity
from rayindex.methods.strategy.ranking import Samples
from rayindex.problem.problem import Task
from rayindex.problem.trial import PEER_SHIFT
from rayindex.trials.archive import LARGEST, Archive
from rayindex.trials.ledger import Ledger

# The weight of the objectives' sum, which keeps a descent from stopping where only the largest cannot be lowered.
AUGMENTATION: Final = 0.01


class Convolution(Samples):
    """max_i (f_i - aim_i) / side_i: the weights are those whose ray passes through `aim`."""

    has_one_aim = False
    aim: Floats
    sides: Floats

    def __init__(self, task: Task, identity: PeerIdentity, ledger: Ledger, tolerance: float) -> None:
        super().__init__(task, identity, ledger, tolerance)
        self.archive = Archive()
        self._identity = identity
        self._count = 0
        self._joined: list[int] = []

    def read(self) -> int:
        """Read on to this peer's next trial that has joined the front; while there is none, to its next record."""
        if self._count < self.ledger.count:
            while super().read() != ABSENT:
                pass
            self.archive.update(self)
            rows = self.archive.rows if self.archive.rows.size else np.array([self.record])
            for row in rows[rows >= self._count].tolist():
                if (self.name(row) >> PEER_SHIFT) % self._identity.peers == self._identity.number:
                    self._joined.append(row)
            self._count = self.ledger.count
        return self._joined.pop() if self._joined else ABSENT

    def standing(self, row: int) -> Rank:
        """Feasible trials rank by how far they lie behind the front."""
        rank = super().rank(row)
        if -rank[0] != self.objective_index:
            return rank
        values = self.objectives(np.array([row]))
        behind = self.archive.normalised(values) - self.archive.normalised(self.archive.values)
        return rank[0], float(behind.min(axis=1).max())

    def objective_at(self, rows: Integers) -> Floats:
        values = np.clip(self.objectives(rows), -LARGEST, LARGEST)
        terms = ((values - self.aim) / self.sides).T
        return np.asarray(terms + AUGMENTATION * terms.sum(axis=0))

    def rank(self, row: int) -> Rank:
        rank = super().rank(row)
        if -rank[0] != self.objective_index:
            return rank
        return rank[0], float(self.objective_at(np.array([row])).max())

    def best_of(self, rows: Integers) -> int:
        feasible = rows[self.reached(rows) == self.objective_index]
        if not len(feasible):
            return super().best_of(rows)
        return int(feasible[self.objective_at(feasible).max(axis=0).argmin()])

    def is_no_worse(self, row: int, feasible_row: int) -> bool:
        if -super().rank(row)[0] != self.objective_index:
            return False
        values, others = self.objectives(np.array([row, feasible_row]))
        return bool((values <= others).all())

    def _review_noise(self) -> None:
        """In the convolution's units, the loudest objective's."""
        self.repeats.update()
        if self.repeats.by_point and self.archive.rows.size:
            self.noise = max(self.repeats.noise(place) / side for place, side in enumerate(self.archive.frame()[1]))
