"""The points that the model may choose among, and how it sees them."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.least_distance import LinearRows
from rayindex.methods.strategy.scaled import Scaled
from rayindex.problem.tolerances import is_chosen, narrowed
from rayindex.trials.features import Features

PROJECTIONS: Final = 12  # onto the linear constraints; the cube then moves the chosen point the rest of the way
LINEAR_SLACK: Final = 1e-3  # how far an ascent may stray outside one


class Region(Features):
    """Like the cube's own methods, but for many points at once."""

    def __init__(self, samples: Scaled) -> None:
        super().__init__(samples.task.space)
        self.least_reach = 1.01 * np.where(self.is_choice, 1, samples.cube.spacing)
        # Under tolerances, a design lies so far inside the cube that all its variants are in it.
        space, cube = samples.task.space, samples.cube
        widths, inner = space.column("tolerance"), narrowed(space, ())[0]
        self.low, self.high = np.zeros(cube.dimension), np.ones(cube.dimension)
        has_one = widths[cube.columns] > 0
        self.low[has_one] = cube.to_unit(inner.column("low"))[has_one]
        self.high[has_one] = cube.to_unit(inner.column("high"))[has_one]
        self.tolerances = np.minimum(self.low, 1 - self.high)  # on a log scale, the least
        self.is_chosen = is_chosen(space)[cube.columns]

    def with_features(self, point: Floats, features: Floats) -> Floats:
        """Its choices stay."""
        point = point.copy()
        point[self._plain] = features[: len(self._plain)]
        return point

    def penalties(self, linear: LinearRows) -> Floats:
        """The linear constraints as `Worth` takes them."""
        slopes = np.zeros((len(linear.values), len(self.ratios)))
        slopes[:, : len(self._plain)] = linear.slopes[:, self._plain]
        return np.column_stack([slopes / LINEAR_SLACK, linear.values / LINEAR_SLACK, linear.is_equality])

    def allowed(self, points: Floats, low: Floats, high: Floats, linear: LinearRows) -> Floats:
        """Moved between two corners, onto whole integers, and very nearly within the linear constraints."""
        points = points.clip(low, high)
        for _ in range(PROJECTIONS if len(linear.values) else 0):
            excess = linear.values + points @ linear.slopes.T
            excess = np.where(linear.is_equality, excess, np.maximum(excess, 0))
            points = (points - excess @ linear.slopes / np.maximum((excess != 0).sum(axis=1, keepdims=True), 1)).clip(
                low, high
            )
        return self.make_whole(points)
