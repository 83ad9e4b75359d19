"""A result under noise, and the signs of noise in a run that was not told of it."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from rayindex.core.trial_order import LARGEST
from rayindex.trials.history import History
from rayindex.trials.means import averaged
from rayindex.trials.repeats import Estimate, Mean
from rayindex.trials.unit_cube import box_of

SUGGESTION = "Trials at nearly the same point differ as if by noise, so the best may be luck; try noisy=True (--noisy)."
UNCONFIRMED = "Its point has not been repeated since it was chosen, so the value may be lucky."
MOST_TRIALS = 2000  # the first, to bound the time
LEAST_PAIRS = 6  # of near copies, and of pairs further apart to compare them with
APART = 0.01  # of each side
LEAST_RATIO = 20  # of those distances to the near copies'
MOST_EXPONENT = 0.3  # of the distance, in the change: 1 on a slope or a kink, a half at a square root's cusp


def mean_fields(estimate: Estimate | None, trials: History, sign: float, noise: float) -> dict[str, Any]:
    if estimate is None:
        return {"standard_error": math.nan, "interval": (math.nan, math.nan), "nrepeats": 0, "constraint_means": []}
    error, half_width = errors_of(mean := estimate.objective, noise)
    return {
        "standard_error": error,
        "interval": (sign * mean.value - half_width, sign * mean.value + half_width),
        "nrepeats": len(estimate.rows),
        "constraint_means": [means.copy() for means, _, _ in estimate.constraints],
        "outputs": averaged([trials.outputs_of(row) for row in estimate.rows]),
    }


def errors_of(mean: Mean, noise: float) -> tuple[float, float]:
    """The standard error, and half the 95% interval. One value has the other points' noise, and no interval."""
    if mean.size < 2:
        return noise or math.nan, math.nan
    return mean.error, float(stdtrit(mean.size - 1, 0.975)) * mean.error


def looks_noisy(trials: History) -> bool:
    """Whether the nearest trials differ nearly as much as ones further apart; on a slope or a step they do not."""
    rows = np.flatnonzero(trials.feasible)[:MOST_TRIALS]
    if len(rows) < 4 * LEAST_PAIRS:
        return False
    values, units = trials.batch.rows["value"][rows].clip(-LARGEST, LARGEST), trials.table.units(rows)
    axes = box_of(trials.task.space).axes
    units *= np.where(axes["integer"], axes["high"] - axes["low"] + 1, 1)  # no two integers are near copies
    distances, nearest = (each.ravel() for each in KDTree(units).query(units, [2], p=np.inf))
    places = np.arange(len(rows))
    is_first = (nearest[nearest] != places) | (places < nearest)  # of a pair that are each other's nearest
    order = places[is_first][distances[is_first].argsort()]
    distances, changes = distances[order] + 1e-13, abs(values - values[nearest])[order]
    apart = np.flatnonzero(distances > APART)[: 4 * LEAST_PAIRS]
    if len(apart) < LEAST_PAIRS or apart[0] < LEAST_PAIRS:
        return False
    near = slice(max(LEAST_PAIRS, apart[0] // 4))
    ratio = np.median(distances[apart]) / np.median(distances[near])
    change, usual = np.percentile(changes[near], 30), np.percentile(changes[apart], 30)
    return bool(ratio > LEAST_RATIO and change > usual / ratio**MOST_EXPONENT)
