"""A quadratic fitted to an evolution strategy's latest trials, after lq-CMA-ES (Hansen, 2019)."""

import math
from typing import Final, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from rayindex.core import trust_region
from rayindex.core.jit import Floats, direct

MOST_TERMS: Final = 500  # of a surrogate, which is 30 variables; a fit takes the cube of this
TRIALS_A_TERM: Final = 1.1  # at least, or the fit only interpolates
BEST_WEIGHT: Final = 2  # extra, for the best trial; less than lq-CMA-ES's 19, since relative errors favour it already


def term_count(dimension: int) -> int:
    """Of the richest model that is fitted in so many variables."""
    full = (dimension + 1) * (dimension + 2) // 2
    return full if full <= MOST_TERMS else 2 * dimension + 1


def rank_correlation(first: Floats, second: Floats) -> float:
    """Kendall's tau, with a tie counted as neither agreeing nor disagreeing."""
    agreement = np.sign(first[:, None] - first) * np.sign(second[:, None] - second)
    return float(agreement.sum()) / max(len(first) * (len(first) - 1), 1)


class RankedQuadratic:
    """Least squares in the distribution's own coordinates, where the valley is about round. Only its order counts."""

    def __init__(self, mean: Floats, inverse_root: Floats, sigma: float, longest: float) -> None:
        """Of a normal distribution, whose `longest` standard deviation includes `sigma`."""
        self._origin, self._inverse_root, self._longest = mean, inverse_root, longest
        self._metric = inverse_root @ inverse_root * (longest / sigma) ** 2

    def fit(self, points: Floats, values: Floats) -> Self:
        count, dimension = points.shape
        spread = math.sqrt((((points - self._origin) @ self._inverse_root) ** 2).mean()) + 1e-300
        self._to_own = self._inverse_root / spread
        # With too few trials for the mixed terms, only a curvature along each axis.
        is_full = 2 * dimension + 1 < term_count(dimension) <= count / TRIALS_A_TERM
        self._pairs = np.triu_indices(dimension) if is_full else (np.arange(dimension),) * 2
        rises = values - values.min()
        rises /= max(np.median(rises), 1e-100 * rises.max()) + 1e-300
        # Relative errors, so that a few huge values do not decide the fit; and the better a trial, the more.
        weights = (1 + BEST_WEIGHT * (1 - values.argsort().argsort() / count)) / (1 + rises)
        terms = self._terms(points) * weights[:, None]
        normal = terms.T @ terms
        normal[np.diag_indices_from(normal)] += 1e-10 * normal.diagonal().mean()
        self._coefficients = cho_solve(cho_factor(normal, check_finite=False), terms.T @ (rises * weights))
        return self

    def predict(self, points: Floats) -> Floats:
        return np.asarray(self._terms(points) @ self._coefficients)

    def lowest(self, reach: float) -> Floats:
        """Its minimiser in the cube, within so many of the distribution's standard deviations."""
        dimension, radius = len(self._origin), reach * self._longest
        to_own, hessian = radius * self._to_own, np.zeros((dimension, dimension))
        hessian[self._pairs] = self._coefficients[dimension + 1 :]
        gradient, hessian = to_own @ self._coefficients[1 : dimension + 1], to_own @ (hessian + hessian.T) @ to_own
        arguments = gradient, hessian, self._metric, -self._origin / radius, (1 - self._origin) / radius
        step = direct(trust_region.minimise, *arguments)(*arguments)
        return np.asarray(np.clip(self._origin + radius * np.nan_to_num(step), 0, 1))

    def _terms(self, points: Floats) -> Floats:
        own = (points - self._origin) @ self._to_own
        return np.column_stack([np.ones(len(own)), own, own[:, self._pairs[0]] * own[:, self._pairs[1]]])
