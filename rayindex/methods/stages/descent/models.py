"""Quadratic models of the constraints and the objective around a descent's best trial."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rayindex.core import quadratic, trust_region
from rayindex.core.jit import Floats, Integers, direct
from rayindex.methods.stages import defaults
from rayindex.methods.strategy.samples import Samples


@dataclass
class Model:
    """One function's components, inequalities first, as functions of a step in units of the trust radius."""

    values: Floats
    gradients: Floats
    hessians: Floats
    inequalities: int
    padding: Floats  # how wrong each has lately been, over the squared step

    def at(self, step: Floats) -> Floats:
        return np.asarray(self.values + (self.gradients + self.hessians @ step / 2) @ step)

    def worst(self, step: Floats) -> float:
        """What the index method ranks by: the largest inequality, or size of an equality."""
        values: list[float] = self.at(step).tolist()
        return max([*values[: self.inequalities], *map(abs, values[self.inequalities :])], default=-math.inf)

    def sizes(self) -> Floats:
        """About how much each component changes across the trust region."""
        return np.asarray(abs(self.gradients).max(axis=1) + abs(self.hessians).max(axis=(1, 2)) + 1e-300)

    @property
    def is_smooth(self) -> bool:
        return len(self.values) == self.inequalities == 1

    def slopes(self, step: Floats) -> Floats:
        return self.gradients + self.hessians @ step


class Models:
    """A model for each function up to the one being lowered, and the shape of the region in which they hold."""

    def __init__(self, samples: Samples) -> None:
        self.by_index: list[Model] = []  # up to the index of the centre, whose function is being lowered
        self.gradient_covariance = np.empty(0)  # the covariance of that function's gradient
        self._samples = samples
        dimension = samples.dimension
        # A few more trials than a quadratic has terms, while that is cheap.
        self._most = min(
            (dimension + 1) * (dimension + 2) // 2 + dimension, max(defaults.MOST_MODEL_TRIALS, 4 * dimension)
        )
        self.pool_size = self._most + dimension + 2
        self._used = np.empty(0, np.int64)
        # The trust region's shape: root @ step has length 1 on its surface.
        self.root, self.inverse_root = np.eye(dimension), np.eye(dimension)
        self.centre = np.zeros(dimension)
        self.radius = 1.0

    def fit(self, centre: int, radius: float, near: Integers) -> None:
        samples = self._samples
        # Trials that served before stay on offer: the nearest alone may all lie along one line.
        rows = np.fromiter({*near.tolist(), *self._used.tolist()} - {centre}, np.int64)
        trials = samples.ledger.store.rows.take(rows)
        reached = trials["index"] - np.isnan(trials["value"])
        offsets = (samples.points.take(rows, axis=0) - samples.points[centre]) @ self.root / radius
        self._move(samples.points[centre], radius)
        cubic = defaults.cubic_weight(radius)
        rank = samples.rank(centre)
        used = []
        for index in range(1 - rank[0]):
            known = np.flatnonzero(reached >= index)
            if index == samples.objective_index:
                both = samples.objective_at(np.append(rows[known], centre))
                here, there, inequalities = both[:, -1], both[:, :-1], len(both)
            else:
                here, inequalities = samples.residuals(centre)[index]
                listed = [samples.residuals(row)[index][0] for row in rows[known].tolist()]
                there = np.array(listed).reshape(len(known), len(here)).T
            if index == len(self.by_index):
                shape = len(here), samples.dimension
                blank = np.zeros(shape), np.zeros((*shape, samples.dimension))
                self.by_index.append(Model(here, *blank, inequalities, np.zeros(len(here))))
            model = self.by_index[index]
            model.values = here
            rises = np.ascontiguousarray(there - here[:, None])
            gradients = model.gradients @ self.inverse_root
            hessians = self.inverse_root @ model.hessians @ self.inverse_root
            arguments = offsets.take(known, axis=0), rises, self._most, cubic, gradients, hessians
            chosen, self.gradient_covariance = direct(quadratic.fit, *arguments)(*arguments)
            model.gradients, model.hessians = gradients @ self.root, self.root @ hessians @ self.root
            used.append(rows[known[chosen]])
        self._used = np.concatenate(used)

    def step_to(self, row: int) -> Floats:
        return np.asarray((self._samples.points[row] - self.centre) / self.radius)

    def is_unhindered(self, step: Floats) -> bool:
        """Whether one smooth function alone decides the steps, so that its contours are the valley's."""
        *kept, aim = self.by_index
        return aim.is_smooth and all(model.worst(2 * step) < 0 for model in kept)

    def length(self, step: Floats) -> float:
        round_step = self.root @ step
        return math.sqrt(round_step @ round_step)

    def reshape(self) -> float:
        """Let the trust region follow the valley, and return the factor for its radius."""
        aim = self.by_index[-1]
        arguments = aim.gradients[0], aim.hessians[0], self.root, self.inverse_root
        return direct(trust_region.reshape, *arguments)(*arguments)

    def learn(self, row: int) -> None:
        """Offer a new trial to the next fit, and compare its constraint values with the models'."""
        self._used = np.append(self._used, row)
        if not self._samples.objective_index:
            return
        step = self.step_to(row)
        for model, (values, _) in zip(self.by_index, self._samples.residuals(row), strict=False):
            error = abs(values - model.at(step)) / max(float(step @ step), 1e-12)
            model.padding = np.maximum(0.3 * model.padding, 0.5 * error)

    def pinned_at(self, row: int) -> list[Model]:
        """The models, with the constraints' raised or lowered to be exact at a trial."""
        step = self.step_to(row)
        pinned = list(self.by_index)
        for index, (values, _) in enumerate(self._samples.residuals(row)[: len(pinned)]):
            model = pinned[index]
            pinned[index] = replace(model, values=model.values + values - model.at(step))
        return pinned

    def _move(self, centre: Floats, radius: float) -> None:
        step, ratio = (centre - self.centre) / self.radius, radius / self.radius
        for model in self.by_index:
            model.gradients = model.slopes(step) * ratio
            model.hessians *= ratio**2
            model.padding *= ratio**2
        self.centre, self.radius = centre, radius
