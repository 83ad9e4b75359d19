"""Quadratics of the constraints and the objective around a descent's best trial."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Final

import numpy as np

from rayindex.core import trust_region
from rayindex.core.jit import Floats, Integers, direct
from rayindex.core.quadratic import fit as fit_quadratics
from rayindex.core.trial_order import WORST
from rayindex.methods.stages.descent.components import Components, most_components
from rayindex.methods.stages.descent.edge import parting_surface
from rayindex.methods.strategy.ranking import Samples

MOST_MODEL_TRIALS: Final = 100  # that one quadratic is fitted to, or 4N if that is more; the time goes with their cube
PADDING_KEPT: Final = 0.3  # of a constraint's padding, from one trial to the next
PADDING_OF_ERROR: Final = 0.5  # of its quadratic's error at a new trial, which the padding is raised to
EDGE_TRIALS: Final = 30  # for each variable, that place the edge of a failing region: each gives one bit at most


def cubic_weight(radius: float) -> float:
    """How much a quadratic allows for third derivatives, which matter the less the smaller the region."""
    return min(max(30 * radius**2, 1e-4), 0.1)


@dataclass
class Quadratic:
    """One function's components, inequalities first, as functions of a step in units of the trust radius."""

    values: Floats
    gradients: Floats
    hessians: Floats
    inequalities: int
    padding: Floats  # how wrong each has lately been, over the squared step
    places: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # in a constraint's vector
    is_quadratic = True

    @classmethod
    def linear(cls, values: Floats, gradients: Floats, inequalities: int) -> "Quadratic":
        return cls(values, gradients, np.zeros((*gradients.shape, gradients.shape[1])), inequalities, 0 * values)

    def watch(self, places: Integers, inequalities: int) -> None:
        """Follow these components from now on, keeping what is known of any."""
        if len(places) != len(self.places) or (places != self.places).any():
            fresh = Quadratic.linear(np.zeros(len(places)), np.zeros((len(places), self.gradients.shape[1])), 0)
            _, new, old = np.intersect1d(places, self.places, return_indices=True)
            for name in ("gradients", "hessians", "padding"):
                getattr(fresh, name)[new] = getattr(self, name)[old]
                setattr(self, name, getattr(fresh, name))
        self.places, self.inequalities = places, inequalities

    def at(self, step: Floats) -> Floats:
        return np.asarray(self.values + (self.gradients + self.hessians @ step / 2) @ step)

    def near(self, step: Floats) -> "Quadratic":
        """A true quadratic that has the same slopes at the end of a step."""
        return self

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


