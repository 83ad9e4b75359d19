"""The stages that descend, and the conditions on the edges that lead to them."""

from typing import Final

from rayindex.core.trial_order import WORST
from rayindex.methods.stages import shares
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.descent.radii import (
    BLIND_FIRST_STEP,
    FIRST_STEP,
    FIT_FIRST_STEP,
    LEAST_FIRST_STEP,
    LONGEST_FIRST_STEP,
    LONGEST_FIT_STEP,
)
from rayindex.methods.stages.steps import first_row, in_user_units
from rayindex.methods.strategy.search import Search, StageRun, TrialView
from rayindex.methods.strategy.traits import automatic
from rayindex.problem.trial import LOCAL

POLISH_BONUS: Final = 2  # trials of credit for a record: a rough minimum that overtakes it is worth going on with


@automatic(needs=("one objective",), source=LOCAL, share=shares.descent, has_head_start=True)
def descent(search: Search) -> StageRun:
    """Descend from the start on quadratics, and return the bottom of its basin."""
    return (yield from _explore(search, FIRST_STEP, LONGEST_FIRST_STEP))


@automatic(needs=("residuals",), source=LOCAL, share=shares.descent, has_head_start=True)
def gauss_newton(search: Search) -> StageRun:
    """Descend from the start on an interpolant of each of a fit's residuals, and return the bottom of its basin."""
    return (yield from _explore(search, FIT_FIRST_STEP, LONGEST_FIT_STEP))


def _explore(search: Search, first_step: float, longest: float) -> StageRun:
    samples = search.samples
    row = yield from first_row(search)
    if samples.rank(row) == WORST:
        return None
    radius = min(first_step * samples.seed_radius(row), longest) or BLIND_FIRST_STEP
    if samples.task.constraints and samples.source(row) >= LOCAL:
        radius = max(radius, LEAST_FIRST_STEP)
    steps = search.workspace.shared(Basins).explore(row, radius)
    return (yield from in_user_units(search, steps))


@automatic(needs=("one objective",), source=LOCAL, share=shares.polish, record_bonus=POLISH_BONUS)
def polish(search: Search) -> StageRun:
    """Descend from the start to full accuracy, even if it is behind the record, and return the minimum."""
    row = yield from first_row(search)
    if search.samples.rank(row) == WORST:
        return None
    return (yield from in_user_units(search, search.workspace.shared(Basins).polish(row)))


def is_new_basin(trial: TrialView, search: Search) -> bool:
    """Whether a trial still leads its neighbourhood, or dips below its trend, and no descent has ended at it."""
    samples, row = search.samples, trial.row
    if row in search.workspace.shared(Basins).ends or (samples.source(row) >= LOCAL and row != samples.record):
        return False
    return not samples.is_flat and samples.seed_radius(row) > 0


def is_rough(trial: TrialView, search: Search) -> bool:
    """Whether a trial is a minimum that a descent left before it was exact."""
    return trial.row in search.workspace.shared(Basins).rough
