"""Shares a peer's trials between the index search and the refiners.

Each trial of the index search earns every refiner some credit, and each of a refiner's trials costs it one.
A new record earns it more, so whatever works on this problem gets most of the trials.
"""

import math

from rayindex.core.store import ABSENT
from rayindex.methods.index import IndexSearch
from rayindex.methods.method import Method, PeerIdentity, Proposal
from rayindex.methods.reliability import adapt_reliability
from rayindex.methods.stages.cmaes import evolutions
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.faces import face_trials
from rayindex.methods.stages.jump import trend_jumps
from rayindex.methods.stages.line_search import line_searches
from rayindex.methods.strategy.runner import Refiner
from rayindex.methods.strategy.samples import Samples
from rayindex.model.options import IndexOptions
from rayindex.model.problem import Task
from rayindex.model.trial import EVOLUTION, GLOBAL, LINE, LOCAL, Batch
from rayindex.trials.ledger import Ledger

MOST_REFINING = 5  # trials for each of the index search's, which so keeps a sixth
MANY_MINIMA = 25
FACE_SHARE = 0.04
WOBBLE = 0.1  # exact halves of the curve are corners of its cells, and would put trials on a few planes


class AutoSearch(Method):
    def __init__(self, task: Task, options: IndexOptions, identity: PeerIdentity, ledger: Ledger) -> None:
        self._ledger = ledger
        self._index = IndexSearch(task, options, identity, ledger)
        self._index.wobble = max(self._index.wobble, WOBBLE)
        # The published 2 draws the index search to the constraints' boundaries, which here are the descents' work.
        self._index.state.database.levels["crossing"] = 1
        self._adapts = options.r is None
        self._samples = samples = Samples(task, identity, ledger)
        random, dimension = identity.random(1), samples.dimension
        self._basins = basins = Basins(samples, random)
        self._descents = Refiner(samples, LOCAL, basins.next_descent, record_bonus=1)
        self._lines = Refiner(samples, LINE, lambda: line_searches(samples, random), record_bonus=2 * dimension)
        self._evolution = Refiner(
            samples, EVOLUTION, lambda: evolutions(samples, basins, random), record_bonus=3 * dimension
        )
        self._jumps = Refiner(samples, LOCAL, lambda: trend_jumps(samples, basins, random), record_bonus=1)
        self._polish = Refiner(samples, LOCAL, basins.next_polish, record_bonus=2)
        self._refiners = [self._descents, self._jumps, self._lines, self._evolution, self._polish]
        if task.constraints:
            self._refiners.append(Refiner(samples, GLOBAL, lambda: face_trials(dimension, random), record_bonus=1))
            self._refiners[-1].share = FACE_SHARE
        self._descents.credit = self._head_start = 10 * dimension
        self._opening = min(2 * dimension + 2, 22)  # trials of looking round before the first descent
        self._exploring = self._refining = self._next_review = 0

    def propose(self) -> Proposal | None:
        samples, basins = self._samples, self._basins
        while (row := samples.read()) != ABSENT:
            basins.offer(row)
        proposal = self._refine() or self._explore()
        if proposal is not None and basins.marks:
            proposal.mark = basins.marks.popleft()
        return proposal

    def priority(self) -> float:
        self._review_if_due()
        # As a volume, and in favour of more variables; as a length they would take nearly all the trials.
        dimension = self._samples.dimension
        return dimension**2 * max(self._index.priority(), 0.0) ** dimension

    def block(self, blocks: Batch) -> None:
        self._index.block(blocks)

    def release(self, blocks: Batch) -> None:
        self._index.release(blocks)
        for refiner in self._refiners:
            refiner.release(blocks.points)

    def _refine(self) -> Proposal | None:
        if self._ledger.count <= self._opening or self._refining >= MOST_REFINING * self._exploring + self._head_start:
            return None
        for refiner in self._refiners:
            if refiner.credit >= 1 and (proposal := refiner.propose()) is not None:
                self._refining += 1
                return proposal
        return None

    def _explore(self) -> Proposal | None:
        self._review_if_due()
        self._exploring += 1
        for refiner in self._refiners:
            refiner.credit += refiner.share
        proposal = self._index.propose()
        self.finished = self._index.finished
        return proposal

    def _review_if_due(self) -> None:
        """Set r and the wages. Scoring all intervals again takes O(k), so the reviews grow apart with k."""
        if self._ledger.count < self._next_review:
            return
        count, dimension = self._ledger.count, self._samples.dimension
        self._next_review = count + max(4, count // 8)
        if self._adapts:
            adapt_reliability(self._index.state.database)
        # Covering the box is the less use the more variables there are, and the more minima turn up.
        many = len(self._basins.minima) ** 2
        hope = min(0.2 * (dimension / 5) ** 2, 2) + 0.5 * many / (many + MANY_MINIMA**2)
        # What has not paid in the first thousand trials a variable is ever less likely to.
        patience = min(1.0, 1000 * dimension / (self._exploring + self._refining + 1))
        self._descents.share = math.sqrt(patience)
        self._lines.share = hope * patience
        self._evolution.share = max(hope, 0.5 * self._basins.has_kink) * patience
        self._jumps.share = hope * patience / 2
        self._polish.share = 0.1 * min(1.0, count / (200 * dimension)) * patience
