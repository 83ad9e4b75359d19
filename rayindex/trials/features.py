"""How a model sees the points of the unit cube."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.problem.space import Space, is_ordered
from rayindex.trials.unit_cube import box_of

SIZE_RATIO: Final = 1.5  # of a positive variable's bounds; below it, a power changes nothing
MOST_SIZE_RATIO: Final = 100  # above it, the lower bound is as good as zero
MOST_CHOICES: Final = 20  # that each get an axis, to bound the time


class Features:
    def __init__(self, space: Space) -> None:
        self._axes = axes = box_of(space).axes
        self.is_integer = axes["integer"] > 0
        choices = [space.variables[column].choices or () for column in axes["column"].tolist()]
        counts = [0 if is_ordered(each) else len(each) for each in choices]
        # Each choice without an order gets an axis of its own, so that all are equally far apart.
        self._choices = {axis: count for axis, count in enumerate(counts) if 2 < count <= MOST_CHOICES}
        self.is_choice = np.array(counts) > 2
        self._plain = [axis for axis in range(len(axes)) if axis not in self._choices]
        is_size = (axes["low"] > 0) & (axes["log"] == 0) & (axes["high"] > SIZE_RATIO * axes["low"])
        ratios = np.where(is_size, axes["high"] / np.where(is_size, axes["low"], 1), 1).clip(1, MOST_SIZE_RATIO)
        self.ratios = np.append(ratios[self._plain], np.ones(sum(self._choices.values())))

    def place_of(self, axis: int) -> int:
        """Among the features, of an axis that is no choice."""
        return self._plain.index(axis)

    def features(self, points: Floats) -> Floats:
        if not self._choices:
            return points
        marks = [(points[:, [axis]] * count).astype(int) == np.arange(count) for axis, count in self._choices.items()]
        return np.hstack([points[:, self._plain], *marks])

    def make_whole(self, points: Floats) -> Floats:
        """Move the points, in place, onto whole integers."""
        if self.is_integer.any():
            axes = self._axes[self.is_integer]
            values = axes["origin"] + axes["span"] * points[:, self.is_integer]
            values = np.where(axes["log"], np.exp(values * axes["log"]), values).round().clip(axes["low"], axes["high"])
            values = np.where(axes["log"], np.log(np.where(axes["log"], values, 1)), values)
            points[:, self.is_integer] = (values - axes["origin"]) / axes["span"]
        return points
