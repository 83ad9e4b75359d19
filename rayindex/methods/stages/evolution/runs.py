"""One run of the evolution strategy, and the order of its restarts; the same on one worker and on many."""

import itertools
import math
from collections.abc import Iterator
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST, Rank
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.evolution.cmaes import mirrored
from rayindex.methods.stages.evolution.steady import Draw, SteadyCMAES
from rayindex.methods.strategy.workspace import Workspace

# --- How a run begins. A spread is a standard deviation in the unit cube

FIRST_SPREAD: Final = 0.2  # of the first run: wider than a restart's, since nothing is known yet
WIDE_SPREAD: Final = 0.15  # three of them each way cover the box, which smooths ripples away
KINK_SPREAD: Final = 0.01  # a descent has come about this near to a kink before it stalls
NARROW_SPREADS: Final = (-3, -1.5)  # powers of ten, drawn from as in BIPOP's small runs
MOST_DOUBLINGS: Final = 5  # of the generation, as in IPOP; more would not finish in a usual budget

# --- When it ends

LEAST_SPREAD: Final = 1e-12  # the draws then differ only by rounding
MOST_SPREAD: Final = 10  # a run that grows so far beyond the cube has diverged
FOLLOWER_SHRINKAGE: Final = 1e-2  # a run that has never held the record ends at this share of its first spread
LEAST_GAIN: Final = 1e-9  # of the value; less is rounding, or polish that should not draw all the workers
# Rounds with no gain, before the surrogate may say that a run is done: its minimiser takes two to come back.
EXACT_ROUNDS: Final = 3

# --- The stage's part of the trials

FRUITLESS: Final = 0.5  # a factor on its share, for each run in a row that sets no record
LEAST_FACTOR: Final = 1 / 8  # that such runs bring it down to, since a larger generation may yet see through ripples
MOST_HELPING: Final = 0.82  # of the workers; the rest cover the box


def generation(dimension: int) -> int:
    """The tutorial's default size, as for one variable more: its 4 is too few to rank by in one."""
    return 4 + int(3 * math.log(dimension + 1))


def stagnation(dimension: int, size: int) -> int:
    """Generations with no gain that end a run: the tutorial's 10 + 30N / size, and ten more for noise and steps."""
    return 20 + 30 * dimension // size


def first_run_factor(dimension: int) -> float:
    """On its share, since it needs many rounds to overtake a descent. In few variables, covering gets there first."""
    return min(max(dimension / 2, 1) ** 2, 6)


def most_helpers(dimension: int, workers: int) -> int:
    """Beyond ten a variable, or fewer in few variables, more no longer shorten the search."""
    useful = max(int(10 * dimension * min(dimension / 10, 1) ** 2), generation(dimension))
    return max(min(int(MOST_HELPING * workers), useful), 1)


class Evolution:
    """One run: it knows its best trial, and when to end."""

    def __init__(self, workspace: Workspace, mean: Floats, sigma: float, size: int, is_thorough: bool = False) -> None:
        """Unless thorough, it ends early while it does not hold the record."""
        self._samples = samples = workspace.samples
        self._is_confined = any(samples.cube.is_enforced)
        self.strategy = SteadyCMAES(mean.copy(), sigma, size, workspace.random, has_surrogate=not self._is_confined)
        self.best, self.size = ABSENT, size
        self._to_beat = samples.rank(samples.record)
        self._least_spread = LEAST_SPREAD if is_thorough else FOLLOWER_SHRINKAGE * sigma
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
            if _gains_on(rank, samples.rank(self.best)):
                self._without_gain = 0
            self.best = row

    def is_over(self, helpers: int) -> bool:
        generations = self._without_gain / max(helpers, self.size)
        least_spread = LEAST_SPREAD if self.is_paying else self._least_spread
        return (
            generations > stagnation(self._samples.dimension, self.size)
            or not least_spread < self.strategy.distribution.longest < MOST_SPREAD
            or (generations > EXACT_ROUNDS and self.strategy.is_done_at(self._samples.points[self.best]))
        )


class Restarts:
    """Ever larger wide runs, with narrow ones between, as in BIPOP."""

    def __init__(self, workspace: Workspace) -> None:
        self.factor = first_run_factor(workspace.samples.dimension)  # on the stage's share
        self._workspace = workspace

    def runs(self) -> Iterator[Evolution]:
        """Take the next only when the last is over."""
        workspace, samples = self._workspace, self._workspace.samples
        basins, least = workspace.shared(Basins), generation(samples.dimension)
        size = min(max(least, most_helpers(samples.dimension, workspace.workers) // 2), 2 * least)
        yield Evolution(workspace, samples.points[samples.record], FIRST_SPREAD, size, workspace.workers > 1)
        self.factor = 1.0
        for doublings in itertools.count(1):
            for is_wide in (False, True):
                sigma, count = 10 ** workspace.random.uniform(*NARROW_SPREADS), size
                if is_wide:
                    sigma, count = WIDE_SPREAD, size * 2 ** min(doublings, MOST_DOUBLINGS)
                elif basins.has_kink:
                    sigma = KINK_SPREAD
                run = Evolution(workspace, samples.points[samples.record], sigma, count)
                yield run
                if not is_wide:
                    basins.has_kink = False
                self.factor = 1.0 if run.has_paid else max(self.factor * FRUITLESS, LEAST_FACTOR)


def _gains_on(rank: Rank, other: Rank) -> bool:
    if other == WORST:
        return rank != WORST
    return rank < (other[0], other[1] - LEAST_GAIN * abs(other[1]))
