"""The slope of a fit's residuals along one axis, and how rough they are there.

Two steps along an axis give a slope, and a check of it: their *bend* is how far the residuals are from a straight
line, over how much they change. A step that is too long bends with the model, and one too short with its rounding.

That is not enough for a simulator that chooses its own time steps: a short step may lie on one smooth ripple, or
between two jumps. So it is compared with a *long* one, which changes the residuals by more than the data's scatter.
A smooth model has the same curvature over both. Roughness gives a second difference that stays level as a step grows.
"""

import itertools
import math
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats

# A slope's error is about the square of its bend, or where that is rounding, as much.
SOUND_BEND: Final = 0.01
MOST_BEND: Final = 0.1
# A long step has no better to give way to. Its slope is good to a third if the bend is roughness, else to an eighth.
MOST_LONG_BEND: Final = 0.5

LONG_CHANGE: Final = 2  # deviations of one residual: such a step spans a 95% interval, if the others are held
WIDEST_STEP: Final = 0.25  # of the bounds, so that two steps always fit on one side
# Relative, for a straight long step. One that bends is allowed more: its bend, and the square of that.
SAME_CURVATURE: Final = 0.2
SAME_SLOPE: Final = 0.05
# In deviations of one residual. Roughness r moves the least sum by about 2 sqrt(r) errors: here, by under a third.
LEAST_ROUGHNESS: Final = 0.02
ROUNDING: Final = 1e-8  # of a change: what doubles can lose in carrying a short step's parabola to a long one
OVERSTATED: Final = 5  # times the change that a long step showed; a slope that promised more is a ripple's


def length(vector: Floats) -> float:
    with np.errstate(over="ignore"):
        return float(np.linalg.norm(vector))


class Slope(NamedTuple):
    """The parabola through a centre's residuals and those at two offsets."""

    vector: Floats
    curvature: Floats  # the factor on the squared offset
    step: float
    bend: float  # infinite if nothing changes
    gain: float = 0.0  # the error of its change, for a roughness of 1: 0.7 from both sides, and 3.6 from one

    @property
    def change(self) -> float:
        return length(self.vector) * self.step

    @property
    def whole_change(self) -> float:
        """With the part that is not on a straight line."""
        return math.hypot(self.change, length(self.curvature) * self.step**2)

    def error_from(self, roughness: float) -> float:
        """Relative."""
        return self.gain * roughness / self.change

    def at(self, offset: float) -> Floats:
        return offset * (self.vector + offset * self.curvature)


def slope_of(here: Floats, first: Floats, second: Floats, one: float, two: float) -> Slope:
    """From a centre's residuals and those at the offsets `one` and `two`."""
    with np.errstate(all="ignore"):
        near, far = (first - here) / one, (second - here) / two
        vector, curvature = (near * two - far * one) / (two - one), (far - near) / (two - one)
        step = math.sqrt(abs(one)) * math.sqrt(abs(two))
        bend = np.linalg.norm(curvature) * step / np.linalg.norm(vector)
    on_first, on_second = two / one * step / (two - one), -one / two * step / (two - one)
    gain = math.hypot(on_first, on_second, on_first + on_second)
    return Slope(vector, curvature, step, float(bend) if bend < math.inf else math.inf, gain)


class Finding(NamedTuple):
    """What the trials on an axis show."""

    slope: Slope
    is_steady: bool  # whether the slope can be used
    # Two rows if the model is rough: how the roughness at two trials differs from the centre's.
    bumps: Floats | None = None
    is_misleading: bool = False  # whether a short step's slope is far off
    is_checked: bool = True  # whether steps of two lengths were tried, without which roughness cannot show

    @property
    def roughness(self) -> float:
        """The length of what it adds to one trial's residuals."""
        return 0.0 if self.bumps is None else length(self.bumps) / 2

    @property
    def error(self) -> float:
        """Of a long step's slope, relative: from the roughness, and from the model's third order."""
        if self.bumps is None:
            return 0.0
        return math.hypot(self.slope.error_from(self.roughness), self.smooth_bend**2 / 2)

    @property
    def smooth_bend(self) -> float:
        """What is left of the bend without the roughness's second difference, were that half as large again."""
        rough_bend = 1.5 * math.sqrt(1.5) * self.roughness / self.slope.change
        return math.sqrt(max(self.slope.bend**2 - rough_bend**2, 0))


