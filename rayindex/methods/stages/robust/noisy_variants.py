"""Under noise: which of a design's variants is the worst, by the trials at all of them."""

import math
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.trials.repeats import MULTIPLE_TEST_Z, SIGNIFICANT_Z, Mean

SHARE_DIGITS: Final = 2  # trials whose shares agree to so many are of one variant, though they came back rounded
# Standard errors in favour of a variant that has been repeated, or the repeats would be spread over all that tie.
LOYALTY: Final = 0.5


class WorstMean(NamedTuple):
    """Of one output."""

    trials: Integers  # the places of those at the worst variant that was tried
    mean: Mean  # of them
    noise: float  # of one trial; NaN if no variant has been repeated
    untried: Floats | None  # the shares of a corner that is expected to be worse still
    expected: float  # there; or else the mean

    @property
    def error(self) -> float:
        """The scatter of a few repeats is often far too small, so the other variants' counts too."""
        return float(np.fmax(self.mean.error, self.noise / math.sqrt(self.mean.size)))

    @property
    def is_surely_met(self) -> bool:
        """For a limit."""
        return self.mean.value + SIGNIFICANT_Z * self.error <= 0 and self.expected <= 0


def worst_mean(shares: Floats, values: Floats) -> WorstMean | None:
    """From a row of shares and a value for each trial; None if none has a value.

    The highest of many noisy values is mostly luck. So a surface through them all picks the variant, unless another's
    own trials show it to be worse.
    """
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return None
    variants, which, counts = np.unique(
        shares[known].round(SHARE_DIGITS) + 0.0, axis=0, return_inverse=True, return_counts=True
    )
    which, rises = which.ravel(), values[known] - values[known[0]]
    means, freedom = np.bincount(which, rises) / counts, len(known) - len(variants)
    noise = math.hypot(*(rises - means[which])) / math.sqrt(freedom) if freedom else math.nan

    weights = np.sqrt(counts)
    surface = np.linalg.lstsq(_terms(variants) * weights[:, None], means * weights, rcond=None)[0]
    heights, worst = _terms(variants) @ surface, int(means.argmax())
    if freedom:
        worst = int((heights - LOYALTY * noise / weights).argmax())
        lowest = means - MULTIPLE_TEST_Z * noise * np.sqrt(1 / counts + 1 / counts[worst])
        worst = int(lowest.argmax()) if lowest.max() > means[worst] else worst

    trials = known[which == worst]
    mean, corner = Mean.of(values[trials].tolist()), np.where(surface[: shares.shape[1]] > 0, 1.0, -1.0)
    rise = float(_terms(corner[None])[0] @ surface - heights[worst])
    is_worse = rise > np.nan_to_num(noise) and not (variants == corner).all(axis=1).any()
    return WorstMean(trials, mean, noise, corner if is_worse else None, mean.value + (rise if is_worse else 0))


def _terms(shares: Floats) -> Floats:
    """A plane, and one bend, which tells the middle from the corners."""
    return np.column_stack([shares, (shares**2).mean(axis=1), np.ones(len(shares))])
