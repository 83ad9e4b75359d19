"""The inner loops of the two box methods. Lengths are shares of the unit cube's diagonal."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Records, allocating_kernel, kernel

HALVED: Final = np.dtype([("diagonal", "f8"), ("value", "f8"), ("parent", "f8"), ("distance", "f8"), ("owner", "i8")])
SOUNDED: Final = np.dtype([("diagonal", "f8"), ("best", "f8"), ("error", "f8")])
NONE: Final = -1


@kernel
def best_halved(boxes: Records, owner: int, slope: float, record: float) -> int:
    """An owner's box of highest characteristic, of those that could hold a value below the record."""
    best, best_score = NONE, -np.inf
    for number in range(len(boxes)):
        box = boxes[number]
        if box.owner == owner and box.value - slope * box.diagonal / 2 <= record:
            reach = slope * box.distance
            score = reach + (box.value - box.parent) ** 2 / reach - 2 * (box.value + box.parent)
            if score > best_score:
                best, best_score = number, score
    return best


@kernel
def best_sounded(boxes: Records, record: float, small: float, accuracy: float) -> int:
    """The box of largest error bound, leaving out small ones that are exact or cannot beat the record."""
    best = NONE
    for number in range(len(boxes)):
        box = boxes[number]
        if box.diagonal < small and (box.best + box.error < record or box.error <= accuracy or box.diagonal < 1e-12):
            continue
        if best == NONE or box.error > boxes[best].error:
            best = number
    return best


@kernel
def adapted_level(places: Floats, heights: Floats, reliability: float) -> float:
    """A level l for which the trials, sorted by place in [0, 1], fit the class F(0, 1, l), with a margin.

    They fit if no chord between neighbours, drawn on to either end, passes below l there.
    """
    level = top = heights[0]
    for right in range(1, len(places)):
        slope = (heights[right] - heights[right - 1]) / (places[right] - places[right - 1])
        level = min(level, heights[right] - slope * places[right], heights[right] + slope * (1 - places[right]))
        top = max(top, heights[right])
    return float(top - reliability * (top - level))


@allocating_kernel
def majorant_peaks(places: Floats, heights: Floats, level: float) -> tuple[Floats, Floats]:
    """The place and height of the majorant's peak before, between and after the trials."""
    count = len(places)
    # The tightest slopes of the bounds through (0, l) from trials to the left, and through (1, l) from the right.
    rising, falling = np.full(count + 1, np.inf), np.full(count + 1, np.inf)
    for trial in range(count):
        back = count - 1 - trial
        rising[trial + 1], falling[back] = rising[trial], falling[back + 1]
        if places[trial] > 0:
            rising[trial + 1] = min(rising[trial], (heights[trial] - level) / places[trial])
        if places[back] < 1:
            falling[back] = min(falling[back + 1], (heights[back] - level) / (1 - places[back]))
    peaks, tops = np.empty(count + 1), np.empty(count + 1)
    for gap in range(count + 1):
        left = places[gap - 1] if gap > 0 else 0.0
        right = places[gap] if gap < count else 1.0
        if rising[gap] == np.inf:
            peaks[gap], tops[gap] = left, level + falling[gap] * (1 - left)
        elif falling[gap] == np.inf:
            peaks[gap], tops[gap] = right, level + rising[gap] * right
        else:
            total = rising[gap] + falling[gap]
            peaks[gap] = min(max(falling[gap] / total, left), right) if total > 0 else (left + right) / 2
            tops[gap] = level + min(rising[gap] * peaks[gap], falling[gap] * (1 - peaks[gap]))
    return peaks, tops
