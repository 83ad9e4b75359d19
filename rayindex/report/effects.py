"""How the objective changes with each variable near the best point, estimated from the trials alone."""

import math
from typing import Final, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from rayindex.core.jit import Floats, Integers
from rayindex.problem.space import Variable
from rayindex.surrogates.ranked import term_count
from rayindex.surrogates.surface import Surface
from rayindex.trials.history import History
from rayindex.trials.unit_cube import box_of, in_unit_cube

MOVE: Final = 0.05  # of a variable's range, or one step of an integer if that is more
SAME_PLACE: Final = 0.1  # moves: a descent leaves many trials so near each other, and they count as one observation
NEAREST: Final = 3  # trials to a moved point, at which the quadratic's miss is looked at
# Those misses are where the quadratic was fitted, and it misses more between and beyond the trials. With the errors
# widened by this for each move to the nearest trial, they cover 95% of the true effects.
UNSEEN: Final = 2
MOST_NOISY: Final = 2000  # trials, to bound the time
GROUPS: Final = 5  # that are left out in turn


class Effect(NamedTuple):
    """Of moving one variable down, and up. A change is NaN where that leaves the box."""

    variable: Variable
    changes: Floats
    errors: Floats  # about two standard errors

    @property
    def size(self) -> float:
        return float(np.nan_to_num(abs(self.changes)).max())

    @property
    def error(self) -> float:
        return float(np.where(np.isnan(self.changes), 0, self.errors).max())


def effects(trials: History, best: Floats, output: Floats | None = None) -> list[Effect]:
    """From a quadratic through the nearest trials that have the best one's choices. Nothing, if they are too few.

    `output` holds another value than the objective for each trial, or NaN.
    """
    output = trials.fun if output is None else output
    variables = trials.task.space.variables
    is_off = trials.task.space.is_off(best)
    moving = [at for at, each in enumerate(variables) if each.low < each.high and not (each.choices or is_off[at])]
    rows = np.flatnonzero(
        np.isfinite(output) & (np.delete(trials.batch.points - best, moving, axis=1) == 0).all(axis=1)
    )
    is_moving, size = np.isin(box_of(trials.task.space).axes["column"], moving), len(moving)
    centre = in_unit_cube(trials.task.space, best)[0, is_moving]
    moves = np.array([max(MOVE, variables[at].integer / (variables[at].high - variables[at].low + 1)) for at in moving])
    offsets = (trials.table.units(rows)[:, is_moving] - centre) / moves
    near = _distinct(offsets, trials.task.is_noisy) if size else rows[:0]
    if len(near) < 2 * size + 6:
        return []
    offsets, values = offsets[near], np.clip(output[rows[near]], -1e100, 1e100)
    steps, surface = np.array([-np.eye(size), np.eye(size)]), Surface().fit(offsets, values)
    # A peak too narrow for the quadratic shows in its missing the best value, unless that is noise.
    start = None if trials.task.is_noisy else float(values[0])
    changes = _changes(surface, start)
    # The fit's own errors assume that what it misses is random. So also see how it changes with the trials used.
    parts = [_changes(Surface().fit(offsets[kept], values[kept]), start) for kept in _subsets(len(near))]
    errors = np.array([[surface.error_at(step) for step in side] for side in steps]) * 2
    errors = np.maximum(errors, 2 * math.sqrt(GROUPS - 1) * np.std(parts[:GROUPS], axis=0))
    errors = np.maximum(errors, abs(parts[GROUPS] - changes))
    if start is not None:
        misses = abs(surface.predict(offsets) - values)
        distances, nearest = KDTree(offsets).query(steps, NEAREST)
        errors = np.maximum(errors, misses[nearest].max(axis=-1)) + abs(surface.value - start)
        errors *= 1 + UNSEEN * np.minimum(distances[..., 0], 1)
    changes[np.array([centre, 1 - centre]) < 0.501 * moves] = math.nan
    found = [Effect(variables[place], changes[:, at], errors[:, at]) for at, place in enumerate(moving)]
    return sorted(found, key=lambda each: -each.size)


def _distinct(offsets: Floats, is_noisy: bool) -> Integers:
    """Nearest first. Under noise every repeat tells something."""
    order = np.linalg.norm(offsets, axis=1).argsort()
    if not is_noisy:
        order = order[np.sort(np.unique(np.round(offsets[order] / SAME_PLACE) + 0.0, axis=0, return_index=True)[1])]
    return np.asarray(order[: MOST_NOISY if is_noisy else 4 * term_count(offsets.shape[1]) + 30])


def _subsets(count: int) -> list[Integers]:
    places = np.arange(count)
    return [*(places[places % GROUPS != group] for group in range(GROUPS)), places[: 2 * count // 3]]


def _changes(surface: Surface, start: float | None) -> Floats:
    lift = 0.0 if start is None else surface.value - start
    return np.asarray(np.outer([-1, 1], surface.gradient) + surface.hessian.diagonal() / 2 + lift)
