"""The constraints' means round the regression's centre."""

from dataclasses import replace
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.stages.descent import subproblem
from rayindex.methods.stages.descent.quadratics import Quadratic
from rayindex.methods.stages.noise.ellipsoid import POOL, Ellipsoid
from rayindex.problem.constraints import Residuals
from rayindex.surrogates.surface import Surface

MARGIN_Z: Final = 2  # errors by which a constraint's mean is kept inside its limit: one answer in 40 is then outside


class MeanLimits:
    """A surface for each modelled component of each constraint, in the coordinates of one ellipsoid."""

    def __init__(self, frame: Ellipsoid) -> None:
        self._frame = frame
        self._surfaces: list[list[Surface]] = []
        self._quadratics: list[Quadratic] = []

    @property
    def has_equalities(self) -> bool:
        return any(len(each.values) > each.inequalities for each in self._quadratics)

    def add(self, surfaces: list[Surface], inequalities: int, places: Integers) -> None:
        quadratic = self._frame.quadratic(
            [(each.value, each.gradient, each.hessian) for each in surfaces], inequalities
        )
        self._surfaces.append(surfaces)
        self._quadratics.append(replace(quadratic, places=places))

    def noise_in(self, objective: Surface) -> float:
        """How much of the objective the scatter of a constraint that is within reach is worth."""
        shares = [
            each.scatter / max(each.slope, each.scatter / POOL, 1e-300)
            for own in self._surfaces
            for each in own
            if each.value + each.slope + 2 * each.scatter > 0
        ]
        return max(shares, default=0.0) * objective.slope

    def lowest(self, aim: Quadratic) -> Floats:
        """The lowest point of the ellipsoid at which each mean is inside its limit by a few of its errors."""
        frame, point = self._frame, self._frame.centre
        for _ in range(2 if self._quadratics else 1):
            errors = [[MARGIN_Z * each.error_at(frame.offsets(point)) for each in own] for own in self._surfaces]
            point = frame.point_at(subproblem.lowest(self._raised(errors), aim, frame.region(1)))
        return point

    def inside(self, point: Floats, by_scatter: bool) -> Floats:
        """The nearest point that meets them; `by_scatter`, so that most trials there get to the objective."""
        scatters = [[each.scatter if by_scatter else 0.0 for each in own] for own in self._surfaces]
        return self._nearest(self._raised(scatters), point)

    def corrected(self, point: Floats, residuals: list[Residuals]) -> Floats:
        """The nearest point that meets them, if their values at this one are taken to be these."""
        step, pinned = self._frame.step_to(point), list(self._quadratics)
        for index, (quadratic, (values, _)) in enumerate(zip(self._quadratics, residuals, strict=False)):
            pinned[index] = replace(quadratic, values=quadratic.values + values[quadratic.places] - quadratic.at(step))
        return self._nearest([each for each in pinned if len(each.values)], point)

    def _nearest(self, quadratics: list[Quadratic], point: Floats) -> Floats:
        if not quadratics:
            return point
        frame = self._frame
        return frame.point_at(subproblem.nearest_allowed(quadratics, frame.step_to(point), frame.region(POOL)))

    def _raised(self, margins: list[list[float]]) -> list[Quadratic]:
        return [
            replace(quadratic, values=quadratic.values + np.array(own) * (np.arange(len(own)) < quadratic.inequalities))
            for quadratic, own in zip(self._quadratics, margins, strict=True)
            if own
        ]
