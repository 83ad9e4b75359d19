"""The classic test functions, on their usual boxes.

A `shift` seed moves the minimiser to a random place in the box; a `rotation` seed turns the
function about its minimiser. Both take away what a solver could gain from symmetry or separability.
"""

import math
from collections.abc import Sequence
from typing import Final, Literal

import numpy as np
from scipy.optimize import minimize

from rayindex.core.jit import Floats, allocating_kernel, kernel
from rayindex.problem.problem import Problem
from rayindex.problems.functions import Compiled, Dimension, PluralDimension, Seed, cube, placed
from rayindex.problems.registry import register

HARTMANN_WEIGHTS: Final = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN: Final = {
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
        [0.114614, 0.555649, 0.852547],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
        [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573],
    ),
}
# Each row is a pit's centre and its width.
SHEKEL: Final = np.array(
    [
        [4, 4, 4, 4, 0.1],
        [1, 1, 1, 1, 0.2],
        [8, 8, 8, 8, 0.2],
        [6, 6, 6, 6, 0.4],
        [3, 7, 3, 7, 0.4],
        [2, 9, 2, 9, 0.6],
        [5, 5, 3, 3, 0.3],
        [8, 1, 8, 1, 0.7],
        [6, 2, 6, 2, 0.5],
        [7, 3.6, 7, 3.6, 0.5],
    ]
)
SCHWEFEL_MINIMISER: Final = 420.968746359982


def _polished(function: Compiled, x: Sequence[float]) -> Floats:
    """Add digits to a published minimiser."""
    options = {"xatol": 1e-11, "fatol": 0, "initial_simplex": np.vstack([x, x + 1e-5 * np.eye(len(x))])}
    return np.asarray(minimize(function, x, method="Nelder-Mead", options=options).x)


@register("branin")
def branin(shift: Seed = 0) -> Problem:
    """Two variables and three equal minima."""
    return placed(Compiled(_branin, 2), [(-5, 10), (0, 15)], [math.pi, 2.275], shift)


@register("camel")
def camel(shift: Seed = 0) -> Problem:
    """The six-hump camel: two variables, six minima, two of them global."""
    function = Compiled(_camel, 2)
    return placed(function, [(-3, 3), (-2, 2)], _polished(function, [0.089842, -0.712656]), shift)


@register("goldstein-price")
def goldstein_price(shift: Seed = 0) -> Problem:
    """Two variables; the values span six orders of magnitude."""
    return placed(Compiled(_goldstein_price, 2), cube(-2, 2, 2), [0, -1], shift)


@register("shubert")
def shubert(shift: Seed = 0) -> Problem:
    """Two variables and 760 minima, 18 of them global."""
    function = Compiled(_shubert, 2)
    return placed(function, cube(-10, 10, 2), _polished(function, [-1.425128, -0.800321]), shift)


@register("hartmann")
def hartmann(dim: Literal[3, 6] = 3, shift: Seed = 0) -> Problem:
    """Four Gaussian pits in three or six variables."""
    widths, centres, x = HARTMANN[dim]
    function = Compiled(_hartmann, dim, np.array(widths, float), 1e-4 * np.array(centres))
    return placed(function, cube(0, 1, dim), _polished(function, x), shift)


@register("shekel")
def shekel(pits: Literal[5, 7, 10] = 10, shift: Seed = 0) -> Problem:
    """Narrow pits in a nearly flat plain, in four variables."""
    function = Compiled(_shekel, 4, SHEKEL[:pits])
    return placed(function, cube(0, 10, 4), _polished(function, [4.0] * 4), shift)


@register("ackley")
def ackley(dim: Dimension = 2, shift: Seed = 0, rotation: Seed = 0) -> Problem:
    """A narrow funnel in a rippled plain."""
    return placed(Compiled(_ackley, dim), cube(-32.768, 32.768, dim), np.zeros(dim), shift, rotation)


