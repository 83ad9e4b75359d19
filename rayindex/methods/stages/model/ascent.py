"""Finds the points that are worth most."""

from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rayindex.core.jit import Floats
from rayindex.methods.least_distance import LinearRows
from rayindex.methods.stages.model.region import Region
from rayindex.surrogates.improvement import Worth
from rayindex.surrogates.minimiser import minimise


class Effort(NamedTuple):
    """Of one ascent."""

    calls: int  # at most
    least_promise: float  # of a step, in the worth's logarithm


# The draws are few, since they only pick the hills that are then climbed.
FAR_DRAWS: Final = 40  # all over the region
NEAR_DRAWS: Final = 80  # round the leading trial, and twice as many round several
NEAR_SPREADS: Final = (-2, 0)  # powers of ten, times the radius, from which the spread of each of those is drawn
COVERING_DRAWS: Final = 200  # more would put the furthest in a corner every time
MOST_ROWS: Final = 1000  # of a catalogue, that are weighed for one choice
ASCENTS: Final = 2  # from the best draws
CROWDED_HELD: Final = 0.25  # the share of the axes that keep their drawn values while peers choose at once
ASCENT: Final = Effort(60, 2e-3)
ASCENT_WITH_LIMITS: Final = Effort(200, 1e-5)  # the worth has a narrow ridge along each, which takes many short steps


def furthest_points(known: Floats, region: Region, linear: LinearRows, random: np.random.Generator) -> Floats:
    """Random points, the furthest from the known ones first."""
    points = region.allowed(random.random((COVERING_DRAWS, known.shape[1])), region.low, region.high, linear)
    return np.asarray(points[(-KDTree(known).query(points)[0]).argsort(kind="stable")])


def best_points(
    worth: Worth,
    region: Region,
    linear: LinearRows,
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
    far, near = FAR_DRAWS, NEAR_DRAWS * min(len(leaders), 2)
    spreads = np.minimum(reach, 0.5) * 10 ** random.uniform(*NEAR_SPREADS, (near, 1))
    steps = spreads * random.normal(size=(near, dimension))
    steps *= random.random((near, dimension)) < random.uniform(0.2, 1.5, (near, 1))  # some move only a few axes
    around = leaders[random.integers(len(leaders), size=near)]
    if (is_off := region.is_off(around)).any():  # a step may switch it on, and its first value is no better than any
        around[is_off] = random.random(is_off.sum())
    around += steps
    points = region.allowed(np.vstack([random.uniform(low, high, (far, dimension)), around]), low, high, linear)
    worths = worth(region.features(points))
    for axis, rows in region.catalogues.items():
        # Neighbours in a catalogue need not be alike, so draws would seldom find its best row.
        starts = np.array([points[worths.argmax()], leaders[random.integers(len(leaders))]])
        others = region.allowed(_with_each_row(starts, axis, len(rows), random), low, high, linear)
        points, worths = np.vstack([points, others]), np.append(worths, worth(region.features(others)))
    held = CROWDED_HELD * dimension if is_crowded else 0
    is_fixed = region.is_choice | (random.permutation(dimension) < held)
    effort = ASCENT_WITH_LIMITS if worth.has_limits else ASCENT

    def ascended(start: Floats, is_held: NDArray[np.bool_]) -> Floats:
        is_held = is_held | region.is_off(start[None])[0]
        ends = region.features(np.array([start, np.where(is_held, start, low), np.where(is_held, start, high)]))
        found = minimise(worth.loss, ends[0], ends[1], ends[2], min(radius, 0.5) / 10, *effort)
        return region.with_features(start, found)

    places = (-worths).argsort()[:ASCENTS].tolist()
    if radius >= 1:  # the whole box
        places.append(int(worths[:far].argmax()))
    tops = np.array([ascended(points[place], is_fixed) for place in dict.fromkeys(places)])
    tops = region.allowed(tops, low, high, linear)
    if region.is_integer.any() and not region.is_integer.all():
        tops = np.array([ascended(each, region.is_integer | is_fixed) for each in tops])
    return np.vstack([tops, points])[np.append(-worth(region.features(tops)), -worths).argsort(kind="stable")]


def _with_each_row(starts: Floats, axis: int, count: int, random: np.random.Generator) -> Floats:
    rows = random.permutation(count)[:MOST_ROWS]
    points = np.repeat(starts, len(rows), axis=0)
    points[:, axis] = np.tile((rows + 0.5) / count, len(starts))
    return points
