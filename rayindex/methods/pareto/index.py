"""Searches for a whole Pareto front at once.

The index search runs on each trial's least convolution over all the weights that point at the front found so
far. That is how far the trial lies behind the front, so one evaluation serves every weight, and the weights
follow the front as it moves.
"""

import dataclasses
from collections.abc import Callable
from typing import Final

import numpy as np

from rayindex.methods.index import IndexSearch
from rayindex.methods.method import Method, PeerIdentity
from rayindex.methods.proposal import Proposal
from rayindex.problem.options import IndexOptions
from rayindex.problem.problem import Task
from rayindex.problem.trial import Batch
from rayindex.trials.archive import Archive, spread_out
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import Observations

MOST_WEIGHTS: Final = 100  # scoring a trial takes time in proportion


class FrontSearch(Method):
    """The index search, on an interval database whose values are distances behind the front."""

    def __init__(
        self,
        task: Task,
        options: IndexOptions,
        identity: PeerIdentity,
        ledger: Ledger,
        tune: Callable[[IndexSearch], None] | None = None,
    ) -> None:
        """`tune` is called on each new index search; without it the rules are the published ones."""
        self._task = task
        self._options = options
        self._identity = identity
        self._ledger = ledger
        self._tune = tune
        self._archive = Archive()
        self._rebuild()

    def propose(self) -> Proposal | None:
        self._archive.update(Observations(self._task, self._ledger))
        if self._ledger.count >= self._next_rebuild or bool(self._weights.size) != bool(self._archive.rows.size):
            self._rebuild()
        self._score()
        proposal = self._index.propose()
        self.finished = self._index.finished
        return proposal

    def pass_over(self) -> None:
        self._index.pass_over()

    def block(self, blocks: Batch) -> None:
        self._index.block(blocks)

    def release(self, blocks: Batch) -> None:
        self._index.release(blocks)

    def _rebuild(self) -> None:
        """Take new weights and score all trials again: O(k), at intervals that grow with k."""
        archive, count = self._archive, self._ledger.count
        self._next_rebuild = count + max(10, count // 4)
        self._weights = np.empty((0, 0))
        if archive.rows.size:
            self._sides = archive.frame()[1]
            self._weights = archive.values[spread_out(archive.normalised(archive.values), MOST_WEIGHTS)]
        self._scored = Ledger(len(self._task.space))
        self._scored.taken = self._ledger.taken
        identity = dataclasses.replace(self._identity, seed=self._identity.seed + count)
        self._index = IndexSearch(self._task, self._options, identity, self._scored)
        self._score()
        if self._tune is not None:
            self._tune(self._index)

    def _score(self) -> None:
        batch = self._ledger.since(self._scored.count)
        rows = batch.rows
        rows["value"][np.isin(rows["value"], self._ledger.store.stand_ins)] = np.nan
        feasible = np.flatnonzero((table := Observations(self._task, batch)).is_feasible())
        if len(feasible) and self._weights.size:
            values, behind = table.objectives(feasible), np.full(len(feasible), -np.inf)
            with np.errstate(over="ignore"):
                for aim in self._weights:
                    behind = np.maximum(behind, ((values - aim) / self._sides).min(axis=1))
            rows["value"][feasible] = behind
        self._scored.merge(batch)
