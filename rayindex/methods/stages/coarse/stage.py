"""The stage: which level takes the next trial, and where. It follows from the ledger alone, as the model's does."""

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.core.store import ABSENT
from rayindex.methods import defaults
from rayindex.methods.stages.coarse.pairs import Corrector, Pairs
from rayindex.methods.stages.model.chooser import Chooser, Situation, computed
from rayindex.methods.stages.model.table import Table, rows_around, table_of
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic
from rayindex.model.trial import GLOBAL, LOADED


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
        self._search, self._workspace = search, search.workspace
        assert search.workspace.levels is not None
        self._levels = levels = search.workspace.levels
        self._all = Samples(levels.task, search.workspace.identity, levels.whole, search.samples.tolerance)
        self._chooser = Chooser(search)
        self._corrector = Corrector(self._chooser.region, levels.task.is_noisy, search.samples.tolerance)
        self._is_given_up = False

    @property
    def is_over(self) -> bool:
        dimension, levels = self._search.samples.dimension, self._levels
        is_too_wide = dimension > defaults.MOST_MODELLED_VARIABLES
        return (
            is_too_wide
            or levels.whole.count - levels.last.count >= defaults.most_coarse_trials(dimension)
            or levels.last.count >= defaults.model_horizon(dimension)
        )

    def next_trial(self) -> Run:
        """Return what to yield, or None to leave the next trial to the other stages."""
        levels, samples = self._levels, self._all
        if self._search.samples.record == ABSENT or not self._has_room():
            return None
        while samples.read() != ABSENT:
            pass
        table = table_of(samples, np.arange(levels.whole.count))
        table, numbers = table._replace(points=table.points[:, :-1].copy()), levels.whole.points[:, -1].astype(int)
        all_pairs = [Pairs(table, numbers, level, levels.number) for level in range(levels.number)]
        for pairs in filter(self._is_worth_pairing, all_pairs):
            for row in pairs.unpaired[table.excess[pairs.unpaired].argsort(kind="stable")][::-1].tolist():
                if self._is_free(point := levels.whole.points[row, :-1].copy(), pairs.level):
                    return NoWait(point, None, True, pairs.level)
        if (chosen := self._most_useful(all_pairs)) is None:
            return None
        return (yield from self._search_on(chosen, numbers))

    def _has_room(self) -> bool:
        whole = self._levels.whole
        spent = self._levels.task.space.costs_of(whole.points)[whole.rows["source"] != LOADED].sum()
        self._left = self._workspace.identity.max_cost - spent
        return True

    def _is_worth_pairing(self, pairs: Pairs) -> bool:
        return pairs.count < defaults.OPENING_PAIRS or (
            pairs.count < defaults.MOST_PAIRS
            and pairs.agreement() >= defaults.least_agreement(pairs.count) - defaults.SECOND_CHANCE
        )

    def _most_useful(self, all_pairs: list[Pairs]) -> Pairs | None:
        agreed = [(each, each.agreement()) for each in all_pairs if each.count >= defaults.OPENING_PAIRS]
        trusted = [(each, value) for each, value in agreed if value >= defaults.least_agreement(each.count)]
        if not trusted:
            return None
        costs = np.array(self._levels.costs) / self._levels.costs[-1]
        return min(trusted, key=lambda each: costs[each[0].level] + 1 - each[1] ** 2)[0]

    def _search_on(self, pairs: Pairs, numbers: Integers) -> Run:
        levels, samples, chooser = self._levels, self._search.samples, self._chooser
        pending = np.vstack([self._workspace.pending(), *map(samples.cube.to_unit, levels.pending()[:, :-1].copy())])
        pending = pending.reshape(-1, samples.dimension)
        situation = chooser.situation(levels.whole.count, pending)
        corrected = yield from computed(lambda: pairs.corrected(self._corrector))
        if corrected is None:
            return None
        table, rows = corrected
        since = np.count_nonzero(pairs.own > pairs.last[-1]) + len(levels.pending())
        batch = defaults.COARSE_SHARE * levels.costs[-1] / levels.costs[pairs.level]
        is_ending = self._left < self._workspace.workers * levels.costs[-1] + levels.costs[pairs.level]
        is_due = since >= batch * (1 + len(self._workspace.pending())) or is_ending
        if is_due:
            for row in self._promising(table, numbers[rows] == levels.number):
                if chooser.is_free(point := levels.whole.points[rows[row], :-1].copy()):
                    return NoWait(point, None, True)
            if since >= defaults.COARSE_PATIENCE * batch or is_ending:
                return None
        found = yield from computed(lambda: self._best_points(table, situation))
        known = np.vstack([table.points, situation.pending])
        for point in chooser.new_points(found, known, pending):
            if self._is_free(point, pairs.level):
                return NoWait(point, GLOBAL, True, pairs.level)
        return None

    def _promising(self, table: Table, is_fine: Floats) -> list[int]:
        leaders = table.leaders
        new = leaders[~is_fine[leaders]]
        if len(leaders) > 1 and len(new):
            values = table.objectives / (np.ptp(table.objectives[leaders], axis=0) + 1e-300)
            tried = values[is_fine & table.is_feasible]
            if len(tried):
                gains = (tried[None] - values[new, None]).max(axis=2).min(axis=1)
                new = new[(-gains).argsort(kind="stable")]
        return list(new.tolist())

    def _best_points(self, table: Table, situation: Situation) -> Floats | None:
        most, count = defaults.most_modelled(self._search.samples.dimension), len(table.points)
        now, earlier = (table.take(np.arange(each)) for each in (count, min(defaults.last_tuning(count), count)))
        now, earlier = (
            each.take(rows_around(each.points, each.leaders, most)) if len(each.points) > most else each
            for each in (now, earlier)
        )
        return self._chooser.best_points(now, earlier, situation)

    def _is_free(self, point: Floats, level: int) -> bool:
        levels = self._levels
        at_level = np.append(point, level)
        return levels.whole.is_free(at_level) and not (levels.pending() == at_level).all(axis=1).any()
