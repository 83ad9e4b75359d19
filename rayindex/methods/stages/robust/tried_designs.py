"""What the trials alone say of each design: its worst variant is at least as bad as any that has been tried.

An output's *swing* is how much worse it is in a design's worst variant than in the design itself. A design is
*screened* once the variants that the models fear have been tried, and *confirmed* once its corners have been too.
"""

from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats, Integers
from rayindex.core.trial_order import best_first
from rayindex.methods.stages.model.training_data import (
    MOST_COMPARED,
    TrainingData,
    last_tuning,
    most_modelled,
    rows_around,
    table_of,
)
from rayindex.methods.stages.robust.corners import least_corners
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.strategy.scaled import Scaled
from rayindex.problem.trial import GIVEN, LOADED, PROBE

DESIGN_CELL: Final = 0.02  # within which a long run's trials count as one design
MOST_ROBUST_LIMITS: Final = 8  # residuals with a model each; every one has a worst variant to be found and tried
ROBUST_GAIN: Final = 0.005, 1e-6  # of the swing, and of the spread; for less, a design is not worth its probes
ROBUST_FRONT_GAIN: Final = 0.0, 0.03  # larger, since each design of a front takes probes of its own
ROBUST_MARGIN: Final = 0.015  # of a limit's swing; a design right on its limit would fail half its probes
MARGIN_GROWTH: Final = 2.0  # with each probe that breaks that limit, so that some design is soon screened
MOST_MARGIN: Final = 0.5  # of the swing, where that growth ends


class TriedDesigns(NamedTuple):
    """A row for each trial that is modelled. Any of them may be the design."""

    rows: Integers  # among all the trials
    nominal: TrainingData
    earlier: TrainingData  # on which the settings are tuned
    tried: TrainingData  # the worst of each one's variants that have been tried
    is_allowed: NDArray[np.bool_]  # as a design
    is_screened: NDArray[np.bool_]
    corners_missing: Integers  # before a screened design is confirmed
    probes: Floats  # the points that were tried as some design's worst variant, or may have been by the user
    last_gain: int  # the row of the latest screened design that was clearly better than those before; or -1
    margins: Floats  # that a design should keep, in swings, for each of the table's `columns`

    @property
    def is_confirmed(self) -> NDArray[np.bool_]:
        return np.asarray(self.is_screened & (self.corners_missing == 0))


def gather(samples: Scaled, variants: Variants, screened: list[int]) -> TriedDesigns:
    """`screened` has the names of the designs that have been marked so."""
    batch = samples.batch
    variants.allow_for_rounding(batch.points)
    marked = np.flatnonzero(np.isin(batch.rows["name"], screened))
    rows = _pool(samples, variants, marked)
    nominal, is_allowed = table_of(samples, rows, MOST_ROBUST_LIMITS), variants.are_allowed(batch.points[rows])
    tried = worst_tried(nominal, variants, is_allowed, samples.tolerance)
    is_screened = np.isin(rows, marked) & tried.is_feasible
    missing = np.full(len(rows), least_corners(len(variants.axes)))
    missing[is_screened] = [corners_missing(samples, variants, row) for row in rows[is_screened].tolist()]
    is_confirmed = is_screened & (missing == 0)

    def chosen(count: int) -> Integers:
        own = tried.take(np.arange(count))
        best = [restricted(own, each[:count]).leaders for each in (is_screened, is_confirmed) if each[:count].any()]
        return rows_around(own.points, np.concatenate([own.leaders, *best]), most_modelled(samples.dimension))

    kept, tuned_on = chosen(len(rows)), max(int(rows.searchsorted(last_tuning(len(samples)))), 1)
    tuned = rows_around(nominal.points[:tuned_on], nominal.take(np.arange(tuned_on)).leaders, len(kept))
    tuned = tuned if tuned_on <= len(kept) else chosen(tuned_on)
    is_probe, gains = batch.rows["source"][rows] == PROBE, _gains(nominal, tried, np.flatnonzero(is_screened))
    last_gain = int(rows[gains[-1]]) if gains else -1
    # A probe that breaks a limit shows that its model is surer than it should be.
    setbacks = np.array([np.count_nonzero(each[is_probe & (rows > last_gain)] > 0) for each in nominal.columns])
    margins = np.minimum(ROBUST_MARGIN * MARGIN_GROWTH ** setbacks.clip(0, 50), MOST_MARGIN)
    margins[: nominal.objectives.shape[1]] = 0
    tables = nominal.take(kept), nominal.take(tuned), tried.take(kept)
    standing = is_allowed[kept], is_screened[kept], missing[kept]
    probes = nominal.points[np.isin(batch.rows["source"][rows], (PROBE, GIVEN, LOADED))]
    return TriedDesigns(rows[kept], *tables, *standing, probes, last_gain, margins)


