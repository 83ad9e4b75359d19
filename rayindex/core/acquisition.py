"""What a trial is worth: the logarithm of its expected gain in hypervolume, times the chance that it is feasible.

With one objective the gain is the expected improvement. The logarithms keep their digits and their slopes far out in
the tails (Ament and others, 2023).
"""

import math
from typing import NamedTuple

from rayindex.core.gaussian import Stack, posterior
from rayindex.core.jit import Floats, Integers, kernel, summing_kernel

ROOT_TWO, LOG_ROOT = math.sqrt(2), math.log(2 * math.pi) / 2
TAIL = -20.0  # standard deviations, beyond which the first term of the asymptotic series serves


class Terms(NamedTuple):
    """The stack's processes are the objectives, if there are `levels`, and then the constraints."""

    levels: Floats  # for each objective, the rising values at which boxes end
    stretches: Floats  # the output's own length for each warped one, just below each level
    boxes: Integers  # for each, by objective, the places of its ends among the levels; from 1, with 0 for no end
    limits: Floats  # for each constraint, its warped limit, and 1 if it is an equality
    linear: Floats  # for each linear one, its slopes, its value at the origin, and 1 if it is an equality
    sums: Floats  # scratch, by objective
    gradients: Floats  # scratch, by objective


@kernel
def _log_chance(z: float, is_equality: bool) -> tuple[float, float]:
    """That a standard normal value is below z, or at it; with the derivative."""
    if is_equality:
        return -z * z / 2, -z
    if z < TAIL:
        return -z * z / 2 - LOG_ROOT - math.log(-z), -z - 1 / z
    chance = math.erfc(-z / ROOT_TWO) / 2
    return math.log(chance), math.exp(-z * z / 2 - LOG_ROOT) / chance


@kernel
def _improvement(z: float) -> tuple[float, float, float]:
    """That of a standard normal value on z; and the distribution and the density there."""
    chance, density = math.erfc(-z / ROOT_TWO) / 2, math.exp(-z * z / 2 - LOG_ROOT)
    return max(z * chance + density, 0.0), chance, density


@summing_kernel
def _log_gain(stack: Stack, terms: Terms, point: Floats, gradient: Floats, has_gradient: bool) -> float:
    count, sums = len(terms.levels), terms.sums
    for number in range(count):
        mean, deviation = posterior(stack, number, point, terms.gradients[number], has_gradient)
        z: float = (terms.levels[0, 0] - mean) / deviation
        if count == 1 and z < TAIL:
            for axis in range(len(point)):
                by_z = (z + 2 / z) * (terms.gradients[0, 0, axis] + z * terms.gradients[0, 1, axis])
                gradient[axis] = (by_z + terms.gradients[0, 1, axis]) / deviation
            return math.log(deviation) - z * z / 2 - LOG_ROOT - 2 * math.log(-z)
        # The expected length below each level, and its derivatives by the mean and by the deviation.
        own, before = sums[number], (0.0, 0.0, 0.0)
        for place in range(terms.levels.shape[1]):
            now, stretch = (
                _improvement((terms.levels[number, place] - mean) / deviation),
                terms.stretches[number, place],
            )
            own[0, place + 1] = own[0, place] + stretch * deviation * max(now[0] - before[0], 0.0)
            own[1, place + 1] = own[1, place] - stretch * (now[1] - before[1])
            own[2, place + 1] = own[2, place] + stretch * (now[2] - before[2])
            before = now
    total = 1e-300
    for number in range(count if has_gradient else 1):
        total, by_mean, by_deviation, own = 1e-300, 0.0, 0.0, sums[number]
        for box in terms.boxes:
            others = 1.0
            for other in range(count):
                if other != number:
                    others *= sums[other, 0, box[other, 1]] - sums[other, 0, box[other, 0]]
            low, high = box[number, 0], box[number, 1]
            total += others * (own[0, high] - own[0, low])
            by_mean += others * (own[1, high] - own[1, low])
            by_deviation += others * (own[2, high] - own[2, low])
        for axis in range(len(point)):
            gradient[axis] += (
                by_mean * terms.gradients[number, 0, axis] + by_deviation * terms.gradients[number, 1, axis]
            ) / total
    return math.log(total)


@summing_kernel
def log_worth(stack: Stack, terms: Terms, point: Floats, gradient: Floats, has_gradient: bool) -> float:
    for axis in range(len(point)):
        gradient[axis] = 0.0
    count, slopes = len(terms.levels), terms.gradients[0]
    total = _log_gain(stack, terms, point, gradient, has_gradient) if count else 0.0
    for place in range(len(terms.limits)):
        mean, deviation = posterior(stack, count + place, point, slopes, has_gradient)
        z = (terms.limits[place, 0] - mean) / deviation
        value, rate = _log_chance(z, terms.limits[place, 1] > 0)
        total += value
        for axis in range(len(point)):
            gradient[axis] -= rate * (slopes[0, axis] + z * slopes[1, axis]) / deviation
    for row in terms.linear:
        excess = row[-2]
        for axis in range(len(point)):
            excess += row[axis] * point[axis]
        if excess > 0 or row[-1] > 0:
            total -= excess * excess / 2
            for axis in range(len(point)):
                gradient[axis] -= excess * row[axis]
    return total


@summing_kernel
def log_worths(stack: Stack, terms: Terms, points: Floats, worths: Floats, gradient: Floats) -> None:
    for row in range(len(points)):
        worths[row] = log_worth(stack, terms, points[row], gradient, len(points) < 0)
