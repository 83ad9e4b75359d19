"""Fits quadratic models to whatever trials lie near a point, and says in which directions they are blind.

Offsets are in units of the trust radius. The change from the previous model is taken as a random polynomial:
its linear part is nearly free, its quadratic part is penalised by the Frobenius norm, as in Powell's NEWUOA,
and higher terms make far trials count for less. The fit is its mean given the trials. So it needs no
particular number or layout of trials, and uses those that the global search has paid for already.
"""

import math
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers, allocating_kernel, kernel, summing_kernel

LINEAR: Final = 1e5  # prior variance of a gradient entry, that of a curvature being 1
ROUNDING: Final = 1e-14


@summing_kernel
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@kernel
def _covariance(product: float, cubic: float) -> float:
    return product * (LINEAR + product * (1 + cubic * product))


@allocating_kernel
def _select(offsets: Floats, most: int, cubic: float) -> tuple[Integers, Floats]:
    """Pick the most informative trials by a pivoted Cholesky factorisation; return the factor too."""
    count = len(offsets)
    unexplained, noise = np.empty(count), np.empty(count)
    for trial in range(count):
        square = dot(offsets[trial], offsets[trial])
        unexplained[trial] = _covariance(square, cubic)
        noise[trial] = cubic**2 * square**4 + ROUNDING * (unexplained[trial] + 100)
    chosen, columns = np.empty(most, np.int64), np.empty((count, most))
    size = 0
    while size < most:
        pivot, gain = -1, 1.0
        for trial in range(count):
            if unexplained[trial] > gain * noise[trial]:
                pivot, gain = trial, unexplained[trial] / noise[trial]
        if pivot < 0:
            break
        scale = math.sqrt(unexplained[pivot] + noise[pivot])
        unexplained[pivot] = 0.0
        for trial in range(count):
            if unexplained[trial] > 0:
                shared = _covariance(dot(offsets[trial], offsets[pivot]), cubic)
                columns[trial, size] = (shared - dot(columns[trial, :size], columns[pivot, :size])) / scale
                unexplained[trial] -= columns[trial, size] ** 2
        columns[pivot, size] = scale
        chosen[size] = pivot
        size += 1
    return chosen[:size], columns


@kernel
def _whiten(columns: Floats, chosen: Integers, values: Floats) -> None:
    for place in range(len(chosen)):
        row = columns[chosen[place]]
        values[place] = (values[place] - dot(row[:place], values[:place])) / row[place]


@kernel
def change(gradient: Floats, hessian: Floats, step: Floats) -> float:
    """What a model says a step adds to the value."""
    total = 0.0
    for axis in range(len(step)):
        total += step[axis] * (gradient[axis] + dot(hessian[axis], step) / 2)
    return total


@allocating_kernel
def _update(
    offsets: Floats, rises: Floats, chosen: Integers, columns: Floats, gradient: Floats, hessian: Floats
) -> None:
    size, dimension = len(chosen), len(gradient)
    scale = 1e-300
    for trial in chosen:
        scale = max(scale, abs(rises[trial]))
    weights, expected = np.empty(size), np.empty(size)
    for place in range(size):
        weights[place] = rises[chosen[place]] / scale
        expected[place] = change(gradient, hessian, offsets[chosen[place]]) / scale
    _whiten(columns, chosen, weights)
    _whiten(columns, chosen, expected)
    # Keep only as much of the old model as the trials bear out; one wild value would else haunt it for long.
    trust = dot(weights, expected) / dot(expected, expected)
    trust = min(trust, 1.0) if trust > 0 else 0.0
    for place in range(size - 1, -1, -1):
        if trust > 0:
            weights[place] -= trust * expected[place]
        for later in range(place + 1, size):
            weights[place] -= columns[chosen[later], place] * weights[later]
        weights[place] /= columns[chosen[place], place]
    for axis in range(dimension):
        gradient[axis] *= trust
        for other in range(dimension):
            hessian[axis, other] *= trust
        for place in range(size):
            offset = offsets[chosen[place]]
            pull = weights[place] * offset[axis] * scale
            gradient[axis] += LINEAR * pull
            for other in range(dimension):
                hessian[axis, other] += 2 * pull * offset[other]


@allocating_kernel
def fit(
    offsets: Floats, rises: Floats, most: int, cubic: float, gradients: Floats, hessians: Floats
) -> tuple[Integers, Floats]:
    """Update one model for each row of `rises`. Return the trials used, and the gradients' covariance."""
    chosen, columns = _select(offsets, most, cubic)
    for model in range(len(rises)):
        _update(offsets, rises[model], chosen, columns, gradients[model], hessians[model])
    dimension = offsets.shape[1]
    explained = np.empty((dimension, len(chosen)))
    covariance = np.empty((dimension, dimension))
    for axis in range(dimension):
        for place in range(len(chosen)):
            explained[axis, place] = LINEAR * offsets[chosen[place], axis]
        _whiten(columns, chosen, explained[axis])
        for other in range(axis + 1):
            covariance[axis, other] = covariance[other, axis] = LINEAR * (axis == other) - dot(
                explained[axis], explained[other]
            )
    return chosen, covariance
