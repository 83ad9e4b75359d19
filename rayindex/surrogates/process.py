"""A Gaussian process with a Matern 5/2 kernel, on points of the unit cube (Rasmussen and Williams, 2006).

Its mean and variance have closed forms. A length for each axis, a power for each size, a nugget, and the output's warp
are the most probable ones.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from rayindex.core import gaussian
from rayindex.core.gaussian import Stack
from rayindex.core.jit import Floats, direct
from rayindex.surrogates.minimiser import minimise
from rayindex.surrogates.warps import OutputWarps

LENGTH = 0.5  # times the root of the dimension, as distances grow (Hvarfner and others, 2024)
LENGTH_SPREAD = 1.0  # of its logarithm: wide enough to find an axis that hardly matters
POWER, POWER_SPREAD = 0.5, 0.6  # between the logarithm and no change, since sizes act as ratios about as often as not
NUGGETS = 1e-10, 1.0  # of the variance. The least keeps the matrix definite
EXACT_NUGGET, NOISY_NUGGET, NUGGET_SPREAD = 1e-8, 1e-2, 4.0  # so wide that kinks and rounding can pass for noise
CALLS, LEAST_GAIN = 50, 0.02  # of a tuning; a smaller gain in the log posterior changes no prediction


class Settings(NamedTuple):
    lengths: Floats
    powers: Floats
    nugget: float


class Process:
    """Of one output. Its predictions are of the warped output; `warp` takes a limit or a record there."""

    def __init__(self, ratios: Floats, has_limit: bool = False, is_noisy: bool = False, warps: bool = True) -> None:
        """`ratios` holds high over low for each axis that is a size, and 1 for any other."""
        self.ratios, self._is_size = ratios, ratios > 1
        self._has_limit, self._warp_count = has_limit, None if warps else 1
        dimension, nugget = len(ratios), math.log(NOISY_NUGGET if is_noisy else EXACT_NUGGET)
        counts = dimension, dimension, 1
        self._prior = np.repeat([math.log(LENGTH * dimension**0.5), POWER, nugget], counts)
        self._precision = np.repeat([LENGTH_SPREAD, POWER_SPREAD, NUGGET_SPREAD], counts) ** -2.0
        self._bounds = np.repeat([(-5.0, 5.0), (-1.5, 2.0), np.log(NUGGETS)], counts, axis=0).T
        self.settings = _unpacked(self._prior)

    def tune(self, points: Floats, values: Floats) -> Self:
        """Always from the prior, so that the settings depend on these points alone."""
        data, spreads = (np.ascontiguousarray(points), *self._warped(values)), self._precision**-0.5

        def in_spreads(offset: Floats, gradient: Floats) -> float:
            loss, slopes = self.loss(self._prior + spreads * offset, *data)
            np.multiply(slopes, spreads, out=gradient)
            return loss

        low, high = (self._bounds - self._prior) / spreads
        offset = minimise(in_spreads, 0 * spreads, low, high, 1.0, CALLS, LEAST_GAIN)
        self.settings = _unpacked(self._prior + spreads * offset)
        return self

    def fit(self, points: Floats, values: Floats, pending: Floats | None = None) -> Self:
        """At `pending` points the prediction is taken for the value, which only lowers the variance round them."""
        count, known = len(points), np.vstack([points] if pending is None else [points, pending])
        self.scaled = self._scaled(known, self.settings.powers, self.settings.lengths)
        self.inverse_root = _inverse_root(_correlations(self.scaled)[0], self.settings.nugget)
        found = _profile(self.inverse_root[:count, :count], *self._warped(values))
        _, self._chosen, self.mean, self.variance, self.weights = found
        return self

    def predict(self, points: Floats) -> Floats:
        return np.asarray(posteriors(stacked([self]), points)[0, :, 0])

    def moments(self, points: Floats, has_deviation: bool = True) -> tuple[Floats, Floats]:
        """As `posteriors`, but quick for thousands of points."""
        scaled = self._scaled(points, self.settings.powers, self.settings.lengths)
        distances = math.sqrt(5) * cdist(scaled.T, self.scaled.T)
        kernel = (1 + distances + distances**2 / 3) * np.exp(-distances)
        explained = ((kernel @ self.inverse_root.T) ** 2).sum(axis=1) if has_deviation else np.ones(len(points))
        deviations = np.sqrt(self.variance * np.maximum(1 - explained, gaussian.LEAST_VARIANCE))
        return self.mean + kernel[:, : len(self.weights)] @ self.weights, deviations

    def unwarp(self, warped: Floats) -> Floats:
        return self._warps.undone(warped, self._chosen)

    def warp(self, values: Floats) -> Floats:
        return self._warps(values)[0][:, self._chosen]

    def warp_slope(self, value: float) -> float:
        return float(self._warps(np.array([value]))[1][0, self._chosen] / self._warps.unit)

    def stretches(self, levels: Floats) -> Floats:
        """The output's own length for each warped one, just below each of some rising warped levels."""
        warped, slopes = (each[:, self._chosen] for each in self._warps(self._grid))
        return np.asarray(np.interp(np.append(levels[0], (levels[1:] + levels[:-1]) / 2), warped, 1 / slopes))

    def loss(self, packed: Floats, points: Floats, warped: Floats, log_slopes: Floats) -> tuple[float, Floats]:
        """Minus the logarithm of the settings' posterior under the best warp, and its gradient."""
        lengths, powers, nugget = _unpacked(packed)
        correlations, slopes = _correlations(scaled := self._scaled(points, powers, lengths))
        inverse_root = _inverse_root(correlations, nugget)
        loss, _, _, variance, weights = _profile(inverse_root, warped, log_slopes)
        by_entry = inverse_root.T @ inverse_root - np.outer(weights / variance, weights)
        pulls = by_entry * (slopes + slopes.T)
        by_point = scaled @ pulls - scaled * pulls.sum(axis=0)
        rates = (self._scaled(points, powers + 1e-5, lengths) - scaled) / 1e-5 if self._is_size.any() else 0
        parts = -(by_point * scaled).sum(axis=1), (by_point * rates).sum(axis=1), [nugget * by_entry.trace() / 2]
        gradient = np.concatenate(parts)
        off = packed - self._prior
        return loss + float(self._precision @ off**2) / 2, gradient + self._precision * off

    def _warped(self, values: Floats) -> tuple[Floats, Floats]:
        self._warps, self._grid = OutputWarps(values, self._has_limit), np.sort(values)
        warped, slopes = self._warps(values)
        return warped[:, : self._warp_count], np.log(slopes[:, : self._warp_count]).sum(axis=0)

    def _scaled(self, points: Floats, powers: Floats, lengths: Floats) -> Floats:
        arguments = np.ascontiguousarray(points), self.ratios, powers, lengths, np.empty(points.shape[::-1])
        direct(gaussian.scale, *arguments)(*arguments)
        return arguments[-1]


