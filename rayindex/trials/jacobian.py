"""The slopes of a fit's residuals at its best point, from trials that differ from a centre in one variable."""

from typing import NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.model.problem import Task
from rayindex.model.trial import DIFFERENCE
from rayindex.trials.observations import Observations

STEP = 5e-4  # of a variable's size: central differences are then good to 1e-7, or to 1e-3 from six printed digits
LONGEST = 50  # steps: a trial that is further off gives no local slope, and a centre that is stands for no other point
MOST_CENTRES = 5  # the latest, that are looked at


class Jacobian(NamedTuple):
    columns: Integers  # the variables that it is of
    slopes: Floats  # a row for each of the fit's terms, or of their sketch


def steps_at(point: Floats, task: Task) -> Floats:
    """Zero for a variable that is fixed or whole."""
    space = task.space
    spans = space.column("high") - space.column("low")
    sizes = np.where(space.column("log"), np.minimum(point, spans), np.clip(abs(point), spans / 100, spans))
    return np.asarray(np.where(space.column("integer"), 0, STEP * sizes))


def jacobian_near(row: int, table: Observations, most_steps: float = LONGEST) -> Jacobian | None:
    """From the latest differences that were taken round this trial, or round one within so many steps of it."""
    rows, points, _, _ = table.batch
    reach = LONGEST * steps_at(points[row], table.task)
    near = np.flatnonzero((abs(points - points[row]) <= 2 * reach).all(axis=1))
    near = near[[table.misfit(each) is not None for each in near.tolist()]] if len(near) else near
    differences = near[rows["source"][near] == DIFFERENCE]
    for latest in differences[:: -2 * len(reach)][:MOST_CENTRES].tolist():
        in_line = near[(points[near] != points[latest]).sum(axis=1) == 1]
        in_line = in_line[(abs(points[in_line] - points[row]) <= reach * most_steps / LONGEST).all(axis=1)]
        for centre in in_line[rows["source"][in_line].argsort(kind="stable")][:MOST_CENTRES].tolist():
            if (found := _around(centre, near, table)) is not None:
                return found
    return None


def _around(centre: int, near: Integers, table: Observations) -> Jacobian | None:
    """Each slope is that of the parabola through the centre and the two nearest trials on its axis."""
    points = table.batch.points
    offsets, steps = points[near] - points[centre], steps_at(points[centre], table.task)
    is_on_axis = np.count_nonzero(offsets, axis=1) == 1
    slopes, here = [], table.terms(centre)
    for column in np.flatnonzero(steps).tolist():
        places = np.flatnonzero(is_on_axis & (abs(offsets[:, column]) > steps[column] / 2))
        places = places[np.unique(offsets[places, column], return_index=True)[1]]
        if len(places := places[abs(offsets[places, column]).argsort()[:2]]) < 2:
            return None
        first, second = offsets[places, column]
        vectors = [terms for each in near[places].tolist() if (terms := table.terms(each)) is not None]
        if here is None or any(len(each) != len(here) for each in vectors):
            return None
        slopes.append(((vectors[0] - here) * second / first - (vectors[1] - here) * first / second) / (second - first))
    return Jacobian(np.flatnonzero(steps), np.array(slopes).T)
