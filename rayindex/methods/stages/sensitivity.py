"""Takes the differences from which a fit's standard errors are worked out, and with them its last digits."""

import math
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.core.store import ABSENT
from rayindex.methods.stages.long_steps import APART, allowed_error, needs_short_step, next_step
from rayindex.methods.strategy.request import WAIT
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.problem.trial import DIFFERENCE
from rayindex.trials.jacobian import Jacobian, axes_around, jacobian_around, jacobian_near, steps_at
from rayindex.trials.slopes import SOUND_BEND, WIDEST_STEP, slope_of

# --- When the differences are taken

SETTLING: Final = 10  # trials a variable between two looks at the best fit
SETTLED_GAIN: Final = 0.01  # of its sum; a fit that has gained less between two looks has settled
STALE_STEPS: Final = 4  # of a difference, that the best fit may move before they are taken again: 0.2% of a variable
CHECK_RESERVE: Final = 6  # trials a variable: three pairs of long steps, which most rough models need

# --- How long they are

COARSE_DIFFERENCE: Final = 20  # times the usual step, where points are rounded to four digits or so
AIMED_BEND: Final = 2e-3  # of a step that is mended; `trials/slopes.py` says what a bend is
MOST_MENDING: Final = 100  # the largest factor by which one round lengthens or shortens a step
# Rounds of trying the steps and mending them: before long steps are tried, and after those if they did not serve.
FIRST_ROUNDS: Final = 2
LATER_ROUNDS: Final = 4
MOST_LONG_ROUNDS: Final = 6
SAME_STEP: Final = 1.5  # a step within this factor of one that was tried would show nothing new
# Of the residuals' length: a step that changes less and still bends is lost in their rounding.
TINY_CHANGE: Final = 1e-3

# --- Gauss and Newton's steps, which finish the fit

MOST_NEWTON_STEPS: Final = 30  # with large residuals each gains only a digit or less
NEWTON_TRIALS: Final = 6  # on one set of differences, which cost several times as many
FINISHED_STEPS: Final = 0.2  # of a difference: after a shorter move, the next would be under 1e-5 of each value
NEWTON_GAIN: Final = 1e-12  # of the sum: with a smaller promise, the parameters are within about 1e-5 of their errors


def sensitivity_reserve(dimension: int, workers: int) -> int:
    """Two differences an axis and some to mend them; on many workers, also the rounds of dealing and making them."""
    return 3 * dimension + 4 + 4 * (workers - 1)


@automatic(needs=("residuals", "no noise"), source=DIFFERENCE, record_bonus=0, is_urgent=True, is_shared=True)
def sensitivity(search: Search) -> StageRun:
    """Try points along each axis beside the best fit: once that has settled, and before the budget ends."""
    workspace, samples, ledger = search.workspace, search.samples, search.workspace.ledger
    # Counted in trials that are left, since those at cheaper levels take from the budget too.
    last_chance = sensitivity_reserve(samples.dimension, workspace.workers)
    last_check = last_chance + CHECK_RESERVE * samples.dimension + 4 * (workspace.workers - 1)
    end = ledger.count + workspace.trials_left
    deadlines = [each for each in (last_check, last_chance) if end - each >= SETTLING * samples.dimension]
    before, done, differences = math.inf, ABSENT, _Differences(search)
    while True:
        due = ledger.count + SETTLING * samples.dimension + 2 * workspace.workers
        deadline = max((each for each in deadlines if each < workspace.trials_left), default=-math.inf)
        while ledger.count < due and workspace.trials_left > deadline:
            yield WAIT
        is_late = workspace.trials_left <= last_check and bool(deadlines)
        index, value = samples.rank(record := samples.record)
        if -index != samples.objective_index:
            continue
        is_settled, before = value >= (1 - SETTLED_GAIN) * before, value
        if not (is_settled or is_late) or samples.terms(record) is None:
            continue
        jacobian = jacobian_near(record, samples, STALE_STEPS)
        if jacobian is None and record != done:
            done = yield from _finish(search, record, differences)
            jacobian = jacobian_near(done, samples, STALE_STEPS) if is_late else None
        # Long steps wait for the next look if there is one, so that few are spent on a minimum that is soon beaten.
        if jacobian is not None and jacobian.centre not in differences.checked:
            yield from differences.check(jacobian.centre)
            jacobian = jacobian_around(jacobian.centre, jacobian.columns, samples)
            if jacobian is not None and jacobian.is_rough and _has_room(search):
                yield from _newton_steps(search, jacobian.centre, jacobian)


