"""Gaussian processes in their output's own units, with the errors that they make on trials like the point in question.

A search crowds its trials round the best design, so they say little of the rest of the box. A second process therefore
sees only the trials that are well apart, and whole regions are left out to find the errors far from any trial.
"""

from typing import Final, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rayindex.core.jit import Floats
from rayindex.surrogates.process import Process

FOLDS: Final = 5  # of the cross-validation
REGIONS: Final = 6  # that are left out in turn, each round one of the trials that are furthest apart
Z: Final = 1.645  # errors to each side of a 90% interval
LIKE_TRIALS: Final = 25  # left-out ones that judge one point: enough for a 90% quantile, and still like it
ERROR_WEIGHT: Final = 0.5  # of the expected error beside the distance, in their likeness: errors span more decades
LEAST_SCALE: Final = 0.5  # left-out trials lie where the search went, and so may flatter the model
REACH: Final = 3  # ranges of the values, beyond them, that a prediction may go; a warp's tail would go anywhere
BEYOND: Final = 0.02  # of that range; so little past it is within what the nearest trials show

# Of the usual distance from a point of the box to a trial.
APART: Final = 0.25  # nearer trials are a crowd, whose kinks and rounding would set the second process's lengths
FAR: Final = 0.5  # from there on, both processes count alike

# Parts of the variance. benchmarks/claims.py holds the intervals to 90% with them.
DISAGREEMENT: Final = 0.5  # of the square of the two processes' difference
PLAIN_MISSES: Final = 0.15  # of the square of the misses as they are: a warp can make a far point look sure
# A search goes where it expects good values, so the box varies more than its trials do. An error as large as the
# baseline's is widened by this share, and a smaller one in proportion.
WIDENING: Final = 0.5


class Estimates(NamedTuple):
    means: Floats
    errors: Floats


class LeftOut(NamedTuple):
    """An entry for each trial, from a process that has not seen it."""

    misses: Floats
    errors: Floats  # that the process expected
    distances: Floats  # to the nearest trial that it has seen


