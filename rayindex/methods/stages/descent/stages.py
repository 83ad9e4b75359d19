"""The stages that descend, and the conditions on the edges that lead to them."""

from rayindex.core.trial_order import WORST
from rayindex.methods import defaults
from rayindex.methods.stages import shares
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.steps import first_row, in_user_units
from rayindex.methods.strategy.search import Run, Search, TrialView
from rayindex.methods.strategy.traits import automatic
from rayindex.model.trial import LOCAL


@automatic(needs=("one objective",), source=LOCAL, share=shares.descent, has_head_start=True)
def descent(search: Search) -> Run:
    """Descend from the start on quadratic models, and return the bottom of its basin."""
    return (yield from _explore(search, defaults.FIRST_STEP, defaults.LONGEST_FIRST_STEP))


@automatic(needs=("residuals",), source=LOCAL, share=shares.descent, has_head_start=True)
def gauss_newton(search: Search) -> Run:
    """Descend from the start on a model of each of a fit's residuals, and return the bottom of its basin."""
    return (yield from _explore(search, defaults.FIT_FIRST_STEP, defaults.LONGEST_FIT_STEP))


def _explore(search: Search, first_step: float, longest: float) -> Run:
    samples, row = search.samples, (yield from first_row(search))
    if samples.rank(row) == WORST:
        return None
    radius = min(first_step * samples.seed_radius(row), longest) or defaults.BLIND_FIRST_STEP
    if samples.task.constraints and samples.source(row) >= LOCAL:
        radius = max(radius, defaults.LEAST_FIRST_STEP)
    steps = search.workspace.shared(Basins).explore(row, radius)
    return (yield from in_user_units(search, steps))


@automatic(needs=("one objective",), source=LOCAL, share=shares.polish, record_bonus=defaults.POLISH_BONUS)
def polish(search: Search) -> Run:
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
