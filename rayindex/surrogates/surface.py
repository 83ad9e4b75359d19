"""A quadratic through noisy values, which finds out for itself how far from its centre it holds.

A value's variance is taken to be s^2 (1 + misfit |z|^6), where the second term stands for all that is not quadratic.
The curvatures are drawn towards their mean. The misfit, and how hard they are drawn, are the most likely ones.
"""

import math
from functools import cached_property
from typing import Final, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from rayindex.core.jit import Floats
from rayindex.surrogates.ranked import term_count

# From a quadratic that holds for radii, to values with next to no noise.
MISFITS: Final = (0.003, 0.03, 0.3, 3, 30, 1e3, 1e6)
RIDGES: Final = (1e-5, 1e-2, 1)  # from curvatures that the trials fix, to ones that are about equal
# Of a curvature's error, added to it, so that a flat direction does not throw the centre far.
HIDDEN_CURVATURE: Final = 0.5


class Surface:
    """`value`, `gradient` and `hessian` are at the origin of the offsets, which have a length of about 1."""

    def __init__(self, is_on_equality: bool = False) -> None:
        """On a curved equality the trials cannot tell the mean curvature from a slope, so it is drawn to zero."""
        self._is_on_equality = is_on_equality

    def fit(self, offsets: Floats, values: Floats) -> Self:
        count, dimension = offsets.shape
        is_full = term_count(dimension) > 2 * dimension + 1
        self._pairs = np.triu_indices(dimension) if is_full else (np.arange(dimension),) * 2
        terms, squares = self._terms(offsets), (offsets**2).sum(axis=1)
        origin = values[squares.argmin()]
        size = abs(values - origin).max() + 1e-300
        values = (values - origin) / size
        # The terms that are not drawn in: the value, the slopes, and off an equality the mean curvature.
        free = dimension + 1 if self._is_on_equality else dimension + 2
        best = math.inf
        for misfit in MISFITS:
            weights = 1 / (1 + misfit * squares**3)
            weighted = terms.T * weights
            normal, pulls, total = weighted @ terms, weighted @ values, weights @ values**2
            for ridge in RIDGES:
                prior = np.where(np.arange(len(pulls)) < free, 1e-8 / (1 + misfit), ridge / dimension / (1 + misfit))
                factor = cho_factor(normal + np.diag(prior + 1e-12 * normal.diagonal()), check_finite=False)
                coefficients = cho_solve(factor, pulls, check_finite=False)
                freedom = max(count - free, 1)
                variance = max(total - coefficients @ pulls, 1e-14 * total, 1e-300) / freedom
                # Minus twice the logarithm of the restricted likelihood.
                score = freedom * math.log(variance) - np.log(weights).sum() - np.log(prior[free:]).sum()
                score += 2 * np.log(factor[0].diagonal()).sum()
                if score < best:
                    best, self.misfit, self._factor, found = score, misfit, factor, coefficients * size
                    self.scatter = math.sqrt(variance) * size
        self.value, self.gradient = float(origin + found[0]), found[1 : dimension + 1]
        upper = np.zeros((dimension, dimension))
        upper[self._pairs] = found[dimension + 2 :] * self._factors()
        self.hessian = upper + upper.T + 2 * found[dimension + 1] * np.eye(dimension)
        return self

    def predict(self, offsets: Floats) -> Floats:
        return np.asarray(self.value + ((self.gradient + offsets @ self.hessian / 2) * offsets).sum(axis=1))

    @property
    def slope(self) -> float:
        return math.hypot(*self.gradient)

    @cached_property
    def convex(self) -> tuple[Floats, Floats]:
        """Positive curvatures, with their directions as columns. One that the noise could hide is taken to be there."""
        curvatures, directions = np.linalg.eigh(self.hessian)
        second_difference = np.array([1, -2, 1])
        errors = [self._error(second_difference @ self._terms(np.outer([-1, 0, 1], each))) for each in directions.T]
        return np.maximum(curvatures, 0) + HIDDEN_CURVATURE * np.array(errors) + 1e-300, directions

    def error_at(self, offset: Floats) -> float:
        return self._error(self._terms(offset[None])[0])

    def _error(self, terms: Floats) -> float:
        return float(self.scatter * math.sqrt(terms @ cho_solve(self._factor, terms, check_finite=False)))

    def _factors(self) -> Floats:
        """With these, the prior is the same in every rotation."""
        return np.where(self._pairs[0] == self._pairs[1], 1, math.sqrt(2))

    def _terms(self, offsets: Floats) -> Floats:
        products = offsets[:, self._pairs[0]] * offsets[:, self._pairs[1]] * self._factors()
        return np.column_stack([np.ones(len(offsets)), offsets, (offsets**2).sum(axis=1), products])
