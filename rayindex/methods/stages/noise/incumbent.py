"""The point that is thought to have the best mean, and the regression round it that says so."""

import math
from dataclasses import replace

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST
from rayindex.methods import defaults
from rayindex.methods.stages.descent.components import Components
from rayindex.methods.stages.noise.ellipsoid import Ellipsoid
from rayindex.methods.stages.noise.limits import MeanLimits
from rayindex.methods.strategy.workspace import Workspace
from rayindex.surrogates.surface import Surface


class Incumbent:
    """Each peer has its own, from all peers' trials."""

    def __init__(self, workspace: Workspace) -> None:
        self.row = ABSENT  # the latest trial at a centre that was as good as expected
        self.mean = math.inf  # of the objective there
        self._samples = samples = workspace.samples
        self._components = Components(samples)
        # Choices have no order, and a few integers no curvature; `race` moves those.
        self.is_choice = np.array([bool(workspace.task.space.variables[each].choices) for each in samples.cube.columns])
        is_moving = (samples.cube.spacing < defaults.FINE_SPACING) & ~samples.cube.is_constant & ~self.is_choice
        self.dimension = int(is_moving.sum())
        self.ellipsoid = Ellipsoid(np.zeros(len(is_moving)), np.eye(self.dimension), is_moving)
        self.limits = MeanLimits(self.ellipsoid)
        self._expected = math.nan  # at the centre
        self._noise = 0.0  # that the regression has to see through, the constraints' too

    def move_to(self, row: int, mean: float) -> None:
        """Take a trial that has proved better."""
        samples, centre = self._samples, self._samples.points[row].copy()
        is_far = self.row == ABSENT or self.ellipsoid.distances(centre) > defaults.FAR_MOVE
        self.row, self.mean, self.ellipsoid = row, mean, replace(self.ellipsoid, centre=centre)
        if is_far and self.dimension:
            near = samples.nearest(centre, 2 * defaults.least_regressed(self.dimension))
            radius = float(np.linalg.norm(samples.points[near[-1]] - centre))
            radius = min(max(radius, defaults.POLISH_FIRST_STEP), defaults.LONGEST_FIRST_STEP)
            self.ellipsoid = replace(self.ellipsoid, axes=radius * np.eye(self.dimension))
            self.limits = MeanLimits(self.ellipsoid)
            for _ in range(defaults.FIRST_RESHAPINGS):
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
            shrinkage = defaults.GROWTH[0] if frame.distances(centre) < 0.1 else 1
            self.ellipsoid = replace(frame, centre=centre, axes=frame.axes * shrinkage)
            return False
        # Repeats of a count, or of a yes or no, may all be equal by chance.
        self._noise = max(samples.noise or surface.scatter, self.limits.noise_in(surface))
        curvatures, directions = surface.convex
        aim = frame.model([(0.0, surface.gradient, directions * curvatures @ directions.T)], 1)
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
        if value > max(self.mean, self._expected) + defaults.STRONG_Z * noise:
            centre, axes = samples.points[self.row].copy(), self.ellipsoid.axes * defaults.GROWTH[0]
            self.ellipsoid = replace(self.ellipsoid, centre=centre, axes=axes)
        else:
            self.row, self.mean = (
                row,
                self._expected if abs(value - self._expected) < defaults.AGREEMENT_Z * noise else value,
            )

    def _near(self, index: int) -> tuple[Integers, Floats] | None:
        """The trials from which a function is fitted, with their offsets, if there are enough."""
        samples = self._samples
        rows = np.arange(max(samples.ledger.count - defaults.MOST_REGRESSED, 0), samples.ledger.count)
        rows = rows[self.ellipsoid.distances(samples.points[rows]) < defaults.POOL]
        rows = rows[samples.known(rows) >= index]
        is_enough = len(rows) >= defaults.least_regressed(self.dimension)
        return (rows, self.ellipsoid.offsets(samples.points[rows])) if is_enough else None

    def _fit_objective(self) -> Surface | None:
        samples = self._samples
        if (near := self._near(samples.objective_index)) is None:
            return None
        has_equality = any(len(values) > inequalities for values, inequalities in samples.residuals(self.row))
        return Surface(has_equality).fit(near[1], samples.objective_at(near[0])[0])

    def _fit_limits(self) -> None:
        self.limits = MeanLimits(self.ellipsoid)
        self._components.note(self.row)
        for index in range(self._samples.objective_index):
            if (near := self._near(index)) is None:
                return
            places, inequalities = self._components.chosen(
                int(near[0][np.linalg.norm(near[1], axis=1).argmin()]), index
            )
            values = self._components.values(near[0].tolist(), index, places)
            self.limits.add([Surface().fit(near[1], column) for column in values.T], inequalities, places)
