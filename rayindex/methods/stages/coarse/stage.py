"""The stage: which level takes the next trial, and where. It follows from the ledger alone, as the model's does."""

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods import defaults
from rayindex.methods.stages.coarse.pairs import Corrector, Pairs
from rayindex.methods.stages.model.chooser import Chooser, Situation, computed
from rayindex.methods.stages.model.table import Table, rows_around, table_of
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic
from rayindex.model.trial import LOADED


@automatic(needs=("levels",), record_bonus=0, hands_on_leaders=True, keeps_own_account=True)
def coarse(search: Search) -> Run:
    """Learn how a cheaper level differs from the last, search on it, and try its best points at the last."""
    planner, workspace = _Planner(search), search.workspace
    while not planner.is_over:
        if (recorded := workspace.recorded) is not None:
            is_own = recorded.stage == search.stage_number
            yield NoWait(recorded.point, recorded.source, True, recorded.level) if is_own else WAIT
        else:
            yield (yield from planner.next_trial()) or WAIT


class _Planner:
    def __init__(self, search: Search) -> None:
        assert search.workspace.levels is not None
        self._workspace, self._samples, self._levels = search.workspace, search.samples, search.workspace.levels
        self._all = Samples(self._levels.task, search.workspace.identity, self._levels.whole, search.samples.tolerance)
        self._chooser = Chooser(search)
        self._corrector = Corrector(self._chooser.region, self._levels.task.is_noisy, search.samples.tolerance)

    @property
    def is_over(self) -> bool:
        dimension, levels = self._samples.dimension, self._levels
        made = int(np.count_nonzero(levels.whole.rows["source"] != LOADED))
        return dimension > defaults.MOST_MODELLED_VARIABLES or made >= defaults.coarse_horizon(dimension)

    def next_trial(self) -> Run:
        """Return what to yield, or None to leave the next trial to the other stages."""
        levels = self._levels
        if self._samples.record == ABSENT:
            return None
        while self._all.read() != ABSENT:
            pass
        rows = np.arange(levels.whole.count)[-defaults.MOST_COMPARED :]
        table, points = table_of(self._all, rows), levels.whole.points[rows]
        table, numbers = table._replace(points=table.points[:, :-1].copy()), points[:, -1].astype(int)
        all_pairs = [Pairs(table, numbers, level, levels.number) for level in range(levels.number)]
        for pairs in all_pairs if self._has_room(levels.number - 1) else ():
            for row in pairs.to_pair(self._workspace.workers):
                if self._is_free(point := points[row, :-1].copy(), pairs.level):
                    return NoWait(point, None, True, pairs.level)
        if not (trusted := [each for each in all_pairs if each.is_trusted]):
            return None
        # A level's trials cost their price, and the share of the last level's that its errors waste.
        pairs = min(trusted, key=lambda each: levels.costs[each.level] / levels.costs[-1] + 1 - each.agreement**2)
        return (yield from self._search_on(pairs, points))

    def _search_on(self, pairs: Pairs, points: Floats) -> Run:
        """A batch on the cheaper level, and then its best point at the last."""
        levels, chooser, begun = self._levels, self._chooser, self._workspace.pending()
        others = list(map(self._samples.cube.to_unit, levels.pending()[:, :-1].copy()))
        situation = chooser.situation(levels.whole.count, np.vstack([begun, *others]))
        since = np.count_nonzero(pairs.own > pairs.last[-1]) + len(others)
        batches = since * levels.costs[pairs.level] / (defaults.COARSE_SHARE * levels.costs[-1]) / (1 + len(begun))
        if (corrected := (yield from computed(lambda: pairs.corrected(self._corrector)))) is None:
            return None
        (table, rows), is_ending = corrected, not self._has_room(pairs.level)
        if batches >= 1 or is_ending:
            for row in _promising(table, points[rows, -1] == levels.number):
                if self._is_free(point := points[rows[row], :-1].copy(), levels.number):
                    return NoWait(point, None, True)
            if batches >= defaults.COARSE_PATIENCE or is_ending:
                return None
        found = yield from computed(lambda: self._best_points(table, situation))
        new = chooser.new_points(found, np.vstack([table.points, situation.pending]), situation.pending)
        return next((NoWait(each, None, True, pairs.level) for each in new if self._is_free(each, pairs.level)), None)

    def _best_points(self, table: Table, situation: Situation) -> Floats | None:
        count, most = len(table.points), defaults.most_modelled(self._samples.dimension)
        now, earlier = (table.take(np.arange(each)) for each in (count, min(defaults.last_tuning(count), count)))
        now, earlier = (each.take(rows_around(each.points, each.leaders, most)) for each in (now, earlier))
        return self._chooser.best_points(now, earlier, situation)

    def _has_room(self, level: int) -> bool:
        """Whether a trial there leaves each worker one at the last level, without which it could not help."""
        levels, workspace = self._levels, self._workspace
        made = levels.whole.points[levels.whole.rows["source"] != LOADED]
        left = workspace.identity.max_cost - levels.task.space.costs_of(made).sum() - levels.costs[level]
        return bool(
            left >= workspace.workers * levels.costs[-1]
            and workspace.identity.max_trials - len(made) > workspace.workers
        )

    def _is_free(self, point: Floats, level: int) -> bool:
        """Also as it will come back, if points are rounded on their way."""
        levels, unit = self._levels, self._samples.cube.to_unit(point)
        if level == levels.number:
            return self._chooser.is_free(point) and not (self._workspace.pending() == unit).all(axis=1).any()
        forms = [np.append(each, level) for each in (point, self._workspace.rounded(point))]
        return all(map(levels.whole.is_free, forms)) and not (levels.pending() == forms[0]).all(axis=1).any()


def _promising(table: Table, is_last: NDArray[np.bool_]) -> list[int]:
    """The leading rows that the last level has not tried; of a front, first those furthest ahead of its own."""
    leaders = table.leaders
    new, tried = leaders[~is_last[leaders]], is_last & table.is_feasible
    if len(new) > 1 and tried.any():
        values = table.objectives / (np.ptp(table.objectives[leaders], axis=0) + 1e-300)
        new = new[(values[new, None] - values[tried]).min(axis=2).max(axis=1).argsort(kind="stable")]
    return list(new.tolist())
