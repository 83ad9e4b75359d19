"""An evolution strategy, for what defeats a quadratic model: kinks, steps, noise, ripples.

It is the CMA-ES of Hansen, "The CMA Evolution Strategy: A Tutorial" (2016), with the active update and in its
symbols. It uses only the order of the trials, so the index method's ranking handles constraints and failures.
"""

import math

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import Rank
from rayindex.methods.stages import defaults, shares
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.steps import first_row
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic


class CMAES:
    """A normal distribution, from which generations of `size` points are drawn."""

    def __init__(self, mean: Floats, sigma: float, size: int) -> None:
        self.mean, self.sigma, self.size = mean, sigma, size
        self.longest = sigma  # of the standard deviations along its axes
        n = len(mean)
        # The tutorial's table of default parameters.
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        good, bad = np.maximum(raw, 0), np.minimum(raw, 0)
        self._positive_weights = good / good.sum()
        self._mu_eff = mu_eff = 1 / (self._positive_weights @ self._positive_weights)
        self._c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        self._c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self._d_sigma = 1 + self._c_sigma + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        self._c_1 = c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        self._c_mu = c_mu = min(1 - c_1, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        mu_eff_minus = bad.sum() ** 2 / (bad @ bad)
        alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_eff_minus / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
        self._negative_weights = alpha * bad / -bad.sum()
        self._p_c, self._p_sigma = np.zeros(n), np.zeros(n)
        self._covariance = self._root = self._inverse_root = np.eye(n)

    def draw(self, random: np.random.Generator) -> Floats:
        return np.asarray(self.mean + self.sigma * random.normal(size=(self.size, len(self.mean))) @ self._root)

    def learn(self, ranked: Floats) -> None:
        """Take a generation's points, best first."""
        n, positive = len(self.mean), self._positive_weights
        y = (ranked - self.mean) / self.sigma
        z = y @ self._inverse_root
        # Selection and recombination.
        self.mean = positive @ ranked
        # Step-size control; growth is capped, since one wild generation would else throw the run away.
        self._p_sigma = self._cumulate(self._p_sigma, positive @ z, self._c_sigma)
        expected_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        length = math.sqrt(self._p_sigma @ self._p_sigma) / expected_length
        self.sigma *= math.exp(min(self._c_sigma / self._d_sigma * (length - 1), 1))
        # Covariance matrix adaptation.
        h_sigma = length < 1.4 + 2 / (n + 1)
        self._p_c = self._cumulate(self._p_c, h_sigma * (positive @ y), self._c_c)
        weights = positive + self._negative_weights * n / ((z**2).sum(axis=1) + 1e-12)
        kept = 1 - self._c_1 - self._c_mu * (1 + self._negative_weights.sum())
        self._covariance = (
            kept * self._covariance + self._c_1 * np.outer(self._p_c, self._p_c) + self._c_mu * (y.T * weights) @ y
        )
        variances, axes = np.linalg.eigh(self._covariance)
        lengths = np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
        self._root, self._inverse_root = axes * lengths @ axes.T, axes / lengths @ axes.T
        self.longest = self.sigma * lengths[-1]

    def _cumulate(self, path: Floats, step: Floats, rate: float) -> Floats:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._mu_eff) * step


@automatic(
    needs=("one objective",),
    share=shares.cmaes,
    record_bonus=0,
    record_bonus_a_variable=defaults.CMAES_BONUS,
    hands_on_leaders=True,
)
def cmaes(search: Search) -> Run:
    """Run CMA-ES from the start, and return its best trial.

    As a start of the graph it restarts from the record without end, and hands on its own records: ever larger
    wide runs alternate with narrow ones, which finish what a descent could not.
    """
    samples, workspace = search.samples, search.workspace
    size = least = 4 + int(3 * math.log(samples.dimension + 1))
    row = yield from first_row(search)
    if search.start_row != ABSENT:
        return (yield from _evolve(search, row, defaults.WIDE_SPREAD, size))
    basins = workspace.shared(Basins)
    while True:
        if basins.has_kink:
            yield from _evolve(search, samples.record, defaults.KINK_SPREAD, least)
            basins.has_kink = False
        yield from _evolve(search, samples.record, defaults.WIDE_SPREAD, size)
        yield from _evolve(search, samples.record, 10 ** workspace.random.uniform(*defaults.NARROW_SPREADS), least)
        size = min(2 * size, 2**defaults.MOST_DOUBLINGS * least)


def _evolve(search: Search, best: int, sigma: float, size: int) -> Run:
    samples = search.samples
    distribution = CMAES(samples.points[best].copy(), sigma, size)
    patience = defaults.stagnation(samples.dimension, size)
    leaders: list[Rank] = []
    has_led = False
    while (1e-12 if has_led else defaults.FOLLOWER_SHRINKAGE * sigma) < distribution.longest < 10:
        points = distribution.draw(search.workspace.random)
        # Mirroring keeps the distribution whole, where clipping would pile it up on the box's faces.
        trials = yield [samples.to_user(point) for point in 1 - abs(points % 2 - 1)]
        rows = [trial.row for trial in trials]
        ranks = list(map(samples.rank, rows))
        order = sorted(range(size), key=ranks.__getitem__)
        has_led = has_led or samples.record in rows
        best = min(best, rows[order[0]], key=samples.rank)
        leaders.append(ranks[order[0]])
        if len(leaders) > patience and min(leaders[-patience:]) >= min(leaders[:-patience]):
            break
        distribution.learn(points[order])
    return search.trial(best)
