"""The CMA-ES of Hansen, "The CMA Evolution Strategy: A Tutorial" (2016): in its symbols, with the active update."""

import math

import numpy as np

from rayindex.core.jit import Floats
from rayindex.surrogates.ranked import RankedQuadratic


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
        self._covariance = self.root = self.inverse_root = np.eye(n)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        return np.asarray(self.mean + self.sigma * random.normal(size=(count, len(self.mean))) @ self.root)

    def quadratic(self) -> RankedQuadratic:
        return RankedQuadratic(self.mean, self.inverse_root, self.sigma, self.longest)

    def shortened(self, steps: Floats) -> Floats:
        """Steps that were not drawn from this distribution, cut to a likely length (Hansen, 2011, on injection)."""
        n, lengths = len(self.mean), np.linalg.norm(steps @ self.inverse_root, axis=1)
        longest = math.sqrt(n) + 2 * n / (n + 2)
        return np.asarray(steps * (longest / np.maximum(lengths, longest))[:, None])

    def learn(self, ranked: Floats, drawn: Floats | None = None) -> None:
        """Take a generation's points, best first.

        If the mean has moved since they were drawn, `drawn` has their steps from the mean as it was, over sigma.
        The shape learns from those: the move is in every point alike, and is no direction worth searching.
        """
        n, positive = len(self.mean), self._positive_weights
        y = (ranked - self.mean) / self.sigma
        z = y @ self.inverse_root
        # Selection and recombination. Outside the cube, the shape would be the mirror image of the trials'.
        self.mean = np.clip(positive @ ranked, 0, 1)
        # Step-size control; growth is capped, since one wild generation would else throw the run away.
        self._p_sigma = self._cumulate(self._p_sigma, positive @ z, self._c_sigma)
        expected_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        length = math.sqrt(self._p_sigma @ self._p_sigma) / expected_length
        self.sigma *= math.exp(min(self._c_sigma / self._d_sigma * (length - 1), 1))
        # Covariance matrix adaptation.
        h_sigma = length < 1.4 + 2 / (n + 1)
        self._p_c = self._cumulate(self._p_c, h_sigma * (positive @ y), self._c_c)
        if drawn is not None:
            y, z = drawn, drawn @ self.inverse_root
        weights = positive + self._negative_weights * n / ((z**2).sum(axis=1) + 1e-12)
        kept = 1 - self._c_1 - self._c_mu * (1 + self._negative_weights.sum())
        self._covariance = (
            kept * self._covariance + self._c_1 * np.outer(self._p_c, self._p_c) + self._c_mu * (y.T * weights) @ y
        )
        variances, axes = np.linalg.eigh(self._covariance)
        lengths = np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))
        self.root, self.inverse_root = axes * lengths @ axes.T, axes / lengths @ axes.T
        self.longest = self.sigma * lengths[-1]

    def _cumulate(self, path: Floats, step: Floats, rate: float) -> Floats:
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._mu_eff) * step


def mirrored(points: Floats) -> Floats:
    """Into the unit cube. That keeps a distribution whole, where clipping would pile it up on the faces."""
    return 1 - abs(points % 2 - 1)