def stacked(processes: Sequence[Process]) -> Stack:
    counts = np.array([len(each.inverse_root) for each in processes])
    count, size, ratios = len(counts), counts.max(), processes[0].ratios
    points, roots, weights = (
        np.zeros((count, len(ratios), size)),
        np.empty((count, size, size)),
        np.zeros((count, size)),
    )
    for number, (each, own) in enumerate(zip(processes, counts.tolist(), strict=True)):
        points[number, :, :own], roots[number, :own, :own] = each.scaled, each.inverse_root
        weights[number, : len(each.weights)] = each.weights
    lengths, powers = (np.array([each.settings[place] for each in processes]) for place in (0, 1))
    priors = np.array([(each.mean, each.variance) for each in processes])
    return Stack(counts, points, roots, weights, lengths, powers, priors, ratios, np.empty((5, max(size, len(ratios)))))


def posteriors(stack: Stack, points: Floats) -> Floats:
    """By process and by point: the mean, and the standard deviation without noise."""
    points, unused = np.ascontiguousarray(points), np.empty((2, points.shape[1]))
    posterior = direct(gaussian.posterior, stack, 0, unused[0], unused, False)
    found = [
        [posterior(stack, number, point, unused, False) for point in points] for number in range(len(stack.counts))
    ]
    return np.reshape(found, (len(stack.counts), len(points), 2))


def with_gradients(stack: Stack, number: int, point: Floats) -> tuple[Floats, Floats]:
    """One process's mean and standard deviation, and a row of slopes for each."""
    arguments = stack, number, np.ascontiguousarray(point), np.empty((2, len(point))), True
    return np.array(direct(gaussian.posterior, *arguments)(*arguments)), arguments[3]


def _unpacked(packed: Floats) -> Settings:
    dimension = len(packed) // 2
    return Settings(np.exp(packed[:dimension]), packed[dimension:-1], math.exp(packed[-1]))


def _correlations(scaled: Floats) -> tuple[Floats, Floats]:
    """The lower triangles of the kernel, and of minus its derivative by half the squared distance."""
    correlations, slopes = np.zeros((2, scaled.shape[1], scaled.shape[1]))
    arguments = scaled, correlations, slopes, np.empty(len(scaled))
    direct(gaussian.correlate, *arguments)(*arguments)
    return correlations, slopes


def _inverse_root(correlations: Floats, nugget: float) -> Floats:
    for factor in (1, 1e2, 1e4, 1e6):  # near copies of a point can leave it indefinite by rounding
        correlations.flat[:: len(correlations) + 1] = 1 + factor * nugget
        root, failure = lapack.dpotrf(correlations.T)
        if not failure:
            return np.asarray(lapack.dtrtri(root, overwrite_c=True)[0].T)
    raise np.linalg.LinAlgError("the correlations are not definite")


def _profile(inverse_root: Floats, warped: Floats, log_slopes: Floats) -> tuple[float, int, float, float, Floats]:
    """The likeliest warp's loss and place, with its mean, variance and weights."""
    ones, white = inverse_root.sum(axis=1), inverse_root @ warped
    means = ones @ white / (ones @ ones)
    white -= ones[:, None] * means
    variances = np.einsum("ij,ij->j", white, white) / len(ones) + 1e-30
    losses = len(ones) / 2 * np.log(variances) - log_slopes
    best = int(losses.argmin())
    loss = losses[best] - np.log(inverse_root.diagonal()).sum()
    return float(loss), best, float(means[best]), float(variances[best]), white[:, best] @ inverse_root
