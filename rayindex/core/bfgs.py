"""BFGS between bounds, a step at a time, for functions so cheap that a library's own work would outweigh them."""

import math
from typing import Final, NamedTuple

from rayindex.core.jit import Floats, summing_kernel

SUFFICIENT: Final = 1e-4  # of the slope's promise: Armijo's rule
MOST_GROWTH: Final = 4.0  # of a step's length from one to the next


class State(NamedTuple):
    trial: Floats  # to be evaluated next
    best: Floats
    gradient: Floats  # at the best
    step: Floats
    low: Floats
    high: Floats
    scratch: Floats
    inverse: Floats  # of the Hessian
    numbers: Floats  # the best value, the longest step allowed, and how many updates there have been


@summing_kernel
def advance(state: State, value: float, gradient: Floats) -> float:
    """Take the trial's value and gradient, and set the next trial. Return what that promises to gain."""
    trial, best, known, step, inverse, size = (
        state.trial,
        state.best,
        state.gradient,
        state.step,
        state.inverse,
        len(gradient),
    )
    slope = length = 0.0
    for axis in range(size):
        step[axis] = trial[axis] - best[axis]
        slope += known[axis] * step[axis]
        length = max(length, abs(step[axis]))
    if not value <= state.numbers[0] + SUFFICIENT * slope:
        share = (
            min(max(-slope / (2 * (value - state.numbers[0] - slope) + 1e-300), 0.1), 0.5) if value < math.inf else 0.1
        )
        for axis in range(size):
            trial[axis] = best[axis] + share * step[axis]
        return -share * slope
    if length:
        _update(state, gradient)
        state.numbers[1] = MOST_GROWTH * max(length, state.numbers[1] / 16)
    state.numbers[0], is_free = value, state.scratch
    for axis in range(size):
        best[axis], known[axis] = trial[axis], gradient[axis]
        is_free[axis] = (best[axis] > state.low[axis] or known[axis] < 0) and (
            best[axis] < state.high[axis] or known[axis] > 0
        )
    length = 1e-300
    for axis in range(size):
        total = 0.0
        for other in range(size):
            total -= inverse[axis, other] * known[other] * is_free[other]
        step[axis] = total * is_free[axis]
        length = max(length, abs(step[axis]))
    share = state.numbers[1] / length if length > state.numbers[1] or not state.numbers[2] else 1.0
    # The bounds may turn a long step uphill, but not one that is short enough.
    for _ in range(12):
        slope = 0.0
        for axis in range(size):
            trial[axis] = min(max(best[axis] + share * step[axis], state.low[axis]), state.high[axis])
            slope += known[axis] * (trial[axis] - best[axis])
        if slope < 0:
            break
        share /= 4
    return -slope


@summing_kernel
def _update(state: State, gradient: Floats) -> None:
    step, inverse, change, size = state.step, state.inverse, state.gradient, len(gradient)
    bend = square = 0.0
    for axis in range(size):
        change[axis] = (gradient[axis] - change[axis]) * (step[axis] != 0)
        bend += change[axis] * step[axis]
        square += change[axis] ** 2
    if not bend > 1e-12 * math.sqrt(square) * state.numbers[1]:
        for axis in range(size):
            for other in range(size):
                inverse[axis, other] *= 2  # it curves downwards, so go further
        return
    pulled, weight = state.scratch, 0.0
    for axis in range(size):
        if not state.numbers[2]:
            inverse[axis, axis] = bend / square
        pulled[axis] = 0.0
        for other in range(size):
            pulled[axis] += inverse[axis, other] * change[other]
        weight += pulled[axis] * change[axis]
    state.numbers[2] += 1
    for axis in range(size):
        for other in range(size):
            both = step[axis] * pulled[other] + pulled[axis] * step[other]
            inverse[axis, other] += ((1 + weight / bend) * step[axis] * step[other] - both) / bend
