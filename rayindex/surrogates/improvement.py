"""What a trial is worth, for any fitted processes. `core/acquisition.py` has the formulas."""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from rayindex.core import acquisition
from rayindex.core.jit import Floats, Integers, direct
from rayindex.surrogates.process import Process, stacked

MOST_BOXES: Final = 2000  # each adds to the time for a point; a front of 100 points in four objectives leaves fewer


class ModelledLimit(NamedTuple):
    """An output that must be at most zero, or at zero."""

    process: Process
    is_equality: bool = False

    @property
    def level(self) -> float:
        return float(self.process.warp(np.zeros(1))[0])


class Doubts(NamedTuple):
    """Factors on the processes' standard deviations. Below 1, a choice trusts their means more."""

    objectives: float = 1.0
    limits: float = 1.0


class Gain(NamedTuple):
    """What a trial has to beat, in warped units."""

    objectives: Sequence[Process]
    front: Floats  # a row for each of its points; with one objective, for each outcome of the pending trials
    lowest: Floats  # of several objectives, the corners between which volume counts
    highest: Floats


NO_GAIN: Final = Gain((), np.empty((0, 0)), np.empty(0), np.empty(0))
FULL_DOUBTS: Final = Doubts()


def free_boxes(front: Floats, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
    """The lower and upper corners of disjoint boxes that fill what a front leaves undominated between two corners.

    If they are too many, the smallest are left out. That overlooks a gain, but never promises one at a known point.
    """
    lower, upper = lowest[None].copy(), highest[None].copy()
    floor = np.where(np.isfinite(lowest), lowest, front.min(axis=0) - (highest - front.min(axis=0)) / len(front))
    for point in front[front[:, 0].argsort()]:
        is_cut = (point < upper).all(axis=1)
        lows, highs, parts = lower[is_cut], upper[is_cut], [(lower[~is_cut], upper[~is_cut])]
        for axis, value in enumerate(point):
            is_left = lows[:, axis] < value
            parts.append((lows[is_left], highs[is_left]))
            parts[-1][1][:, axis] = value
            lows[:, axis] = np.maximum(lows[:, axis], value)
        lower, upper = map(np.concatenate, zip(*parts, strict=True))
        if len(lower) > MOST_BOXES:
            kept = (upper - np.maximum(lower, floor)).prod(axis=1).argsort(kind="stable")[-MOST_BOXES:]
            lower, upper = lower[kept], upper[kept]
    return lower, upper


class Worth:
    """The logarithm of the expected gain, times the chance that the limits are met. With no gain, only the chance."""

    def __init__(
        self,
        gain: Gain,
        limits: Sequence[ModelledLimit],
        linear: Floats,
        draws: Floats | None = None,
        doubts: Doubts = FULL_DOUBTS,
    ) -> None:
        """For `linear` and `draws`, see `acquisition.Terms`. With no draws, pending trials give what is predicted."""
        self.has_limits = bool(limits)
        self._stack = stack = stacked([*gain.objectives, *(each.process for each in limits)])
        count, outputs = len(gain.objectives), len(stack.kernels)
        draws = np.empty((outputs, 0, 1)) if draws is None else draws
        levels, stretches, boxes = _in_levels(gain)
        self._terms = acquisition.Terms(
            levels=levels,
            stretches=stretches,
            boxes=boxes,
            limits=np.array([(each.level, each.is_equality) for each in limits], float).reshape(-1, 2),
            linear=np.ascontiguousarray(linear),
            draws=np.ascontiguousarray(draws),
            doubts=np.repeat(np.array(doubts, float), [count, len(limits)]),
            sums=np.zeros((count, 3, levels.shape[1] + 1)),
            outputs=np.zeros((outputs, 3, draws.shape[2])),
            shares=np.zeros(len(stack.counts)),
            logs=np.zeros(draws.shape[2]),
        )
        self._one = direct(acquisition.log_worth, stack, self._terms, np.empty(0), np.empty(0), True)

    def __call__(self, points: Floats) -> Floats:
        worths = np.empty(len(points))
        arguments = self._stack, self._terms, np.ascontiguousarray(points), worths, np.empty(points.shape[1])
        direct(acquisition.log_worths, *arguments)(*arguments)
        return np.nan_to_num(worths, nan=-np.inf)

    def loss(self, point: Floats, gradient: Floats) -> float:
        """Minus the worth, for a minimiser."""
        worth = self._one(self._stack, self._terms, point, gradient, True)
        np.negative(gradient, out=gradient)
        return -worth


def _in_levels(gain: Gain) -> tuple[Floats, Floats, Integers]:
    """The levels, the stretches and the boxes of `acquisition.Terms`."""
    count = len(gain.objectives)
    if count < 2:
        return gain.front.T.copy(), np.empty((0, 0)), np.empty((0, 0, 2), np.int64)
    ends = np.stack(free_boxes(gain.front, gain.lowest, gain.highest), axis=2)
    bottom = np.where(np.isfinite(gain.lowest), gain.lowest, gain.highest)
    levels = np.sort(np.vstack([gain.front.clip(gain.lowest, gain.highest), bottom, gain.highest]).T.copy())
    boxes = np.stack([levels[axis].searchsorted(ends[:, axis], "right") for axis in range(count)], axis=1)
    stretches = np.array([each.stretches(own) for each, own in zip(gain.objectives, levels, strict=True)])
    return levels, stretches, np.ascontiguousarray(boxes, np.int64)
