"""Ranks changes of several integers at once on quadratics.

In a valley, or along a constraint, no single integer can move with gain, and rounding a continuous step misses.
"""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.stages.descent import subproblem
from rayindex.methods.stages.descent.quadratics import Quadratic, Quadratics
from rayindex.methods.strategy.ranking import Samples

# --- The trials that the quadratics are fitted to

MOVE_RADIUS: Final = 4  # in whole steps; fewer do not show a valley's direction
LEAST_MOVE_RADIUS: Final = 0.05  # in the unit cube, so that among fine integers the continuous variables have room
MOVE_POOL: Final = 400  # the nearest trials, to bound the time
MOVE_CELL: Final = 0.02  # of the radius, within which trials count as one

# --- The moves that are drawn

DRAWN_MOVES: Final = 1000  # of each kind: most of the pairs among ten integers, and quick to score
FEW_AXES: Final = 0.5  # the chance that a move changes only two integers; the quadratics hold best for few
ONE_STEP: Final = 0.8  # the chance that an integer changes only by one; they hold best nearby
# Powers of ten, in steps across a valley: beyond half a step, rounding gains nothing.
VALLEY_SPREADS: Final = (-1.3, -0.3)
FLATTEST: Final = 1e-3  # of the steepest curvature; a quadratic's smaller ones are mostly its error

# --- The continuous variables that follow

MOST_COMPLETED: Final = 40  # moves for which they are chosen, each by a subproblem
MOST_COMPLETED_VARIABLES: Final = 20  # beyond, the subproblems take most of the solver's time, and are left out
FOLLOWING_RADIUS: Final = 0.2  # how far they may go in the unit cube: as far as a descent's longest first step

# --- A move's cost

MOVE_PENALTY: Final = 10  # on a violation against a gain, both relative; high, since an infeasible move teaches little
MOVE_LENGTH_PENALTY: Final = 0.002  # on its squared length, to break ties; small, as a narrow valley needs long moves


class IntegerMoves:
    """The quadratics round one trial, and the points that they favour."""

    def __init__(self, samples: Samples, axes: Integers, random: np.random.Generator) -> None:
        """Of the integer axes only these move."""
        self._samples, self._axes, self._random = samples, axes, random
        self._quadratics = Quadratics(samples)
        self._is_real = (samples.cube.spacing == 0) & ~samples.cube.is_constant

    def best_first(self, row: int) -> list[tuple[Floats, bool]]:
        """Points of the unit cube, each with whether the quadratics expect it to beat the trial."""
        samples, quadratics, centre = self._samples, self._quadratics, self._samples.points[row]
        # Taken from the neighbours, since on a log scale it depends on the place.
        lengths = np.array(
            [
                min(abs(each - centre)[axis] for each in samples.cube.integer_neighbours(row, axis))
                for axis in self._axes
            ]
        )
        radius = float(np.clip(MOVE_RADIUS * np.median(lengths), LEAST_MOVE_RADIUS, 1))
        quadratics.fit(row, radius, self._spread_rows(centre, radius))
        changes = np.concatenate([self._short_changes(), self._along_valley(lengths / radius)])
        changes = changes[changes.any(axis=1)]
        changes = changes[_first_of_each(changes)]
        steps = np.zeros((len(changes), samples.dimension))
        steps[:, self._axes] = changes * lengths / radius
        steps = steps[(abs(centre + radius * steps - 0.5) < 0.5 + 1e-9).all(axis=1)]
        if self._is_real.any() and samples.dimension <= MOST_COMPLETED_VARIABLES:
            for step in steps[:MOST_COMPLETED]:
                step[:] = self._completed(step)
        aim, violations = quadratics.by_index[-1], np.zeros(len(steps))
        gains = (aim.worst(0 * centre) - _worst(aim, steps, 1)) / aim.sizes().max()
        for quadratic in quadratics.kept:
            violations += np.maximum(_worst(quadratic, steps, quadratic.sizes()) - 1e-6, 0)
        costs = MOVE_PENALTY * violations + MOVE_LENGTH_PENALTY * (steps**2).sum(axis=1) - gains
        order = costs.argsort()
        return list(zip(centre + radius * steps[order], ((gains > 0) & (violations == 0))[order], strict=True))

    def _spread_rows(self, centre: Floats, radius: float) -> Integers:
        """The nearest trials, but one of each cluster: a descent's last ones tell nothing of a whole step."""
        rows = self._samples.nearest(centre, MOVE_POOL)
        cells = np.round((self._samples.points[rows] - centre) / (MOVE_CELL * radius))
        return rows[_first_of_each(cells)][: 2 * self._quadratics.pool_size]

    def _short_changes(self) -> Floats:
        """In whole steps: each integer up and down, and then random changes of a few at once."""
        count, random = len(self._axes), self._random
        sizes = 1 + random.geometric(FEW_AXES, DRAWN_MOVES)
        is_moved = random.random((len(sizes), count)).argsort(axis=1) < sizes[:, None]
        steps = random.choice([-1, 1], is_moved.shape) * random.geometric(ONE_STEP, is_moved.shape)
        singles = random.permutation(np.concatenate([np.eye(count), -np.eye(count)]))  # not all may be completed
        return np.concatenate([singles, is_moved * steps])

    def _along_valley(self, lengths: Floats) -> Floats:
        """In whole steps, drawn from the quadratic's own contours: a narrow valley meets the lattice only far off."""
        aim, axes, random = self._quadratics.by_index[-1], self._axes, self._random
        moving = np.append(axes, np.flatnonzero(self._is_real))
        units = np.append(lengths, np.ones(len(moving) - len(axes)))
        curvatures, turn = np.linalg.eigh(aim.hessians[0][np.ix_(moving, moving)] * np.outer(units, units))
        if not (aim.is_smooth and curvatures[-1] > 0):
            return np.empty((0, len(axes)))
        widths = np.maximum(abs(curvatures) / curvatures[-1], FLATTEST) ** -0.5
        spreads = 10 ** random.uniform(*VALLEY_SPREADS, (DRAWN_MOVES, 1))
        drawn = spreads * widths * random.normal(size=(len(spreads), len(moving)))
        return np.asarray((drawn @ turn[: len(axes)].T).round())

    def _completed(self, step: Floats) -> Floats:
        """With the continuous variables chosen to suit."""
        quadratics, is_real = self._quadratics, self._is_real
        lower, upper = (np.where(is_real, (end - quadratics.centre) / quadratics.radius, step) for end in (0, 1))
        metric = np.diag(np.where(is_real, max(quadratics.radius / FOLLOWING_RADIUS, 1) ** 2, 1e-6))
        return subproblem.lowest(
            quadratics.kept, quadratics.by_index[-1], subproblem.TrustRegion(metric, lower, upper, 1e-10)
        )


def _first_of_each(rows: Floats) -> Integers:
    return np.sort(np.unique(rows, axis=0, return_index=True)[1])


def _worst(quadratic: Quadratic, steps: Floats, sizes: Floats | float) -> Floats:
    """`Quadratic.worst` for many steps, with each component divided by its size."""
    bends = np.zeros((len(steps), len(quadratic.values)))
    for place, hessian in enumerate(quadratic.hessians):
        bends[:, place] = ((steps @ hessian) * steps).sum(axis=1)
    with np.errstate(over="ignore"):  # a flat component has next to no size
        values = (quadratic.values + steps @ quadratic.gradients.T + bends / 2) / sizes
    values[:, quadratic.inequalities :] = abs(values[:, quadratic.inequalities :])
    return np.asarray(values.max(axis=1, initial=-np.inf))
