"""Decides where this peer descends next, and keeps what its descents found."""

import heapq
from collections import deque

import numpy as np

from rayindex.methods.stages.descent.descent import Descent, Steps
from rayindex.methods.strategy.samples import WORST, Rank, Samples
from rayindex.model.trial import LOCAL, retraction

FIRST_STEP = 0.3  # of the seed's neighbourhood
LONGEST_FIRST_STEP = 0.2
KINK_SETBACKS = 10
KINK_RESTARTS = 2  # in a row that gain nothing


class Basins:
    def __init__(self, samples: Samples, random: np.random.Generator) -> None:
        self.marks: deque[int] = deque()  # for the next trials to carry to the other peers and the result
        self.has_kink = False  # at a record, which the evolution strategy has yet to work on
        self.minima: list[int] = []
        self._seeds: list[tuple[Rank, int]] = []
        self._samples = samples
        self._random = random
        self._ends: set[int] = set()
        self._rough: list[tuple[Rank, int, float]] = []  # minima left before they were exact
        self._best_end = WORST
        self._descents = 0  # under way

    def offer(self, row: int) -> None:
        if not self._descents or self._samples.source(row) != LOCAL:
            heapq.heappush(self._seeds, (self._samples.rank(row), row))

    def next_descent(self) -> Steps | None:
        samples = self._samples
        while self._seeds:
            row = heapq.heappop(self._seeds)[1]
            if row in self._ends or (samples.source(row) >= LOCAL and row != samples.record):
                continue
            # Trials since it was offered may have shown it to lie in a known basin.
            if radius := samples.seed_radius(row):
                return self.explore(row, min(FIRST_STEP * radius, LONGEST_FIRST_STEP))
        return None

    def next_polish(self) -> Steps | None:
        if not self._rough:
            return None
        _, row, radius = heapq.heappop(self._rough)
        return self._descend(Descent(self._samples, row, radius, is_thorough=True), replaces=row)

    def explore(self, row: int, radius: float) -> Steps:
        samples = self._samples
        descent = Descent(samples, row, radius)
        yield from self._descend(descent)
        # On a kink the trust region collapses short of the minimum; a fresh one gets further.
        tries = KINK_RESTARTS
        while tries and descent.centre == samples.record and descent.setbacks >= KINK_SETBACKS:
            row, self.has_kink = descent.centre, True
            descent = Descent(samples, row, 10 ** self._random.uniform(-4, -1))
            yield from self._descend(descent, replaces=row)
            before, after = samples.rank(row)[1], samples.rank(descent.centre)[1]
            tries = KINK_RESTARTS if before - after > 1e-9 * abs(before) else tries - 1
        if samples.rank(descent.centre) <= self._best_end:
            yield from self._step_integers(descent.centre)

    def _step_integers(self, row: int) -> Steps:
        """Try each integer one up and one down, letting the other variables follow."""
        samples = self._samples
        for axis in np.flatnonzero(samples.spacing * ~samples.is_constant).tolist():
            for neighbour in samples.integer_neighbours(row, axis):
                start = yield neighbour
                descent = Descent(samples, start, 0.05, moves_integers=False)
                if samples.rank(start) != WORST:
                    yield from self._descend(descent, is_listed=False)
                if samples.rank(descent.centre) < samples.rank(row):
                    yield from self._step_integers(descent.centre)
                    return

    def _descend(self, descent: Descent, replaces: int | None = None, is_listed: bool = True) -> Steps:
        samples = self._samples
        self._descents += 1
        try:
            yield from descent.steps()
        finally:
            self._descents -= 1
        row = descent.centre
        self._ends.add(row)
        self._best_end = min(self._best_end, samples.rank(row))
        if row == replaces and descent.is_at_minimum:
            return
        if replaces is not None:
            self.marks.append(retraction(samples.name(replaces)))
        if is_listed and descent.is_at_minimum:
            self.minima.append(row)
            if -samples.rank(row)[0] == samples.objective_index:
                self.marks.append(samples.name(row))
                if not descent.is_exact:
                    heapq.heappush(self._rough, (samples.rank(row), row, descent.radius))
