"""Goes along a quasi-Newton step. A trial past a constraint is pulled back, since the objective has no value there."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.trial_order import WORST
from rayindex.methods.least_distance import LinearRows, shortest
from rayindex.methods.stages.descent.differences import Slopes
from rayindex.methods.stages.descent.radii import LARGEST_RADIUS
from rayindex.methods.stages.descent.sqp import OVERSHOOT, solvable
from rayindex.methods.stages.descent.step_length import StepLengths
from rayindex.methods.stages.steps import MOST_CORRECTIONS, Step


class Move(NamedTuple):
    row: int  # the best trial
    length: float  # in multiples of the step
    is_hindered: bool  # whether constraints spoilt a trial, so that their slopes do not reach so far
    is_blocked: bool = False  # whether failures cut it short


def along(slopes: Slopes, step: Floats, lengths: StepLengths) -> Generator[Step, int, Move]:
    samples, best = slopes.samples, slopes.centre
    is_hindered = has_failed = False
    start = index, value = samples.rank(best)
    limits, bend = solvable(slopes.limits(), slopes), 0 * step
    length: float | None = min(1.0, LARGEST_RADIUS / (abs(slopes.basis @ step).max() + 1e-300))
    while length is not None:
        # Past a limit, the line goes on along it.
        back = shortest(limits.at(length * step)) if length > 1 else None
        straight = length * step + (0 if back is None else back[0])
        row = yield from _try(slopes, straight + length**2 * bend)
        # A whole step that ties has gained less than the values' rounding shows.
        if (rank := samples.rank(row)) < samples.rank(best) or (rank == start and length == 1):
            best = row
        if rank[0] < index:
            return Move(best, length, is_hindered)
        has_failed |= rank == WORST
        is_hindered |= slopes.index > 0 and start < rank < WORST
        if rank[0] == index and slopes.index:
            bend = (slopes.step_to(row) - straight) / length**2  # as the constraints do
        length = lengths.after(length, rank[1] - value if rank[0] == index else math.inf)
    return Move(best, lengths.best, is_hindered, lengths.best < 1 and has_failed)


def _try(slopes: Slopes, step: Floats) -> Generator[Step, int, int]:
    """Evaluate a step. While it breaks a constraint that held, and by less each time, pull it back."""
    samples, violations = slopes.samples, dict[int, float]()
    rows: LinearRows | None = None
    for _ in range(MOST_CORRECTIONS):
        row = yield slopes.point + slopes.basis @ step
        slopes.components.note(row)
        index, violation = rank = samples.rank(row)
        if -index >= slopes.index or rank == WORST or violation > violations.get(index, math.inf) / 2:
            break
        violations[index], values = violation, slopes.values_at(row)
        if rows is None or slopes.components.is_partial:
            rows, here = slopes.limits(), 0 * step
            was_known, margins = np.zeros(len(values), bool), np.zeros(len(values))
        step, is_known = slopes.step_to(row), ~np.isnan(values)
        move, here = step - here, step
        rows = rows.at(move)
        misses = np.where(is_known, values - rows.values, 0)
        # Broyden's update, since the slopes here are not the centre's.
        turn = np.outer(misses * was_known, move / (move @ move + 1e-300))
        rows, was_known = LinearRows(rows.values + misses, rows.slopes + turn, rows.is_equality), is_known
        margins = np.maximum(margins / 2, OVERSHOOT * rows.values) * ~rows.is_equality
        if (back := shortest(solvable(rows._replace(values=rows.values + margins), slopes))) is None:
            break
        step = step + back[0]
    return row
