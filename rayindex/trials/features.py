"""How a model sees the points of the unit cube."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats, Integers
from rayindex.problem.space import Space, Variable, is_ordered
from rayindex.trials.unit_cube import box_of, in_unit_cube, in_user_units

SIZE_RATIO: Final = 1.5  # of a positive variable's bounds; below it, a power changes nothing
MOST_SIZE_RATIO: Final = 100  # above it, the lower bound is as good as zero
MOST_CHOICES: Final = 20  # that each get an axis, to bound the time
MOST_KINDS: Final = 6  # of the words in a catalogue's column, that each get an axis; with more it is a remark
MOST_COLUMNS: Final = 8  # of a catalogue. A few dozen trials can weigh no more, so more become principal components


def catalogue_features(variable: Variable) -> Floats:
    """A row for each choice, from 0 to 1 in each column. It has no columns if the choices have none that tell."""
    parts = [np.empty((int(variable.high) + 1, 0))]
    for _, values in variable.columns:
        kinds = list(dict.fromkeys(values))
        if len(kinds) > 1 and not isinstance(values[0], str):
            # Sizes act as ratios, so that a product of powers of them becomes a plane.
            numbers = np.log(np.array(values, float)) if min(values) > 0 else np.array(values, float) / 2
            parts.append(((numbers - numbers.min()) / (np.ptp(numbers) or 1))[:, None])
        elif 1 < len(kinds) <= min(MOST_KINDS, len(values) // 2):
            parts.append(np.eye(len(kinds))[list(map(kinds.index, values))])
    features = np.hstack(parts)
    if features.shape[1] <= MOST_COLUMNS:
        return features
    centred = features - features.mean(axis=0)
    components = centred @ np.linalg.svd(centred, full_matrices=False)[2][:MOST_COLUMNS].T
    return np.asarray((components - components.min(axis=0)) / np.ptp(components, axis=0).max())


def nearest_rows(features: Floats, row: int) -> Integers:
    """All those of a catalogue, the most alike first."""
    return np.asarray(np.linalg.norm(features - features[row], axis=1).argsort(kind="stable"))


class Features:
    def __init__(self, space: Space) -> None:
        self._space, self._axes = space, box_of(space).axes
        axes, variables = self._axes, [space.variables[column] for column in self._axes["column"].tolist()]
        self.is_integer = axes["integer"] > 0
        counts = [0 if is_ordered(each.choices or ()) else len(each.choices or ()) for each in variables]
        described = {axis: catalogue_features(each) for axis, each in enumerate(variables) if each.columns}
        self.catalogues = {axis: rows for axis, rows in described.items() if rows.size and len(rows) > 2}
        # Any other choice without an order gets an axis of its own, so that all are equally far apart.
        self._choices = {axis: np.eye(count) for axis, count in enumerate(counts) if 2 < count <= MOST_CHOICES}
        self._choices |= self.catalogues
        self.is_choice = np.array([count > 2 or axis in self.catalogues for axis, count in enumerate(counts)])
        self._plain = [axis for axis in range(len(axes)) if axis not in self._choices]
        is_size = (axes["low"] > 0) & (axes["log"] == 0) & (axes["high"] > SIZE_RATIO * axes["low"])
        ratios = np.where(is_size, axes["high"] / np.where(is_size, axes["low"], 1), 1).clip(1, MOST_SIZE_RATIO)
        self.ratios = np.append(ratios[self._plain], np.ones(sum(each.shape[1] for each in self._choices.values())))

    def place_of(self, axis: int) -> int:
        """Among the features, of an axis that is no choice."""
        return self._plain.index(axis)

    def features(self, points: Floats) -> Floats:
        if not self._choices:
            return points
        marks = [
            rows.take((points[:, axis] * len(rows)).astype(int), axis=0, mode="clip")
            for axis, rows in self._choices.items()
        ]
        return np.hstack([points[:, self._plain], *marks])

    def make_whole(self, points: Floats) -> Floats:
        """Move the points, in place, onto whole integers, and each variable that is off to its first value."""
        if self.is_integer.any():
            axes = self._axes[self.is_integer]
            values = axes["origin"] + axes["span"] * points[:, self.is_integer]
            values = np.where(axes["log"], np.exp(values * axes["log"]), values).round().clip(axes["low"], axes["high"])
            values = np.where(axes["log"], np.log(np.where(axes["log"], values, 1)), values)
            points[:, self.is_integer] = (values - axes["origin"]) / axes["span"]
        if self._space.has_conditions:
            points[:] = np.where(self.is_off(points), in_unit_cube(self._space, self._space.column("low")), points)
        return points

    def is_off(self, points: Floats) -> NDArray[np.bool_]:
        if not self._space.has_conditions:
            return np.zeros(points.shape, bool)
        return self._space.is_off(in_user_units(self._space, points))[:, self._axes["column"]]
