"""The formulas of Strongin's index method. A `length` is Delta, an interval's length to the power 1/N."""

from typing import Final

from rayindex.core.jit import kernel

# What stands in for the index at a point with no value.
UNKNOWN: Final = -2  # an end of the curve, or a blocked point
FAILED: Final = -1


@kernel
def characteristic(
    length: float, left_index: int, left: float, right_index: int, right: float, slope: float, crossing: float
) -> float:
    """Score an interval; the highest is searched next. `slope` is K = r mu, and `crossing` is published as 2.

    The term 4 z*/K is left out: it is the same for a whole heap, so a new record needs no rebuild.
    Values are divided by K before anything is squared, so their scale cannot overflow.
    """
    if max(left_index, right_index) == UNKNOWN:
        return 2 * length
    if max(left_index, right_index) == FAILED:
        # Half the score of a flat stretch midway between the best and worst values, less the shared term.
        return length / 2
    if left_index == right_index:
        return length + ((right - left) / slope) ** 2 / length - 2 * (right + left) / slope
    value = left if left_index > right_index else right
    # Beside a failure the function counts as flat; 2 Delta would draw trials to the failing region's rim.
    lower = min(left_index, right_index)
    reach = 1.0 if lower == FAILED else 2.0 if lower == UNKNOWN else crossing
    return reach * length - 4 * value / slope


@kernel
def next_point(length: float, rise: float, holder: float, reliability: float, dimension: int) -> float:
    """Where to split an interval whose ends share an index, as a share of it from the left."""
    # A provisional value is not bound by mu, hence the cap.
    offset = min(abs(rise) / (holder * length), 1.0) ** dimension / (2 * reliability)
    return 0.5 - offset if rise > 0 else 0.5 + offset


@kernel
def holder_estimate(length: float, left: float, right: float) -> float:
    """The least mu that two trials of one index allow."""
    return abs(right - left) / length
