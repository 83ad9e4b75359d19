"""The one scaling of the user's variables. The cube has an axis for each variable that is not fixed."""

import numpy as np

from rayindex.core.box import Box, all_to_unit, new_box, to_user
from rayindex.core.jit import Floats
from rayindex.problem.space import Space


def box_of(space: Space) -> Box:
    return new_box(*(space.column(field) for field in ("low", "high", "integer", "log")))


def in_unit_cube(space: Space, points: Floats) -> Floats:
    """A row for each point."""
    box, points = box_of(space), np.array(points, float, order="C", ndmin=2)
    all_to_unit(box, points, units := np.empty((len(points), len(box.axes))))
    return units


def in_user_units(space: Space, units: Floats) -> Floats:
    """A row for each point, whole in its integers."""
    box, points = box_of(space), np.empty((len(units), len(space)))
    for unit, point in zip(np.ascontiguousarray(units), points, strict=True):
        to_user(box, unit, point)
    return points
