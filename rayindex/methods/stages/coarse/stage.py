"""The stage: which level takes the next trial, and where. It follows from the ledger alone, as the model's does."""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods.stages.coarse.pairs import OPENING_PAIRS, Corrector, Pairs
from rayindex.methods.stages.model.chooser import Chooser, Situation, computed
from rayindex.methods.stages.model.training_data import (
    MOST_COMPARED,
    TrainingData,
    last_tuning,
    most_modelled,
    rows_around,
    table_of,
)
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.problem.trial import LOADED

COARSE_SHARE: Final = 0.7  # of the cost of a trial at the last level, that is spent on a cheaper one before each
MOST_OPENING_SHARE: Final = 0.1  # of the budget, to judge a further level; it seldom saves more than that
COARSE_PATIENCE: Final = 2  # such batches without a promising point, before the other stages have a trial


def coarse_horizon(dimension: int) -> int:
    """Trials at all levels. By then the last level has enough of its own for its model and its descents."""
    return min(200 + 60 * dimension, MOST_COMPARED)


@automatic(needs=("levels",), record_bonus=0, hands_on_leaders=True, keeps_own_account=True)
def coarse(search: Search) -> StageRun:
    """Learn how a cheaper level differs from the last, search on it, and try its best points at the last."""
    planner, workspace = _CoarsePlanner(search), search.workspace
    while not planner.is_over:
        if (recorded := workspace.recorded) is not None:
            is_own = recorded.stage == search.stage_number
            yield NoWait(recorded.point, recorded.source, True, recorded.level) if is_own else WAIT
        else:
            trial = yield from planner.next_trial()
            yield trial or WAIT


class _CoarsePlanner:
    def __init__(self, search: Search) -> None:
        assert search.workspace.levels is not None
        self._workspace, self._samples, self._levels = search.workspace, search.samples, search.workspace.levels
        self._all = Samples(self._levels.task, search.workspace.identity, self._levels.whole, search.samples.tolerance)
        self._chooser = Chooser(search)
        self._corrector = Corrector(self._chooser.region, self._levels.task.is_noisy, search.samples.tolerance)

    @property
    def is_over(self) -> bool:
        made = int(np.count_nonzero(self._levels.whole.rows["source"] != LOADED))
        return made >= coarse_horizon(self._samples.dimension)

    def next_trial(self) -> StageRun:
        """Return what to yield, or None to leave the next trial to the other stages."""
        levels = self._levels
        if self._samples.record == ABSENT:
            return None
        while self._all.read() != ABSENT:
            pass
        rows = np.arange(levels.whole.count)[-MOST_COMPARED:]
        table, points = table_of(self._all, rows), levels.whole.points[rows]
        table, numbers = table._replace(points=table.points[:, :-1].copy()), points[:, -1].astype(int)
        all_pairs = [Pairs(table, numbers, level, levels.number) for level in range(levels.number)]
        for pairs in self._worth_pairing(all_pairs):
            for row in pairs.to_pair(self._workspace.workers):
                if self._is_free(point := points[row, :-1].copy(), pairs.level):
                    return NoWait(point, None, True, pairs.level)
        if not (trusted := [each for each in all_pairs if each.is_trusted]):
            return None
        return (yield from self._search_on(min(trusted, key=self._price), points))

    def _price(self, pairs: Pairs) -> float:
        """Of a level's trial, in trials at the last: its cost, and the share that its errors waste."""
        return float(self._levels.costs[pairs.level] / self._levels.costs[-1] + 1 - pairs.agreement**2)

    def _worth_pairing(self, all_pairs: list[Pairs]) -> Iterator[Pairs]:
        """The cheapest level; and a dearer one once the cheaper are judged, if it could beat them."""
        costs, least_price = self._levels.costs, math.inf
        for pairs in all_pairs:
            opening = (OPENING_PAIRS - pairs.count) * costs[pairs.level]
            is_too_dear = pairs.level > 0 and opening > MOST_OPENING_SHARE * self._workspace.identity.max_cost
            if is_too_dear or costs[pairs.level] / costs[-1] >= least_price or not self._has_room(pairs.level):
                return
            yield pairs
            if pairs.count < OPENING_PAIRS:
                return
            if pairs.is_trusted:
                least_price = min(least_price, self._price(pairs))

    def _search_on(self, pairs: Pairs, points: Floats) -> StageRun:
        """A batch on the cheaper level, and then its best point at the last."""
        levels, chooser, begun = self._levels, self._chooser, self._workspace.pending()
        others = list(map(self._samples.cube.to_unit, levels.pending()[:, :-1].copy()))
        situation = chooser.situation(levels.whole.count, np.vstack([begun, *others]))
        since = np.count_nonzero(pairs.own > pairs.last[-1]) + len(others)
        batches = since * levels.costs[pairs.level] / (COARSE_SHARE * levels.costs[-1]) / (1 + len(begun))
        corrected = yield from computed(lambda: pairs.corrected(self._corrector))
        if corrected is None:
            return None
        (table, rows), is_ending = corrected, not self._has_room(pairs.level)
        if batches >= 1 or is_ending:
            for row in _promising(table, points[rows, -1] == levels.number):
                if self._is_free(point := points[rows[row], :-1].copy(), levels.number):
                    return NoWait(point, None, True)
            if batches >= COARSE_PATIENCE or is_ending:
                return None
        found = yield from computed(lambda: self._best_points(table, situation))
        new = chooser.new_points(found, np.vstack([table.points, situation.pending]), situation.pending)
        return next((NoWait(each, None, True, pairs.level) for each in new if self._is_free(each, pairs.level)), None)

    def _best_points(self, table: TrainingData, situation: Situation) -> Floats | None:
        count, most = len(table.points), most_modelled(self._samples.dimension)
        now, earlier = (table.take(np.arange(each)) for each in (count, min(last_tuning(count), count)))
        now, earlier = (each.take(rows_around(each.points, each.leaders, most)) for each in (now, earlier))
        return self._chooser.best_points(now, earlier, situation)

    def _has_room(self, level: int) -> bool:
        """Whether a trial there leaves each worker one at the last level, without which it could not help."""
        levels, workspace = self._levels, self._workspace
        made = np.count_nonzero(levels.whole.rows["source"] != LOADED)
        left = workspace.identity.max_cost - self._all.costs().sum() - levels.costs[level]
        return bool(
            left >= workspace.workers * levels.costs[-1] and workspace.identity.max_trials - made > workspace.workers
        )

    def _is_free(self, point: Floats, level: int) -> bool:
        """Also as it will come back, if points are rounded on their way."""
        levels, unit = self._levels, self._samples.cube.to_unit(point)
        if level == levels.number:
            return self._chooser.is_free(point) and not (self._workspace.pending() == unit).all(axis=1).any()
        forms = [np.append(each, level) for each in (point, self._workspace.rounded(point))]
        return all(map(levels.whole.is_free, forms)) and not (levels.pending() == forms[0]).all(axis=1).any()


def _promising(table: TrainingData, is_last: NDArray[np.bool_]) -> list[int]:
    """The leading rows that the last level has not tried; of a front, first those furthest ahead of its own."""
    leaders = table.leaders
    new, tried = leaders[~is_last[leaders]], is_last & table.is_feasible
    if len(new) > 1 and tried.any():
        values = table.objectives / (np.ptp(table.objectives[leaders], axis=0) + 1e-300)
        new = new[(values[new, None] - values[tried]).min(axis=2).max(axis=1).argsort(kind="stable")]
    return list(new.tolist())
