"""Kernels of the Gaussian processes: correlations, and posteriors with their gradients."""

import math
from typing import Final, NamedTuple

from rayindex.core.jit import Floats, Integers, kernel, summing_kernel

LEAST_VARIANCE: Final = 1e-13  # of the prior's: less is rounding


# The rows of a kernel's scratch, for one point: its place in lengths, and how fast that changes; its correlations with
# the known points, their slopes, and the same made independent; and a function's rates of change with those two.
SCRATCH_ROWS: Final = 7
SCALED, RATES, VALUES, SLOPES, WHITE, BY_VALUE, BY_WHITE = range(SCRATCH_ROWS)


class Stack(NamedTuple):
    """Several fitted outputs. Those with the same points and settings share a kernel, which is most of the work."""

    # By kernel:
    counts: Integers  # of points
    points: Floats  # in units of the lengths, a row for each axis
    inverse_roots: Floats
    lengths: Floats
    powers: Floats
    scratch: Floats
    # By output:
    kernels: Integers
    weights: Floats
    priors: Floats  # the mean and the standard deviation
    # By axis:
    ratios: Floats  # high over low for a size, and else 1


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
def look_at(stack: Stack, number: int, point: Floats) -> float:
    """Fill one kernel's scratch for a point. Return the share of the prior's deviation that is left there."""
    count, root, scratch = stack.counts[number], stack.inverse_roots[number], stack.scratch[number]
    scaled, rates, values, white = scratch[SCALED], scratch[RATES], scratch[VALUES], scratch[WHITE]
    for axis in range(len(point)):
        value, rate = box_cox(point[axis], stack.ratios[axis], stack.powers[number, axis])
        scaled[axis], rates[axis] = value / stack.lengths[number, axis], rate / stack.lengths[number, axis]
    _matern(stack.points[number], count, scaled, values, scratch[SLOPES])
    explained = 0.0
    for row in range(count):
        own, total = root[row], 0.0
        for column in range(row + 1):
            total += own[column] * values[column]
        white[row] = total
        explained += total * total
        scratch[BY_VALUE, row] = scratch[BY_WHITE, row] = 0.0
    return math.sqrt(max(1 - explained, LEAST_VARIANCE))


@summing_kernel
def mean_of(stack: Stack, output: int) -> float:
    """At the point that its kernel last looked at."""
    number = stack.kernels[output]
    mean, values, weights = stack.priors[output, 0], stack.scratch[number, VALUES], stack.weights[output]
    for row in range(stack.counts[number]):
        mean += values[row] * weights[row]
    return float(mean)


@summing_kernel
def add_rates(stack: Stack, output: int, share: float, by_mean: float, by_deviation: float) -> None:
    """Note how a function changes with one output's moments. `share` is what `look_at` has returned."""
    number = stack.kernels[output]
    scratch, weights = stack.scratch[number], stack.weights[output]
    by_value, by_white, white = scratch[BY_VALUE], scratch[BY_WHITE], scratch[WHITE]
    factor = -by_deviation * stack.priors[output, 1] / share if share * share > 2 * LEAST_VARIANCE else 0.0
    for row in range(stack.counts[number]):
        by_value[row] += by_mean * weights[row]
        by_white[row] += factor * white[row]


@summing_kernel
def add_gradient(stack: Stack, number: int, gradient: Floats) -> None:
    """Add what the rates noted for one kernel come to along each axis, and clear them."""
    count, root, scratch = stack.counts[number], stack.inverse_roots[number], stack.scratch[number]
    by_value, by_white, slopes = scratch[BY_VALUE], scratch[BY_WHITE], scratch[SLOPES]
    for row in range(count):
        own, rate = root[row], by_white[row]
        for column in range(row + 1):
            by_value[column] += own[column] * rate
    for axis in range(len(gradient)):
        own, here, total = stack.points[number, axis], scratch[SCALED, axis], 0.0
        for row in range(count):
            total += by_value[row] * slopes[row] * (here - own[row])
        gradient[axis] -= total * scratch[RATES, axis]
    for row in range(count):
        by_value[row] = by_white[row] = 0.0


@summing_kernel
def posterior(stack: Stack, output: int, point: Floats, gradients: Floats, has_gradients: bool) -> tuple[float, float]:
    """One output's mean and standard deviation, without noise. `gradients` gets a row for each."""
    number = stack.kernels[output]
    share = look_at(stack, number, point)
    for moment in range(2 if has_gradients else 0):
        for axis in range(len(point)):
            gradients[moment, axis] = 0.0
        add_rates(stack, output, share, 1.0 - moment, 1.0 * moment)
        add_gradient(stack, number, gradients[moment])
    return mean_of(stack, output), share * stack.priors[output, 1]