def _has_room(search: Search) -> bool:
    """For Gauss and Newton's steps, and the differences where they end."""
    workspace = search.workspace
    needed = sensitivity_reserve(search.samples.dimension, workspace.workers) + 3
    return needed <= workspace.trials_left


def _finish(search: Search, row: int, differences: "_Differences") -> StageRun:
    """Take the differences; and while they promise a gain, Gauss and Newton's step too. Return the last centre."""
    samples = search.samples
    for _ in range(MOST_NEWTON_STEPS):
        yield from differences.take(row)
        if not _has_room(search) or (jacobian := jacobian_near(row, samples, 0)) is None:
            break
        row = yield from _newton_steps(search, row, jacobian)
        if jacobian.holds_at(row, samples, FINISHED_STEPS):
            break
    return row


def _newton_steps(search: Search, row: int, jacobian: Jacobian) -> StageRun:
    """On the same slopes. A second step mends the first for a valley's bend."""
    samples = search.samples
    best, share = row, 1.0
    for attempt in range(NEWTON_TRIALS):
        terms, point = samples.terms(row), search.workspace.ledger.points[row].copy()
        if terms is None or len(terms) != len(jacobian.slopes) or not jacobian.is_steady:
            break
        step = jacobian.newton_step(terms, point, search.workspace.task)
        if terms @ terms - ((terms + jacobian.slopes @ step) ** 2).sum() < NEWTON_GAIN * (terms @ terms):
            break
        point[jacobian.columns] += share * step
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


