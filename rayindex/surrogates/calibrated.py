"""A Gaussian process in its output's own units, whose errors are scaled to those that cross-validation finds."""

from typing import Self

import numpy as np
from scipy.spatial import KDTree

from rayindex.core.jit import Floats
from rayindex.surrogates.process import Process

FOLDS = 5
Z = 1.645  # errors to each side of a 90% interval
LIKE_ERRORS = 25  # left-out trials that scale one error: enough for a 90% quantile, and still of like size
LEAST_SCALE = 0.7  # left-out trials lie where the search went, and so may flatter the model
REACH = 3  # ranges of the values, beyond them, that a prediction may go; a warp's tail would go anywhere


class Calibrated:
    def __init__(self, ratios: Floats, is_noisy: bool) -> None:
        self._ratios, self._is_noisy = ratios, is_noisy

    def fit(self, points: Floats, values: Floats) -> Self:
        """The points come in an order that spreads them out, so that every fold covers the box."""
        self._limits = values.min() - REACH * np.ptp(values), values.max() + REACH * np.ptp(values)
        self.whole, self.parts = self._process(points, values), list[Process]()
        means, errors, folds = np.empty(len(values)), np.empty(len(values)), np.arange(len(values)) % FOLDS
        for fold in range(FOLDS):
            is_out = folds == fold
            self.parts.append(part := self._process(points[~is_out], values[~is_out]))
            means[is_out], errors[is_out] = self._uncalibrated(part, points[is_out], has_noise=True)
        self._log_errors, self._misses = np.log(errors), abs(values - means) / errors
        # A trial in a crowd is easy to predict, and stands for little of the box.
        weights = KDTree(points).query(points, [min(len(points), FOLDS)])[0][:, 0] ** 2 + 1e-300
        self.spread = float(np.sqrt(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)))
        # A few wild values must not make every error look small.
        low, high = np.quantile(values, [0.16, 0.84], weights=weights, method="inverted_cdf")
        self.usual_spread = min(float(high - low) / 2 or self.spread, self.spread)
        self.error = float(np.sqrt(np.average((values - means) ** 2, weights=weights)))
        return self

    def predict(self, points: Floats, process: Process | None = None) -> Floats:
        process = process or self.whole
        return np.asarray(process.unwarp(process.moments(points, has_deviation=False)[0]).clip(*self._limits))

    def with_errors(self, points: Floats) -> tuple[Floats, Floats]:
        """Under noise, they are those of the mean."""
        means, errors = self._uncalibrated(self.whole, points, has_noise=not self._is_noisy)
        alike = abs(np.log(errors)[:, None] - self._log_errors).argsort(axis=1)[:, :LIKE_ERRORS]
        scales = np.quantile(self._misses[alike], 0.9, axis=1) / Z
        return means, errors * np.maximum(scales, LEAST_SCALE)

    def _process(self, points: Floats, values: Floats) -> Process:
        process = Process(self._ratios, is_noisy=self._is_noisy)
        return (process.tune(points, values) if np.ptp(values) else process).fit(points, values)

    def _uncalibrated(self, process: Process, points: Floats, has_noise: bool) -> tuple[Floats, Floats]:
        """The median, and the error that gives the 90% interval its width: a warp makes the moments heavy-tailed."""
        means, deviations = process.moments(points)
        deviations = np.sqrt(deviations**2 + has_noise * process.settings.nugget * process.variance)
        low, middle, high = (process.unwarp(means + side * Z * deviations).clip(*self._limits) for side in (-1, 0, 1))
        return middle, np.maximum((high - low) / (2 * Z), 1e-15 * (self._limits[1] - self._limits[0]))
