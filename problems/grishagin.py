"""Grishagin's class (1978) of a hundred two-variable functions."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Final

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize

from rayindex.core.jit import Floats, allocating_kernel
from rayindex.problem.problem import Optimum, Problem
from rayindex.problems.functions import Compiled, Number, cube
from rayindex.problems.registry import register

# The generator's state before each tenth function.
STATES: Final = (
    0x07597B4AB578,
    0x0E9309F58597,
    0x180E1B30B3A4,
    0x0582A39C4024,
    0x14D5B0DB8C43,
    0x08CA05B81DFA,
    0x13B583EF2804,
    0x0FFA08B139DF,
    0x1CE8FCF9EA8D,
    0x13BDD8F81B40,
)
TERMS: Final = 7
DRAWS: Final = 4 * TERMS**2


@register("grishagin")
def grishagin(number: Number = 1) -> Problem:
    """Minus the length of two random trigonometric sums on the unit square."""
    objective = _objective(number)
    x = np.array(_minimiser(number))
    return Problem(objective, cube(0, 1, 2), optimum=Optimum(x, objective(x)))


def _draws(state: int) -> Iterator[float]:
    low_bits = 2**36 - 1
    while True:
        state ^= (state << 7) % 2**45
        total = (state & low_bits) + (state >> 27)
        low = ((total & low_bits) + (total >> 36)) & low_bits
        state = state & ~low_bits | low
        yield low / 2**36


def _objective(number: int) -> Compiled:
    decade, place = divmod(number - 1, 10)
    draws = np.array(list(islice(_draws(STATES[decade]), DRAWS * place, DRAWS * (place + 1))))
    return Compiled(_grishagin, 2, (2 * draws - 1).reshape(2, TERMS, TERMS, 2))


@cache
def _minimiser(number: int) -> tuple[float, ...]:
    objective = _objective(number)
    ticks = np.linspace(0, 1, 81)
    grid = np.array([[objective((first, second)) for second in ticks] for first in ticks])
    # The grid can misjudge which of two nearly equal pits is deeper.
    pits = np.argwhere((grid == minimum_filter(grid, 3)) & (grid < 0.9 * grid.min()))
    polished = [
        minimize(objective, ticks[pit], method="L-BFGS-B", jac="3-point", bounds=cube(0, 1, 2), tol=1e-15)
        for pit in pits
    ]
    return tuple(min(polished, key=lambda result: result.fun).x)


@allocating_kernel
def _grishagin(x: Floats, coefficients: Floats) -> float:
    """The coefficients are indexed by sine or cosine, the second axis's term, the first's, and the sum."""
    waves = np.empty((2, 2, TERMS))
    for axis in range(2):
        for term in range(TERMS):
            waves[0, axis, term] = math.sin(math.pi * (term + 1) * x[axis])
            waves[1, axis, term] = math.cos(math.pi * (term + 1) * x[axis])
    first = second = 0.0
    for row in range(TERMS):
        for column in range(TERMS):
            sines = waves[0, 0, column] * waves[0, 1, row]
            cosines = waves[1, 0, column] * waves[1, 1, row]
            first += coefficients[0, row, column, 0] * sines + coefficients[1, row, column, 0] * cosines
            second += coefficients[0, row, column, 1] * sines - coefficients[1, row, column, 1] * cosines
    return -math.hypot(first, second)