class Calibrated:
    def __init__(self, ratios: Floats, is_noisy: bool) -> None:
        self._ratios, self._is_noisy = ratios, is_noisy

    def fit(self, points: Floats, values: Floats, box: Floats) -> Self:
        """Each of the points is the furthest from those before it. `box` has others, spread evenly over the box."""
        self._points, self._values, self._tree = points, values, KDTree(points)
        self._limits = values.min() - REACH * np.ptp(values), values.max() + REACH * np.ptp(values)
        self._usual_distance = float(np.median(self._tree.query(box)[0])) + 1e-12
        self.whole = self._process(np.ones(len(values), bool))
        self._sparse = self._sparse_process()
        # Of its own prior deviation, how much the surer process has left at a usual point of the box.
        self.ignorance = min(
            float(np.median(each.moments(box)[1])) / each.variance**0.5 for each in (self.whole, self._sparse)
        )
        self.parts, self._folds = self._left_out(np.arange(len(values)) % FOLDS)
        regions = self._left_out(KDTree(points[:REGIONS]).query(points)[1])[1]
        self._all = LeftOut(*np.hstack([self._folds, regions]))

        # A trial in a crowd is easy to predict, and stands for little of the box.
        weights = self._tree.query(points, [min(len(points), FOLDS)])[0][:, 0] ** 2 + 1e-300
        self.spread = float(np.sqrt(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)))
        # A few wild values must not make every error look small.
        low, self._median, high = np.quantile(values, [0.16, 0.5, 0.84], weights=weights, method="inverted_cdf")
        self.usual_spread = min(float(high - low) / 2 or self.spread, self.spread)
        self.error = float(np.sqrt(np.average(self._folds.misses**2, weights=weights)))
        return self

    def predict(self, points: Floats, process: Process | None = None) -> Floats:
        process = process or self.whole
        return np.asarray(process.unwarp(process.moments(points, has_deviation=False)[0]).clip(*self._limits))

    def with_errors(self, points: Floats) -> Estimates:
        """Under noise, they are those of the mean."""
        distances = self._tree.query(points)[0]
        farness = np.minimum(distances / (FAR * self._usual_distance), 1) ** 2
        whole, sparse = (self._uncalibrated(each, points, not self._is_noisy) for each in (self.whole, self._sparse))
        share = farness / 2
        variances = (1 - share) * whole.errors**2 + share * sparse.errors**2
        means = (1 - share) * whole.means + share * sparse.means

        ratios = _like(_unlikeness(whole.errors, self._folds.errors), self._folds.misses / self._folds.errors)
        variances *= np.maximum(ratios, LEAST_SCALE) ** 2
        variances += farness * DISAGREEMENT * (whole.means - sparse.means) ** 2
        # An output that spans decades misses by much where it is large, which says little of where it is small.
        unlikeness = _unlikeness(distances, self._all.distances)
        misses = _like(unlikeness + ERROR_WEIGHT * _unlikeness(whole.errors, self._all.errors), self._all.misses)
        # The larger the misses are beside the output's spread, the less a process knows where they are large.
        variances += farness * PLAIN_MISSES * misses**2 * np.minimum(misses / self.usual_spread, 1)
        errors = np.sqrt(variances)
        errors *= 1 + WIDENING * np.minimum(errors / self.baseline_errors(means), 1)
        if len(self.parts) > 1:
            # A prediction that moves when a few trials are left out rests on those, whatever its process expects.
            errors = np.maximum(errors, np.std([self.predict(points, each) for each in self.parts], axis=0))
        return Estimates(means, errors)

    def baseline_errors(self, means: Floats) -> Floats:
        """Of giving the trials' median for each of these predictions, as one would with no model."""
        return np.asarray(np.hypot(self.usual_spread, means - self._median))

    def is_beyond_values(self, points: Floats, means: Floats) -> NDArray[np.bool_]:
        """Also before the warp is undone, which may press all that is beyond them onto one value."""
        warped = self.whole.moments(points, has_deviation=False)[0]
        return _is_beyond(means, self._values) | _is_beyond(warped, self.whole.warp(self._values))

    def is_far(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray(self._tree.query(points)[0] > FAR * self._usual_distance)

    def is_beyond_tests(self, points: Floats) -> NDArray[np.bool_]:
        """Whether it is further from the trials than any left-out one was."""
        return np.asarray(self._tree.query(points)[0] > self._all.distances.max())

    def _process(self, is_seen: NDArray[np.bool_]) -> Process:
        points, values = self._points[is_seen], self._values[is_seen]
        process = Process(self._ratios, is_noisy=self._is_noisy)
        return (process.tune(points, values) if np.ptp(values) else process).fit(points, values)

    def _sparse_process(self) -> Process:
        points = self._points
        gaps = [np.linalg.norm(points[:place] - points[place], axis=1).min() for place in range(1, len(points))]
        count = max(1 + int((np.array(gaps) > APART * self._usual_distance).sum()), 2 * FOLDS)
        return self.whole if count >= len(points) else self._process(np.arange(len(points)) < count)

    def _left_out(self, groups: NDArray[np.integer]) -> tuple[list[Process], LeftOut]:
        """Each group in turn, with the settings tuned anew. One that would leave too few trials is passed over."""
        processes, found = [], np.full((3, len(groups)), np.nan)
        for group in np.unique(groups).tolist():
            is_out = groups == group
            if np.count_nonzero(~is_out) >= FOLDS:
                processes.append(self._process(~is_out))
                means, errors = self._uncalibrated(processes[-1], self._points[is_out], has_noise=True)
                distances = KDTree(self._points[~is_out]).query(self._points[is_out])[0]
                found[:, is_out] = abs(self._values[is_out] - means), errors, distances
        return processes, LeftOut(*found[:, ~np.isnan(found[0])])

    def _uncalibrated(self, process: Process, points: Floats, has_noise: bool) -> Estimates:
        """The median, and the error whose 90% interval reaches as far as the longer side: a warp makes it lopsided."""
        means, deviations = process.moments(points)
        noise = process.settings.nugget * process.variance if has_noise else 0.0
        deviations = np.sqrt(deviations**2 + noise)
        low, middle, high = (process.unwarp(means + side * Z * deviations).clip(*self._limits) for side in (-1, 0, 1))
        errors = np.maximum(high - middle, middle - low) / Z
        return Estimates(middle, np.maximum(errors, 1e-15 * (self._limits[1] - self._limits[0])))


def _unlikeness(sizes: Floats, known_sizes: Floats) -> Floats:
    """Of each size to each known one."""
    return np.asarray(abs(np.log(sizes + 1e-300)[:, None] - np.log(known_sizes + 1e-300)))


def _like(unlikeness: Floats, misses: Floats) -> Floats:
    """For each row, the error whose interval holds nine in ten of the misses that are most like it."""
    return np.asarray(np.quantile(misses[unlikeness.argsort(axis=1)[:, :LIKE_TRIALS]], 0.9, axis=1) / Z)


def _is_beyond(values: Floats, seen: Floats) -> NDArray[np.bool_]:
    slack = BEYOND * np.ptp(seen)
    return np.asarray((values < seen.min() - slack) | (values > seen.max() + slack))