def expected_designs(
    table: TrainingData, rows: Integers, is_marked: NDArray[np.bool_], variants: Variants, samples: Scaled
) -> TriedDesigns:
    """Of a table whose values are partly corrected ones, which can confirm nothing. `rows` are its own in `samples`."""
    count, most = len(rows), most_modelled(table.points.shape[1])
    is_allowed = variants.are_allowed(samples.batch.points[rows, :-1])
    tried = worst_tried(table, variants, is_allowed, samples.tolerance)
    kept = rows_around(table.points, np.append(tried.leaders, count - 1), most)
    tuned_on = min(last_tuning(count), count)
    tuned = rows_around(table.points[:tuned_on], np.array([tuned_on - 1]), most)
    tables = table.take(kept), table.take(tuned), tried.take(kept)
    missing = np.full(len(kept), least_corners(len(variants.axes)))
    standing = is_allowed[kept], (is_marked & tried.is_feasible)[kept], missing
    margins = np.where(np.arange(len(table.columns)) < table.objectives.shape[1], 0, ROBUST_MARGIN)
    return TriedDesigns(rows[kept], *tables, *standing, table.points[:0], -1, margins)


def worst_tried(
    nominal: TrainingData, variants: Variants, is_allowed: NDArray[np.bool_], tolerance: float
) -> TrainingData:
    is_inside, values = variants.holds(nominal.points, nominal.points), nominal.values
    for column in values.T:
        column[:] = np.maximum(column, np.where(is_inside, np.nan_to_num(column, nan=-np.inf), -np.inf).max(axis=1))
    has_failed = variants.are_ruled_out(nominal.points, nominal.points[nominal.has_failed])
    return restricted(nominal.with_values(values, has_failed, tolerance), is_allowed)


def corners_missing(samples: Scaled, variants: Variants, row: int) -> int:
    run = variants.corners_among(samples.points[row], samples.points[: len(samples)])
    return max(least_corners(len(variants.axes)) - len(run), 0)


def best_unconfirmed(designs: TriedDesigns) -> int | None:
    """Of the screened designs that lack corners, the one that would gain most on the confirmed ones."""
    if not designs.is_screened.any():
        return None
    tried, confirmed = designs.tried, designs.tried.objectives[designs.is_confirmed]

    def gain(row: int) -> float:
        gains = (confirmed - tried.objectives[row]) / least_gains(designs.nominal, tried, row)
        return float(gains.max(axis=1).min(initial=np.inf))

    leading = restricted(tried, designs.is_screened).leaders
    best = max(leading[designs.corners_missing[leading] > 0].tolist(), key=gain, default=None)
    return best if best is not None and gain(best) > 0 else None


def restricted(table: TrainingData, is_allowed: NDArray[np.bool_]) -> TrainingData:
    """The other rows still show how the outputs run, and cannot be the answer."""
    return table._replace(excess=table.excess + ~is_allowed)


def least_gains(nominal: TrainingData, worst: TrainingData, row: int) -> Floats:
    """For each objective, what is worth screening another design for."""
    swings, spreads = worst.objectives[row] - nominal.objectives[row], np.nanstd(nominal.objectives, axis=0)
    shares = ROBUST_GAIN if len(swings) == 1 else ROBUST_FRONT_GAIN
    return np.asarray(shares[0] * swings + shares[1] * spreads + 1e-300)


def _gains(nominal: TrainingData, tried: TrainingData, screened: Integers) -> list[int]:
    gains: list[int] = []
    for row in screened.tolist():
        if (tried.objectives[gains] - tried.objectives[row] > least_gains(nominal, tried, row)).any(axis=1).all():
            gains.append(row)
    return gains


def _pool(samples: Scaled, variants: Variants, marked: Integers) -> Integers:
    """On a long run: the first, the latest, the best of each cell, and what is known of the screened designs."""
    batch, most = samples.batch, MOST_COMPARED // 4
    rows, points = np.arange(len(samples)), samples.points[: len(samples)]
    if len(samples) <= 4 * most:
        return rows
    order = best_first(batch.rows)
    cells = np.round(points[order] / DESIGN_CELL) + 0.0
    spread = order[np.sort(np.unique(cells.view(f"V{8 * samples.dimension}"), return_index=True)[1])]
    inside = order[variants.holds(points[marked], points[order]).any(axis=0)]
    probes = rows[batch.rows["source"] == PROBE]
    parts = rows[: most // 2], rows[-most // 2 :], spread[:most], inside[-most:], probes[-most:], marked
    return np.unique(np.concatenate(parts))