class Quadratics:
    """A quadratic for each function up to the one being lowered, and the shape of the region in which they hold."""

    def __init__(self, samples: Samples) -> None:
        self.by_index: list[Quadratic] = []  # up to the index of the centre, whose function is being lowered
        self.gradient_covariance = np.empty(0)  # the covariance of that function's gradient
        self.edge: list[Quadratic] = []  # of a region where trials fail, if one is near
        self._known: list[Quadratic] = []  # the linear constraints
        self._samples = samples
        self._components = Components(samples)
        self._tried: deque[int] = deque(maxlen=EDGE_TRIALS * samples.dimension)
        self._has_failures = False
        dimension = samples.dimension
        # A few more trials than a quadratic has terms, while that is cheap.
        self._most = min((dimension + 1) * (dimension + 2) // 2 + dimension, max(MOST_MODEL_TRIALS, 4 * dimension))
        self.pool_size = self._most + dimension + 2
        self._used = np.empty(0, np.int64)
        # The trust region's shape: root @ step has length 1 on its surface.
        self.root, self.inverse_root = np.eye(dimension), np.eye(dimension)
        self.centre = np.zeros(dimension)
        self.radius = 1.0

    @property
    def kept(self) -> list[Quadratic]:
        """What a step must keep satisfied."""
        return [*self._known, *self.edge, *(quadratic for quadratic in self.by_index[:-1] if len(quadratic.values))]

    def fit(self, centre: int, radius: float, near: Integers) -> None:
        samples = self._samples
        # Trials that served before stay on offer: the nearest alone may all lie along one line.
        rows = np.fromiter({*near.tolist(), *self._used.tolist()} - {centre}, np.int64)
        reached = samples.known(rows)
        offsets = (samples.points.take(rows, axis=0) - samples.points[centre]) @ self.root / radius
        self._move(samples.points[centre], radius)
        used = []
        for index in range(1 - samples.rank(centre)[0]):
            known = np.flatnonzero(reached >= index)
            if index == len(self.by_index):
                self.by_index.append(Quadratic.linear(np.empty(0), np.empty((0, samples.dimension)), 0))
            quadratic, there = self.by_index[index], offsets.take(known, axis=0)
            if index == samples.objective_index:
                chosen = self._fit_objective(centre, rows[known], there)
            else:
                quadratic.watch(*self._components.chosen(centre, index))
                values = self._components.values([*rows[known].tolist(), centre], index, quadratic.places).T
                chosen = self._update(quadratic, values, there)
            used.append(rows[known[chosen]])
        self._used = np.concatenate(used)
        if any(samples.cube.is_enforced):
            self._known = [self._nearest_linear(centre)]
        if self._has_failures:
            self._fit_edge(centre, near)

    def step_to(self, row: int) -> Floats:
        return np.asarray((self._samples.points[row] - self.centre) / self.radius)

    def is_unhindered(self, step: Floats) -> bool:
        """Whether one smooth function alone decides the steps, so that its contours are the valley's."""
        return self.by_index[-1].is_smooth and all(quadratic.worst(2 * step) < 0 for quadratic in self.kept)

    def length(self, step: Floats) -> float:
        round_step = self.root @ step
        return math.sqrt(round_step @ round_step)

    def reshape(self) -> float:
        """Let the trust region follow the valley, and return the factor for its radius."""
        aim = self.by_index[-1]
        arguments = aim.gradients[0], aim.hessians[0], self.root, self.inverse_root
        return direct(trust_region.reshape, *arguments)(*arguments)

    def learn(self, row: int) -> None:
        """Offer a new trial to the next fit, and compare its constraint values with the quadratics'."""
        self._used = np.append(self._used, row)
        self._tried.append(row)
        self._has_failures |= self._samples.rank(row) == WORST
        if not self._samples.objective_index:
            return
        self._components.note(row)
        step = self.step_to(row)
        for quadratic, values in self._values_at(row):
            error = abs(values - quadratic.at(step)) / max(float(step @ step), 1e-12)
            quadratic.padding = np.maximum(PADDING_KEPT * quadratic.padding, PADDING_OF_ERROR * error)

    def pinned_at(self, row: int) -> list[Quadratic]:
        """The kept quadratics, raised or lowered to be exact at a trial."""
        step = self.step_to(row)
        shifts = {id(quadratic): values - quadratic.at(step) for quadratic, values in self._values_at(row)}
        return [replace(quadratic, values=quadratic.values + shifts.get(id(quadratic), 0)) for quadratic in self.kept]

    def _fit_objective(self, centre: int, rows: Integers, offsets: Floats) -> Integers:
        quadratic, values = self.by_index[-1], self._samples.objective_at(np.append(rows, centre))
        quadratic.watch(np.arange(len(values)), len(values))
        return self._update(quadratic, values, offsets)

    def _update(self, quadratic: Quadratic, values: Floats, offsets: Floats) -> Integers:
        """`values` has a column for each offset, and last the centre's. Return the places of those that served."""
        quadratic.values = values[:, -1]
        if not len(values):
            return np.empty(0, np.int64)
        rises = np.ascontiguousarray(values[:, :-1] - values[:, -1:])
        gradients = quadratic.gradients @ self.inverse_root
        hessians = self.inverse_root @ quadratic.hessians @ self.inverse_root
        arguments = offsets, rises, self._most, cubic_weight(self.radius), gradients, hessians
        chosen, self.gradient_covariance = direct(fit_quadratics, *arguments)(*arguments)
        quadratic.gradients, quadratic.hessians = gradients @ self.root, self.root @ hessians @ self.root
        return chosen

    def _values_at(self, row: int) -> Iterator[tuple[Quadratic, Floats]]:
        count = min(self._samples.known(np.array([row]))[0] + 1, self._samples.objective_index)
        for index, quadratic in enumerate(self.by_index[:count]):
            yield quadratic, self._components.values([row], index, quadratic.places)[0]

    def _nearest_linear(self, centre: int) -> Quadratic:
        values, slopes, is_equality = self._samples.cube.linear_rows(centre)
        distances = -values / (np.linalg.norm(slopes, axis=1) + 1e-300)
        below = np.flatnonzero(~is_equality)
        below = below[distances[below].argsort()[: most_components(self._samples.dimension)]]
        places = np.append(below, np.flatnonzero(is_equality))
        return Quadratic.linear(values[places], slopes[places] * self.radius, len(below))

    def _fit_edge(self, centre: int, near: Integers) -> None:
        samples = self._samples
        rows = np.unique([centre, *near.tolist(), *self._tried])
        reached, index = samples.reached(rows), samples.ledger.store.rows["index"][rows]
        # One that stopped at a constraint says nothing of the functions after it.
        is_telling = (reached < index) | (reached >= len(self.by_index) - 1)
        offsets = (samples.points[rows[is_telling]] - self.centre) / self.radius
        self.edge = []
        if (found := parting_surface(offsets, (reached < index)[is_telling])) is not None:
            value, gradient, hessian = found
            self.edge = [Quadratic(np.array([value]), gradient[None], hessian[None], 1, np.zeros(1))]

    def _move(self, centre: Floats, radius: float) -> None:
        step, ratio = (centre - self.centre) / self.radius, radius / self.radius
        for quadratic in self.by_index:
            quadratic.gradients = quadratic.slopes(step) * ratio
            quadratic.hessians *= ratio**2
            quadratic.padding *= ratio**2
        self.centre, self.radius = centre, radius
