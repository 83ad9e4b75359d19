"""Tells a ripple from the bottom of a wide bowl, which alone is worth a costly finish at once."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.strategy.ranking import Samples

# Near slopes over far ones; a convex function stays below 1, and the rest allows for chance.
RIPPLE_STEEPNESS: Final = 1.5
FAR_TRIALS: Final = 2000  # the first, among which the far slopes are taken, to bound the time


def is_ripple(samples: Samples, centre: int, tried: list[int]) -> bool:
    """Whether a descent's trials rise more steeply from its centre than far ones do, as on no convex function."""
    if samples.objective_index or not samples.has_one_aim:
        return False  # the far trials that are feasible are no fair sample
    scattered = samples.scattered(FAR_TRIALS)
    near, far = _slopes(samples, centre, np.array(tried)), _slopes(samples, centre, scattered)
    if min(len(near), len(far)) <= samples.dimension:
        return False
    return bool(np.quantile(near, 0.75) > RIPPLE_STEEPNESS * abs(np.median(far)))


def _slopes(samples: Samples, centre: int, rows: Integers) -> Floats:
    rows = rows[(samples.reached(rows) == samples.objective_index) & (rows != centre)]
    rises = samples.objective_at(rows)[0] - samples.rank(centre)[1]
    return np.asarray(rises / (np.linalg.norm(samples.points[rows] - samples.points[centre], axis=1) + 1e-100))
