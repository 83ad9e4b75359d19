"""Takes the differences from which a fit's standard errors are worked out, and with them its last digits."""

import math

import numpy as np
from scipy.optimize import lsq_linear

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods import defaults
from rayindex.methods.strategy.request import WAIT
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic
from rayindex.model.trial import DIFFERENCE
from rayindex.trials.jacobian import MOST_BEND, SOUND_BEND, Jacobian, jacobian_near, slope_of, steps_at


@automatic(needs=("residuals", "no noise"), source=DIFFERENCE, record_bonus=0, is_urgent=True, is_shared=True)
def sensitivity(search: Search) -> Run:
    """Try two points along each axis beside the best fit: once that has settled, and before the budget ends."""
    workspace, samples, ledger = search.workspace, search.samples, search.workspace.ledger
    last_chance = workspace.last_row - defaults.sensitivity_reserve(samples.dimension, workspace.workers)
    before, done = math.inf, ABSENT
    sizes = np.full(search.dimension, float(defaults.COARSE_DIFFERENCE if samples.is_coarse else 1))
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
            done = yield from _finish(search, record, sizes)


def _finish(search: Search, row: int, sizes: Floats) -> Run:
    """Take the differences; and while they promise a gain, Gauss and Newton's step too. Return the last centre."""
    samples, workspace = search.samples, search.workspace
    for _ in range(defaults.MOST_NEWTON_STEPS):
        yield from _differences(search, row, sizes)
        is_room = workspace.ledger.count + defaults.sensitivity_reserve(samples.dimension, workspace.workers) + 3
        if is_room > workspace.last_row or (jacobian := jacobian_near(row, samples, 0)) is None:
            break
        start, row = row, (yield from _newton_steps(search, row, jacobian))
        offset = workspace.ledger.points[row] - workspace.ledger.points[start]
        if jacobian.holds_at(offset, defaults.FINISHED_STEPS):
            break
    return row


def _newton_steps(search: Search, row: int, jacobian: Jacobian) -> Run:
    """On the same slopes, whatever their scales. A second step mends the first for a valley's bend."""
    samples, (low, high) = search.samples, search.bounds[jacobian.columns].T
    lengths = np.linalg.norm(jacobian.slopes, axis=0) + 1e-300
    best, share = row, 1.0
    for attempt in range(defaults.NEWTON_TRIALS):
        terms, point = samples.terms(row), search.workspace.ledger.points[row].copy()
        if terms is None or len(terms) != len(jacobian.slopes) or jacobian.bends.max() > MOST_BEND:
            break
        limits = (low - point[jacobian.columns]) * lengths, (high - point[jacobian.columns]) * lengths + 1e-300
        step = lsq_linear(jacobian.slopes / lengths, -terms, limits, "bvls").x
        if terms @ terms - ((terms + jacobian.slopes @ (step / lengths)) ** 2).sum() < defaults.NEWTON_GAIN * (
            terms @ terms
        ):
            break
        point[jacobian.columns] += share * step / lengths
        tried = (yield point).row
        if samples.rank(tried) < samples.rank(best):
            row = best = tried
        elif samples.rank(tried)[0] != samples.rank(best)[0]:
            break  # a constraint is for the descents to follow
        elif row == best and attempt == 0:
            row = tried
        else:
            row, share = best, share / 4
    return best


def _differences(search: Search, row: int, sizes: Floats) -> Run:
    """`sizes` are the steps over the usual ones. They are mended until each axis passes its check, and kept."""
    samples, centre = search.samples, search.workspace.ledger.points[row].copy()
    usual, here, (low, high) = steps_at(centre, search.workspace.task), samples.terms(row), search.bounds.T
    too_short, too_long = np.zeros(len(centre)), np.full(len(centre), math.inf)
    columns = np.flatnonzero(usual)
    assert here is not None
    for _ in range(defaults.MOST_DIFFERENCE_ROUNDS):
        if not len(columns):
            return
        steps = np.minimum(usual * sizes, (high - low) / 4)
        ahead = np.diag(np.where(centre + 2 * steps > high, -steps, steps))[columns]
        is_free = ((low <= centre - ahead) & (centre - ahead <= high)).all(axis=1, keepdims=True)
        pairs = np.stack([ahead, np.where(is_free, -ahead, 2 * ahead)], axis=1)
        rows = np.reshape([each.row for each in (yield centre + pairs.reshape(-1, len(centre)))], (-1, 2))
        # Beside a constraint, both must be on one side.
        has_terms = np.array([samples.terms(each) is not None for each in rows.ravel().tolist()]).reshape(-1, 2)
        if (is_lone := has_terms & ~has_terms[:, ::-1]).any():
            rows[is_lone[:, ::-1]] = [each.row for each in (yield centre + 2 * pairs[is_lone])]
        unsound = []
        for column, pair in zip(columns.tolist(), rows.tolist(), strict=True):
            factor = _mending(search, row, column, pair)
            if factor != 1 and not (factor > 1 and steps[column] < usual[column] * sizes[column]):
                (too_long if factor < 1 else too_short)[column] = sizes[column]
                is_between = too_short[column] > 0 and too_long[column] < math.inf
                sizes[column] = (
                    math.sqrt(too_short[column] * too_long[column]) if is_between else sizes[column] * factor
                )
                unsound.append(column)
        columns = np.array(unsound, np.int64)


def _mending(search: Search, row: int, column: int, pair: list[int]) -> float:
    """The factor by which a step should change."""
    samples, points = search.samples, search.workspace.ledger.points
    here, first, second = map(samples.terms, [row, *pair])
    one, two = (points[pair, column] - points[row, column]).tolist()
    if here is None or first is None or second is None:
        return 0.01
    if not one or not two or one == two:
        return 100
    if (bend := slope_of(here, first, second, one, two).bend) <= SOUND_BEND:
        return 1
    with np.errstate(over="ignore"):
        is_tiny = np.linalg.norm([first - here, second - here]) <= defaults.TINY_CHANGE * np.linalg.norm(here)
    return min(bend / defaults.AIMED_BEND, 100) if is_tiny else max(defaults.AIMED_BEND / bend, 0.01)
