"""Descends in a smaller box, where the bounds are far wider than a variable's own size and so give no scale."""

import math
from dataclasses import replace
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers, enlarged
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST
from rayindex.methods.stages.descent.phases import descend, trials_on_quadratics
from rayindex.methods.stages.descent.quadratics import MOST_MODEL_TRIALS
from rayindex.methods.stages.sensitivity import SETTLED_GAIN
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.request import WAIT
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.problem.trial import GIVEN, LOADED, LOCAL

SMALL_IN_BOUNDS: Final = 1 / 300  # a value's size over its range; a start drawn at random is seldom so small
RESCALED_WIDTH: Final = 3  # times a value's size, on each side: room to change its sign, or to grow fourfold
RESCALED_FIRST_STEP: Final = 0.02  # about a tenth of each value, as a start is seldom better known
RESCALED_GAIN: Final = 1e-6  # relative, for another box to be worth its trials
LEAST_PROGRESS: Final = 1e-5  # relative; the stage comes before all others, so it must not crawl along a step
SHRUNK: Final = 0.01  # of a box's width: a value so small asks for a smaller box
MOST_SHRINKINGS: Final = 2  # a minimum at zero would shrink the box for ever
MOST_BOXES: Final = 20  # in one descent: enough to grow by twelve powers of ten
ZERO_PROBE: Final = 1e-3  # each step off zero, over the last
MOST_ZERO_PROBES: Final = 8  # they span bounds of 1e20 round a value of 1


