"""Finds a Gaussian process's most probable settings: a length for each axis, a power for each size, and a nugget.

Under the prior, the axes' lengths share a common part and so do their powers. A few trials thus show how smooth the
whole output is, long before they tell the axes apart.
"""

import math
from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.surrogates.minimiser import minimise

# --- The prior: each setting's likeliest value, and its standard deviations

LENGTH: Final = 0.5  # times the root of the dimension, as distances grow (Hvarfner and others, 2024)
LENGTH_SPREAD: Final = 1.0  # of its logarithm: wide enough to find an axis that hardly matters
COMMON_LENGTH_SPREAD: Final = 1.0  # simulators range from nearly linear to wavy
MINOR_LENGTH: Final = 1.0  # added to its logarithm for the minor axes, which share one length
MINOR_LENGTH_SPREAD: Final = 3.0  # they may matter as much as the others, or not at all
POWER: Final = 0.2  # near the logarithm, since sizes more often act as ratios than not
POWER_SPREAD: Final = 0.4  # one simulator's sizes mostly act alike
COMMON_POWER_SPREAD: Final = 0.7  # so that no change, which is a power of 1, is within one deviation
EXACT_NUGGET: Final = 1e-8  # of the variance, for exact values
NOISY_NUGGET: Final = 1e-2  # of the variance, for noisy ones
NUGGET_SPREAD: Final = 4.0  # of its logarithm: so wide that kinks and rounding can pass for noise

# --- A tuning

MOST_DEVIATIONS: Final = 4.0  # of any part of a length or of a power
NUGGETS: Final = 1e-10, 1.0  # the bounds of the nugget; the least keeps the matrix definite
CALLS: Final = 50  # of the posterior, at most
LATER_CALLS: Final = 25  # from the settings with twice as many major axes
LEAST_GAIN: Final = 0.02  # in the log posterior; a smaller one changes no prediction
MANY_AXES: Final = 21  # from so many on, a few dozen trials fit a length for each axis by chance
MAJOR_AXIS_COST: Final = 0.5  # in the log posterior, for settings of its own
HOPELESS: Final = 15.0  # a loss in the log posterior that still fewer major axes do not win back


class Hyperparameters(NamedTuple):
    lengths: Floats
    powers: Floats
    nugget: float


# Minus the log likelihood, and its gradient by the lengths' logarithms, the powers and the nugget's logarithm.
Misfit = Callable[[Hyperparameters], tuple[float, Floats]]


class Prior:
    """The settings as a function of standard normal parts.

    These are each axis's own part of its length, the same of its power, and then the four of `COMMON`. Only the
    `major` axes have parts of their own.
    """

    COMMON: Final = ("major length", "minor length", "power", "nugget")

    def __init__(self, dimension: int, is_noisy: bool, major: Integers | None = None) -> None:
        self.major = np.arange(dimension) if major is None else major
        self._is_major = is_major = np.isin(np.arange(dimension), self.major)
        self._nugget = math.log(NOISY_NUGGET if is_noisy else EXACT_NUGGET)
        self._lengths = np.log(LENGTH * np.where(is_major, len(self.major), dimension) ** 0.5)
        self._lengths[~is_major] += MINOR_LENGTH
        self.high: Floats = np.where(np.r_[is_major, is_major, [True] * len(self.COMMON)], MOST_DEVIATIONS, 0.0)
        self.low = -self.high
        self.low[-1], self.high[-1] = (np.log(NUGGETS) - self._nugget) / NUGGET_SPREAD

    def settings(self, parts: Floats) -> Hyperparameters:
        count = len(self._lengths)
        own_lengths, own_powers = parts[:count], parts[count : 2 * count]
        major, minor, power, nugget = parts[-len(self.COMMON) :].tolist()
        common = np.where(self._is_major, COMMON_LENGTH_SPREAD * major, MINOR_LENGTH_SPREAD * minor)
        return Hyperparameters(
            np.exp(self._lengths + common + LENGTH_SPREAD * own_lengths),
            POWER + COMMON_POWER_SPREAD * power + POWER_SPREAD * own_powers,
            math.exp(self._nugget + NUGGET_SPREAD * nugget),
        )

    def loss(self, misfit: Misfit, parts: Floats) -> tuple[float, Floats]:
        """Minus the log posterior, and its gradient."""
        value, slopes = misfit(self.settings(parts))
        by_length, by_power = np.split(slopes[:-1], 2)
        by_common = [
            COMMON_LENGTH_SPREAD * by_length[self._is_major].sum(),
            MINOR_LENGTH_SPREAD * by_length[~self._is_major].sum(),
            COMMON_POWER_SPREAD * by_power.sum(),
            NUGGET_SPREAD * slopes[-1],
        ]
        gradient = np.concatenate([LENGTH_SPREAD * by_length, POWER_SPREAD * by_power, by_common])
        return value + float(parts @ parts) / 2, gradient + parts

    def most_probable(self, misfit: Misfit, start: Floats, calls: int) -> tuple[Floats, float]:
        """The parts, and their loss."""
        losses = [math.inf]

        def loss(parts: Floats, gradient: Floats) -> float:
            value, gradient[:] = self.loss(misfit, parts)
            losses.append(value)
            return value

        parts = minimise(loss, start.clip(self.low, self.high), self.low, self.high, 1.0, calls, LEAST_GAIN)
        return parts, min(losses)


def untuned(dimension: int, is_noisy: bool) -> Hyperparameters:
    prior = Prior(dimension, is_noisy)
    return prior.settings(np.zeros(len(prior.low)))


def tuned(misfit: Misfit, dimension: int, is_noisy: bool) -> Hyperparameters:
    """Always from the prior, so that the settings depend on the trials alone.

    Among many axes it looks for the few that matter, by halving them for as long as that may explain the trials better.
    """
    prior = Prior(dimension, is_noisy)
    parts, loss = prior.most_probable(misfit, np.zeros(len(prior.low)), CALLS)
    best, least = prior.settings(parts), loss + MAJOR_AXIS_COST * dimension
    while dimension >= MANY_AXES and len(prior.major) > 1 and loss < least + HOPELESS:
        count = len(prior.major) // 2 if len(prior.major) > 4 else len(prior.major) - 1
        shortest = prior.settings(parts).lengths[prior.major].argsort(kind="stable")[:count]
        prior = Prior(dimension, is_noisy, prior.major[shortest])
        parts, loss = prior.most_probable(misfit, parts, LATER_CALLS)
        # Among so many ways to choose the axes, some fit well by chance.
        total = loss + MAJOR_AXIS_COST * count + math.log(math.comb(dimension, count))
        if total < least:
            best, least = prior.settings(parts), total
    return best
