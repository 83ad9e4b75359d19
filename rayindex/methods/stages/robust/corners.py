"""The corners of one design's tolerances: which have been run, what they show of the others, and which to run next."""

import itertools
from collections.abc import Sequence
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.stages.model.training_data import residual_columns
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.strategy.scaled import Scaled
from rayindex.surrogates.process import Process

LEAST_CORNERS: Final = 16  # that confirm a design: every one, with up to four tolerances
MOST_CORNERS: Final = 256  # of one design; they would crowd all other trials out of its models
CORNER_SHARE: Final = 0.2  # of the budget, for the answer's corners where there are too many to run all
ALL_CORNERS_SHARE: Final = 1 / 3  # of the budget: up to so much is paid for running every one
NEAR_LIMIT: Final = 0.5  # of its swing; a limit that is further off is left to its model
LEAST_DOUBT: Final = 0.005  # of the swing, by which an untried variant must be expected to be worse than the tried ones
SPREAD_TURNS: Final = 3  # one corner in so many is far from the others, since a model may be sure and wrong


def least_corners(tolerances: int) -> int:
    return min(1 << tolerances, LEAST_CORNERS)


def wanted_corners(tolerances: int, budget: int) -> int:
    """Of the answer, if the budget allows. A plane through them needs two more than there are tolerances."""
    if 1 << tolerances <= min(ALL_CORNERS_SHARE * budget, MOST_CORNERS):
        return 1 << tolerances
    wanted = max(LEAST_CORNERS, tolerances + 2, min(int(CORNER_SHARE * budget), MOST_CORNERS))
    return min(wanted, 1 << tolerances)


def worst_by_planes(shares: Floats, values: Floats) -> tuple[Floats, Floats]:
    """For each column of values at some variants: the corner up its plane, and what is expected there.

    That goes on from the worst variant that was tried, so it is never better than that one.
    """
    slopes = np.linalg.lstsq(shares - shares.mean(axis=0), values - values.mean(axis=0), rcond=None)[0].T
    worst_tried = shares[values.argmax(axis=0)].clip(-1, 1)
    corners = np.where(slopes > 0, 1.0, -1.0)
    return corners, values.max(axis=0) + (slopes * (corners - worst_tried)).sum(axis=1)


class Corners:
    """A copy of what is known of one design's variants, so that the peer can go on while it is worked through."""

    def __init__(self, samples: Scaled, variants: Variants, row: int) -> None:
        self._variants, self._design = variants, samples.points[row].copy()
        points = samples.points[: len(samples)]
        inside = np.flatnonzero(variants.holds(self._design[None], points)[0])
        self.run = variants.corners_among(self._design, points[inside])
        rows = np.append(row, inside[inside != row][-2 * MOST_CORNERS :])
        objectives, limits, _ = residual_columns(samples, rows)
        values = np.hstack([objectives, limits])
        is_whole = np.isfinite(values).all(axis=1)
        self._shares, self._values = variants.shares_of(self._design, points[rows[is_whole]]), values[is_whole]
        self._is_limit = np.arange(values.shape[1]) >= objectives.shape[1]

    def feared(self, least_excess: float = -NEAR_LIMIT) -> Floats:
        """Each entry's own worst corner, if it is expected so many swings past its limit or more. The gravest first."""
        if len(self._shares) <= self._shares.shape[1] + 1:
            return self.run[:0]
        corners, expected = worst_by_planes(self._shares, self._values)
        swings = expected - self._values[0] + 1e-300
        excess = np.where(self._is_limit, expected / swings, -NEAR_LIMIT)
        is_feared = (expected > self._values.max(axis=0) + LEAST_DOUBT * swings) & (excess >= least_excess)
        return self._untried(corners[is_feared][(-excess[is_feared]).argsort(kind="stable")])

    def in_order(self, objectives: Sequence[Process], limits: Sequence[Process], slopes: list[Floats]) -> Floats:
        """Untried ones, the likeliest to rule the design out first. `slopes` are guesses for limits that are flat."""
        candidates = self._untried(self._candidates())
        if not len(candidates):
            return candidates
        features = self._variants.features.features(self._variants.at(self._design, candidates))
        # A limit that the models see nothing of mostly stands in the objective's way, or in that of all the sizes.
        best = [candidates[each.moments(features, False)[0].argmin()] for each in objectives]
        ones = np.ones(len(self._variants.axes))
        is_first = len(self.run) <= len(objectives) + len(limits) + 2
        hints = np.array([*best, ones, -ones] if is_first else [ones, -ones])
        if slopes and 1 << len(ones) > LEAST_CORNERS:
            hints = np.vstack([self._up_the_slopes(candidates, slopes), hints])
        return self._untried(np.vstack([self.feared(), hints, candidates[self._order(candidates, features, limits)]]))

    def _up_the_slopes(self, candidates: Floats, slopes: list[Floats]) -> Floats:
        """The top of each; and on every second turn the next highest, since a weak variable's sign may be wrong."""
        tops = np.where(np.array(slopes) > 0, 1.0, -1.0)
        if len(self.run) % 2:
            return tops
        return np.vstack([tops, candidates[(candidates @ slopes[len(self.run) // 2 % len(slopes)]).argmax()]])

    def _order(self, candidates: Floats, features: Floats, limits: Sequence[Process]) -> Integers:
        if limits and len(self.run) % SPREAD_TURNS:
            moments = [(each.warp(np.zeros(1)), *each.moments(features)) for each in limits]
            fears = np.max([(means - limit) / deviations for limit, means, deviations in moments], axis=0)
            return np.asarray((-fears).argsort(kind="stable"))
        likeness = candidates @ self.run.T
        return np.asarray((likeness**4 * (likeness > 0)).sum(axis=1).argsort(kind="stable"))

    def _candidates(self) -> Floats:
        """All; or if they are too many, some at random and those next to each entry's worst so far."""
        size = len(self._variants.axes)
        if 1 << size <= 4 * MOST_CORNERS:
            return np.array(list(itertools.product((-1.0, 1.0), repeat=size)))
        drawn = np.random.default_rng(len(self.run)).choice([-1.0, 1.0], (MOST_CORNERS, size))
        worst = np.unique(np.where(self._shares[self._values.argmax(axis=0)] > 0, 1.0, -1.0), axis=0)
        beside = (worst[:, None] * (1 - 2 * np.eye(size))).reshape(-1, size)
        return np.vstack([drawn, beside[: 2 * MOST_CORNERS]])

    def _untried(self, corners: Floats) -> Floats:
        run = {each.tobytes() for each in self.run}
        return corners[[each.tobytes() not in run for each in corners]] if len(corners) else corners
