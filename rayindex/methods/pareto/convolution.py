"""Trials ranked by Germeier's convolution, for a weight that can change at no cost in evaluations."""

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.strategy.samples import Rank, Samples
from rayindex.model.trial import objective_vectors
from rayindex.trials.archive import LARGEST

# A little of the objectives' sum keeps a descent from stopping where only the largest cannot be lowered.
AUGMENTATION = 0.01


class Convolution(Samples):
    """max_i (f_i - aim_i) / side_i: the weights are those whose ray passes through `aim`."""

    has_one_aim = False
    aim: Floats
    sides: Floats

    def objective_at(self, rows: Integers) -> Floats:
        values = np.clip(objective_vectors(self.ledger.all(), rows), -LARGEST, LARGEST)
        terms = ((values - self.aim) / self.sides).T
        return np.asarray(terms + AUGMENTATION * terms.sum(axis=0))

    def rank(self, row: int) -> Rank:
        rank = super().rank(row)
        if -rank[0] != self.objective_index:
            return rank
        return rank[0], float(self.objective_at(np.array([row])).max())

    def best_of(self, rows: Integers) -> int:
        trials = self.ledger.store.rows.take(rows)
        feasible = rows[(trials["index"] == self.objective_index) & ~np.isnan(trials["value"])]
        if not len(feasible):
            return super().best_of(rows)
        return int(feasible[self.objective_at(feasible).max(axis=0).argmin()])

    def is_no_worse(self, row: int, feasible_row: int) -> bool:
        if -super().rank(row)[0] != self.objective_index:
            return False
        values, others = objective_vectors(self.ledger.all(), np.array([row, feasible_row]))
        return bool((values <= others).all())
