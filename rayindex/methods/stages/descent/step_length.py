"""How far to go along a quasi-Newton step, by parabolas. A trial on the line costs 1/N of a gradient, so it pays."""

import bisect
import math
from typing import Final, NamedTuple


class Thoroughness(NamedTuple):
    tolerance: float  # the share of a line's gain that is left untaken
    most_misses: int  # trials that may miss before it ends


EXACT_SEARCH: Final = Thoroughness(0.03, 2)  # a looser search spoils the curvature, and a tighter one wastes trials
LOOSE_SEARCH: Final = Thoroughness(0.3, 0)  # along a constraint, where each length takes several trials
MOST_LENGTHS: Final = 10  # on one line: enough to shorten a step a thousandfold past failures
BACK_FROM_FAILURE: Final = 0.3  # the share of a length that gave no value, which is tried next


class StepLengths:
    """Lengths are multiples of the step, and heights are above the line's start.

    The safeguards are the usual ones: a tenth of the interval from either end, and at most four times as far.
    """

    def __init__(self, slope: float, noise: float, is_exact: bool) -> None:
        self._slope, self._noise = slope, noise
        self._tolerance, self._most_misses = EXACT_SEARCH if is_exact else LOOSE_SEARCH
        self._lengths, self._heights = [0.0], [0.0]
        self._misses = 0  # trials that were not the best so far

    @property
    def best(self) -> float:
        return self._lengths[self._heights.index(min(self._heights))]

    def after(self, length: float, height: float) -> float | None:
        """Take a trial, whose height is infinite if it has none. Return the next length, or None to stop."""
        lengths, heights = self._lengths, self._heights
        is_repeat = height in heights[1:] and height < math.inf  # as at a corner, which ends the line
        place = bisect.bisect(lengths, length)
        lengths.insert(place, length)
        heights.insert(place, height)
        best = heights.index(min(heights))
        if is_repeat or len(lengths) > MOST_LENGTHS:
            return None
        if best == 0:
            self._misses = 1
            vertex = self._from_slope()[0] if heights[1] < math.inf else BACK_FROM_FAILURE * lengths[1]
            shorter = min(max(vertex, 0.1 * lengths[1]), 0.5 * lengths[1])
            return shorter if -self._slope * shorter > self._noise else None
        is_last = best == len(lengths) - 1
        if best != place:
            self._misses += 1
        if not is_last and (heights[best + 1] == math.inf or self._misses > self._most_misses):
            return None
        vertex, bend = self._from_slope() if len(lengths) == 2 else self._through(best - 1 if is_last else best)
        if bend * (vertex - lengths[best]) ** 2 < -self._tolerance * heights[best]:
            return None
        if is_last:
            return min(max(vertex, 0.1 * lengths[best]), 4 * lengths[best])
        low, middle, high = lengths[best - 1 : best + 2]
        return min(max(vertex, low + 0.1 * (middle - low)), high - 0.1 * (high - middle))

    def _from_slope(self) -> tuple[float, float]:
        length = self._lengths[1]
        bend = (self._heights[1] / length - self._slope) / length
        return (-self._slope / (2 * bend), bend) if 0 < bend < math.inf else (1e100, 1e100)

    def _through(self, middle: int) -> tuple[float, float]:
        """The vertex and half the curvature of the parabola through three trials."""
        (a, b, c), (at_a, at_b, at_c) = self._lengths[middle - 1 : middle + 2], self._heights[middle - 1 : middle + 2]
        if not a < b < c:
            return b, 0.0
        first, second = (at_b - at_a) / (b - a), (at_c - at_b) / (c - b)
        bend = (second - first) / (c - a)
        return (min((a + b) / 2 - first / (2 * bend), 1e100), bend) if 0 < bend < math.inf else (1e100, 1e100)
