"""The points of the box that meet a problem's linear constraints. These are known exactly, and cost no trial."""

from functools import cached_property
from typing import Any, Final, cast

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from rayindex.core.jit import Floats
from rayindex.methods.least_distance import LinearRows, between, joined, shortest
from rayindex.problem.constraints import Residuals
from rayindex.problem.problem import Task

MARGIN: Final = 1e-13  # of a row's terms, inside its limit: the trial's own sum must not round to the wrong side
MOST_NODES: Final = 10_000  # of branch and bound; any whole point will do, and the first comes early


class Polytope:
    """Works in the user's units. Distances are in shares of the box's sides."""

    def __init__(self, task: Task, tolerance: float) -> None:
        self._low, self._high = (task.space.column(field).astype(float) for field in ("low", "high"))
        self._sides = self._high - self._low
        self._is_integer = task.space.column("integer").astype(bool)
        self._tolerance = tolerance
        linear = [each for each in task.constraints if each.matrix is not None]
        self._constraints = [(cast(Any, each.function), each.layout(each.matrix.shape[0])) for each in linear]
        parts = []
        for constraint, (_, (places, signs, limits, inequalities)) in zip(linear, self._constraints, strict=True):
            matrix, offsets = constraint.coefficients
            is_equality = np.arange(len(places)) >= inequalities
            parts.append(LinearRows((offsets[places] - limits) * signs, matrix[places] * signs[:, None], is_equality))
        self.rows = joined(*parts)  # for steps from the origin

    def holds(self, point: Floats) -> bool:
        """By the very sums that a trial makes."""
        return all(
            Residuals(layout.residuals(np.ravel(function(point))), layout.inequalities).violation(self._tolerance) <= 0
            for function, layout in self._constraints
        )

    @property
    def is_empty(self) -> bool:
        return self.middle is None

    @cached_property
    def middle(self) -> Floats | None:
        """A point well inside: the mean of those nearest to the middles of the box's faces."""
        centre, is_held = (self._low + self._high) / 2, np.zeros(len(self._low), bool)
        if self.nearest(np.where(self._is_integer, centre.round(), centre)) is None:
            return None
        half_sides = np.diag(self._sides / 2)
        found = [self._project(centre + offset, is_held) for offset in (*half_sides, *-half_sides)]
        return np.asarray(np.mean([each for each in found if each is not None] or [centre], axis=0))

    def nearest(self, point: Floats) -> Floats | None:
        """To a point of the box that is whole in its integers. They stay as they are, if the rest can make up."""
        if self.holds(point):
            return point
        if (found := self._project(point, self._is_integer)) is not None or not self._is_integer.any():
            return found
        if (whole := self._nearest_whole(point)) is None:
            return None
        return whole if self.holds(whole) else self._project(whole, self._is_integer)

    def completed(self, point: Floats, is_kept: NDArray[np.bool_] | bool = False) -> Floats | None:
        """With the same integers and kept variables, and the rest moved to suit them, if they can be."""
        (values, slopes, is_equality), is_held = self.rows.at(point), self._is_integer | is_kept
        is_broken = np.where(is_equality, abs(values) - self._tolerance, values) > 0
        if not slopes[is_broken][:, ~is_held].any(axis=1).all():
            return None
        return self._project(point, is_held) if is_broken.any() else point

    @cached_property
    def is_tied(self) -> NDArray[np.bool_]:
        """For each variable, whether it is an integer that shares a row with a continuous one."""
        is_used = self.rows.slopes != 0
        return np.asarray(is_used[is_used[:, ~self._is_integer].any(axis=1)].any(axis=0) & self._is_integer)

    def count_pinned(self, point: Floats) -> int:
        """Of the continuous variables, how many the point's integers leave no room."""
        return int((self._pinned(point, self._is_integer)[1] & ~self._is_integer).sum())

    def folded(self, point: Floats) -> Floats:
        """Bring a point in along its line to the middle: the further out it was, the further in.

        So points that cover the box cover the polytope too, where the nearest ones would crowd its surface.
        """
        assert self.middle is not None
        rows = self.rows.at(self.middle)
        offset = (point - self.middle) / np.where(self._sides > 0, self._sides, 1)
        box = between(self._low - self.middle, self._high - self.middle)
        outer = max(self._reach(box, offset * self._sides), 1.0)  # a rounded integer may lie just outside
        across = rows.slopes[rows.is_equality] * self._sides
        inverse = np.linalg.pinv(across)
        offset = (offset - inverse @ (across @ offset)) * self._sides
        inner = self._reach(joined(rows, box), offset)
        if inner < 1:
            freedom = max(np.count_nonzero(self._sides) - round(np.trace(inverse @ across)), 1)
            # The share of the box's volume along this line that lies further out is that of the polytope further in.
            beyond = (1 - outer**-freedom) / (1 - (inner / outer) ** freedom)
            offset *= inner * beyond ** (1 / freedom)
        return self._in_box(self.middle + offset)

    def least_violating(self) -> Floats:
        """For an empty polytope: the point at which the worst residual is least."""
        values, slopes, is_equality = self.rows
        slopes, values = np.concatenate([slopes, -slopes[is_equality]]), np.append(values, -values[is_equality])
        found = optimize.milp(
            np.eye(len(self._low) + 1)[-1],
            constraints=optimize.LinearConstraint(np.column_stack([slopes, -np.ones(len(values))]), ub=-values),
            integrality=np.append(self._is_integer, False),
            bounds=optimize.Bounds(np.append(self._low, 0), np.append(self._high, np.inf)),
            options={"node_limit": MOST_NODES},
        )
        return self._low.copy() if found.x is None else self._in_box(found.x[:-1])

    @staticmethod
    def _reach(rows: LinearRows, offset: Floats) -> float:
        """How many times an offset fits before an inequality stops it."""
        rates = np.where(rows.is_equality, 0, rows.slopes @ offset)
        is_rising = rates > 1e-12 * (abs(rows.slopes) @ abs(offset))
        return max(float((-rows.values[is_rising] / rates[is_rising]).min(initial=1e12)), 0.0)

    def _project(self, point: Floats, is_held: NDArray[np.bool_]) -> Floats | None:
        point, is_held = self._pinned(point, is_held)
        sides = np.where(is_held, 0, self._sides)
        rounding = MARGIN * (abs(self.rows.slopes) @ (abs(point) + 1e-2 * sides) + abs(self.rows.values))
        is_movable = np.asarray((self.rows.slopes * sides).any(axis=1))
        # Two inequalities may pin a sum between them, and leave no room for a margin.
        for margin in (rounding * ~self.rows.is_equality, 0.0):
            moved = point
            for _ in range(3):  # each mends the rounding of the one before
                rows = self.rows.at(moved)
                rows = rows._replace(values=rows.values + margin).only(is_movable)
                rows = joined(rows, between(self._low - moved, self._high - moved))
                if (found := shortest(rows._replace(slopes=rows.slopes * sides))) is None:
                    break
                moved = np.clip(moved + found[0] * sides, self._low, self._high)
                if self.holds(moved):
                    return moved
        rows = self.rows.at(moved)
        is_near = np.where(rows.is_equality, abs(rows.values) - self._tolerance, rows.values) <= rounding
        return moved if is_near.all() else None

    def _pinned(self, point: Floats, is_held: NDArray[np.bool_]) -> tuple[Floats, NDArray[np.bool_]]:
        """Put on its bound each variable that a row leaves no room beside it, as a switch that is off does.

        A projection would miss the bound by rounding, and no margin fits there.
        """
        values, slopes, _ = self.rows.at(np.where(is_held, point, 0))
        slopes = np.where(is_held, 0, slopes)
        point, is_held = point.copy(), is_held.copy()
        for row in np.flatnonzero(np.count_nonzero(slopes, axis=1) == 1).tolist():
            [column] = np.flatnonzero(slopes[row])
            bound = (self._low if slopes[row, column] > 0 else self._high)[column]
            if values[row] + slopes[row, column] * bound >= 0:
                point[column], is_held[column] = bound, True
        return point, is_held

    def _nearest_whole(self, point: Floats) -> Floats | None:
        """In the sum of the distances along the axes: the variables are the point's rise and its fall."""
        values, slopes, is_equality = self.rows.at(point)
        costs = 1 / np.where(self._sides > 0, self._sides, 1)
        found = optimize.milp(
            np.tile(costs, 2),
            constraints=optimize.LinearConstraint(
                np.hstack([slopes, -slopes]), np.where(is_equality, -values, -np.inf), -values
            ),
            integrality=np.tile(self._is_integer, 2),
            bounds=optimize.Bounds(0, np.append(self._high - point, point - self._low)),
            options={"node_limit": MOST_NODES, "mip_rel_gap": 0.2},
        )
        return None if found.x is None else self._in_box(point + found.x[: len(point)] - found.x[len(point) :])

    def _in_box(self, point: Floats) -> Floats:
        return np.clip(np.where(self._is_integer, point.round(), point), self._low, self._high)


def polytope_of(task: Task, tolerance: float) -> Polytope | None:
    return Polytope(task, tolerance) if any(each.matrix is not None for each in task.constraints) else None
