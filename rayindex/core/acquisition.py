"""What a trial is worth: the logarithm of its expected gain in hypervolume, times the chance that it is feasible.

With one objective the gain is the expected improvement. It is averaged over some outcomes of the pending trials, each
with a record of its own, so that it is what this trial adds to theirs (Snoek and others, 2012). The logarithms keep
their digits and their slopes far out in the tails (Ament and others, 2023).
"""

import math
from typing import Final, NamedTuple

from rayindex.core.gaussian import BY_WHITE, WHITE, Stack, add_gradient, add_rates, look_at, mean_of
from rayindex.core.jit import Floats, Integers, kernel, summing_kernel

ROOT_TWO: Final = math.sqrt(2)
LOG_ROOT: Final = math.log(2 * math.pi) / 2
TAIL: Final = -20.0  # standard deviations, beyond which the first term of the asymptotic series serves
SURE: Final = 8.0  # standard deviations, beyond which a chance is 1 to the last digit
MEAN, BY_MEAN, BY_DEVIATION = range(3)  # the rows of an output's scratch


class Terms(NamedTuple):
    """The stack's outputs are the objectives, if there are `levels`, and then the constraints."""

    levels: Floats  # for one objective, the record in each outcome; for several, the rising values at which boxes end
    stretches: Floats  # the output's own length for each warped one, just below each level
    boxes: Integers  # for each, by objective, the places of its ends among the levels; from 1, with 0 for no end
    limits: Floats  # for each constraint, its warped limit, and 1 if it is an equality
    linear: Floats  # for each linear one, its slopes, its value at the origin, and 1 if it is an equality
    draws: Floats  # by output, pending trial and outcome: standard normal values. These trials are a kernel's last
    doubts: Floats  # by output, a factor on its standard deviation
    sums: Floats  # scratch, by objective
    outputs: Floats  # scratch, by output and outcome
    shares: Floats  # scratch, by kernel
    logs: Floats  # scratch, by outcome


@kernel
def _log_chance(z: float, is_equality: bool) -> tuple[float, float]:
    """That a standard normal value is below z, or at it; with the derivative."""
    if is_equality:
        return -z * z / 2, -z
    if z > SURE:
        return 0.0, 0.0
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
def _add_improvement(terms: Terms, deviation: float) -> None:
    own = terms.outputs[0]
    for outcome in range(len(terms.logs)):
        z = (terms.levels[0, outcome] - own[MEAN, outcome]) / deviation
        if z < TAIL:
            value, rate = -z * z / 2 - LOG_ROOT - 2 * math.log(-z), -z - 2 / z
        else:
            gain, chance, _ = _improvement(z)
            value, rate = math.log(gain), chance / gain
        terms.logs[outcome] += math.log(deviation) + value
        own[BY_MEAN, outcome], own[BY_DEVIATION, outcome] = -rate / deviation, (1 - z * rate) / deviation


@summing_kernel
def _sum_lengths(terms: Terms, number: int, deviation: float) -> None:
    """One objective's expected length below each level, and its derivatives by the mean and by the deviation."""
    own, mean, before = terms.sums[number], terms.outputs[number, MEAN, 0], (0.0, 0.0, 0.0)
    for place in range(terms.levels.shape[1]):
        now, stretch = _improvement((terms.levels[number, place] - mean) / deviation), terms.stretches[number, place]
        own[0, place + 1] = own[0, place] + stretch * deviation * max(now[0] - before[0], 0.0)
        own[1, place + 1] = own[1, place] - stretch * (now[1] - before[1])
        own[2, place + 1] = own[2, place] + stretch * (now[2] - before[2])
        before = now


@summing_kernel
def _add_volume(terms: Terms, has_gradient: bool) -> None:
    """A front has one outcome, in which the pending trials give what is predicted."""
    count, sums, outputs, total = len(terms.levels), terms.sums, terms.outputs, 1e-300
    for number in range(count):
        outputs[number, BY_MEAN, 0] = outputs[number, BY_DEVIATION, 0] = 0.0
    for box in terms.boxes:
        volume = 1.0
        for number in range(count):
            volume *= sums[number, 0, box[number, 1]] - sums[number, 0, box[number, 0]]
        total += volume
        for number in range(count if has_gradient and volume > 0 else 0):
            own, low, high = sums[number], box[number, 0], box[number, 1]
            others = volume / (own[0, high] - own[0, low])
            outputs[number, BY_MEAN, 0] += others * (own[1, high] - own[1, low])
            outputs[number, BY_DEVIATION, 0] += others * (own[2, high] - own[2, low])
    for number in range(count):
        outputs[number, BY_MEAN, 0] /= total
        outputs[number, BY_DEVIATION, 0] /= total
    terms.logs[0] += math.log(total)


