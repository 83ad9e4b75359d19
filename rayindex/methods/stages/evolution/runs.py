"""One run of the evolution strategy, and the order of its restarts; the same on one worker and on many."""

import itertools
from collections.abc import Iterator

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST, Rank
from rayindex.methods import defaults
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.evolution.cmaes import mirrored
from rayindex.methods.stages.evolution.steady import Draw, SteadyCMAES
from rayindex.methods.strategy.workspace import Workspace


class Evolution:
    """One run: it knows its best trial, and when to end."""

    def __init__(self, workspace: Workspace, mean: Floats, sigma: float, size: int, is_thorough: bool = False) -> None:
        """Unless thorough, it ends early while it does not hold the record."""
        self._samples = samples = workspace.samples
        self._is_confined = any(samples.cube.is_enforced)
        self.strategy = SteadyCMAES(mean.copy(), sigma, size, workspace.random, has_surrogate=not self._is_confined)
        self.best, self.size = ABSENT, size
        self._to_beat = samples.rank(samples.record)
        self._least_spread = defaults.LEAST_SPREAD if is_thorough else defaults.FOLLOWER_SHRINKAGE * sigma
        self._without_gain = 0

    @property
    def has_paid(self) -> bool:
        return _gains_on(self._samples.rank(self.best), self._to_beat)

    @property
    def is_paying(self) -> bool:
        return self.best == self._samples.record and self.has_paid

    def ask(self, count: int) -> tuple[list[Draw], list[Floats]]:
        """Draws, and their points in the user's units."""
        draws = self.strategy.ask(count)
        return draws, [self._samples.cube.to_user(unit) for unit in mirrored(np.array([draw.point for draw in draws]))]

    def tell(self, draw: Draw, row: int, helpers: int) -> None:
        samples = self._samples
        rank, tried = samples.rank(row), samples.points[row].copy()
        if self._is_confined:
            # Else the mean would drift off across the constraint, where all draws give the same few points.
            draw = Draw(tried, draw.step + (tried - draw.point) / self.strategy.distribution.sigma)
        self.strategy.tell(draw, tried, rank, helpers)
        self._without_gain += 1
        if rank < samples.rank(self.best):
            self._without_gain *= not _gains_on(rank, samples.rank(self.best))
            self.best = row

    def is_over(self, helpers: int) -> bool:
        generations = self._without_gain / max(helpers, self.size)
        least_spread = defaults.LEAST_SPREAD if self.is_paying else self._least_spread
        return (
            generations > defaults.stagnation(self._samples.dimension, self.size)
            or not least_spread < self.strategy.distribution.longest < 10
            or (generations > defaults.EXACT_ROUNDS and self.strategy.is_done_at(self._samples.points[self.best]))
        )


class Restarts:
    """Ever larger wide runs, with narrow ones between, as in BIPOP."""

    def __init__(self, workspace: Workspace) -> None:
        self.factor = defaults.first_run_factor(workspace.samples.dimension)  # on the stage's share
        self._workspace = workspace

    def runs(self) -> Iterator[Evolution]:
        """Take the next only when the last is over."""
        workspace, samples = self._workspace, self._workspace.samples
        basins, least = workspace.shared(Basins), defaults.generation(samples.dimension)
        size = min(max(least, defaults.most_helpers(samples.dimension, workspace.workers) // 2), 2 * least)
        yield Evolution(workspace, samples.points[samples.record], defaults.FIRST_SPREAD, size, workspace.workers > 1)
        self.factor = 1.0
        for doublings in itertools.count(1):
            for is_wide in (False, True):
                sigma, count = 10 ** workspace.random.uniform(*defaults.NARROW_SPREADS), size
                if is_wide:
                    sigma, count = defaults.WIDE_SPREAD, size * 2 ** min(doublings, defaults.MOST_DOUBLINGS)
                elif basins.has_kink:
                    sigma = defaults.KINK_SPREAD
                run = Evolution(workspace, samples.points[samples.record], sigma, count)
                yield run
                basins.has_kink &= is_wide
                self.factor = 1.0 if run.has_paid else max(self.factor * defaults.FRUITLESS, defaults.LEAST_FACTOR)


def _gains_on(rank: Rank, other: Rank) -> bool:
    return rank < (other[0], other[1] - defaults.LEAST_GAIN * abs(other[1])) if other != WORST else rank != WORST
