"""The points that the model may choose among, and how it sees them."""

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods import defaults
from rayindex.methods.least_distance import Rows
from rayindex.methods.strategy.ranking import Samples
from rayindex.model.space import is_ordered


class Region:
    """Like the cube's own methods, but for many points at once."""

    def __init__(self, samples: Samples) -> None:
        cube, variables = samples.cube, samples.task.space.variables
        self._axes = axes = cube.box.axes
        self.is_integer = axes["integer"] > 0
        choices = [variables[column].choices or () for column in cube.columns]
        counts = [0 if is_ordered(each) else len(each) for each in choices]
        # Each choice without an order gets an axis of its own, so that all are equally far apart.
        self._choices = {axis: count for axis, count in enumerate(counts) if 2 < count <= defaults.MOST_CHOICES}
        self.is_choice = np.array(counts) > 2
        self.least_reach = 1.01 * np.where(self.is_choice, 1, cube.spacing)
        self._plain = [axis for axis in range(len(axes)) if axis not in self._choices]
        is_size = (axes["low"] > 0) & (axes["log"] == 0) & (axes["high"] > defaults.SIZE_RATIO * axes["low"])
        ratios = np.where(is_size, axes["high"] / np.where(is_size, axes["low"], 1), 1).clip(
            1, defaults.MOST_SIZE_RATIO
        )
        self.ratios = np.append(ratios[self._plain], np.ones(sum(self._choices.values())))

    def features(self, points: Floats) -> Floats:
        if not self._choices:
            return points
        marks = [(points[:, [axis]] * count).astype(int) == np.arange(count) for axis, count in self._choices.items()]
        return np.hstack([points[:, self._plain], *marks])

    def with_features(self, point: Floats, features: Floats) -> Floats:
        """Its choices stay."""
        point = point.copy()
        point[self._plain] = features[: len(self._plain)]
        return point

    def penalties(self, linear: Rows) -> Floats:
        """The linear constraints as `Worth` takes them."""
        slopes = np.zeros((len(linear.values), len(self.ratios)))
        slopes[:, : len(self._plain)] = linear.slopes[:, self._plain]
        return np.column_stack(
            [slopes / defaults.LINEAR_SLACK, linear.values / defaults.LINEAR_SLACK, linear.is_equality]
        )

    def allowed(self, points: Floats, low: Floats, high: Floats, linear: Rows) -> Floats:
        """Moved between two corners, onto whole integers, and very nearly within the linear constraints."""
        points = points.clip(low, high)
        for _ in range(defaults.PROJECTIONS if len(linear.values) else 0):
            excess = linear.values + points @ linear.slopes.T
            excess = np.where(linear.is_equality, excess, np.maximum(excess, 0))
            points = (points - excess @ linear.slopes / np.maximum((excess != 0).sum(axis=1, keepdims=True), 1)).clip(
                low, high
            )
        if self.is_integer.any():
            axes = self._axes[self.is_integer]
            values = axes["origin"] + axes["span"] * points[:, self.is_integer]
            values = np.where(axes["log"], np.exp(values * axes["log"]), values).round().clip(axes["low"], axes["high"])
            values = np.where(axes["log"], np.log(np.where(axes["log"], values, 1)), values)
            points[:, self.is_integer] = (values - axes["origin"]) / axes["span"]
        return points
