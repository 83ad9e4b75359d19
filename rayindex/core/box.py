"""Maps between the user's variables and the unit cube, which has an axis for each variable that is free."""

import math
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Records, kernel

AXIS: Final = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        ("origin", "f8"),  # origin and span are logarithms on a log scale
        ("span", "f8"),
        ("column", "i8"),
        ("integer", "i4"),
        ("log", "i4"),
    ]
)


# What `snap` finds a point to be.
NOT_A_NUMBER: Final = 0
INSIDE: Final = 1
CORNER: Final = 2


class Box(NamedTuple):
    """The user's bounds and scales, in the form that kernels take."""

    axes: Records
    template: Floats  # a point with the fixed variables in place


def new_box(low: Floats, high: Floats, integer: Records, log: Records) -> Box:
    # With every variable fixed there is still one axis, of no width.
    columns = np.flatnonzero(low < high).tolist() or [0]
    axes = np.zeros(len(columns), AXIS)
    for axis, column in enumerate(columns):
        # Half a step of margin gives the first and last integer as much room as the others.
        margin = 0.5 * integer[column]
        ends = np.array([low[column] - margin, high[column] + margin])
        start, end = np.log(ends) if log[column] else ends
        axes[axis] = low[column], high[column], start, end - start, column, integer[column], log[column]
    return Box(axes, low.copy())


@kernel
def to_user(box: Box, unit: Floats, point: Floats) -> None:
    for column in range(len(box.template)):
        point[column] = box.template[column]
    for number in range(len(box.axes)):
        axis = box.axes[number]
        value = axis.origin + axis.span * unit[number]
        if axis.log:
            value = math.exp(value)
        if axis.integer:
            value = np.floor(value + 0.5)
        if unit[number] <= 0 or value < axis.low:
            value = axis.low
        elif unit[number] >= 1 or value > axis.high:
            value = axis.high
        point[axis.column] = value


@kernel
def to_unit(box: Box, point: Floats, unit: Floats) -> None:
    for number in range(len(box.axes)):
        axis = box.axes[number]
        value = math.log(point[axis.column]) if axis.log else point[axis.column]
        unit[number] = min(max((value - axis.origin) / axis.span, 0.0), 1.0) if axis.span > 0 else 0.5


@kernel
def snap(box: Box, point: Floats) -> int:
    """Move a point in the user's units to the nearest that is in the box and whole in its integers."""
    found = CORNER
    for value in point:
        if math.isnan(value):
            return NOT_A_NUMBER
    number = 0
    for column in range(len(point)):
        if number == len(box.axes) or box.axes[number].column != column:
            point[column] = box.template[column]
            continue
        axis = box.axes[number]
        number += 1
        value = np.floor(point[column] + 0.5) if axis.integer else point[column]
        # A step to a corner may miss it by rounding, and two peers by the same.
        margin = 1e-12 * (axis.high - axis.low)
        if axis.low + margin < value < axis.high - margin:
            found = INSIDE
        point[column] = min(max(value, axis.low), axis.high)
    return found


@kernel
def all_to_unit(box: Box, points: Floats, units: Floats) -> None:
    for row in range(len(points)):
        to_unit(box, points[row], units[row])
