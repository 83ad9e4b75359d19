"""A smooth curve through each of many values, such as a fit's residuals."""

import contextlib
from typing import Final, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from rayindex.core.jit import Floats

RESIDUAL_VARIANCES: Final = (100, 1, 0.01)  # of a residual's linear, quadratic and cubic terms across the trust region
FAR_NOISE: Final = 0.01  # the variance of all higher terms, for a trial one radius off


class Interpolant:
    """The mean, given some trials, of a random cubic through the origin. Far trials count as noisy."""

    def fit(self, offsets: Floats, rises: Floats) -> Self:
        linear = RESIDUAL_VARIANCES[0]
        self._offsets, self._kernel = offsets, np.append(0, RESIDUAL_VARIANCES)[::-1]
        self._rates = np.polyder(self._kernel)
        products = offsets @ offsets.T
        covariance = np.polyval(self._kernel, products)
        covariance += np.diag(FAR_NOISE * products.diagonal() ** 3 + 1e-12)
        for rounding in (1e-13, 1e-10, 1e-5):
            with contextlib.suppress(np.linalg.LinAlgError):
                factor = cho_factor(covariance + np.diag(rounding * covariance.diagonal()), check_finite=False)
                break
        self._weights = cho_solve(factor, rises, check_finite=False)
        explained = offsets.T @ cho_solve(factor, offsets, check_finite=False)
        self.slope_covariance = linear * (np.eye(offsets.shape[1]) - linear * explained)
        return self

    def predict(self, offsets: Floats) -> Floats:
        return np.asarray(np.polyval(self._kernel, self._offsets @ offsets.T).T @ self._weights)

    def slopes(self, offset: Floats) -> Floats:
        return np.asarray((self._weights.T * np.polyval(self._rates, self._offsets @ offset)) @ self._offsets)
