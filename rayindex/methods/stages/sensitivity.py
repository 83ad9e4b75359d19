"""Takes the differences from which a fit's standard errors are worked out."""

import math

import numpy as np

from rayindex.core.store import ABSENT
from rayindex.methods import defaults
from rayindex.methods.strategy.request import WAIT
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic
from rayindex.model.trial import DIFFERENCE
from rayindex.trials.jacobian import jacobian_near, steps_at


@automatic(needs=("residuals", "no noise"), source=DIFFERENCE, record_bonus=0, is_urgent=True, is_shared=True)
def sensitivity(search: Search) -> Run:
    """Try two points along each axis beside the best fit: once that has settled, and before the budget ends."""
    workspace, samples, ledger = search.workspace, search.samples, search.workspace.ledger
    last_chance = workspace.last_row - defaults.sensitivity_reserve(samples.dimension, workspace.workers)
    before, done = math.inf, ABSENT
    while True:
        due = ledger.count + defaults.SETTLING * samples.dimension + 2 * workspace.workers
        is_last = ledger.count < last_chance <= due and last_chance >= defaults.SETTLING * samples.dimension
        while ledger.count < (last_chance if is_last else due):
            yield WAIT
        index, value = samples.rank(record := samples.record)
        if -index != samples.objective_index:
            continue
        is_settled, before = value >= (1 - defaults.SETTLED_GAIN) * before, value
        is_new = record != done and samples.terms(record) is not None
        if (is_settled or is_last) and is_new and jacobian_near(record, samples, defaults.STALE_STEPS) is None:
            yield from _differences(search, done := record)


def _differences(search: Search, row: int) -> Run:
    samples, centre = search.samples, search.workspace.ledger.points[row].copy()
    steps = steps_at(centre, search.workspace.task) * (defaults.COARSE_DIFFERENCE if samples.is_coarse else 1)
    low, high = search.bounds.T
    steps = np.diag(np.where(centre + 2 * steps > high, -steps, steps))[steps > 0]
    is_free = ((low <= centre - steps) & (centre - steps <= high)).all(axis=1, keepdims=True)
    pairs = np.stack([steps, np.where(is_free, -steps, 2 * steps)], axis=1)
    if not len(steps):
        return
    trials = yield centre + pairs.reshape(-1, len(centre))
    # Beside a constraint, both must be on one side.
    has_terms = np.array([samples.terms(each.row) is not None for each in trials]).reshape(-1, 2)
    if (is_lone := has_terms & ~has_terms[:, ::-1]).any():
        yield centre + 2 * pairs[is_lone]
