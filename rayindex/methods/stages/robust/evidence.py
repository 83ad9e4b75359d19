"""What the trials alone say of each design: its worst variant is at least as bad as any that has been tried."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats, Integers
from rayindex.core.trial_order import best_first
from rayindex.methods import defaults
from rayindex.methods.stages.model.table import Table, rows_around, table_of
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.strategy.ranking import Samples
from rayindex.model.trial import DIFFERENCE


class Evidence(NamedTuple):
    """A row for each trial that is modelled. Any of them may be the design."""

    rows: Integers  # in the ledger
    nominal: Table
    earlier: Table  # on which the settings are tuned
    tried: Table  # the worst of each one's variants that have been tried
    is_allowed: NDArray[np.bool_]  # as a design
    is_confirmed: NDArray[np.bool_]
    probes: Floats  # the points that were tried as some design's worst variant
    last_gain: int  # the row of the latest confirmed design that was clearly better than those before; or -1
    margins: Floats  # that a design should keep, in swings, for each of the table's `columns`


def gather(samples: Samples, variants: Variants) -> Evidence:
    ledger = samples.ledger
    marked = [row for name in ledger.marks.standing() if (row := ledger.find_name(name)) is not None]
    rows = _pool(samples, variants, marked)
    nominal, is_allowed = table_of(samples, rows), variants.are_allowed(ledger.points[rows])
    is_inside, values = variants.holds(nominal.points, nominal.points), nominal.values
    for column in values.T:
        column[:] = np.maximum(column, np.where(is_inside, np.nan_to_num(column, nan=-np.inf), -np.inf).max(axis=1))
    has_failed = variants.are_ruled_out(nominal.points, nominal.points[nominal.has_failed])
    tried = restricted(nominal.with_values(values, has_failed, samples.tolerance), is_allowed)
    is_confirmed = np.isin(rows, marked) & tried.is_feasible

    def chosen(count: int) -> Integers:
        own = tried.take(np.arange(count))
        confirmed = restricted(own, is_confirmed[:count]).leaders if is_confirmed[:count].any() else own.leaders
        return rows_around(own.points, np.append(own.leaders, confirmed), defaults.most_modelled(samples.dimension))

    kept, tuned_on = chosen(len(rows)), max(int(rows.searchsorted(defaults.last_tuning(ledger.count))), 1)
    tuned = rows_around(nominal.points[:tuned_on], nominal.take(np.arange(tuned_on)).leaders, len(kept))
    tuned = tuned if tuned_on <= len(kept) else chosen(tuned_on)
    is_probe, gains = ledger.rows["source"][rows] == DIFFERENCE, _gains(nominal, tried, np.flatnonzero(is_confirmed))
    last_gain = int(rows[gains[-1]]) if gains else -1
    # A probe that breaks a limit shows that its model is surer than it should be.
    setbacks = np.array([np.count_nonzero(each[is_probe & (rows > last_gain)] > 0) for each in nominal.columns])
    margins = np.minimum(defaults.ROBUST_MARGIN * defaults.MARGIN_GROWTH ** setbacks.clip(0, 50), defaults.MOST_MARGIN)
    margins[: nominal.objectives.shape[1]] = 0
    tables = nominal.take(kept), nominal.take(tuned), tried.take(kept)
    return Evidence(
        rows[kept], *tables, is_allowed[kept], is_confirmed[kept], nominal.points[is_probe], last_gain, margins
    )


def restricted(table: Table, is_allowed: NDArray[np.bool_]) -> Table:
    """The other rows still show how the outputs run, and cannot be the answer."""
    return table._replace(excess=table.excess + ~is_allowed)


def least_gains(nominal: Table, worst: Table, row: int) -> Floats:
    """For each objective, what is worth confirming another design for."""
    swings, spreads = worst.objectives[row] - nominal.objectives[row], np.nanstd(nominal.objectives, axis=0)
    shares = defaults.ROBUST_GAIN if len(swings) == 1 else defaults.ROBUST_FRONT_GAIN
    return np.asarray(shares[0] * swings + shares[1] * spreads + 1e-300)


def _gains(nominal: Table, tried: Table, confirmed: Integers) -> list[int]:
    gains: list[int] = []
    for row in confirmed.tolist():
        if (tried.objectives[gains] - tried.objectives[row] > least_gains(nominal, tried, row)).any(axis=1).all():
            gains.append(row)
    return gains


def _pool(samples: Samples, variants: Variants, marked: list[int]) -> Integers:
    """On a long run: the first, the latest, the best of each cell, and what is known of the confirmed designs."""
    ledger, most = samples.ledger, defaults.MOST_COMPARED // 4
    rows, points = np.arange(ledger.count), samples.points[: ledger.count]
    if ledger.count <= 4 * most:
        return rows
    order = best_first(ledger.rows)
    cells = np.round(points[order] / defaults.DESIGN_CELL) + 0.0
    spread = order[np.sort(np.unique(cells.view(f"V{8 * samples.dimension}"), return_index=True)[1])]
    inside = order[variants.holds(points[marked], points[order]).any(axis=0)]
    probes = rows[ledger.rows["source"] == DIFFERENCE]
    parts = rows[: most // 2], rows[-most // 2 :], spread[:most], inside[-most:], probes[-most:], np.array(marked, int)
    return np.unique(np.concatenate(parts))
