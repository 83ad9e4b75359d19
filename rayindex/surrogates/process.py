"""A Gaussian process with a Matern 5/2 kernel, on points of the unit cube (Rasmussen and Williams, 2006).

Its mean and variance have closed forms, and the output's warp is the likeliest one. `tuning.py` finds the rest.
"""

import copy
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from rayindex.core import gaussian
from rayindex.core.gaussian import Stack
from rayindex.core.jit import Floats, direct
from rayindex.surrogates.tuning import Hyperparameters, tuned, untuned
from rayindex.surrogates.warps import OutputWarps, is_at_floor

Settings = Hyperparameters  # as a pickled model of an earlier release names them


class Process:
    """Of one output. Its predictions are of the warped output; `warp` takes a limit or a record there."""

    def __init__(self, ratios: Floats, has_limit: bool = False, is_noisy: bool = False, warps: bool = True) -> None:
        """`ratios` holds high over low for each axis that is a size, and 1 for any other."""
        self.ratios, self._is_size = ratios, ratios > 1
        self._has_limit, self._warp_count = has_limit, None if warps else 1
        self._is_noisy = is_noisy
        self.settings = untuned(len(ratios), is_noisy)

    def tune(self, points: Floats, values: Floats) -> Self:
        misfit = functools.partial(self.misfit, np.ascontiguousarray(points), *self._warped(values))
        self.settings = tuned(misfit, len(self.ratios), self._is_noisy)
        return self

    def fit(self, points: Floats, values: Floats, pending: Floats | None = None) -> Self:
        """At `pending` points the prediction is taken for the value, which only lowers the variance round them."""
        known = np.vstack([points] if pending is None else [points, pending])
        self.scaled = self._scaled(known, self.settings.powers, self.settings.lengths)
        self.inverse_root = _inverse_root(_correlations(self.scaled)[0], self.settings.nugget)
        return self._take(values)

    def sharing(self, values: Floats) -> Self:
        """A process of another output at the same points. It shares this one's settings, and so most of its work."""
        return copy.copy(self)._take(values)

    def pending_outcomes(self, points: Floats, draws: Floats) -> Floats:
        """Warped values at the last of the points that it was fitted with, for each column of standard normal draws."""
        root = self.inverse_root[-len(points) :, -len(points) :]
        offsets: Floats = self.variance**0.5 * lapack.dtrtrs(root, draws, lower=True)[0]
        return self.predict(points)[:, None] + offsets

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

    def misfit(
        self, points: Floats, warped: Floats, log_slopes: Floats, settings: Hyperparameters
    ) -> tuple[float, Floats]:
        """Under the best warp; see `tuning.Misfit`."""
        lengths, powers, nugget = settings
        scaled = self._scaled(points, powers, lengths)
        correlations, slopes = _correlations(scaled)
        inverse_root = _inverse_root(correlations, nugget)
        found = _profile(inverse_root, warped, log_slopes)
        by_entry = inverse_root.T @ inverse_root - np.outer(found.weights / found.variance, found.weights)
        pulls = by_entry * (slopes + slopes.T)
        by_point = scaled @ pulls - scaled * pulls.sum(axis=0)
        rates = (self._scaled(points, powers + 1e-5, lengths) - scaled) / 1e-5 if self._is_size.any() else 0
        parts = -(by_point * scaled).sum(axis=1), (by_point * rates).sum(axis=1), [nugget * by_entry.trace() / 2]
        return found.loss, np.concatenate(parts)

    def log_likelihood(self, points: Floats, values: Floats) -> float:
        """The density of some values in their own units, under the settings and the best warp."""
        loss, _ = self.misfit(np.ascontiguousarray(points), *self._warped(values), self.settings)
        return -loss - len(values) * (math.log(self._warps.unit) + math.log(2 * math.pi * math.e) / 2)

    def surprises(self) -> Floats:
        """How many standard deviations each value lies above what the others predict."""
        return np.asarray(self.weights / np.sqrt(self.variance * (self.inverse_root**2).sum(axis=0)))

    def _take(self, values: Floats) -> Self:
        found = _profile(self.inverse_root[: len(values), : len(values)], *self._warped(values))
        self._chosen, self.mean, self.variance, self.weights = found.warp, found.mean, found.variance, found.weights
        return self

    def _warped(self, values: Floats) -> tuple[Floats, Floats]:
        self._warps, self._grid = OutputWarps(values, self._has_limit), np.sort(values)
        warped, slopes = self._warps(values)
        # Equal values at an end are likeliest under the warp that is steepest there, however badly it suits the rest.
        is_free = ~(is_at_floor(values) | is_at_floor(-values))
        log_slopes = np.log(slopes[is_free] if is_free.any() else slopes)[:, : self._warp_count]
        return warped[:, : self._warp_count], len(values) * log_slopes.mean(axis=0)

    def _scaled(self, points: Floats, powers: Floats, lengths: Floats) -> Floats:
        arguments = np.ascontiguousarray(points), self.ratios, powers, lengths, np.empty(points.shape[::-1])
        direct(gaussian.scale, *arguments)(*arguments)
        return arguments[-1]


