"""What a simulator gives at its last level, from what it gave at a cheaper one (after Kennedy and O'Hagan, 2000)."""

from typing import Self

import numpy as np

from rayindex.core.jit import Floats
from rayindex.surrogates.process import Process
from rayindex.surrogates.warps import OutputWarps


def agreement(coarse: Floats, fine: Floats) -> float:
    """Spearman's correlation, which no rising map of either changes. It is 0 if one of them does not vary."""
    from scipy.stats import rankdata  # SciPy's statistics are slow to import, and most runs need none of them

    return float(np.corrcoef(rankdata(coarse), rankdata(fine))[0, 1]) if np.ptp(coarse) and np.ptp(fine) else 0.0


class Correction:
    """The difference between the levels, as a process of the point and of the coarse value.

    It is taken under the warp that makes it likeliest, so an error that is a share of the value is as easy to learn
    as one that is an offset.
    """

    def __init__(self, ratios: Floats, values: Floats, has_limit: bool, is_noisy: bool) -> None:
        """`values` span all that it will be given, of both levels."""
        self._warps, self._ends = OutputWarps(values, has_limit), np.array([values.min(), values.max()])
        self._process = Process(np.append(ratios, 1), is_noisy=is_noisy, warps=False)

    def fit(self, points: Floats, coarse: Floats, fine: Floats) -> Self:
        (before, _), (after, slopes) = self._warps(coarse), self._warps(fine)
        differences, losses = after - before, []
        for warp in range(before.shape[1]):
            self._chosen = warp  # which `_features` reads
            self._process.fit(self._features(points, coarse), differences[:, self._chosen])
            spread = max(self._process.variance**0.5 * (np.ptp(differences[:, self._chosen]) or 1), 1e-300)
            volume = -np.log(self._process.inverse_root.diagonal()).sum()
            losses.append(len(fine) * np.log(spread) + volume - np.log(slopes[:, self._chosen]).sum())
        self._chosen = int(np.argmin(losses))
        data = self._features(points, coarse), differences[:, self._chosen]
        if np.ptp(data[1]):
            self._process.tune(*data)
        self._process.fit(*data)
        return self

    def predict(self, points: Floats, coarse: Floats, margin: float) -> Floats:
        """So many standard deviations above what is expected."""
        means, deviations = self._process.moments(self._features(points, coarse))
        warped = self._warps(coarse)[0][:, self._chosen] + self._process.unwarp(means + margin * deviations)
        return self._warps.undone(warped, self._chosen)

    def _features(self, points: Floats, coarse: Floats) -> Floats:
        low, high, *warped = self._warps(np.append(self._ends, coarse))[0][:, self._chosen]
        return np.column_stack([points, (np.array(warped) - low) / (high - low)])
