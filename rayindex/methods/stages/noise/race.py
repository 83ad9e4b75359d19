"""Decides between the best point and others that look as good: other basins, and other choices and integers."""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods.stages.noise.ellipsoid import OWN_BASIN
from rayindex.methods.stages.noise.incumbent import CONCLUSIVE_Z, STRONG_Z, Incumbent
from rayindex.methods.stages.noise.rivals import Rivals, lower_bound_z
from rayindex.methods.stages.shares import RACE_SHARE, REGRESSION_SHARE
from rayindex.methods.stages.steps import pause
from rayindex.methods.strategy.request import NoWait
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.trial import REPEAT

LEAST_REPEATS: Final = 2  # before a challenger wins, if there are no constraints
FEASIBLE_REPEATS: Final = 6  # if there are: the lowest values are those that slipped past a noisy constraint
WINNING_Z: Final = 2  # errors by which a challenger's mean must be below the incumbent's
MOST_SETTINGS: Final = 8  # values of an integer, up to which all are raced
NEIGHBOURS_AGAIN: Final = 1.5  # neighbours are tried again at so many times the trials, when the rest has moved
MOST_CHOICES_RACED: Final = 10  # of one variable at one time, to bound the trials
MOST_CHALLENGERS: Final = 100  # the lowest trials that are looked at, to bound the time


def most_repeats(count: int) -> int:
    """Of a challenger. One that has not won by then is better by less than the regression would lose in moving."""
    return max(10, int(math.sqrt(count)))


def _share(workspace: Workspace) -> float:
    is_held = ~workspace.shared(Incumbent).ellipsoid.is_moving & ~workspace.samples.cube.is_constant
    # The rivals among choices and integers have regressions of their own.
    return RACE_SHARE + REGRESSION_SHARE if is_held.any() else RACE_SHARE


@automatic(needs=("one objective", "noise"), share=_share, record_bonus=0, has_head_start=True)
def race(search: Search) -> StageRun:
    """Repeat the trials that look better than the best point, until it is clear whether they are."""
    ledger, incumbent = search.workspace.ledger, search.workspace.shared(Incumbent)
    neighbours: list[int] = []
    review, rivals = 0, Rivals(search, incumbent)
    while True:
        if incumbent.row != ABSENT and ledger.count >= review:
            review, neighbours = int(NEIGHBOURS_AGAIN * ledger.count), []
            for point in list(_neighbours(search, incumbent)):
                trial = yield search.samples.cube.to_user(point)
                if incumbent.dimension:
                    rivals.enter(trial.row)
                else:
                    neighbours.append(trial.row)
        if (row := _next_repeat(search, incumbent, neighbours)) != ABSENT:
            yield NoWait(ledger.points[row].copy(), REPEAT)
            continue
        has_advanced = yield from rivals.advance()
        if not has_advanced:
            yield from pause(search)


def _neighbours(search: Search, incumbent: Incumbent) -> Iterator[Floats]:
    """With one other choice, or one other integer: each of a few, which may have no order, or else the next."""
    samples = search.samples
    for axis in np.flatnonzero(~incumbent.ellipsoid.is_moving & ~samples.cube.is_constant).tolist():
        if incumbent.is_choice[axis] or 1 / samples.cube.spacing[axis] <= MOST_SETTINGS + 0.5:
            yield from samples.cube.choices(incumbent.row, axis, search.workspace.random, MOST_CHOICES_RACED)
        else:
            yield from samples.cube.integer_neighbours(incumbent.row, axis)


def _next_repeat(search: Search, incumbent: Incumbent, neighbours: list[int]) -> int:
    """A challenger that has won becomes the incumbent."""
    samples, repeats, record = search.samples, search.samples.repeats, search.samples.record
    if -samples.rank(record)[0] != samples.objective_index:
        return ABSENT
    if incumbent.row == ABSENT:
        incumbent.move_to(record, samples.rank(record)[1] + samples.noise)
    size = search.workspace.task.space.size
    is_only_way = not incumbent.dimension or (size is not None and samples.ledger.count >= size)
    own = repeats.at(incumbent.row)
    if is_only_way and own.rows:
        incumbent.mean = own.objective.value if own.is_feasible(samples.tolerance, 0) else math.inf
    candidates = []
    for row, is_neighbour in _challengers(search, incumbent, neighbours, is_only_way):
        estimate, value = repeats.at(row), samples.rank(row)[1]
        mean, count = estimate.objective, len(estimate.rows)
        if not count and not samples.objective_index and value < incumbent.mean - CONCLUSIVE_Z * samples.noise:
            incumbent.move_to(row, value + samples.noise)
            return ABSENT
        if count and not estimate.is_feasible(samples.tolerance, 0):
            continue
        value, error = (mean.value, samples.noise / math.sqrt(mean.size)) if count else (value, samples.noise)
        is_proven = count >= (FEASIBLE_REPEATS if samples.objective_index else LEAST_REPEATS)
        is_proven &= estimate.is_feasible(samples.tolerance, -1 if incumbent.dimension else 0)
        is_as_well_known = is_only_way and count >= len(own.rows) / 2
        margin = 0.0 if is_as_well_known else WINNING_Z * error
        if is_proven and value + margin < incumbent.mean:
            incumbent.move_to(row, value)
            return row if is_only_way else ABSENT
        lower_bound = value
        if is_neighbour or is_only_way:
            lower_bound -= lower_bound_z(samples.ledger.count, count) * error
        if is_only_way or (lower_bound < incumbent.mean and count < most_repeats(samples.ledger.count)):
            candidates.append((lower_bound, count, row))
    _, count, row = min(candidates, default=(0.0, len(own.rows), ABSENT))
    # With no regression, only repeats tell the incumbent's own mean.
    return incumbent.row if is_only_way and count >= len(own.rows) else row


def _challengers(
    search: Search, incumbent: Incumbent, neighbours: list[int], takes_all: bool
) -> Iterator[tuple[int, bool]]:
    """One trial of each point, with whether it is a neighbour."""
    samples, rows = search.samples, search.samples.ledger.rows
    is_feasible = (rows["index"] == samples.objective_index) & ~np.isnan(rows["value"])
    is_low = rows["value"] < (math.inf if takes_all else incumbent.mean - samples.noise)
    low = np.flatnonzero(is_feasible & is_low & (rows["source"] < REPEAT))
    low = low[rows["value"][low].argsort()[:MOST_CHALLENGERS]]
    # Inside the ellipsoid the regression knows better, unless it is plainly wrong.
    is_outside = incumbent.ellipsoid.distances(samples.points[low]) > OWN_BASIN
    is_significant = (rows["value"][low] < incumbent.mean - STRONG_Z * samples.noise) & (not samples.objective_index)
    own = samples.repeats.key(incumbent.row)
    for row in [*low[is_outside | is_significant | takes_all].tolist(), *neighbours]:
        if is_feasible[row] and samples.repeats.key(row) != own:
            yield row, row in neighbours
