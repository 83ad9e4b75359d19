"""The points of a sample: spread over the box, or round one design."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.strategy.cube import Cube
from rayindex.problem.errors import InputError, counted
from rayindex.problem.problem import Task
from rayindex.problem.space import Variable, is_ordered
from rayindex.problem.trial import empty_batch
from rayindex.trials.features import MOST_CHOICES, catalogue_features, nearest_rows
from rayindex.trials.unit_cube import in_user_units

DRAWS: Final = 1024  # at one time
LEAST_INSIDE: Final = 0.01  # of the box. If the linear constraints leave less, points are folded in, and not left out
MOST_KNOWN: Final = 5000  # draws in a row that give no new point, after which there is taken to be none


def points_all_over(task: Task, count: int, seed: int | None, tolerance: float) -> Floats:
    """A scrambled Sobol sequence, so that a larger count begins with the same points."""
    found: dict[bytes, Floats] = {}
    known = 0
    for point in _allowed_draws(task, _cube_of(task, tolerance), seed):
        known = known + 1 if point.tobytes() in found else 0
        found.setdefault(point.tobytes(), point)
        if len(found) == count or known == MOST_KNOWN:
            break
    if len(found) < count:
        warnings.warn(f"the variables allow only {counted(len(found), 'point')}, and not {count:,}", stacklevel=3)
    return np.array(list(found.values()))


def _cube_of(task: Task, tolerance: float) -> Cube:
    cube = Cube(task, empty_batch(len(task.space)), tolerance)
    if cube.polytope is not None and cube.polytope.is_empty:
        raise InputError("no point within the bounds meets the linear constraints")
    return cube


def _allowed_draws(task: Task, cube: Cube, seed: int | None) -> Iterator[Floats]:
    from scipy.stats import qmc  # SciPy's statistics are slow to import, and a search needs none of them

    space, sequence, polytope = task.space, qmc.Sobol(cube.dimension, rng=seed), cube.polytope
    batches = (space.switched_off(in_user_units(space, sequence.random(DRAWS))) for _ in itertools.count())
    first = next(batches)
    draws = itertools.chain(first, itertools.chain.from_iterable(batches))
    if polytope is None:
        yield from draws
    elif np.mean(list(map(polytope.holds, first))) >= LEAST_INSIDE:
        yield from filter(polytope.holds, draws)
    else:
        for point in map(polytope.folded, draws):
            cube.snap(point)
            yield point


def points_around(task: Task, centre: Floats, count: int, step: float, tolerance: float) -> Floats:
    """The centre, and then so many other values of each variable in turn, to either side."""
    cube, space, points = _cube_of(task, tolerance), task.space, [centre]
    for column in cube.columns:
        for value in _values_around(space.variables[column], centre[column], count, step):
            points.append(space.switched_off(np.where(np.arange(len(space)) == column, value, centre)))
    points = list({each.tobytes(): each for each in points}.values())
    allowed = [centre, *(each for each in points[1:] if cube.polytope is None or cube.polytope.holds(each))]
    if len(allowed) == 1:
        raise InputError("no variable can move by itself within the bounds and the linear constraints")
    if left_out := len(points) - len(allowed):
        warnings.warn(f"{counted(left_out, 'point')} would break a linear constraint, left out here", stacklevel=3)
    return np.array(allowed)


def _values_around(variable: Variable, own: float, count: int, step: float) -> Floats:
    if variable.choices is not None and not is_ordered(variable.choices):
        features = catalogue_features(variable)
        if features.size and len(features) > MOST_CHOICES:
            return nearest_rows(features, int(own))[: count + 1].astype(float)
        return np.arange(len(variable.choices), dtype=float)
    steps = np.array([(place // 2 + 1) * (-1) ** place for place in range(count)], float)
    if variable.log:
        moves = own * (variable.high / variable.low) ** (step * steps) - own
    else:
        moves = step * steps * (variable.high - variable.low)
    if variable.integer:
        moves = np.sign(steps) * np.maximum(abs(moves).round(), abs(steps))
    return np.asarray(np.clip(own + moves, variable.low, variable.high))
