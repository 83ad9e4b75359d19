"""The chance of lying past a plane that parts two sets of points: logistic regression, by Laplace's approximation."""

import math
from typing import Final, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from rayindex.core.jit import Floats

SLOPE_SPREAD: Final = 10.0  # of the prior, in the unit cube: the chance may go from low to high in a tenth of a side
LEVEL_SPREAD: Final = 1e3  # as good as free


class Logistic:
    def fit(self, points: Floats, is_past: NDArray[np.bool_]) -> Self:
        self._centre = points.mean(axis=0)
        terms = self._terms(points)
        precisions = np.append(np.full(points.shape[1], SLOPE_SPREAD), LEVEL_SPREAD) ** -2.0

        def loss(weights: Floats) -> tuple[float, Floats]:
            heights = terms @ weights
            value = (np.logaddexp(0, heights) - is_past * heights).sum() + precisions @ weights**2 / 2
            return float(value), (expit(heights) - is_past) @ terms + precisions * weights

        self._weights = minimize(loss, 0 * precisions, jac=True, method="L-BFGS-B").x
        chances = expit(terms @ self._weights)
        self._covariance = np.linalg.inv((terms.T * chances * (1 - chances)) @ terms + np.diag(precisions))
        return self

    def predict(self, points: Floats) -> Floats:
        """Nearer to a half where the plane itself is in doubt."""
        terms = self._terms(points)
        variances = (terms @ self._covariance * terms).sum(axis=1)
        return np.asarray(expit(terms @ self._weights / np.sqrt(1 + math.pi * variances / 8)))

    def _terms(self, points: Floats) -> Floats:
        return np.column_stack([points - self._centre, np.ones(len(points))])
