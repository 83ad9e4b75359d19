"""Which cheaper level is worth a trial, and its trials as the last level would give them."""

import math
import statistics
from collections.abc import Iterator
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats, Integers
from rayindex.core.store import ABSENT
from rayindex.methods.stages.coarse.pairs import OPENING_PAIRS, Corrector, Pairs
from rayindex.methods.stages.model.chooser import Chooser, Situation
from rayindex.methods.stages.model.training_data import (
    MOST_COMPARED,
    MOST_LIMITS,
    TrainingData,
    last_tuning,
    most_modelled,
    rows_around,
    table_of,
)
from rayindex.methods.stages.robust.tried_designs import MOST_ROBUST_LIMITS, TriedDesigns, expected_designs
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.request import NoWait
from rayindex.methods.strategy.search import Search
from rayindex.problem.trial import LOADED

COARSE_SHARE: Final = 0.7  # of the cost of a trial at the last level, that is spent on a cheaper one before each
MOST_OPENING_SHARE: Final = 0.1  # of the budget, to judge a further level; it seldom saves more than that


def coarse_horizon(dimension: int) -> int:
    """Trials at all levels. By then the last level has enough of its own for its model and its descents."""
    return min(200 + 60 * dimension, MOST_COMPARED)


class Corrected(NamedTuple):
    """The trials of the last level and of a cheaper one, as many as are modelled."""

    rows: Integers  # among all levels' trials
    table: TrainingData
    earlier: TrainingData  # on which the settings are tuned
    designs: TriedDesigns | None = None  # under tolerances
    terms: Floats | None = None  # of a fit


class CheapLevels:
    """`read` comes before anything else that looks at the trials."""

    def __init__(self, search: Search, chooser: Chooser, variants: Variants | None) -> None:
        assert search.workspace.levels is not None
        self._workspace, self._samples, self._levels = search.workspace, search.samples, search.workspace.levels
        self._all = Samples(self._levels.task, search.workspace.identity, self._levels.whole, search.samples.tolerance)
        self._chooser, self._variants = chooser, variants
        self._corrector = Corrector(chooser.region, self._levels.task.is_noisy, search.samples.tolerance)
        self._pairs: list[Pairs] = []

    @property
    def is_over(self) -> bool:
        made = int(np.count_nonzero(self._levels.whole.rows["source"] != LOADED))
        return made >= coarse_horizon(self._samples.dimension)

    def read(self) -> None:
        while self._all.read() != ABSENT:
            pass
        levels = self._levels
        self._rows = np.arange(levels.whole.count)[-MOST_COMPARED:]
        table = table_of(self._all, self._rows, MOST_LIMITS if self._variants is None else MOST_ROBUST_LIMITS)
        table = table._replace(points=table.points[:, :-1].copy())
        numbers = levels.whole.points[self._rows, -1].astype(int)
        self._pairs = [Pairs(table, numbers, level, levels.number) for level in range(levels.number)]
        self._terms = None if levels.task.fit is None else _stacked(list(map(self._all.terms, self._rows.tolist())))

    def next_pair(self) -> NoWait | None:
        """A point of the last level, to be tried at a cheaper one."""
        for pairs in self._worth_pairing():
            for row in pairs.to_pair(self._workspace.workers):
                if self.is_free(point := self._point(self._rows[row]), pairs.level):
                    return NoWait(point, None, True, pairs.level)
        return None

    def best(self) -> Pairs | None:
        """Of the trusted level that is cheapest for what it tells."""
        return min((each for each in self._pairs if each.is_trusted), key=self._price, default=None)

    def situation(self) -> Situation:
        others = list(map(self._samples.cube.to_unit, self._levels.pending()[:, :-1].copy()))
        return self._chooser.situation(self._levels.whole.count, np.vstack([self._workspace.pending(), *others]))

    def count_batches(self, pairs: Pairs) -> float:
        """That this level has had since the latest trial at the last, for each trial there that is under way too."""
        costs, since = self._levels.costs, np.count_nonzero(pairs.own > pairs.last[-1]) + len(self._levels.pending())
        return float(since * costs[pairs.level] / (COARSE_SHARE * costs[-1]) / (1 + len(self._workspace.pending())))

    def corrected(self, pairs: Pairs) -> Corrected:
        table, places = pairs.corrected(self._corrector)
        rows, terms = self._rows[places], None
        if self._variants is not None:
            is_marked = np.isin(self._levels.whole.rows["name"][rows], self._levels.whole.marks.standing())
            designs = expected_designs(table, rows, is_marked, self._variants, self._all)
            return Corrected(designs.rows, designs.nominal, designs.earlier, designs)
        if self._terms is not None:
            terms = pairs.corrected_terms(self._terms)[places]
            table = table._replace(objectives=(terms**2).sum(axis=1, keepdims=True))
        count, most = len(rows), most_modelled(self._samples.dimension)
        earlier = table.take(np.arange(min(last_tuning(count), count)))
        kept, tuned = (rows_around(each.points, each.leaders, most) for each in (table, earlier))
        return Corrected(
            rows[kept], table.take(kept), earlier.take(tuned), None, None if terms is None else terms[kept]
        )

    def promising(self, table: TrainingData, rows: Integers) -> Floats | None:
        """A leading point that the last level has not tried. `rows` are the table's among all levels' trials."""
        last = self._levels.number
        leading = rows[_promising(table, self._levels.whole.points[rows, -1] == last)]
        return next((each for each in map(self._point, leading.tolist()) if self.is_free(each, last)), None)

    def _point(self, row: int) -> Floats:
        return np.array(self._levels.whole.points[row, :-1])

    def _price(self, pairs: Pairs) -> float:
        """Of a level's trial, in trials at the last: its cost, and the share that its errors waste."""
        return float(self._levels.costs[pairs.level] / self._levels.costs[-1] + 1 - pairs.agreement**2)

    def _worth_pairing(self) -> Iterator[Pairs]:
        """The cheapest level; and a dearer one once the cheaper are judged, if it could beat them."""
        costs, least_price = self._levels.costs, math.inf
        for pairs in self._pairs:
            opening = (OPENING_PAIRS - pairs.count) * costs[pairs.level]
            is_too_dear = pairs.level > 0 and opening > MOST_OPENING_SHARE * self._workspace.identity.max_cost
            if is_too_dear or costs[pairs.level] / costs[-1] >= least_price or not self.has_room(pairs.level):
                return
            yield pairs
            if pairs.count < OPENING_PAIRS:
                return
            if pairs.is_trusted:
                least_price = min(least_price, self._price(pairs))

    def has_room(self, level: int) -> bool:
        """Whether a trial there leaves each worker one at the last level, without which it could not help."""
        levels, workspace = self._levels, self._workspace
        made = np.count_nonzero(levels.whole.rows["source"] != LOADED)
        left = workspace.identity.max_cost - self._all.costs().sum() - levels.costs[level]
        return bool(
            left >= workspace.workers * levels.costs[-1] and workspace.identity.max_trials - made > workspace.workers
        )

    def is_free(self, point: Floats, level: int) -> bool:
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


def _stacked(terms: list[Floats | None]) -> Floats:
    """NaN for a trial that has none, or not as many as most have."""
    size = statistics.mode([len(each) for each in terms if each is not None] or [1])
    return np.array([np.full(size, np.nan) if each is None or len(each) != size else each for each in terms])
