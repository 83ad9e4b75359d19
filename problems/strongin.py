"""Strongin's example: three non-convex constraints leave three separate feasible pieces."""

import math

import numpy as np
from scipy.optimize import minimize_scalar

from rayindex.core.jit import Floats, kernel
from rayindex.problem.problem import Optimum, Problem
from rayindex.problems.functions import Compiled
from rayindex.problems.registry import register


@register("strongin")
def strongin() -> Problem:
    """Two variables and three constraints; the minimum lies on the second."""
    objective = Compiled(_ridges, 2)
    constraints = [Compiled(each, 2) for each in (_inside_circle, _outside_ellipse, _below_wave)]
    # The published minimiser has six digits; the rest come from following the ellipse it lies on.
    angle = minimize_scalar(lambda angle: objective(_on_ellipse(angle)), bracket=(2.6, 2.65, 2.7), tol=1e-12).x
    x = _on_ellipse(float(angle))
    return Problem(objective, [(0.0, 4.0), (-1.0, 3.0)], constraints, optimum=Optimum(x, objective(x)))


def _on_ellipse(angle: float) -> Floats:
    outwards = 1 + 1e-14  # so that rounding leaves the point feasible
    return np.array([2 + 1.2 * outwards * math.cos(angle), 2 * outwards * math.sin(angle)])


@kernel
def _ridges(x: Floats) -> float:
    across, up = (0.5 * (x[0] - 1)) ** 4, (x[1] - 1) ** 4
    narrow = 1.5 * x[0] ** 2 * math.exp(1 - x[0] ** 2 - 20.25 * (x[0] - x[1]) ** 2)
    return float(-narrow - across * up * math.exp(2 - across - up))


@kernel
def _inside_circle(x: Floats) -> float:
    return float(0.01 * ((x[0] - 2.2) ** 2 + (x[1] - 1.2) ** 2 - 2.25))


@kernel
def _outside_ellipse(x: Floats) -> float:
    return float(100 * (1 - (x[0] - 2) ** 2 / 1.44 - (x[1] / 2) ** 2))


@kernel
def _below_wave(x: Floats) -> float:
    return float(10 * (x[1] - 1.5 - 1.5 * math.sin(2 * math.pi * (x[0] - 1.75))))