@register("griewank")
def griewank(dim: Dimension = 2, shift: Seed = 0, rotation: Seed = 0) -> Problem:
    """A wide bowl with fine ripples."""
    return placed(Compiled(_griewank, dim), cube(-600, 600, dim), np.zeros(dim), shift, rotation)


@register("schwefel")
def schwefel(dim: Dimension = 2, shift: Seed = 0) -> Problem:
    """The second-best minima lie far from the best. It is mirrored at the sides, so that it can shift."""
    return placed(Compiled(_schwefel, dim), cube(-500, 500, dim), [SCHWEFEL_MINIMISER] * dim, shift)


@register("rosenbrock")
def rosenbrock(dim: PluralDimension = 2, shift: Seed = 0, rotation: Seed = 0) -> Problem:
    """A long, bent, ill-conditioned valley."""
    return placed(Compiled(_rosenbrock, dim), cube(-5, 10, dim), np.ones(dim), shift, rotation)


@kernel
def _branin(x: Floats) -> float:
    valley = x[1] - 5.1 * (x[0] / (2 * math.pi)) ** 2 + 5 * x[0] / math.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x[0]) + 10)


@kernel
def _camel(x: Floats) -> float:
    return float((4 - 2.1 * x[0] ** 2 + x[0] ** 4 / 3) * x[0] ** 2 + x[0] * x[1] + 4 * (x[1] ** 2 - 1) * x[1] ** 2)


@kernel
def _goldstein_price(x: Floats) -> float:
    total, difference = x[0] + x[1], 2 * x[0] - 3 * x[1]
    first = 1 + (total + 1) ** 2 * (19 - 14 * total + 3 * total**2)
    return float(first * (30 + difference**2 * (18 - 16 * difference + 3 * difference**2)))


@kernel
def _shubert(x: Floats) -> float:
    product = 1.0
    for coordinate in x:
        total = 0.0
        for term in range(1, 6):
            total += term * math.cos((term + 1) * coordinate + term)
        product *= total
    return product


@kernel
def _hartmann(x: Floats, widths: Floats, centres: Floats) -> float:
    total = 0.0
    for pit in range(len(centres)):
        exponent = 0.0
        for axis in range(len(x)):
            exponent += widths[pit, axis] * (x[axis] - centres[pit, axis]) ** 2
        total -= HARTMANN_WEIGHTS[pit] * math.exp(-exponent)
    return total


@allocating_kernel
def _shekel(x: Floats, pits: Floats) -> float:
    total = 0.0
    for pit in pits:
        total -= 1 / (np.sum((x - pit[:4]) ** 2) + pit[4])
    return total


@kernel
def _ackley(x: Floats) -> float:
    squares = waves = 0.0
    for coordinate in x:
        squares += coordinate**2 / len(x)
        waves += (math.cos(2 * math.pi * coordinate) - 1) / len(x)
    return -20 * math.expm1(-0.2 * math.sqrt(squares)) - math.e * math.expm1(waves)


@kernel
def _griewank(x: Floats) -> float:
    bowl, ripple = 1.0, 1.0
    for axis in range(len(x)):
        bowl += x[axis] ** 2 / 4000
        ripple *= math.cos(x[axis] / math.sqrt(axis + 1))
    return bowl - ripple


@kernel
def _schwefel(x: Floats) -> float:
    depth = SCHWEFEL_MINIMISER * math.sin(math.sqrt(SCHWEFEL_MINIMISER))
    total = 0.0
    for coordinate in x:
        mirrored = 500 - abs((coordinate + 500) % 2000 - 1000)
        total += depth - mirrored * math.sin(math.sqrt(abs(mirrored)))
    return total


@kernel
def _rosenbrock(x: Floats) -> float:
    total = 0.0
    for axis in range(len(x) - 1):
        total += 100 * (x[axis + 1] - x[axis] ** 2) ** 2 + (x[axis] - 1) ** 2
    return total
