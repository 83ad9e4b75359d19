"""Descends in a smaller box, where the bounds are far wider than a variable's own size and so give no scale."""

import math
from dataclasses import replace

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST
from rayindex.methods import defaults
from rayindex.methods.stages.descent.phases import descend
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.request import WAIT
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic
from rayindex.model.trial import CLUSTERED, GIVEN, LOADED, LOCAL
from rayindex.trials.ledger import Ledger


@automatic(needs=("one objective", "no noise"), source=LOCAL, record_bonus=0, is_urgent=True, is_shared=True)
def rescale(search: Search) -> Run:
    """Descend on the variables' own scales: from the best given point, and later from a best point that has settled."""
    samples, ledger = search.samples, search.workspace.ledger
    scales, before, done = _Scales(search), WORST, WORST
    start = yield from _best_given(search)
    if start != ABSENT and (end := (yield from _descend(search, scales, start))) != start:
        done = samples.rank(end)
    while True:
        due = ledger.count + defaults.rescaling_interval(samples.dimension, ledger.count)
        while ledger.count < due:
            yield WAIT
        now = samples.rank(samples.record)
        is_settled, before = not _has_gained(before, now, defaults.SETTLED_GAIN), now
        if is_settled and _has_gained(done, now, defaults.RESCALED_GAIN):
            start = yield from scales.probe_zeros(samples.record)
            done = samples.rank((yield from _descend(search, scales, start)))


def _best_given(search: Search) -> Run:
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
        return np.where(self._is_plain & (sizes < defaults.SMALL_IN_BOUNDS * self._spans), sizes, math.inf)

    def probe_zeros(self, row: int) -> Run:
        """Step off zero by ever less, until that gains or the change is that of a plain slope. Return the best row."""
        samples = self._samples
        for column in np.flatnonzero(self._is_plain & (samples.ledger.points[row] == 0) & np.isnan(self._at_zero)):
            (index, value), point, rise = samples.rank(row), samples.ledger.points[row].copy(), math.inf
            self._at_zero[column] = math.inf
            for times in range(1, defaults.MOST_ZERO_PROBES + 1):
                point[column] = (self.high[column] or self.low[column]) * defaults.ZERO_PROBE**times
                tried = (yield point.copy()).row
                if (found := samples.rank(tried)) < (index, value):
                    row = tried
                    break
                last, rise = rise, found[1] - value if found[0] == index else math.inf
                is_slope = 0.5 < rise / (last * defaults.ZERO_PROBE) < 2
                if not rise or is_slope or (found[0] != index and times > 1 and found != WORST):
                    break
                self._at_zero[column] = abs(point[column])
        return row


def _descend(search: Search, scales: _Scales, row: int) -> Run:
    """In one box after another, while the end lies on a face or at much smaller sizes. Return its row."""
    samples, points = search.samples, search.workspace.ledger
    least, shrinkings = np.zeros(len(scales.low)), 0
    for _ in range(defaults.MOST_BOXES):
        centre, start = points.points[row].copy(), samples.rank(row)
        widths = scales.widths(centre, least) * defaults.RESCALED_WIDTH
        if np.isinf(widths).all():
            break
        low, high = np.maximum(centre - widths, scales.low), np.minimum(centre + widths, scales.high)
        row, is_minimum = yield from _Inner(search, low, high).descend(row)
        end = points.points[row]
        is_on_face = (abs(end - centre) > 0.9 * widths) & np.isfinite(widths)
        has_shrunk = (abs(end) < defaults.SHRUNK * widths) & np.isfinite(widths)
        least = np.where(is_on_face, np.nan_to_num(widths, posinf=0), 0)
        shrinkings += not is_on_face.any()
        if not is_on_face.any() and is_minimum:
            search.list_minimum(search.trial(row))
        is_finished = not is_on_face.any() and (
            (is_minimum and not has_shrunk.any()) or shrinkings > defaults.MOST_SHRINKINGS
        )
        if is_finished or not _has_gained(start, samples.rank(row), defaults.RESCALED_GAIN):
            break
    return row


class _Inner:
    """The problem in a smaller box, with a ledger of the trials that lie in it."""

    def __init__(self, search: Search, low: Floats, high: Floats) -> None:
        workspace, self._outer = search.workspace, search.workspace.ledger
        space = workspace.task.space
        variables = (
            replace(each, low=a, high=b)
            for each, a, b in zip(space.variables, low.tolist(), high.tolist(), strict=True)
        )
        task = replace(
            workspace.task, space=replace(space, variables=tuple(variables)), rounds_points=search.samples.is_coarse
        )
        self._ledger, self._rows = Ledger(len(space)), list[int]()
        self._samples = Samples(task, workspace.identity, self._ledger, search.samples.tolerance)
        inside = np.flatnonzero(((low <= self._outer.points) & (self._outer.points <= high)).all(axis=1))
        for row in inside[-defaults.MOST_MODEL_TRIALS :].tolist():
            self._own(row)

    def descend(self, start: int) -> Run:
        """Return the row of the end, and whether that is a minimum."""
        samples, to_user = self._samples, self._samples.cube.to_user
        steps = descend(samples, self._own(start), defaults.RESCALED_FIRST_STEP, True, moves_integers=False)
        try:
            unit = next(steps)
            while True:
                trials = yield list(map(to_user, np.atleast_2d(unit)))
                rows = [self._own(each.row) for each in trials]
                unit = steps.send(rows if np.ndim(unit) == 2 else rows[0])  # type: ignore[arg-type]
        except StopIteration as end:
            return self._rows[end.value.row], end.value.is_minimum

    def _own(self, row: int) -> int:
        name = int(self._outer.rows["name"][row])
        if (own := self._ledger.find_name(name)) is None:
            own, batch = self._ledger.count, self._outer.all()
            self._ledger.append(name, 0, CLUSTERED, 0, batch.points[row], batch.outcome_of(row))
            self._rows.append(row)
            while self._samples.read() != ABSENT:
                pass
        return own
