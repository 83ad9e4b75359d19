"""A least-squares bowl: round, or with a curvature for each axis if the data allow."""

from typing import Self

import numpy as np

from rayindex.core.jit import Floats


class Bowl:
    def fit(self, offsets: Floats, values: Floats) -> Self:
        """`bottom` is then its minimiser, if it has one."""
        count, dimension = offsets.shape
        self._scale, self._is_round = abs(offsets).max() + 1e-300, count <= 2 * dimension + 3
        self._low, self._rise = values.min(), np.ptp(values) + 1e-300
        self._fitted = np.linalg.lstsq(self._terms(offsets), (values - self._low) / self._rise)[0]
        slopes, curvatures = self._fitted[:dimension], self._fitted[dimension:-1]
        self.bottom: Floats | None = -self._scale * slopes / (2 * curvatures) if curvatures.min() > 1e-9 else None
        return self

    def predict(self, offsets: Floats) -> Floats:
        return np.asarray(self._low + self._rise * self._terms(offsets) @ self._fitted)

    def _terms(self, offsets: Floats) -> Floats:
        offsets = offsets / self._scale
        squares = offsets**2
        return np.column_stack([offsets, squares.sum(axis=1) if self._is_round else squares, np.ones(len(offsets))])
