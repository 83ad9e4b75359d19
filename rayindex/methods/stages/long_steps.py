"""Chooses the steps that show whether a fit's model is rough, and that rise above its roughness."""

import math
from typing import Final

import numpy as np

from rayindex.trials.jacobian import Jacobian
from rayindex.trials.slopes import MOST_BEND, MOST_LONG_BEND, SOUND_BEND, Axis, Finding, Slope, length

# Between two steps that are compared. It is no simple ratio, which a model's regular ripples or stairs could share.
APART: Final = 3.7
LEAP: Final = 8  # the least factor by which a step grows while nothing says how long it must be
ABOVE_RIPPLES: Final = 2  # times the residuals' length: two ripples of that size differ by less
MOST_GROWTH: Final = 100  # of a step in one round
MOST_APART: Final = 30  # a step that is shorter than a long one by more may miss the roughness between them
AIMED_LONG_BEND: Final = 0.06  # from curvature; the slope is then good to 0.4%
MOST_SLOPE_ERROR: Final = 0.02  # relative
WEAKEST_SHARE: Final = 0.1  # of the least singular value, as a slope's error: it adds 1% to that value's square


def allowed_error(jacobian: Jacobian | None) -> float:
    """Of a slope, relative. The more the parameters are correlated, the better their slopes must be."""
    if jacobian is None or not jacobian.is_steady:
        return MOST_SLOPE_ERROR
    lengths = np.linalg.norm(jacobian.slopes, axis=0)
    singular = np.linalg.svd(jacobian.slopes[:, lengths > 0] / lengths[lengths > 0], compute_uv=False)
    return float(np.clip(WEAKEST_SHARE * singular.min(initial=1), 1e-6, MOST_SLOPE_ERROR))


def needs_short_step(axis: Axis) -> bool:
    """Whether it has no sound slope, though no roughness has been found that would explain that."""
    if not axis.slopes:
        return True
    finding = axis.finding()
    return finding.bumps is None and finding.slope.bend > SOUND_BEND


def next_step(axis: Axis, error: float) -> float | None:
    """None if the axis needs no more, or no more would help.

    The aim is a step that changes the residuals by their own length, since a roughness that they hold is no larger.
    """
    if not axis.slopes:
        return None
    if (long := axis.long_slope()) is None:
        return _towards_steady(axis)
    finding, short = axis.finding(), axis.short_slope(long)
    growth = length(axis.here) / long.change
    if finding.bumps is not None:
        return _above_roughness(axis, finding, max(growth, long.error_from(finding.roughness) / error))
    can_grow = long is axis.slopes[-1] and not axis.is_widest(long)
    if short is None:
        if can_grow and long.bend * APART <= MOST_BEND:
            return long.step * min(max(growth, APART), MOST_GROWTH)
        return long.step / APART
    return long.step * min(growth, MOST_GROWTH) if can_grow and growth > 2 else None


def _above_roughness(axis: Axis, finding: Finding, growth: float) -> float | None:
    """As much longer as the model's curvature and the bounds allow; then one within, to measure the roughness."""
    step = finding.slope.step
    # A curvature may lie hidden under the roughness's bend.
    bend = max(finding.smooth_bend, finding.slope.bend / MOST_APART, 1e-300)
    straight = AIMED_LONG_BEND / bend
    if finding.slope.error_from(finding.roughness) > (bend * APART) ** 2 / 2:
        straight = max(straight, APART)  # the roughness is a larger error than the curvature will be
    growth = min(1.5 * growth, MOST_GROWTH, straight, axis.widest / step)
    if longer := [each.step for each in axis.slopes if each.step > step]:
        growth = min(growth, math.sqrt(longer[0] / step))
    if growth > 2:
        return step * growth
    # A step that changes less than the residuals hold may bend with one large ripple.
    if finding.slope.change < length(axis.here) / 2 and not longer and not axis.is_widest(finding.slope):
        return step * LEAP
    if finding.slope.bend > MOST_LONG_BEND / 2 and not any(
        step / LEAP <= each.step <= step / 2 for each in axis.slopes
    ):
        return step / APART
    if not any(step / MOST_APART <= each.step <= step / 2 for each in axis.slopes):
        return step / APART
    return None


def _towards_steady(axis: Axis) -> float | None:
    """No step so far is both long and straight."""
    aim, longest = length(axis.here), axis.slopes[-1]
    if any(_is_curved(axis, each) for each in axis.slopes if each.whole_change >= aim / 2):
        return None
    large = [each for each in axis.slopes if each.whole_change >= ABOVE_RIPPLES * aim]
    if not large:
        if axis.is_widest(longest):
            return None
        growth = aim / (longest.whole_change + 1e-300)
        if longest.bend <= MOST_BEND:
            return longest.step * min(max(growth, APART), MOST_GROWTH**2)
        return longest.step * min(max(growth, LEAP), MOST_GROWTH)
    # Roughness bends a longer step less, and curvature a shorter one.
    best = min(large, key=lambda each: each.bend)
    if best is longest and best.bend >= 1 and not axis.is_widest(longest):
        return longest.step * LEAP
    shorter = best.step / APART
    is_tried = any(shorter / 2 < each.step < 2 * shorter for each in axis.slopes)
    return best.step * APART if is_tried and best is longest else shorter


def _is_curved(axis: Axis, long: Slope) -> bool:
    short = axis.short_slope(long)
    return short is not None and axis.agree(short, long)
