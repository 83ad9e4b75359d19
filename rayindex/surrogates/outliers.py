"""Finds the readings that are too high for a smooth function with small noise, such as those of spoilt samples.

A reading comes either from a Gaussian process or from a wide uniform distribution. The least likely ones are set aside
step by step, and the step with the greatest likelihood wins. A low one always stays, since it may be the optimum.
"""

import math
from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.surrogates.process import Process

LEAST_READINGS: Final = 8  # with fewer, any one of them may look odd
MOST_OUTLIERS: Final = 1 / 3  # of the readings; more are a part of the function
STEPS: Final = 5  # on the way there, each with a tuning
HOPELESS: Final = 8.0  # a loss in the log likelihood that setting more aside does not win back
WIDTH: Final = 0.3  # of the readings' range, over which outliers are taken to spread


def outliers(points: Floats, values: Floats) -> NDArray[np.bool_]:
    """For each reading, whether it is one. The points lie in the unit cube."""
    count, is_kept = len(values), np.ones(len(values), bool)
    found, least = ~is_kept, math.inf
    if count < LEAST_READINGS:
        return found
    step = max(int(MOST_OUTLIERS * count / STEPS), 1)
    for dropped in range(0, int(MOST_OUTLIERS * count) + 1, step):
        if not np.ptp(values[is_kept]):
            break
        process = Process(np.ones(points.shape[1]), is_noisy=True).tune(points[is_kept], values[is_kept])
        loss = dropped * math.log(WIDTH * np.ptp(values)) + math.log(math.comb(count, dropped))
        loss -= process.log_likelihood(points[is_kept], values[is_kept])
        if loss < least:
            found, least = ~is_kept, loss
        if loss > least + HOPELESS:
            break
        for _ in range(step):
            surprises = process.fit(points[is_kept], values[is_kept]).surprises()
            is_kept[np.flatnonzero(is_kept)[surprises.argmax()]] = False
    return found
