"""Where the stages may put a point: in the unit cube, whole in its integers, and within the linear constraints."""

import itertools
from collections.abc import Iterator
from typing import Final

import numpy as np

from rayindex.core.box import NOT_A_NUMBER, snap, to_unit, to_user
from rayindex.core.jit import Floats, direct
from rayindex.methods.least_distance import LinearRows
from rayindex.methods.polytope import polytope_of
from rayindex.problem.problem import Task
from rayindex.problem.trial import Batch
from rayindex.trials.features import catalogue_features, nearest_rows
from rayindex.trials.ledger import Ledger
from rayindex.trials.unit_cube import box_of

SIZE_FACTOR: Final = 2  # a variable that cannot be zero is scaled by twice its value, since such sizes act as ratios
# Exchanges of two integers that are checked against linear constraints at one time, to bound the time.
MOST_EXCHANGES: Final = 200


class Cube:
    def __init__(self, task: Task, trials: Ledger | Batch, tolerance: float) -> None:
        self.box = box_of(task.space)
        self.dimension, axes = task.space.dimension, self.box.axes
        # For each axis, about how far apart its values are; 0 if it is continuous.
        self.spacing = np.where(axes["integer"], 1 / (axes["high"] - axes["low"] + 1), 0.0)
        self.columns: list[int] = axes["column"].tolist()  # the variable of each axis
        self.has_integers = bool(self.spacing.any())
        self.is_constant = axes["low"] == axes["high"]
        self.integer_axes: list[int] = np.flatnonzero(self.spacing * ~self.is_constant).tolist()
        self.polytope = polytope_of(task, tolerance)
        self._is_confined = self.polytope is not None and not self.polytope.is_empty
        # For each constraint, whether every point that a stage asks for is moved to meet it.
        self.is_enforced = [self._is_confined and each.matrix is not None for each in task.constraints]
        # For each axis, whether it is an integer that a linear constraint ties to a continuous variable.
        self.is_tied = np.zeros(len(self.columns), bool)
        if self.polytope is not None and self._is_confined:
            self.is_tied = self.polytope.is_tied[self.columns]
        self._trials, self._space = trials, task.space
        # Whether some points of the box are not allowed.
        self._is_moved = self._is_confined or task.space.has_conditions
        vector = np.empty(0)
        self._to_user = direct(to_user, self.box, vector, vector)
        self._snap = direct(snap, self.box, vector)
        self._to_unit = direct(to_unit, self.box, vector, vector)

    def to_user(self, unit: Floats) -> Floats:
        point = np.empty(len(self.box.template))
        self._to_user(self.box, unit, point)
        if self._is_moved:
            self._confine(point)
        return point

    def snap(self, point: Floats) -> int:
        """See `core.box.snap`. It meets the linear constraints too, and what is off has its first value."""
        found = self._snap(self.box, point)
        if self._is_moved and found != NOT_A_NUMBER:
            self._confine(point)
        return found

    def snapped(self, unit: Floats) -> Floats:
        """The nearest point that is in the cube and whole in its integers."""
        return self.to_unit(self.to_user(unit))

    def to_unit(self, point: Floats) -> Floats:
        unit = np.empty(self.dimension)
        self._to_unit(self.box, point, unit)
        return unit

    def integer_neighbours(self, row: int, axis: int) -> Iterator[Floats]:
        limits = self.box.axes[axis]
        for change in (-1, 1):
            point = self._trials.points[row].copy()
            point[limits["column"]] += change
            if limits["low"] <= point[limits["column"]] <= limits["high"]:
                yield self.to_unit(point)

    def choices(self, row: int, axis: int, random: np.random.Generator, most: int) -> Iterator[Floats]:
        """A trial's point with one choice after another, which may be its own, in a random order.

        Of a catalogue, the rows that are most like its own come first. A variable that a choice switches on gets a
        random value, since its first is no better than any.
        """
        count, column = round(1 / self.spacing[axis]), self.columns[axis]
        order, features = random.permutation(count), catalogue_features(self._space.variables[column])
        if features.size:
            order = nearest_rows(features, int(self._trials.points[row, column]))
        is_off = self._space.is_off(self._trials.points[row])[self.columns]
        for choice in order[:most].tolist():
            point = self.to_unit(self._trials.points[row])
            if is_off.any():
                point[is_off] = random.random(is_off.sum())
            point[axis] = (choice + 0.5) / count
            yield point

    def exchanges(self, row: int, random: np.random.Generator) -> Iterator[Floats]:
        """Where linear constraints tie integers to other variables: one integer up or down, or one up and another down.

        The other variables are moved to suit, and a change that they cannot suit is left out.
        """
        if self.polytope is None or not self.is_tied.any():
            return
        axes = self.box.axes[self.integer_axes]
        start = self._trials.points[row]
        ups, downs = ([None, *axes["column"][start[axes["column"]] != axes[end]].tolist()] for end in ("high", "low"))
        pairs = [pair for pair in itertools.product(ups, downs) if pair[0] != pair[1]]
        for place in random.permutation(len(pairs))[:MOST_EXCHANGES].tolist():
            point = start.copy()
            for column, change in zip(pairs[place], (1, -1), strict=True):
                if column is not None:
                    point[column] += change
            if (found := self.polytope.completed(point)) is not None:
                yield self.to_unit(found)

    def count_pinned(self, row: int) -> int:
        return self.polytope.count_pinned(self._trials.points[row]) if self.polytope and self.is_tied.any() else 0

    def linear_rows(self, row: int) -> LinearRows:
        """The linear constraints, for steps in the cube from a trial. On a log scale, to first order."""
        if self.polytope is None or not self._is_confined:
            return LinearRows(np.empty(0), np.empty((0, self.dimension)), np.empty(0, bool))
        point, axes = self._trials.points[row], self.box.axes
        rows, rates = self.polytope.rows.at(point), axes["span"] * np.where(axes["log"], point[axes["column"]], 1)
        return rows._replace(slopes=rows.slopes[:, axes["column"]] * rates)

    def scales(self, row: int) -> Floats:
        """How far along each axis is a long way from a trial. A size that cannot be zero changes by factors."""
        axes = self.box.axes
        is_size = (axes["low"] * axes["high"] > 0) & (axes["log"] == 0) & (axes["span"] > 0)
        shares = abs(self._trials.points[row][axes["column"]]) / np.where(is_size, axes["span"], 1)
        return np.where(is_size, np.clip(SIZE_FACTOR * shares, 1e-6, 1), 1)

    def _confine(self, point: Floats) -> None:
        point[:] = self._space.switched_off(point)
        if self.polytope is None or not self._is_confined or (nearest := self.polytope.nearest(point)) is None:
            return
        point[:] = self._space.switched_off(nearest)
        if (point != nearest).any():
            completed = self.polytope.completed(point, self._space.is_off(point))
            point[:] = point if completed is None else self._space.switched_off(completed)
