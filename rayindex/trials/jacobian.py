"""The slopes of a fit's residuals at its best point, from trials that differ from a centre in one variable.

Two steps along an axis give a slope, and a check of it: their *bend* is how far the residuals are from a straight
line, over how much they change. A step that is too long bends with the model, and one too short with its rounding.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.model.problem import Task
from rayindex.model.trial import DIFFERENCE, LOADED
from rayindex.trials.observations import Observations

STEP = 5e-4  # of a value: central differences are then mostly good to 1e-7, or to 1e-3 from six printed digits
SOUND_BEND, MOST_BEND = 0.01, 0.1  # a slope's error is about the square of its bend, or where that is rounding, as much
LONGEST = 50  # steps: a centre that is further off stands for no other point
MAY_BE_DIFFERENCES = DIFFERENCE, LOADED  # an earlier run's are not made again
MOST_CENTRES = 8  # the nearest, that are looked at
MOST_ON_AXIS = 16  # trials, among which the best pair is sought


class Slope(NamedTuple):
    vector: Floats
    step: float
    bend: float  # infinite if nothing changes


class Jacobian(NamedTuple):
    columns: Integers  # the variables that it is of
    slopes: Floats  # a row for each of the fit's terms, or of their sketch
    steps: Floats
    bends: Floats  # 0 for a variable that changes nothing

    def holds_at(self, offset: Floats, most_steps: float) -> bool:
        """Of a point so far from its centre. Where the residuals bend, their slopes soon change."""
        reach = self.steps * np.minimum(most_steps, 2 * SOUND_BEND / (self.bends + 1e-300) + 1)
        return bool((abs(offset[self.columns]) <= reach).all()) and not np.delete(offset, self.columns).any()


def steps_at(point: Floats, task: Task) -> Floats:
    """The first to try. Zero for a variable that is fixed or whole."""
    space = task.space
    spans = space.column("high") - space.column("low")
    sizes = np.where(point == 0, np.minimum(spans / 100, 1), np.minimum(abs(point), spans))
    return np.asarray(np.where(space.column("integer"), 0, STEP * sizes))


def slope_of(here: Floats, first: Floats, second: Floats, one: float, two: float) -> Slope:
    """Of the parabola through a centre's residuals and those at the offsets `one` and `two`."""
    with np.errstate(all="ignore"):
        near, far = (first - here) / one, (second - here) / two
        vector, step = (near * two - far * one) / (two - one), math.sqrt(abs(one)) * math.sqrt(abs(two))
        bend = np.linalg.norm((far - near) / (two - one)) * step / np.linalg.norm(vector)
    return Slope(vector, step, float(bend) if bend < math.inf else math.inf)


def jacobian_near(row: int, table: Observations, most_steps: float = LONGEST) -> Jacobian | None:
    """From the differences that were taken round this trial, or round one within so many steps of it."""
    rows, points, _, _ = table.batch
    steps, is_difference = steps_at(points[row], table.task), np.isin(rows["source"], MAY_BE_DIFFERENCES)
    if not (steps.any() and is_difference.any()):
        return None
    columns, centres = np.flatnonzero(steps), np.arange(len(rows))
    # Each of a centre's values is in the two differences along any other axis.
    for column in columns if len(columns) > 1 else ():
        values, counts = np.unique(points[is_difference, column], return_counts=True)
        centres = centres[np.isin(points[centres, column], values[counts > 1])]
    distances = (abs(points[centres] - points[row]) / np.where(steps > 0, steps, 1e-9)).max(axis=1)
    for centre in centres[distances.argsort(kind="stable")[:MOST_CENTRES]].tolist():
        found = _around(centre, columns, table)
        if found is not None and found.holds_at(points[row] - points[centre], most_steps):
            return found
    return None


def _around(centre: int, columns: Integers, table: Observations) -> Jacobian | None:
    """Each slope is from the two trials on its axis that bend least."""
    rows, points, _, _ = table.batch
    in_line = np.flatnonzero((points != points[centre]).sum(axis=1) == 1)
    if (here := table.terms(centre)) is None:
        return None
    slopes = []
    for column in columns.tolist():
        on_axis = in_line[points[in_line, column] != points[centre, column]]
        on_axis = on_axis[np.isin(rows["source"][on_axis], MAY_BE_DIFFERENCES).argsort(kind="stable")][-MOST_ON_AXIS:]
        found = {float(points[each, column] - points[centre, column]): table.terms(each) for each in on_axis.tolist()}
        known = {offset: terms for offset, terms in found.items() if terms is not None and len(terms) == len(here)}
        offsets = sorted(known, key=abs)
        pairs = [(a, b) for a, b in itertools.pairwise(offsets) if abs(b) < 3 * abs(a) < 10 * abs(b - a)]
        if not pairs:
            return None
        best = min((slope_of(here, known[a], known[b], a, b) for a, b in pairs), key=lambda each: each.bend)
        is_idle = all((known[each] == here).all() for each in offsets)
        slopes.append(Slope(0 * here, abs(offsets[-1]), 0.0) if is_idle else best)
    vectors, steps, bends = (np.array(each) for each in zip(*slopes, strict=True))
    return Jacobian(columns, vectors.T, steps, bends)
