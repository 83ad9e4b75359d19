"""Where the regression's trials are made, and the coordinates in which its surfaces are fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.methods.stages.descent.precision import LEAST_RISE
from rayindex.methods.stages.descent.quadratics import Quadratic
from rayindex.methods.stages.descent.radii import LARGEST_RADIUS, SMALLEST_RADIUS
from rayindex.methods.stages.descent.subproblem import TrustRegion
from rayindex.surrogates.surface import Surface

# --- Distances from the centre, in the ellipsoid's own radii

OWN_BASIN: Final = 1.5  # within which the regression knows better than a single low trial
FAR_MOVE: Final = 3  # beyond which a new centre is in another basin, and the ellipsoid is begun afresh
POOL: Final = 4  # within which trials are fitted

# --- Its size and shape at the next refit

AIMED_MISFIT: Final = 1  # of the noise's variance, on the ellipsoid: bias and scatter then limit the answer about alike
# The factors on its size stay near 1, since a refit's trials were mostly made for the last size.
LEAST_GROWTH: Final = 0.6
MOST_GROWTH: Final = 1.3
RESHAPING: Final = 0.25  # the power on its curvatures; a half would go all the way to contours that are noisy too
RIPPLED_SCATTER: Final = 1.6  # a fit that scatters so many times as much as repeats do spans ripples
RIPPLED_GROWTH: Final = 0.8  # the largest factor on the size of an ellipsoid that spans ripples


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """In the unit cube, along the moving axes only. An *offset* has length 1 on it; a *step* counts longest radii."""

    centre: Floats
    axes: Floats  # the half-axes, as columns
    is_moving: NDArray[np.bool_]

    @cached_property
    def radius(self) -> float:
        return float(np.linalg.norm(self.axes, 2))

    @cached_property
    def _to_offset(self) -> Floats:
        return np.asarray(np.linalg.inv(self.axes), float)

    def offsets(self, points: Floats) -> Floats:
        return np.asarray((points - self.centre)[..., self.is_moving] @ self._to_offset.T)

    def distances(self, points: Floats) -> Floats:
        is_apart = (points != self.centre)[..., ~self.is_moving].any(axis=-1)
        return np.where(is_apart, math.inf, np.linalg.norm(self.offsets(points), axis=-1))

    def step_to(self, point: Floats) -> Floats:
        return np.asarray((point - self.centre)[self.is_moving] / self.radius)

    def point_at(self, step: Floats) -> Floats:
        point = self.centre.copy()
        point[self.is_moving] += self.radius * step
        return point

    def draw(self, random: np.random.Generator) -> list[Floats]:
        """Opposite points on its surface, in directions at right angles."""
        directions = np.linalg.qr(random.normal(size=self.axes.shape))[0]
        return [self.point_at(sign * self.axes @ each / self.radius) for each in directions for sign in (1, -1)]

    def region(self, reach: float) -> TrustRegion:
        centre, inverse = self.centre[self.is_moving], self._to_offset * self.radius / reach
        return TrustRegion(inverse.T @ inverse, -centre / self.radius, (1 - centre) / self.radius, 1e-10)

    def quadratic(self, components: Sequence[tuple[float, Floats, Floats]], inequalities: int) -> Quadratic:
        """Functions of the step, from values, gradients and Hessians by the offset."""
        inverse, size = self._to_offset * self.radius, len(self.axes)
        values = np.array([value for value, _, _ in components])
        gradients = np.array([gradient @ inverse for _, gradient, _ in components]).reshape(-1, size)
        hessians = np.array([inverse.T @ hessian @ inverse for _, _, hessian in components]).reshape(-1, size, size)
        return Quadratic(values, gradients, hessians, inequalities, 0 * values)

    def suited_to(self, surface: Surface, noise: float, spacing: Floats) -> "Ellipsoid":
        """As wide as the quadratic holds, since steep sides show the bottom best; and never lost in the noise."""
        curvatures, directions = surface.convex
        rise = max(float(np.exp(np.log(curvatures).mean())) / 2, 1e-300)
        growth = (AIMED_MISFIT / surface.misfit) ** (1 / 8)  # the misfit goes with the sixth power
        if surface.scatter > RIPPLED_SCATTER * noise:
            growth = min(growth, RIPPLED_GROWTH)
        growth, least = float(np.clip(growth, LEAST_GROWTH, MOST_GROWTH)), LEAST_RISE * noise
        if rise < least and surface.slope < 2 * least:
            growth = max(growth, min((least / rise) ** 0.25, 2))
        stretches = np.clip((2 * rise / curvatures) ** RESHAPING, 0.5, 2)  # towards the contours
        turned, lengths, _ = np.linalg.svd(self.axes @ directions * stretches * growth)
        lengths = np.clip(lengths, max(SMALLEST_RADIUS, 1e-5 * lengths[0]), LARGEST_RADIUS)
        # An integer must reach its neighbours.
        lacking = np.maximum(spacing[self.is_moving] ** 2 - turned**2 @ lengths**2, 0)
        variances, turned = np.linalg.eigh(turned * lengths**2 @ turned.T + np.diag(lacking))
        return replace(self, axes=turned * np.sqrt(np.maximum(variances, 1e-12 * variances[-1])))
