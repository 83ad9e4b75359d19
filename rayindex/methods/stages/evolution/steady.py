"""CMA-ES for trials that come back one by one, in any order, from many workers.

It never waits for a generation: whichever trials have come back make the next. Those were drawn about a round
ago, which alone would halve the progress. So a quadratic is fitted to the latest trials, and while it ranks new
ones well, further generations are run on it at no cost, and its minimiser is tried.
"""

import math
from collections import deque
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.trial_order import WORST, Rank
from rayindex.methods.stages.evolution.cmaes import CMAES, mirrored
from rayindex.surrogates.ranked import TRIALS_A_TERM, RankedQuadratic, rank_correlation, term_count

# The surrogate is fitted again after one new trial for so many of its terms; a large one changes too little in fewer.
TERMS_A_NEW_TRIAL: Final = 12
# Its *agreement* is Kendall's tau between its order of new trials and the true one.
AGREEMENT_TRIALS: Final = 20  # over which that is averaged; over fewer it passes by chance
TRUSTED_AGREEMENT: Final = 0.6  # above it, generations are run on it; low enough for it to serve on kinks and ripples
EXACT_AGREEMENT: Final = 0.9  # from here, it is trusted to say that a run is done
LEAST_PROMISE: Final = 1e-6  # of a trial's usual rise above the best; the run is done if its minimiser promises less
SURROGATE_REACH: Final = 1.5  # times a draw's usual length: a little beyond the trials that it was fitted to


def window(terms: int, size: int) -> int:
    """The latest trials that a surrogate is fitted to; fewer follow the noise, more a valley that has turned."""
    return max(int(2.5 * terms), 3 * size)


def free_generations(size: int, helpers: int) -> float:
    """On a trusted surrogate, for each real one: three a round at least. Many more only find its errors."""
    return max(1.5, min(3 * size / helpers, 4))


class Draw(NamedTuple):
    point: Floats  # may lie outside the cube
    step: Floats  # from the mean at the time, over sigma


class SteadyCMAES:
    """`ask` for draws at any time, and `tell` some of them."""

    def __init__(
        self, mean: Floats, sigma: float, size: int, random: np.random.Generator, has_surrogate: bool = True
    ) -> None:
        self.distribution = CMAES(mean, sigma, size)
        self.interval = max(size // 2, term_count(len(mean)) // TERMS_A_NEW_TRIAL)  # trials between fits
        self.agreement = 0.0  # of the surrogate's order with the true one, lately
        self._random = random
        self._has_surrogate = has_surrogate
        self._told: deque[tuple[Draw, Floats, Rank]] = deque(maxlen=window(term_count(len(mean)), size))
        self._unfitted = self._unlearnt = 0
        self._owed = 0.0  # generations on the surrogate
        self._surrogate: RankedQuadratic | None = None
        self._lowest, self.is_lowest_new = mean, False  # the surrogate's minimiser

    def ask(self, count: int) -> list[Draw]:
        distribution = self.distribution
        points = distribution.draw(self._random, count)
        if self.is_lowest_new:
            points[0], self.is_lowest_new = self._lowest, False
        return list(map(Draw, points, (points - distribution.mean) / distribution.sigma))

    def tell(self, draw: Draw, tried: Floats, rank: Rank, workers: int) -> None:
        """`tried` is the draw's point as it was evaluated: in the cube, and whole in its integers."""
        self._told.append((draw, tried, rank))
        self._unlearnt += 1
        self._unfitted += 1
        if self._unlearnt == self.distribution.size:
            self._learn()
        if self._unfitted == self.interval and self._has_surrogate:
            self._judge_surrogate()
            self._fit()
            if self._surrogate is not None and self.agreement > TRUSTED_AGREEMENT:
                self._owed += free_generations(self.distribution.size, workers) * self.interval
                self._learn_from(self._surrogate)

    def is_done_at(self, point: Floats) -> bool:
        """Whether the surrogate is right, and its minimum is the value that it gives a point."""
        if self._surrogate is None or self.agreement < EXACT_AGREEMENT:
            return False
        here, lowest = self._surrogate.predict(np.array([point, self._lowest]))
        return bool(abs(here - lowest) < LEAST_PROMISE)

    def _latest(self, count: int) -> list[tuple[Draw, Floats, Rank]]:
        return [self._told[place] for place in range(-count, 0)]

    def _learn(self) -> None:
        distribution, self._unlearnt = self.distribution, 0
        generation = sorted(self._latest(distribution.size), key=lambda told: told[2])
        points, drawn = (np.array(part) for part in zip(*(draw for draw, _, _ in generation), strict=True))
        steps = distribution.shortened((points - distribution.mean) / distribution.sigma)
        distribution.learn(distribution.mean + distribution.sigma * steps, distribution.shortened(drawn))

    def _judge_surrogate(self) -> None:
        latest, self._unfitted = self._latest(self.interval), 0
        if self._surrogate is not None:
            ranks = [rank for _, _, rank in latest]
            order = sorted(ranks)
            places = np.array([order.index(rank) for rank in ranks], float)
            agreement = rank_correlation(self._surrogate.predict(np.array([tried for _, tried, _ in latest])), places)
            self.agreement += min(len(latest) / AGREEMENT_TRIALS, 1) * (agreement - self.agreement)

    def _fit(self) -> None:
        """To the trials that got as far through the constraints as any."""
        index = min(rank for _, _, rank in self._told)[0]
        usable = [(tried, rank[1]) for _, tried, rank in self._told if rank[0] == index and rank != WORST]
        dimension, self._surrogate = len(self.distribution.mean), None
        if len(usable) >= TRIALS_A_TERM * (2 * dimension + 1) + 2:
            points, values = (np.array(part) for part in zip(*usable, strict=True))
            self._surrogate = self.distribution.quadratic().fit(points, values)
            self._lowest = self._surrogate.lowest(SURROGATE_REACH * math.sqrt(dimension))
            self.is_lowest_new = True

    def _learn_from(self, surrogate: RankedQuadratic) -> None:
        distribution = self.distribution
        while self._owed >= distribution.size:
            self._owed -= distribution.size
            points = distribution.draw(self._random, distribution.size)
            distribution.learn(points[surrogate.predict(mirrored(points)).argsort()])
