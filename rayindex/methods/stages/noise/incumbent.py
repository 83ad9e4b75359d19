"""The point that is thought to have the best mean, and the regression round it that says so."""

import math
from dataclasses import replace
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST
from rayindex.methods.stages.descent.components import Components
from rayindex.methods.stages.descent.radii import LONGEST_FIRST_STEP, POLISH_FIRST_STEP
from rayindex.methods.stages.noise.ellipsoid import FAR_MOVE, LEAST_GROWTH, POOL, Ellipsoid
from rayindex.methods.stages.noise.limits import MeanLimits
from rayindex.methods.strategy.workspace import Workspace
from rayindex.surrogates.surface import Surface

FIRST_RESHAPINGS: Final = 3  # of a new ellipsoid, on the trials of the descent that found the basin, at no cost
LEAST_MOVE: Final = 0.1  # of the ellipsoid's radius; with too few values to fit, it shrinks unless it moves so far
MOST_REGRESSED: Final = 5000  # the latest trials, to bound the time
FINE_SPACING: Final = 0.05  # an integer with over 20 values is regressed on

# By how many noises a trial must differ from a mean.
SUGGESTIVE_Z: Final = 1.65  # chance gives more once in 20
STRONG_Z: Final = 3.5  # chance gives more once in 4,000
CONCLUSIVE_Z: Final = 6  # chance never gives more


def least_regressed(dimension: int) -> int:
    """Trials: a slope and a curvature along each axis, and a few for the scatter."""
    return 2 * dimension + 4


class Incumbent:
    """Each peer has its own, from all peers' trials."""

    def __init__(self, workspace: Workspace) -> None:
        self.row = ABSENT  # the latest trial at a centre that was as good as expected
        self.mean = math.inf  # of the objective there
        self._samples = samples = workspace.samples
        self._components = Components(samples)
        # Choices have no order, and a few integers no curvature; `race` moves those.
        self.is_choice = np.array([bool(workspace.task.space.variables[each].choices) for each in samples.cube.columns])
        is_moving = (samples.cube.spacing < FINE_SPACING) & ~samples.cube.is_constant & ~self.is_choice
        self.dimension = int(is_moving.sum())
        self.ellipsoid = Ellipsoid(np.zeros(len(is_moving)), np.eye(self.dimension), is_moving)
        self.limits = MeanLimits(self.ellipsoid)
        self._expected = math.nan  # at the centre
        self._noise = 0.0  # that the regression has to see through, the constraints' too

    def move_to(self, row: int, mean: float) -> None:
        """Take a trial that has proved better."""
        samples, centre = self._samples, self._samples.points[row].copy()
        is_far = self.row == ABSENT or self.ellipsoid.distances(centre) > FAR_MOVE
        self.row, self.mean, self.ellipsoid = row, mean, replace(self.ellipsoid, centre=centre)
        if is_far and self.dimension:
            near = samples.nearest(centre, 2 * least_regressed(self.dimension))
            radius = float(np.linalg.norm(samples.points[near[-1]] - centre))
            radius = min(max(radius, POLISH_FIRST_STEP), LONGEST_FIRST_STEP)
            self.ellipsoid = replace(self.ellipsoid, axes=radius * np.eye(self.dimension))
            self.limits = MeanLimits(self.ellipsoid)
            for _ in range(FIRST_RESHAPINGS):
                if (surface := self._fit_objective()) is not None:
                    self.ellipsoid = self.ellipsoid.suited_to(
                        surface, samples.noise or surface.scatter, samples.cube.spacing
                    )

    def refit(self) -> bool:
        """Move the centre to the lowest point that is safely feasible. False with too few trials."""
        samples, frame = self._samples, self.ellipsoid
        surface = self._fit_objective()
        self._fit_limits()
        if surface is None:
            # Most of it is infeasible, or else fails.
            centre = samples.cube.snapped(self.limits.inside(frame.centre, by_scatter=True))
            shrinkage = LEAST_GROWTH if frame.distances(centre) < LEAST_MOVE else 1
            self.ellipsoid = replace(frame, centre=centre, axes=frame.axes * shrinkage)
            return False
        # Repeats of a count, or of a yes or no, may all be equal by chance.
        self._noise = max(samples.noise or surface.scatter, self.limits.noise_in(surface))
        curvatures, directions = surface.convex
        aim = frame.quadratic([(0.0, surface.gradient, directions * curvatures @ directions.T)], 1)
        centre = samples.cube.snapped(self.limits.lowest(aim))
        self._expected = surface.value + aim.worst(frame.step_to(centre))
        self.ellipsoid = replace(frame.suited_to(surface, self._noise, samples.cube.spacing), centre=centre)
        return True

    def judge(self, row: int) -> None:
        """Take the trial at a new centre; or go back, if it is clearly worse than both the last and the promise."""
        samples, noise = self._samples, self._noise
        if samples.rank(row) == WORST:
            value = math.inf
        elif samples.known(np.array([row]))[0] == samples.objective_index:
            value = float(samples.objective_at(np.array([row]))[0, 0])
        elif samples.repeats.constraint_noise(-samples.rank(row)[0]) is not None:
            value = self._expected
        else:
            return
        if value > max(self.mean, self._expected) + STRONG_Z * noise:
            centre, axes = samples.points[self.row].copy(), self.ellipsoid.axes * LEAST_GROWTH
            self.ellipsoid = replace(self.ellipsoid, centre=centre, axes=axes)
        else:
            self.row = row
            self.mean = self._expected if abs(value - self._expected) < SUGGESTIVE_Z * noise else value

    def _near(self, index: int) -> tuple[Integers, Floats] | None:
        """The trials from which a function is fitted, with their offsets, if there are enough."""
        samples = self._samples
        rows = np.arange(max(samples.ledger.count - MOST_REGRESSED, 0), samples.ledger.count)
        rows = rows[self.ellipsoid.distances(samples.points[rows]) < POOL]
        rows = samples.spoilt.without(rows[samples.known(rows) >= index])
        is_enough = len(rows) >= least_regressed(self.dimension)
        return (rows, self.ellipsoid.offsets(samples.points[rows])) if is_enough else None

    def _fit_objective(self) -> Surface | None:
        samples = self._samples
        if (near := self._near(samples.objective_index)) is None:
            return None
        has_equality = any(len(values) > inequalities for values, inequalities in samples.residuals(self.row))
        rows, offsets = near
        return Surface(has_equality).fit(offsets, samples.objective_at(rows)[0])

    def _fit_limits(self) -> None:
        self.limits = MeanLimits(self.ellipsoid)
        self._components.note(self.row)
        for index in range(self._samples.objective_index):
            if (near := self._near(index)) is None:
                return
            rows, offsets = near
            nearest = int(rows[np.linalg.norm(offsets, axis=1).argmin()])
            places, inequalities = self._components.chosen(nearest, index)
            values = self._components.values(rows.tolist(), index, places)
            self.limits.add([Surface().fit(offsets, column) for column in values.T], inequalities, places)
