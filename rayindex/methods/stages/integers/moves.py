"""Ranks changes of several integers at once on quadratic models.

In a valley, or along a constraint, no single integer can move with gain, and rounding a continuous step misses.
"""

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods import defaults
from rayindex.methods.stages.descent import subproblem
from rayindex.methods.stages.descent.models import Model, Models
from rayindex.methods.strategy.ranking import Samples


class Moves:
    """The models round one trial, and the points that they favour."""

    def __init__(self, samples: Samples, axes: Integers, random: np.random.Generator) -> None:
        """Of the integer axes only these move."""
        self._samples, self._axes, self._random = samples, axes, random
        self._models = Models(samples)
        self._is_real = (samples.cube.spacing == 0) & ~samples.cube.is_constant

    def best_first(self, row: int) -> list[tuple[Floats, bool]]:
        """Points of the unit cube, each with whether the models expect it to beat the trial."""
        samples, models, centre = self._samples, self._models, self._samples.points[row]
        # Taken from the neighbours, since on a log scale it depends on the place.
        lengths = np.array(
            [
                min(abs(each - centre)[axis] for each in samples.cube.integer_neighbours(row, axis))
                for axis in self._axes
            ]
        )
        radius = float(np.clip(defaults.MOVE_RADIUS * np.median(lengths), defaults.LEAST_MOVE_RADIUS, 1))
        models.fit(row, radius, self._spread_rows(centre, radius))
        changes = np.concatenate([self._short_changes(), self._along_valley(lengths / radius)])
        changes = changes[changes.any(axis=1)]
        changes = changes[_first_of_each(changes)]
        steps = np.zeros((len(changes), samples.dimension))
        steps[:, self._axes] = changes * lengths / radius
        steps = steps[(abs(centre + radius * steps - 0.5) < 0.5 + 1e-9).all(axis=1)]
        if self._is_real.any() and samples.dimension <= defaults.MOST_COMPLETED_VARIABLES:
            for step in steps[: defaults.MOST_COMPLETED]:
                step[:] = self._completed(step)
        aim, violations = models.by_index[-1], np.zeros(len(steps))
        gains = (aim.worst(0 * centre) - _worst(aim, steps, 1)) / aim.sizes().max()
        for model in models.kept:
            violations += np.maximum(_worst(model, steps, model.sizes()) - 1e-6, 0)
        costs = defaults.MOVE_PENALTY * violations + defaults.MOVE_LENGTH_PENALTY * (steps**2).sum(axis=1) - gains
        order = costs.argsort()
        return list(zip(centre + radius * steps[order], ((gains > 0) & (violations == 0))[order], strict=True))

    def _spread_rows(self, centre: Floats, radius: float) -> Integers:
        """The nearest trials, but one of each cluster: a descent's last ones tell nothing of a whole step."""
        rows = self._samples.nearest(centre, defaults.MOVE_POOL)
        cells = np.round((self._samples.points[rows] - centre) / (defaults.MOVE_CELL * radius))
        return rows[_first_of_each(cells)][: 2 * self._models.pool_size]

    def _short_changes(self) -> Floats:
        """In whole steps: each integer up and down, and then random changes of a few at once."""
        count, random = len(self._axes), self._random
        sizes = 1 + random.geometric(defaults.FEW_AXES, defaults.DRAWN_MOVES)
        is_moved = random.random((len(sizes), count)).argsort(axis=1) < sizes[:, None]
        steps = random.choice([-1, 1], is_moved.shape) * random.geometric(defaults.ONE_STEP, is_moved.shape)
        singles = random.permutation(np.concatenate([np.eye(count), -np.eye(count)]))  # not all may be completed
        return np.concatenate([singles, is_moved * steps])

    def _along_valley(self, lengths: Floats) -> Floats:
        """In whole steps, drawn from the model's own contours: a narrow valley meets the lattice only far off."""
        aim, axes, random = self._models.by_index[-1], self._axes, self._random
        moving = np.append(axes, np.flatnonzero(self._is_real))
        units = np.append(lengths, np.ones(len(moving) - len(axes)))
        curvatures, turn = np.linalg.eigh(aim.hessians[0][np.ix_(moving, moving)] * np.outer(units, units))
        if not (aim.is_smooth and curvatures[-1] > 0):
            return np.empty((0, len(axes)))
        widths = np.maximum(abs(curvatures) / curvatures[-1], defaults.FLATTEST) ** -0.5
        spreads = 10 ** random.uniform(*defaults.VALLEY_SPREADS, (defaults.DRAWN_MOVES, 1))
        drawn = spreads * widths * random.normal(size=(len(spreads), len(moving)))
        return np.asarray((drawn @ turn[: len(axes)].T).round())

    def _completed(self, step: Floats) -> Floats:
        """With the continuous variables chosen to suit."""
        models, is_real = self._models, self._is_real
        lower, upper = (np.where(is_real, (end - models.centre) / models.radius, step) for end in (0, 1))
        metric = np.diag(np.where(is_real, max(models.radius / defaults.FOLLOWING_RADIUS, 1) ** 2, 1e-6))
        return subproblem.lowest(models.kept, models.by_index[-1], subproblem.Region(metric, lower, upper, 1e-10))


def _first_of_each(rows: Floats) -> Integers:
    return np.sort(np.unique(rows, axis=0, return_index=True)[1])


def _worst(model: Model, steps: Floats, sizes: Floats | float) -> Floats:
    """`Model.worst` for many steps, with each component divided by its size."""
    bends = np.zeros((len(steps), len(model.values)))
    for place, hessian in enumerate(model.hessians):
        bends[:, place] = ((steps @ hessian) * steps).sum(axis=1)
    with np.errstate(over="ignore"):  # a flat component has next to no size
        values = (model.values + steps @ model.gradients.T + bends / 2) / sizes
    values[:, model.inequalities :] = abs(values[:, model.inequalities :])
    return np.asarray(values.max(axis=1, initial=-np.inf))
