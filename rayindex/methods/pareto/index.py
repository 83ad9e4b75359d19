"""Searches for a whole Pareto front at once.

The index search runs on each trial's least convolution over all the weights that point at the front found so
far. That is how far the trial lies behind the front, so one evaluation serves every weight, and the weights
follow the front as it moves.
"""

import dataclasses

import numpy as np

from rayindex.core.store import ABSENT
from rayindex.methods.index import IndexSearch
from rayindex.methods.method import Method, PeerIdentity, Proposal
from rayindex.methods.pareto.convolution import Convolution
from rayindex.methods.reliability import adapt_reliability
from rayindex.methods.stages.front import Moves
from rayindex.methods.strategy.runner import Refiner
from rayindex.methods.strategy.scheduler import WOBBLE
from rayindex.model.options import IndexOptions
from rayindex.model.problem import Task
from rayindex.model.trial import LINE, LOCAL, Batch, objective_vectors
from rayindex.trials.archive import Archive, spread_out
from rayindex.trials.ledger import Ledger

MOST_WEIGHTS = 100


class FrontSearch(Method):
    def __init__(
        self, task: Task, options: IndexOptions, identity: PeerIdentity, ledger: Ledger, refines: bool
    ) -> None:
        self._task = task
        self._options = options
        self._identity = identity
        self._ledger = ledger
        self._archive = Archive(len(task.constraints))
        self._samples = samples = Convolution(task, identity, ledger)
        moves = Moves(samples, self._archive, identity.random(1))
        self._refiners = []
        if refines:
            for source, start, share in (
                (LOCAL, moves.push, 3.0),
                (LINE, moves.fill, 3.0),
                (LINE, moves.vary, 2.0),
            ):
                self._refiners.append(Refiner(samples, source, start, record_bonus=0))
                self._refiners[-1].share = share
        self._rebuild()

    def propose(self) -> Proposal | None:
        while self._samples.read() != ABSENT:
            pass
        self._archive.update(self._ledger.all())
        if self._ledger.count > min(2 * self._samples.dimension + 2, 22):
            for refiner in self._refiners:
                if refiner.credit >= 1 and (proposal := refiner.propose()) is not None:
                    return proposal
        for refiner in self._refiners:
            refiner.credit = min(refiner.credit + refiner.share, 20 * self._samples.dimension)
        if self._ledger.count >= self._next_rebuild or bool(self._weights.size) != bool(self._archive.rows.size):
            self._rebuild()
        self._score()
        proposal = self._index.propose()
        self.finished = self._index.finished
        return proposal

    def block(self, blocks: Batch) -> None:
        self._index.block(blocks)

    def release(self, blocks: Batch) -> None:
        self._index.release(blocks)
        for refiner in self._refiners:
            refiner.release(blocks.points)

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
        if self._refiners:
            self._index.wobble = max(self._index.wobble, WOBBLE)
            if self._options.r is None:
                self._index.priority()  # reads the trials
                adapt_reliability(self._index.state.database)

    def _score(self) -> None:
        batch = self._ledger.since(self._scored.count)
        rows = batch.rows
        feasible = np.flatnonzero((rows["index"] == len(self._task.constraints)) & ~np.isnan(rows["value"]))
        if len(feasible) and self._weights.size:
            values, behind = objective_vectors(batch, feasible), np.full(len(feasible), -np.inf)
            with np.errstate(over="ignore"):
                for aim in self._weights:
                    behind = np.maximum(behind, ((values - aim) / self._sides).min(axis=1))
            rows["value"][feasible] = behind
        self._scored.merge(batch)
