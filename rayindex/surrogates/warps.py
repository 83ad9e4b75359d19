"""Rising maps of an output, under which a simulator looks more like a smooth field."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats

# Where a logarithm has its pole, in distances from the extreme value to the median: from a sharp bend to a slight one.
POLES: Final = np.array([0.03, 0.15, 0.6, 2.5])
KNEES: Final = (0.15, 0.5)  # quantiles of a constraint's size, beyond which it is compressed on both sides
TINY: Final = 1e-12  # of the values' range


def is_at_floor(values: Floats) -> NDArray[np.bool_]:
    """Which values share the least one, as where a loss is zero or an output saturates. None does if it is alone."""
    is_least = values - values.min() <= TINY * np.ptp(values)
    return np.asarray(is_least & (1 < is_least.sum() < len(values)))


class OutputWarps:
    """The candidates for one output, a column for each. The first leaves it as it is."""

    def __init__(self, values: Floats, has_limit: bool) -> None:
        """With a limit, which is at zero, they are defined there too."""
        ordered = np.unique(values)
        low, high = (min(ordered[0], 0), max(ordered[-1], 0)) if has_limit else (ordered[0], ordered[-1])
        self._origin, self.unit = 0.0 if has_limit else low, (high - low) or 1.0
        low, middle, high = (np.array([low, ordered[len(ordered) // 2], high]) - self._origin) / self.unit
        self._poles = np.append(low - POLES * (middle - low) - TINY, high + POLES[1:] * (high - middle) + TINY)
        self._sides = np.where(self._poles < low, 1.0, -1.0)
        sizes = np.sort(abs(ordered)) / self.unit
        self._knees = np.empty(0)
        if has_limit:
            self._knees = np.array([sizes[int(each * len(sizes))] + TINY for each in KNEES])

    def __call__(self, values: Floats) -> tuple[Floats, Floats]:
        """The warped values, and their slopes for each `unit` of the output."""
        scaled = (values[:, None] - self._origin) / self.unit
        distances = np.maximum((scaled - self._poles) * self._sides, TINY)
        warped = np.hstack([scaled, self._sides * np.log(distances), np.arcsinh(scaled / self._knees)])
        return warped, np.hstack([np.ones_like(scaled), 1 / distances, 1 / np.hypot(scaled, self._knees)])

    def undone(self, warped: Floats, column: int) -> Floats:
        """The inverse of one warp."""
        if (place := column - 1) < 0:
            scaled = warped
        elif place < len(self._poles):
            scaled = self._poles[place] + self._sides[place] * np.exp(np.minimum(self._sides[place] * warped, 50))
        else:
            scaled = self._knees[place - len(self._poles)] * np.sinh(warped.clip(-50, 50))
        return np.asarray(self._origin + self.unit * scaled)
