"""An evolution strategy around the record, for what defeats a quadratic model: kinks, steps, noise, ripples.

It is the CMA-ES of Hansen's tutorial (2016), with the active update. It uses only the order of the trials,
so the index method's ranking handles constraints and failures for it.
"""

import math

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.descent.descent import Steps
from rayindex.methods.strategy.samples import Rank, Samples


class CMAES:
    def __init__(self, mean: Floats, spread: float, size: int) -> None:
        self.mean, self.spread, self.size = mean, spread, size
        dimension = len(mean)
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        good, bad = np.maximum(raw, 0), np.minimum(raw, 0)
        self._good = good / good.sum()
        self._mu_eff = mass = 1 / (self._good @ self._good)
        self._path_rate = (4 + mass / dimension) / (dimension + 4 + 2 * mass / dimension)
        self._spread_rate = (mass + 2) / (dimension + mass + 5)
        self._damping = 1 + self._spread_rate + 2 * max(0, math.sqrt((mass - 1) / (dimension + 1)) - 1)
        self._rank_one = one = 2 / ((dimension + 1.3) ** 2 + mass)
        self._rank_many = many = min(1 - one, 2 * (mass - 1.75 + 1 / mass) / ((dimension + 2) ** 2 + mass))
        bad_mass = bad.sum() ** 2 / (bad @ bad)
        penalty = min(1 + one / many, 1 + 2 * bad_mass / (mass + 2), (1 - one - many) / (dimension * many))
        self._bad = penalty * bad / -bad.sum()
        self._path, self._spread_path = np.zeros(dimension), np.zeros(dimension)
        self._covariance = self._root = self._inverse_root = np.eye(dimension)
        self.longest = spread

    def draw(self, random: np.random.Generator) -> Floats:
        return np.asarray(self.mean + self.spread * random.normal(size=(self.size, len(self.mean))) @ self._root)

    def learn(self, ranked: Floats) -> None:
        dimension = len(self.mean)
        steps = (ranked - self.mean) / self.spread
        white = steps @ self._inverse_root
        self.mean = self._good @ ranked
        self._spread_path = self._fade(self._spread_path, self._good @ white, self._spread_rate)
        usual = math.sqrt(dimension) * (1 - 1 / (4 * dimension) + 1 / (21 * dimension**2))
        stride = math.sqrt(self._spread_path @ self._spread_path) / usual
        is_steady = stride < 1.4 + 2 / (dimension + 1)
        self._path = self._fade(self._path, is_steady * (self._good @ steps), self._path_rate)
        weights = self._good + self._bad * dimension / ((white**2).sum(axis=1) + 1e-12)
        kept = 1 - self._rank_one - self._rank_many * (1 + self._bad.sum())
        self._covariance = (
            kept * self._covariance
            + self._rank_one * np.outer(self._path, self._path)
            + self._rank_many * (steps.T * weights) @ steps
        )
        self.spread *= math.exp(min(self._spread_rate / self._damping * (stride - 1), 1))
        variances, axes = np.linalg.eigh(self._covariance)
        lengths = np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
        self._root, self._inverse_root = axes * lengths @ axes.T, axes / lengths @ axes.T
        self.longest = self.spread * lengths[-1]

    def _fade(self, path: Floats, step: Floats, rate: float) -> Floats:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._mu_eff) * step


def evolutions(samples: Samples, basins: Basins, random: np.random.Generator) -> Steps:
    """Alternate ever larger wide runs with narrow ones, which finish what a descent could not."""
    size = least = 4 + int(3 * math.log(samples.dimension + 1))
    while True:
        if basins.has_kink:
            yield from _evolve(samples, random, 0.01, least)
            basins.has_kink = False
        yield from _evolve(samples, random, 0.15, size)
        yield from _evolve(samples, random, 10 ** random.uniform(-3, -1.5), least)
        size = min(2 * size, 32 * least)


def _evolve(samples: Samples, random: np.random.Generator, spread: float, size: int) -> Steps:
    distribution = CMAES(samples.points[samples.record].copy(), spread, size)
    leaders: list[Rank] = []
    has_led = False
    while distribution.longest > (1e-12 if has_led else 1e-2 * spread) and distribution.longest < 10:
        points = distribution.draw(random)
        # Mirroring keeps the distribution whole, where clipping would pile it up on the box's faces.
        ranks = []
        for point in 1 - abs(points % 2 - 1):
            row = yield point
            ranks.append(samples.rank(row))
            has_led = has_led or row == samples.record
        order = sorted(range(size), key=ranks.__getitem__)
        leaders.append(ranks[order[0]])
        patience = 20 + 30 * samples.dimension // size
        if len(leaders) > patience and min(leaders[-patience:]) >= min(leaders[:-patience]):
            return
        distribution.learn(points[order])