def rescaling_interval(dimension: int, count: int) -> int:
    """Trials in which a descent would have gained, had the bounds allowed it."""
    return max(15 * dimension + 10, count // 2)


@automatic(needs=("one objective", "no noise"), source=LOCAL, record_bonus=0, is_urgent=True, is_shared=True)
def rescale(search: Search) -> StageRun:
    """Descend on the variables' own scales: from the best given point, and later from a best point that has settled."""
    samples, ledger = search.samples, search.workspace.ledger
    scales, before, done = _Scales(search), WORST, WORST
    start = yield from _best_given(search)
    if start != ABSENT:
        end = yield from _descend(search, scales, start, follows_record=False)
        if end != start:
            done = samples.rank(end)
    while True:
        due = ledger.count + rescaling_interval(samples.dimension, ledger.count)
        while ledger.count < due:
            yield WAIT
        now = samples.rank(samples.record)
        is_settled, before = not _has_gained(before, now, SETTLED_GAIN), now
        if is_settled and _has_gained(done, now, RESCALED_GAIN):
            start = yield from scales.probe_zeros(samples.record)
            end = yield from _descend(search, scales, start, follows_record=True)
            done = samples.rank(end)


def _best_given(search: Search) -> StageRun:
    """Return its row, if there is one with a value. Given points are tried first, so they come within two rounds."""
    ledger = search.workspace.ledger
    last = ledger.count + 2 * search.workspace.workers
    while True:
        given = np.flatnonzero(np.isin(ledger.rows["source"], (GIVEN, LOADED)) & ~np.isnan(ledger.rows["value"]))
        if len(given) or ledger.count >= last:
            return search.samples.best_of(given) if len(given) else ABSENT
        yield WAIT


def _has_gained(before: tuple[int, float], now: tuple[int, float], share: float) -> bool:
    return now != WORST and (before == WORST or now < (before[0], before[1] - share * abs(before[1])))


class _Scales:
    """How far each variable may go from a point in one descent."""

    def __init__(self, search: Search) -> None:
        space, self._samples = search.workspace.task.space, search.samples
        self.low, self.high = search.bounds.T
        self._spans = self.high - self.low
        self._is_plain = ~space.column("integer") & ~space.column("log") & (self._spans > 0)
        self._at_zero = np.full(len(space), math.nan)  # found by trials, since zero has no size

    def widths(self, point: Floats, least: Floats) -> Floats:
        """Infinite where the bounds will do."""
        sizes = np.maximum(np.where(point == 0, np.nan_to_num(self._at_zero, nan=math.inf), abs(point)), least)
        return np.where(self._is_plain & (sizes < SMALL_IN_BOUNDS * self._spans), sizes, math.inf)

    def probe_zeros(self, row: int) -> StageRun:
        """Step off zero by ever less, until that gains or the change is that of a plain slope. Return the best row."""
        samples = self._samples
        for column in np.flatnonzero(self._is_plain & (samples.ledger.points[row] == 0) & np.isnan(self._at_zero)):
            (index, value), point, rise = samples.rank(row), samples.ledger.points[row].copy(), math.inf
            self._at_zero[column] = math.inf
            for times in range(1, MOST_ZERO_PROBES + 1):
                point[column] = (self.high[column] or self.low[column]) * ZERO_PROBE**times
                tried = (yield point.copy()).row
                if (found := samples.rank(tried)) < (index, value):
                    row = tried
                    break
                last, rise = rise, found[1] - value if found[0] == index else math.inf
                is_slope = 0.5 < rise / (last * ZERO_PROBE) < 2
                if not rise or is_slope or (found[0] != index and times > 1 and found != WORST):
                    break
                self._at_zero[column] = abs(point[column])
        return row


def _descend(search: Search, scales: _Scales, row: int, follows_record: bool) -> StageRun:
    """In one box after another, while the end lies on a face or at much smaller sizes. Return its row."""
    samples, points = search.samples, search.workspace.ledger
    least, shrinkings = np.zeros(len(scales.low)), 0
    for _ in range(MOST_BOXES):
        centre, start = points.points[row].copy(), samples.rank(row)
        widths = scales.widths(centre, least) * RESCALED_WIDTH
        if np.isinf(widths).all():
            break
        low, high = np.maximum(centre - widths, scales.low), np.minimum(centre + widths, scales.high)
        in_box = _InBox(search, low, high)
        row, is_minimum = yield from _descend_in_box(in_box, row)
        if row == ABSENT:
            return in_box.record
        end = points.points[row]
        is_on_face = (abs(end - centre) > 0.9 * widths) & np.isfinite(widths)
        has_shrunk = (abs(end) < SHRUNK * widths) & np.isfinite(widths)
        least = np.where(is_on_face, np.nan_to_num(widths, posinf=0), 0)
        shrinkings += not is_on_face.any()
        if not is_on_face.any() and is_minimum:
            search.list_minimum(search.trial(row))
        # A box grows only fourfold, so another stage may meanwhile have gone much further.
        if follows_record and _has_gained(samples.rank(row), samples.rank(samples.record), SETTLED_GAIN):
            row, least = samples.record, np.zeros(len(least))
            continue
        is_finished = not is_on_face.any() and ((is_minimum and not has_shrunk.any()) or shrinkings > MOST_SHRINKINGS)
        if is_finished or not _has_gained(start, samples.rank(row), RESCALED_GAIN):
            break
    return row


class _InBox(Samples):
    """The peer's trials that lie in a smaller box, as points of that box's cube. The rows stay the ledger's."""

    def __init__(self, search: Search, low: Floats, high: Floats) -> None:
        outer, space = search.samples, search.workspace.task.space
        variables = (
            replace(each, low=a, high=b)
            for each, a, b in zip(space.variables, low.tolist(), high.tolist(), strict=True)
        )
        task = replace(outer.task, space=replace(space, variables=tuple(variables)), rounds_points=outer.is_coarse)
        super().__init__(task, search.workspace.identity, outer.ledger, outer.tolerance)
        self.stand_ins = outer.stand_ins
        self._rows: list[int] = []
        self._best = ABSENT
        inside = np.flatnonzero(((low <= self.ledger.points) & (self.ledger.points <= high)).all(axis=1))
        self.include(inside[-MOST_MODEL_TRIALS:].tolist())

    def include(self, rows: list[int]) -> None:
        if len(self.points) < self.ledger.count:
            self.points = enlarged(self.points, 2 * self.ledger.count)
        for row in rows:
            if row not in self._rows:
                self._rows.append(row)
                self.points[row] = self.cube.to_unit(self.ledger.points[row])
                self._best = min(self._best, row, key=self.rank)

    @property
    def record(self) -> int:
        return self._best

    def nearest(self, unit: Floats, count: int) -> Integers:
        rows = np.array(self._rows)
        return np.asarray(rows[np.linalg.norm(self.points[rows] - unit, axis=1).argsort(kind="stable")[:count]])

    def scattered(self, count: int) -> Integers:
        """None has been placed so as to cover this box."""
        return np.empty(0, np.int64)


def _descend_in_box(samples: _InBox, start: int) -> StageRun:
    """Return the row of the end, or ABSENT if it has stalled; and whether that is a minimum."""
    samples.include([start])
    steps = descend(samples, start, RESCALED_FIRST_STEP, True, moves_integers=False)
    # Where the bounds were in the way, the first quadratics gain. A value that is small by chance gets no more trials.
    progress, idle, patience = samples.rank(start), 0, trials_on_quadratics(samples.dimension)
    try:
        unit = next(steps)
        while idle < patience:
            trials = yield list(map(samples.cube.to_user, np.atleast_2d(unit)))
            samples.include(rows := [each.row for each in trials])
            idle += len(rows)
            if _has_gained(progress, samples.rank(samples.record), LEAST_PROGRESS):
                progress, idle, patience = samples.rank(samples.record), 0, rescaling_interval(samples.dimension, 0)
            unit = steps.send(rows if np.ndim(unit) == 2 else rows[0])  # type: ignore[arg-type]
    except StopIteration as end:
        return end.value.row, end.value.is_minimum
    return ABSENT, False