def stacked(processes: Sequence[Process]) -> Stack:
    owners = list({id(each.inverse_root): each for each in processes}.values())
    numbers = {id(each.inverse_root): number for number, each in enumerate(owners)}
    counts, ratios = np.array([len(each.inverse_root) for each in owners]), processes[0].ratios
    size = counts.max()
    points, roots = np.zeros((len(owners), len(ratios), size)), np.empty((len(owners), size, size))
    for number, (each, count) in enumerate(zip(owners, counts.tolist(), strict=True)):
        points[number, :, :count], roots[number, :count, :count] = each.scaled, each.inverse_root
    weights = np.zeros((len(processes), size))
    for row, each in zip(weights, processes, strict=True):
        row[: len(each.weights)] = each.weights
    return Stack(
        counts=counts,
        points=points,
        inverse_roots=roots,
        lengths=np.array([each.settings.lengths for each in owners]),
        powers=np.array([each.settings.powers for each in owners]),
        scratch=np.empty((len(owners), gaussian.SCRATCH_ROWS, max(size, len(ratios)))),
        kernels=np.array([numbers[id(each.inverse_root)] for each in processes]),
        weights=weights,
        priors=np.array([(each.mean, each.variance**0.5) for each in processes]),
        ratios=ratios,
    )


def posteriors(stack: Stack, points: Floats) -> Floats:
    """By output and by point: the mean, and the standard deviation without noise."""
    points, unused, count = np.ascontiguousarray(points), np.empty((2, points.shape[1])), len(stack.kernels)
    posterior = direct(gaussian.posterior, stack, 0, unused[0], unused, False)
    found = [[posterior(stack, output, point, unused, False) for point in points] for output in range(count)]
    return np.reshape(found, (count, len(points), 2))


def with_gradients(stack: Stack, number: int, point: Floats) -> tuple[Floats, Floats]:
    """One process's mean and standard deviation, and a row of slopes for each."""
    arguments = stack, number, np.ascontiguousarray(point), np.empty((2, len(point))), True
    return np.array(direct(gaussian.posterior, *arguments)(*arguments)), arguments[3]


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


class _Profile(NamedTuple):
    """The fit under the likeliest warp."""

    loss: float
    warp: int  # its place among the candidates
    mean: float
    variance: float
    weights: Floats


def _profile(inverse_root: Floats, warped: Floats, log_slopes: Floats) -> _Profile:
    ones, white = inverse_root.sum(axis=1), inverse_root @ warped
    means = ones @ white / (ones @ ones)
    white -= ones[:, None] * means
    variances = np.einsum("ij,ij->j", white, white) / len(ones) + 1e-30
    losses = len(ones) / 2 * np.log(variances) - log_slopes
    best = int(losses.argmin())
    loss = losses[best] - np.log(inverse_root.diagonal()).sum()
    return _Profile(float(loss), best, float(means[best]), float(variances[best]), white[:, best] @ inverse_root)
