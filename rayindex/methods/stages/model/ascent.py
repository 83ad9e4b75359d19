"""Finds the points that are worth most."""

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.methods import defaults
from rayindex.methods.least_distance import Rows
from rayindex.methods.stages.model.region import Region
from rayindex.surrogates.improvement import Worth
from rayindex.surrogates.minimiser import minimise


def best_points(
    worth: Worth,
    region: Region,
    linear: Rows,
    leaders: Floats,
    radius: float,
    is_crowded: bool,
    random: np.random.Generator,
) -> Floats:
    """Within a radius of the leading trials, the best first: random points, and ascents from the best of those.

    Peers that choose at once would all ascend to one point. So if it `is_crowded`, some axes keep their random values.
    """
    dimension, reach = leaders.shape[1], np.maximum(radius, region.least_reach)
    low, high = np.clip([leaders.min(axis=0) - reach, leaders.max(axis=0) + reach], region.low, region.high)
    far, near = defaults.FAR_DRAWS, defaults.NEAR_DRAWS * min(len(leaders), 2)
    steps = np.minimum(reach, 0.5) * 10 ** random.uniform(-2, 0, (near, 1)) * random.normal(size=(near, dimension))
    steps *= random.random((near, dimension)) < random.uniform(0.2, 1.5, (near, 1))  # some move only a few axes
    around = leaders[random.integers(len(leaders), size=near)] + steps
    points = region.allowed(np.vstack([random.uniform(low, high, (far, dimension)), around]), low, high, linear)
    worths = worth(region.features(points))
    is_fixed = region.is_choice | (random.permutation(dimension) < is_crowded * dimension / 4)
    effort = defaults.ASCENT_WITH_LIMITS if worth.has_limits else defaults.ASCENT

    def ascended(start: Floats, is_held: NDArray[np.bool_]) -> Floats:
        ends = region.features(np.array([start, np.where(is_held, start, low), np.where(is_held, start, high)]))
        found = minimise(worth.loss, ends[0], ends[1], ends[2], min(radius, 0.5) / 10, *effort)
        return region.with_features(start, found)

    starts = (-worths).argsort()[: defaults.ASCENTS].tolist() + [int(worths[:far].argmax())] * int(radius >= 1)
    tops = np.array([ascended(points[place], is_fixed) for place in dict.fromkeys(starts)])
    tops = region.allowed(tops, low, high, linear)
    if region.is_integer.any() and not region.is_integer.all():
        tops = np.array([ascended(each, region.is_integer | is_fixed) for each in tops])
    return np.vstack([tops, points])[np.append(-worth(region.features(tops)), -worths).argsort(kind="stable")]
