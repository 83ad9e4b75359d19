"""What a trial is worth, for any fitted processes. `core/acquisition.py` has the formulas."""

from collections.abc import Sequence

import numpy as np

from rayindex.core import acquisition
from rayindex.core.jit import Floats, direct
from rayindex.surrogates.process import Process, stacked


def free_boxes(front: Floats, corner: Floats) -> tuple[Floats, Floats]:
    """The lower and upper corners of disjoint boxes that fill what a front leaves undominated below a corner."""
    lower, upper = np.full((1, len(corner)), -np.inf), corner[None].copy()
    for point in front[front[:, 0].argsort()]:
        is_cut = (point < upper).all(axis=1)
        lows, highs, parts = lower[is_cut], upper[is_cut], [(lower[~is_cut], upper[~is_cut])]
        for axis, value in enumerate(point):
            is_left = lows[:, axis] < value
            parts.append((lows[is_left], highs[is_left]))
            parts[-1][1][:, axis] = value
            lows[:, axis] = np.maximum(lows[:, axis], value)
        lower, upper = map(np.concatenate, zip(*parts, strict=True))
    return lower, upper


class Worth:
    """The logarithm of the expected gain on a front, times the chance that the constraints are met."""

    def __init__(
        self,
        objectives: Sequence[Process],
        front: Floats,
        corner: Floats,
        limits: Sequence[tuple[Process, bool]],
        linear: Floats,
    ) -> None:
        """The front and its corner are warped. With no objectives, only the chance counts.

        Each limit is at zero, and comes with whether it is an equality. For `linear`, see `acquisition.Terms`.
        """
        self.has_limits = bool(limits)
        self._stack = stacked([*objectives, *(each for each, _ in limits)])
        count, dimension = len(objectives), len(self._stack.ratios)
        ends = np.stack(free_boxes(front, corner), axis=2) if count else np.empty((0, 0, 2))
        levels = np.sort(np.vstack([np.minimum(front, corner), corner]).T) if count > 1 else front[:1, :count].T.copy()
        boxes, stretches = np.zeros(ends.shape, np.int64), np.ones(levels.shape)
        for axis, process in enumerate(objectives):
            boxes[:, axis] = levels[axis].searchsorted(ends[:, axis], "right")
            stretches[axis] = process.stretches(levels[axis]) if count > 1 else 1
        zeros = np.array([(each.warp(np.zeros(1))[0], is_equality) for each, is_equality in limits], float).reshape(
            -1, 2
        )
        scratch = np.zeros((count, 3, levels.shape[1] + 1)), np.zeros((count + 1, 2, dimension))
        self._terms = acquisition.Terms(
            np.ascontiguousarray(levels), stretches, boxes, zeros, np.ascontiguousarray(linear), *scratch
        )
        self._one = direct(acquisition.log_worth, self._stack, self._terms, np.empty(0), np.empty(0), True)

    def __call__(self, points: Floats) -> Floats:
        arguments = (
            self._stack,
            self._terms,
            np.ascontiguousarray(points),
            np.empty(len(points)),
            np.empty(points.shape[1]),
        )
        direct(acquisition.log_worths, *arguments)(*arguments)
        return np.nan_to_num(arguments[3], nan=-np.inf)

    def loss(self, point: Floats, gradient: Floats) -> float:
        """Minus the worth, for a minimiser."""
        worth = self._one(self._stack, self._terms, point, gradient, True)
        np.negative(gradient, out=gradient)
        return -worth