class _Differences:
    """Takes them round one centre after another, each time from the steps that served last."""

    def __init__(self, search: Search) -> None:
        self.checked: set[int] = set()  # the centres that have had their long steps
        self._search = search
        # The steps over the usual ones.
        self._sizes = np.full(search.dimension, float(COARSE_DIFFERENCE if search.samples.is_coarse else 1))
        self._is_rough = False

    def take(self, row: int) -> StageRun:
        """Short steps; and long ones at once where those do not serve, or have misled before."""
        columns = np.flatnonzero(self._usual(row))
        unsound = yield from self._short_steps(row, columns, 1 if self._is_rough else FIRST_ROUNDS)
        if not (len(unsound) or self._is_rough):
            return
        yield from self.check(row)
        axes = zip(unsound.tolist(), axes_around(row, unsound, self._search.samples), strict=True)
        left = [column for column, axis in axes if needs_short_step(axis)]
        yield from self._short_steps(row, np.array(left, np.int64), LATER_ROUNDS)

    def check(self, row: int) -> StageRun:
        """Long steps, until each axis has shown itself smooth, or has a slope that rises above its roughness."""
        self.checked.add(row)
        samples, usual = self._search.samples, self._usual(row)
        columns, (low, high) = np.flatnonzero(usual), self._search.bounds.T
        longest = WIDEST_STEP * (high - low)
        tried: dict[int, list[float]] = {column: [] for column in columns.tolist()}
        for _ in range(MOST_LONG_ROUNDS):
            error, steps = allowed_error(jacobian_around(row, columns, samples)), np.zeros(len(usual))
            for column, axis in zip(columns.tolist(), axes_around(row, columns, samples), strict=True):
                step = min(next_step(axis, error) or 0, longest[column])
                taken = [*tried[column], *(each.step for each in axis.slopes)]
                if step and not any(each / SAME_STEP < step < each * SAME_STEP for each in taken):
                    steps[column] = step
                    tried[column].append(step)
            if not len(moved := np.flatnonzero(steps)):
                break
            pairs = yield from self._pairs(row, steps, moved)
            for column, pair in zip(moved.tolist(), pairs, strict=True):
                if any(samples.terms(each) is None for each in pair):
                    longest[column] = steps[column] / APART
        if (jacobian := jacobian_around(row, columns, samples)) is not None:
            self._is_rough = jacobian.is_rough or not jacobian.is_steady
            for column, finding in zip(columns.tolist(), jacobian.findings, strict=True):
                if finding.bumps is not None:
                    self._sizes[column] = finding.slope.step / APART / usual[column]

    def _usual(self, row: int) -> Floats:
        return steps_at(self._search.workspace.ledger.points[row], self._search.workspace.task)

    def _short_steps(self, row: int, columns: Integers, rounds: int) -> StageRun:
        """Mend each until it bends little. Return the columns of those that still do not."""
        usual, sizes, (low, high) = self._usual(row), self._sizes, self._search.bounds.T
        too_short, too_long = np.zeros(len(usual)), np.full(len(usual), math.inf)
        for _ in range(rounds):
            if not len(columns):
                break
            steps = np.minimum(usual * sizes, WIDEST_STEP * (high - low))
            pairs = yield from self._pairs(row, steps, columns)
            unsound = []
            for column, pair in zip(columns.tolist(), pairs, strict=True):
                factor = _mending(self._search, row, column, pair)
                is_cut_by_bounds = steps[column] < usual[column] * sizes[column]
                if factor == 1 or (factor > 1 and is_cut_by_bounds):
                    continue
                if factor < 1:
                    too_long[column] = sizes[column]
                else:
                    too_short[column] = sizes[column]
                if too_short[column] > 0 and too_long[column] < math.inf:
                    sizes[column] = math.sqrt(too_short[column] * too_long[column])
                else:
                    sizes[column] *= factor
                unsound.append(column)
            columns = np.array(unsound, np.int64)
        return columns

    def _pairs(self, row: int, steps: Floats, columns: Integers) -> StageRun:
        """Try a step to each side along these axes, or else two to one side. Return the two rows for each."""
        samples, centre = self._search.samples, self._search.workspace.ledger.points[row].copy()
        low, high = self._search.bounds.T
        is_near_top = centre + 2 * steps > high
        ahead = np.diag(np.where(is_near_top, -steps, steps))[columns]
        is_free = ((low <= centre - ahead) & (centre - ahead <= high)).all(axis=1, keepdims=True)
        pairs = np.stack([ahead, np.where(is_free, -ahead, 2 * ahead)], axis=1)
        trials = yield centre + pairs.reshape(-1, len(centre))
        rows = np.reshape([each.row for each in trials], (-1, 2))
        # Beside a constraint, both must be on one side.
        has_terms = np.array([samples.terms(each) is not None for each in rows.ravel().tolist()]).reshape(-1, 2)
        if (is_lone := has_terms & ~has_terms[:, ::-1]).any():
            trials = yield centre + 2 * pairs[is_lone]
            rows[is_lone[:, ::-1]] = [each.row for each in trials]
        return rows.tolist()


def _mending(search: Search, row: int, column: int, pair: list[int]) -> float:
    """The factor by which a step should change."""
    samples, points = search.samples, search.workspace.ledger.points
    here, first, second = map(samples.terms, [row, *pair])
    one, two = (points[pair, column] - points[row, column]).tolist()
    if here is None or first is None or second is None:
        return 1 / MOST_MENDING
    if not one or not two or one == two:
        return MOST_MENDING
    if (bend := slope_of(here, first, second, one, two).bend) <= SOUND_BEND:
        return 1
    with np.errstate(over="ignore"):
        is_tiny = np.linalg.norm([first - here, second - here]) <= TINY_CHANGE * np.linalg.norm(here)
    return min(bend / AIMED_BEND, MOST_MENDING) if is_tiny else max(AIMED_BEND / bend, 1 / MOST_MENDING)
