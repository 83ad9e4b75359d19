"""Minimises a cheap smooth function in a box."""

import math
from collections.abc import Callable
from typing import Final

import numpy as np

from rayindex.core import bfgs
from rayindex.core.jit import Floats, direct

SMALL_STEPS: Final = 3  # in a row, that end it: one may only be a short step across a narrow valley


def minimise(
    function: Callable[[Floats, Floats], float],
    start: Floats,
    low: Floats,
    high: Floats,
    first_step: float,
    calls: int,
    tolerance: float,
) -> Floats:
    """`function` fills its second argument with the gradient. It ends when a step promises less than `tolerance`."""
    gradient, size = np.zeros(len(start)), len(start)
    vectors = np.array([start, start, gradient, gradient, low, high, gradient])
    state = bfgs.State(*vectors, np.eye(size), np.array([math.inf, first_step, 0]))  # type: ignore[call-arg]
    advance, small = direct(bfgs.advance, state, 0.0, gradient), 0
    for _ in range(calls):
        small = 0 if advance(state, function(state.trial, gradient), gradient) > tolerance else small + 1
        if small == SMALL_STEPS:
            break
    return state.best
