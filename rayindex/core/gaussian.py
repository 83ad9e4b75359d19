"""Kernels of the Gaussian processes: correlations, and posteriors with their gradients."""

import math
from typing import NamedTuple

from rayindex.core.jit import Floats, Integers, kernel, summing_kernel

LEAST_VARIANCE = 1e-13  # of the prior's: less is rounding


class Stack(NamedTuple):
    """Several fitted processes. Each array's first axis is the process."""

    counts: Integers  # of points
    points: Floats  # in units of the lengths, a row for each axis
    inverse_roots: Floats
    weights: Floats
    lengths: Floats
    powers: Floats
    priors: Floats  # the mean and the variance
    ratios: Floats  # for each axis alone: high over low for a size, and else 1
    scratch: Floats


@kernel
def decay(distance: float) -> float:
    """exp(-distance) to 13 digits, in a form that vector instructions can take."""
    x = -min(distance, 40.0) / 128
    value = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880 + x * (1 / 3628800))))
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * value)))))
    for _ in range(7):
        value *= value
    return value


@kernel
def box_cox(unit: float, ratio: float, power: float) -> tuple[float, float]:
    """A size to a power and back to the unit interval, with the slope there."""
    if ratio <= 1:
        return unit, 1.0
    power = power if abs(power) > 1e-6 else 1e-6
    size, span = max(1 + unit * (ratio - 1), 1e-9), math.expm1(power * math.log(ratio))
    rise = math.expm1(power * math.log(size))
    return rise / span, power * (rise + 1) / size * (ratio - 1) / span


@summing_kernel
def scale(points: Floats, ratios: Floats, powers: Floats, lengths: Floats, scaled: Floats) -> None:
    """`scaled` has a row for each axis."""
    for axis in range(len(ratios)):
        for row in range(len(points)):
            scaled[axis, row] = box_cox(points[row, axis], ratios[axis], powers[axis])[0] / lengths[axis]


@summing_kernel
def _matern(points: Floats, count: int, point: Floats, values: Floats, slopes: Floats) -> None:
    """The 5/2 kernel, and minus its derivative by half the squared distance."""
    for row in range(count):
        values[row] = 0.0
    for axis in range(len(points)):
        own, here = points[axis], point[axis]
        for row in range(count):
            values[row] += (here - own[row]) ** 2
    for row in range(count):
        distance = math.sqrt(5 * values[row])
        falling = decay(distance)
        values[row] = (1 + distance + distance * distance * (1 / 3)) * falling
        slopes[row] = 5 / 3 * (1 + distance) * falling


@summing_kernel
def correlate(scaled: Floats, correlations: Floats, slopes: Floats, point: Floats) -> None:
    """Fill the lower triangles."""
    for row in range(scaled.shape[1]):
        for axis in range(len(scaled)):
            point[axis] = scaled[axis, row]
        _matern(scaled, row + 1, point, correlations[row], slopes[row])


@summing_kernel
def posterior(stack: Stack, number: int, point: Floats, gradients: Floats, has_gradients: bool) -> tuple[float, float]:
    """One process's mean and standard deviation, without noise. `gradients` gets a row for each."""
    count, points, weights, root = (
        stack.counts[number],
        stack.points[number],
        stack.weights[number],
        stack.inverse_roots[number],
    )
    scaled, rates, values, slopes, solved = (
        stack.scratch[0],
        stack.scratch[1],
        stack.scratch[2],
        stack.scratch[3],
        stack.scratch[4],
    )
    for axis in range(len(point)):
        value, rate = box_cox(point[axis], stack.ratios[axis], stack.powers[number, axis])
        scaled[axis], rates[axis] = value / stack.lengths[number, axis], rate / stack.lengths[number, axis]
    _matern(points, count, scaled, values, slopes)
    mean, explained = stack.priors[number, 0], 0.0
    for row in range(count):
        own, white = root[row], 0.0
        for column in range(row + 1):
            white += own[column] * values[column]
        mean += values[row] * weights[row]
        explained += white * white
        solved[row] = 0.0
        for column in range(row + 1 if has_gradients else 0):
            solved[column] += own[column] * white
    deviation = math.sqrt(stack.priors[number, 1] * max(1 - explained, LEAST_VARIANCE))
    by_variance = stack.priors[number, 1] / deviation if 1 - explained > LEAST_VARIANCE else 0.0
    for axis in range(len(point) if has_gradients else 0):
        own, here, of_mean, of_variance = points[axis], scaled[axis], 0.0, 0.0
        for row in range(count):
            pull = slopes[row] * (here - own[row])
            of_mean += pull * weights[row]
            of_variance += pull * solved[row]
        gradients[0, axis], gradients[1, axis] = -of_mean * rates[axis], by_variance * of_variance * rates[axis]
    return mean, deviation
