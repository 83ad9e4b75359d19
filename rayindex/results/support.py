"""Where the trials cannot tell what an output is, whatever a model says, and why."""

from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rayindex.core.jit import Floats
from rayindex.results.model_data import LEAST_DISTANCE
from rayindex.surrogates.calibrated import Calibrated, Estimates
from rayindex.surrogates.logistic import Logistic

MOST_ERROR: Final = 1.3  # of the error with no model, which a model that knows nothing gets with its widening
# With more, the trials are so far apart beside the output's own lengths that those are guesses too, and so is any far
# point that looks sure by them.
MOST_IGNORANCE: Final = 0.55

# Failures mostly begin at an edge, and go on past it where no trial has been.
PARTED: Final = 0.6  # if a plane gives no trial that worked a greater chance of failing, it is taken for that edge
MOST_FAILURE_CHANCE: Final = 0.25  # by that plane, which overstates a small one
# Times the way to the nearest value, within which a failure counts as near: with no such edge, and with one.
FAILURE_REACH: Final = 1.3
REACH_BESIDE_EDGE: Final = 1.15

# Of a variable's range.
SAME_LEVEL: Final = 0.01  # values within it are one level
MOST_GAP: Final = 0.6  # between two levels, which is more than a table of three leaves
MOST_OVERHANG: Final = 0.15  # beyond the last level

# For each reason, the points that it holds for. The first that holds is the one to give.
Doubts = dict[str, NDArray[np.bool_]]


class Places:
    """Where the trials lie that gave one output a value, and those that gave it none."""

    def __init__(self, points: Floats, has_value: NDArray[np.bool_]) -> None:
        self._with_value, self._without = KDTree(points[has_value]), KDTree(points[~has_value])
        self._edge: Logistic | None = None
        if not has_value.all():
            edge = Logistic().fit(points, ~has_value)
            self._edge = edge if edge.predict(points[has_value]).max() < PARTED else None

    def doubts(self, points: Floats) -> Doubts:
        nearest, lacking = (each.query(points)[0] for each in (self._with_value, self._without))
        if self._edge is None:
            may_fail = lacking < FAILURE_REACH * nearest
        else:
            may_fail = (lacking < REACH_BESIDE_EDGE * nearest) | (self._edge.predict(points) > MOST_FAILURE_CHANCE)
        is_untried = [_is_untried(own, tried) for own, tried in zip(points.T, self._with_value.data.T, strict=True)]
        return {
            "it is near trials that gave no value": may_fail & (nearest > LEAST_DISTANCE),
            "a variable has not been tried near that value": np.any(is_untried, axis=0),
        }

    def doubts_of_constant(self, points: Floats) -> Doubts:
        """An overflow is zero in every trial too, until one overflows."""
        return {"it was the same in every trial": self._with_value.query(points)[0] > LEAST_DISTANCE}


def of_model(points: Floats, found: Estimates, model: Calibrated) -> Doubts:
    is_far = model.is_far(points)
    return {
        "it is beyond the values seen": model.is_beyond_values(points, found.means),
        "it is too far from the trials": model.is_beyond_tests(points),
        "it varies too fast for so few trials": is_far & (model.ignorance > MOST_IGNORANCE),
        "the model failed its tests": is_far & (model.error > MOST_ERROR * model.spread),
        "it is too uncertain": ~(found.errors < MOST_ERROR * model.baseline_errors(found.means)),
    }


def reasons(doubts: Doubts) -> NDArray[np.str_]:
    """For each point; empty where it is supported."""
    return np.select(list(doubts.values()), list(doubts), "")


def _is_untried(values: Floats, tried: Floats) -> NDArray[np.bool_]:
    """Along one axis. Two levels show no curvature, and leaving trials out cannot find that."""
    levels = np.unique(tried)
    above = levels.searchsorted(values).clip(0, len(levels) - 1)
    below = np.where(values > levels[-1], above, np.maximum(above - 1, 0))
    distances = np.minimum(abs(values - levels[below]), abs(values - levels[above]))
    has_few_levels = len(np.unique(np.round(levels / SAME_LEVEL))) <= 2
    is_far = (levels[above] - levels[below] > MOST_GAP) | ((above == below) & (distances > MOST_OVERHANG))
    return np.asarray((distances > SAME_LEVEL) & (is_far | has_few_levels))