@summing_kernel
def _add_chance(terms: Terms, output: int, deviation: float) -> None:
    own, limit = terms.outputs[output], terms.limits[output - len(terms.levels)]
    for outcome in range(len(terms.logs)):
        z = (limit[0] - own[MEAN, outcome]) / deviation
        value, rate = _log_chance(z, limit[1] > 0)
        terms.logs[outcome] += value
        own[BY_MEAN, outcome], own[BY_DEVIATION, outcome] = -rate / deviation, -z * rate / deviation


@summing_kernel
def _set_means(stack: Stack, terms: Terms, output: int) -> None:
    """As each outcome of the pending trials would leave it."""
    number, draws, means = stack.kernels[output], terms.draws[output], terms.outputs[output, MEAN]
    mean, first = mean_of(stack, output), stack.counts[number] - len(draws)
    for outcome in range(len(means)):
        means[outcome] = mean
    for pending in range(len(draws)):
        factor = stack.priors[output, 1] * stack.scratch[number, WHITE, first + pending]
        for outcome in range(len(means)):
            means[outcome] += factor * draws[pending, outcome]


@summing_kernel
def _note_rates(stack: Stack, terms: Terms, output: int) -> None:
    """By now `logs` holds each outcome's share of the worth."""
    number, draws, own = stack.kernels[output], terms.draws[output], terms.outputs[output]
    by_mean = by_deviation = 0.0
    for outcome in range(len(terms.logs)):
        own[BY_MEAN, outcome] *= terms.logs[outcome]
        by_mean += own[BY_MEAN, outcome]
        by_deviation += own[BY_DEVIATION, outcome] * terms.logs[outcome]
    if by_mean == 0 and by_deviation == 0:
        return
    add_rates(stack, output, terms.shares[number], by_mean, by_deviation * terms.doubts[output])
    first = stack.counts[number] - len(draws)
    for pending in range(len(draws)):
        rate = 0.0
        for outcome in range(len(terms.logs)):
            rate += own[BY_MEAN, outcome] * draws[pending, outcome]
        stack.scratch[number, BY_WHITE, first + pending] += stack.priors[output, 1] * rate


@summing_kernel
def _average(logs: Floats) -> float:
    """Return the logarithm of the mean, and leave each one's share of it in its place."""
    highest, total = logs[0], 0.0
    for each in logs:
        highest = max(highest, each)
    for outcome in range(len(logs)):
        logs[outcome] = math.exp(logs[outcome] - highest)
        total += logs[outcome]
    for outcome in range(len(logs)):
        logs[outcome] /= total
    return float(highest + math.log(total / len(logs)))


@summing_kernel
def _linear_penalty(linear: Floats, point: Floats, gradient: Floats) -> float:
    total = 0.0
    for row in linear:
        excess = row[-2]
        for axis in range(len(point)):
            excess += row[axis] * point[axis]
        if excess > 0 or row[-1] > 0:
            total += excess * excess / 2
            for axis in range(len(point)):
                gradient[axis] -= excess * row[axis]
    return total


@summing_kernel
def log_worth(stack: Stack, terms: Terms, point: Floats, gradient: Floats, has_gradient: bool) -> float:
    count = len(terms.levels)
    for number in range(len(stack.counts)):
        terms.shares[number] = look_at(stack, number, point)
    for outcome in range(len(terms.logs)):
        terms.logs[outcome] = 0.0
    for output in range(len(stack.kernels)):
        _set_means(stack, terms, output)
        deviation = terms.doubts[output] * stack.priors[output, 1] * terms.shares[stack.kernels[output]]
        if output >= count:
            _add_chance(terms, output, deviation)
        elif count == 1:
            _add_improvement(terms, deviation)
        else:
            _sum_lengths(terms, output, deviation)
    if count > 1:
        _add_volume(terms, has_gradient)
    total = _average(terms.logs)
    for axis in range(len(point)):
        gradient[axis] = 0.0
    if has_gradient:
        for output in range(len(stack.kernels)):
            _note_rates(stack, terms, output)
        for number in range(len(stack.counts)):
            add_gradient(stack, number, gradient)
    return total - _linear_penalty(terms.linear, point, gradient)


@summing_kernel
def log_worths(stack: Stack, terms: Terms, points: Floats, worths: Floats, gradient: Floats) -> None:
    for row in range(len(points)):
        worths[row] = log_worth(stack, terms, points[row], gradient, len(points) < 0)
