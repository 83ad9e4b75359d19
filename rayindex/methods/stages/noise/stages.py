"""`regression` finds the bottom of a basin, and `confirm` measures the answer."""

import math
from typing import Final

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST
from rayindex.methods.pareto.convolution import Convolution
from rayindex.methods.stages.noise.front import confirm_front
from rayindex.methods.stages.noise.incumbent import Incumbent
from rayindex.methods.stages.shares import REGRESSION_SHARE
from rayindex.methods.stages.steps import MOST_CORRECTIONS, pause
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.reviews import opening
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.problem.settings import MOST_TRIALS
from rayindex.problem.trial import CONFIRMING, REPEAT

FIRST_REPEATS: Final = 3  # for the first estimate of the noise, which need only give its order
# Between the trial counts at which a run confirms its answer, which is then at most that old.
BUDGET_RATIO: Final = 2.0  # with a budget
OPEN_RATIO: Final = 1.4  # with none, since it may end at any trial
FOLLOWERS_DELAY: Final = 1.5  # rounds that the other peers wait to hear which point the first confirms


def refit_interval(count: int, dimension: int, workers: int) -> int:
    """Fewer new trials change little; and each peer tries its own new centre, which must not fill a round."""
    return max(2 * dimension, count // 25, 2 * workers)


def confirmations(last: int, dimension: int, workers: int, is_front: bool) -> list[tuple[int, int]]:
    """At which trial counts the answer is repeated, and how often: by the root, so that both error and cost fall.

    A front has many points, and takes a part of the trials. On many workers the last round begins earlier, by the
    rounds in which the first peer chooses and the others hear of it. A run with no budget may end at any trial.
    """
    ratio = BUDGET_RATIO if last < MOST_TRIALS else OPEN_RATIO
    counts = [int(last / ratio**times) for times in range(60, 0, -1)]
    counts = [count for count in counts if count > 10 * dimension + 4 * workers]
    if is_front:
        earlier = [(count, max(count // 8, 6)) for count in counts]
        size, lead = last // 4, 0
    else:
        earlier = [(count, max(math.isqrt(count) // 2, 4)) for count in counts]
        size, lead = max(math.isqrt(last), 4), 3 * (workers - 1)
    return [*earlier, (last - min(size + lead, last // 2), size)]


@automatic(needs=("one objective", "noise"), share=lambda _: REGRESSION_SHARE, record_bonus=0, has_head_start=True)
def regression(search: Search) -> StageRun:
    """Try points round the one that `race` has picked, and move it to the bottom of a quadratic through them all."""
    workspace, ledger = search.workspace, search.workspace.ledger
    incumbent = workspace.shared(Incumbent)
    while incumbent.row == ABSENT or not incumbent.dimension:
        yield from pause(search)
    while True:
        ellipsoid, made = incumbent.ellipsoid, 0
        due = ledger.count + refit_interval(ledger.count, incumbent.dimension, workspace.workers)
        points: list[Floats] = []
        # The other stages' trials elsewhere tell it nothing.
        while ledger.count < due or made * workspace.workers < 2 * incumbent.dimension:
            points = points or ellipsoid.draw(workspace.random)
            yield from try_point(
                search, incumbent, incumbent.limits.inside(points.pop(), not workspace.task.shares_runs)
            )
            made += 1
            if ellipsoid is not incumbent.ellipsoid:
                break
        else:
            yield from step(search, incumbent)


def try_point(search: Search, incumbent: Incumbent, unit: Floats) -> StageRun:
    """Return the trial's row. One that misses an equality is corrected."""
    samples, ledger = search.samples, search.workspace.ledger
    for _ in range(MOST_CORRECTIONS // 2):
        point = samples.cube.to_user(unit)
        if ledger.find(point) is not None:
            yield NoWait(point, REPEAT)
        row = (yield point).row
        rank = samples.rank(row)
        if not incumbent.limits.has_equalities or rank == WORST or -rank[0] == samples.objective_index:
            break
        unit = incumbent.limits.corrected(samples.points[row], samples.residuals(row))
    return row


def step(search: Search, incumbent: Incumbent) -> StageRun:
    if incumbent.refit():
        ellipsoid = incumbent.ellipsoid
        row = yield from try_point(search, incumbent, ellipsoid.centre)
        if ellipsoid is incumbent.ellipsoid:
            incumbent.judge(row)


@automatic(needs=("noise",), record_bonus=0, is_urgent=True)
def confirm(search: Search) -> StageRun:
    """Repeat the answer at the end of the budget; and at its half, quarter and so on, in case the run is cut short.

    These trials come after the choice of their point, so their mean owes nothing to luck. It also measures the noise
    at the start.
    """
    workspace, ledger = search.workspace, search.workspace.ledger
    is_front = isinstance(search.samples, Convolution)
    rounds = confirmations(workspace.last_row, search.samples.dimension, workspace.workers, is_front)
    if is_front:
        return (yield from confirm_front(search, rounds))
    incumbent, last_start = workspace.shared(Incumbent), rounds[-1][0]
    if search.peer == 0:
        yield from _confirm_early(search, incumbent, rounds[:-1], last_start)
    # The others follow the first peer, and choose for themselves only if nothing has come from it.
    delay = 0.0 if search.peer == 0 else FOLLOWERS_DELAY
    yield from _until(search, min(last_start + delay * workspace.workers, workspace.last_row - workspace.workers))
    while True:
        if (row := _agreed(search, last_start)) == ABSENT:
            if incumbent.row != ABSENT and incumbent.dimension and search.peer == 0:
                yield from step(search, incumbent)
            row = _best(search, incumbent)
        yield NoWait(ledger.points[row].copy(), CONFIRMING)


def _confirm_early(search: Search, incumbent: Incumbent, rounds: list[tuple[int, int]], last_start: int) -> StageRun:
    """The rounds before the last, but for those that a resumed run is past."""
    ledger = search.workspace.ledger
    for start, size in rounds:
        if ledger.count <= start:
            yield from _until(search, start)
            point = ledger.points[_best(search, incumbent)].copy()
            for _ in range(size):
                if ledger.count < last_start:
                    yield NoWait(point, CONFIRMING)


def _best(search: Search, incumbent: Incumbent) -> int:
    return search.samples.record if incumbent.row == ABSENT else incumbent.row


def _until(search: Search, count: float) -> StageRun:
    while search.workspace.ledger.count < count or search.samples.rank(search.samples.record) == WORST:
        yield from _measure_noise(search)


def _measure_noise(search: Search) -> StageRun:
    """Once, before the first descent, which would else dig into the noise."""
    samples, workspace = search.samples, search.workspace
    is_feasible = -samples.rank(samples.record)[0] == samples.objective_index
    if (
        search.peer
        or samples.repeats.by_point
        or not is_feasible
        or workspace.ledger.count < opening(samples.dimension)
    ):
        yield WAIT
        return
    point = workspace.ledger.points[samples.record].copy()
    for _ in range(FIRST_REPEATS):
        yield NoWait(point, REPEAT)
    yield WAIT


def _agreed(search: Search, start: int) -> int:
    """Of the points that peers have begun to confirm and that have not proved infeasible, the lowest peer's."""
    samples, repeats = search.samples, search.samples.repeats
    begun = [repeats.estimate(rows) for rows in repeats.confirming.values() if rows[-1] >= start]
    possible = [each.rows for each in begun if len(each.rows) < 3 or each.is_feasible(samples.tolerance)]
    # One that was confirmed before may have a last trial that came late.
    fresh = [rows for rows in possible if rows[0] >= start] or [rows for rows in possible if rows[-2:][0] >= start]
    return min((min(rows, key=samples.name) for rows in fresh), key=samples.name, default=ABSENT)
