"""Ranks changes of several integers at once on quadratic models.

In a valley, or along a constraint, no single integer can move with gain, and rounding a continuous step misses.
"""

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.stages import defaults
from rayindex.methods.stages.descent import subproblem
from rayindex.methods.stages.descent.models import Model, Models
from rayindex.methods.strategy.samples import Samples


class Moves:
    """The models round one trial, and the points that they favour."""

    def __init__(self, samples: Samples, axes: Integers, random: np.random.Generator) -> None:
        """Of the integer axes only these move."""
        self._samples, self._axes, self._random = samples, axes, random
        self._models = Models(samples)
        self._is_real = (samples.spacing == 0) & ~samples.is_constant

    def best_first(self, row: int) -> list[tuple[Floats, bool]]:
        """Points of the unit cube, each with whether the models expect it to beat the trial."""
        samples, models, centre = self._samples, self._models, self._samples.points[row]
        # Taken from the neighbours, since on a log scale it depends on the place.
        lengths = np.array(
            [min(abs(each - centre)[axis] for each in samples.integer_neighbours(row, axis)) for axis in self._axes]
        )
        radius = float(np.clip(defaults.MOVE_RADIUS * np.median(lengths), defaults.LEAST_MOVE_RADIUS, 1))
        models.fit(row, radius, self._spread_rows(centre, radius))
        changes = self._changes()
        steps = np.zeros((len(changes), samples.dimension))
        steps[:, self._axes] = changes * lengths / radius
        steps = steps[(abs(centre + radius * steps - 0.5) < 0.5 + 1e-9).all(axis=1)]
        if self._is_real.any():
            steps = np.array([self._completed(step) for step in steps[: defaults.MOST_COMPLETED]])
        aim, violations = models.by_index[-1], np.zeros(len(steps))
        gains = (aim.worst(0 * centre) - _worst(aim, steps, 1)) / aim.sizes().max()
        for model in models.kept:
            violations += np.maximum(_worst(model, steps, model.sizes()) - 1e-6, 0)
        costs = defaults.MOVE_PENALTY * violations + defaults.MOVE_CAUTION * (steps**2).sum(axis=1) - gains
        order = costs.argsort()
        return list(zip(centre + radius * steps[order], ((gains > 0) & (violations == 0))[order], strict=True))

    def _spread_rows(self, centre: Floats, radius: float) -> Integers:
        """The nearest trials, but one of each cluster: a descent's last ones tell nothing of a whole step."""
        rows = self._samples.nearest(centre, defaults.MOVE_POOL)
        cells = np.round((self._samples.points[rows] - centre) / (defaults.MOVE_CELL * radius))
        return rows[_first_of_each(cells)][: 2 * self._models.pool_size]

    def _changes(self) -> Floats:
        """In whole steps: each integer up and down, and then random changes of a few at once."""
        count, random = len(self._axes), self._random
        sizes = 1 + random.geometric(defaults.FEW_AXES, defaults.DRAWN_MOVES)
        is_moved = random.random((len(sizes), count)).argsort(axis=1) < sizes[:, None]
        steps = random.choice([-1, 1], is_moved.shape) * random.geometric(defaults.ONE_STEP, is_moved.shape)
        changes = np.concatenate([np.eye(count), -np.eye(count), is_moved * steps])
        return changes[_first_of_each(changes)]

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
    bends = np.einsum("csj,sj->sc", steps @ model.hessians, steps)
    values = (model.values + steps @ model.gradients.T + bends / 2) / sizes
    values[:, model.inequalities :] = abs(values[:, model.inequalities :])
    return np.asarray(values.max(axis=1, initial=-np.inf))