class Axis:
    """The trials that differ from a centre in one variable, as their residuals by their offsets."""

    def __init__(self, here: Floats, known: dict[float, Floats], deviation: float, span: float) -> None:
        self.here, self.known = here, known
        self.deviation = deviation  # of one residual
        self.widest = WIDEST_STEP * span
        offsets = sorted(known, key=abs)
        pairs = [(a, b) for a, b in itertools.pairwise(offsets) if abs(b) < 3 * abs(a) < 10 * abs(b - a)]
        self.slopes = [slope_of(here, known[a], known[b], a, b) for a, b in pairs]  # the shortest first

    def is_widest(self, slope: Slope) -> bool:
        return slope.step >= 0.8 * self.widest

    def long_slope(self) -> Slope | None:
        """Of those that are long and steady, the best if the roughness is about one deviation."""
        # Two steps to one side bend by only 0.47 even where the residuals jump at once and then stay.
        steady = [each for each in self.slopes if each.bend <= MOST_LONG_BEND / (2 if each.gain > 1 else 1)]
        steady = [each for each in steady if not self._levels_off(each)]
        long = [each for each in steady if each.change >= LONG_CHANGE * self.deviation]
        long = long or [each for each in steady if self.is_widest(each) and each.bend <= MOST_BEND]
        return min(long, key=lambda each: math.hypot(each.error_from(self.deviation), each.bend**2 / 2), default=None)

    def short_slope(self, long: Slope) -> Slope | None:
        """The one that bends least, of those that are well within a long one."""
        within = [each for each in self.slopes if each.step <= long.step / 2]
        return min(within, key=lambda each: each.bend, default=None)

    def agree(self, short: Slope, long: Slope) -> bool:
        """Whether a smooth model would give both."""
        with np.errstate(all="ignore"):
            slopes_apart = length(long.vector - short.vector) * long.step
            curvatures_apart = length(long.curvature - short.curvature) * long.step**2
        slight = max(LEAST_ROUGHNESS * self.deviation, ROUNDING * long.change)
        bend = min(long.bend, MOST_LONG_BEND)
        if long.bend == math.inf or slopes_apart > (SAME_SLOPE + bend**2) * long.change:
            return False
        if curvatures_apart > (SAME_CURVATURE + bend) * long.bend * long.change + slight:
            return False
        # Both may rise above a roughness that still shorter steps show.
        return all(
            length(self._bump(short, offset)) <= slight + SAME_SLOPE * length(short.at(offset))
            for offset in self.known
            if abs(offset) <= short.step / 2
        )

    def finding(self) -> Finding:
        """There must be a slope."""
        shortest, longest = self.slopes[0], self.slopes[-1]
        is_ample = shortest.change >= length(self.here) or self.is_widest(shortest)
        return self._finding()._replace(is_checked=is_ample or longest.step > 1.5 * shortest.step)

    def _finding(self) -> Finding:
        if all((each == self.here).all() for each in self.known.values()):
            return self._idle()
        if (long := self.long_slope()) is None:
            return self._without_long_slope()
        if (short := self.short_slope(long)) is None:
            best = min(self.slopes, key=lambda each: each.bend)
            return Finding(best, best.bend <= MOST_BEND)
        # The curvature may well change beyond a step that is as long as any roughness could be.
        ample = [each for each in self.slopes if each.change >= length(self.here) and each.bend <= MOST_LONG_BEND / 2]
        if any(each.step >= 2 * short.step and self.agree(short, each) for each in [long, *ample[:1]]):
            return Finding(short if short.bend <= SOUND_BEND else min(short, long, key=lambda each: each.bend), True)
        # The shortest steps may stay on one ripple, so the two largest bumps at like offsets count.
        offsets = sorted((each for each in self.known if abs(each) <= 0.75 * long.step), key=abs)
        bumps = [np.array([self._bump(long, a), self._bump(long, b)]) for a, b in itertools.pairwise(offsets)]
        first = self.slopes[0]
        is_misleading = length(first.vector - long.vector) > 2 * SAME_SLOPE * length(long.vector)
        return Finding(long, True, max(bumps, key=length, default=np.zeros((2, len(self.here)))), is_misleading)

    def _without_long_slope(self) -> Finding:
        """A short step stands, as on a narrow peak, unless the longer ones show that it is on a ripple or a stair."""
        best = min(self.slopes, key=lambda each: each.bend)
        enough = LONG_CHANGE * self.deviation
        is_overstated = any(
            each.whole_change < enough and length(best.vector) * each.step > OVERSTATED * enough for each in self.slopes
        )
        # A trend that comes out from under a step's bend shows that the bend was roughness.
        has_trend = any(
            best.step < inner.step and outer.bend < min(inner.bend / 2, 1) and outer.change > 2 * inner.whole_change
            for inner, outer in itertools.combinations(self.slopes, 2)
            # From one side, a swing such as a wrong period's passes for a trend unless it is nearly straight.
            if outer.gain < 1 or outer.bend <= MOST_LONG_BEND / 2
        )
        if best.bend <= MOST_BEND and not (is_overstated or has_trend):
            return Finding(best, True)
        if self.is_widest(self.slopes[-1]) and all(each.whole_change < enough for each in self.slopes):
            return self._idle()
        return Finding(best, False)

    def _levels_off(self, slope: Slope) -> bool:
        """Whether it may be the flank of one large ripple: a much longer step changes little more."""
        longer = [each for each in self.slopes if each.step >= OVERSTATED * slope.step]
        return slope.change < length(self.here) and any(each.whole_change < 2 * slope.change for each in longer)

    def _idle(self) -> Finding:
        """Of a variable that changes nothing, or nothing but the roughness."""
        return Finding(Slope(0 * self.here, 0 * self.here, max(map(abs, self.known)), 0.0), True)

    def _bump(self, slope: Slope, offset: float) -> Floats:
        return self.known[offset] - self.here - slope.at(offset)
