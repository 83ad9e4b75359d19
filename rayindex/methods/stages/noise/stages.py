"""`regression` finds the bottom of a basin, and `confirm` measures the answer."""

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST
from rayindex.methods import defaults
from rayindex.methods.pareto.convolution import Convolution
from rayindex.methods.stages.noise.front import confirm_front
from rayindex.methods.stages.noise.incumbent import Incumbent
from rayindex.methods.stages.steps import pause
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic
from rayindex.model.trial import CONFIRMING, REPEAT


@automatic(
    needs=("one objective", "noise"), share=lambda _: defaults.REGRESSION_SHARE, record_bonus=0, has_head_start=True
)
def regression(search: Search) -> Run:
    """Try points round the one that `race` has picked, and move it to the bottom of a quadratic through them all."""
    workspace, ledger = search.workspace, search.workspace.ledger
    incumbent = workspace.shared(Incumbent)
    while incumbent.row == ABSENT or not incumbent.dimension:
        yield from pause(search)
    while True:
        ellipsoid, made = incumbent.ellipsoid, 0
        due = ledger.count + defaults.refit_interval(ledger.count, incumbent.dimension, workspace.workers)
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


def try_point(search: Search, incumbent: Incumbent, unit: Floats) -> Run:
    """Return the trial's row. One that misses an equality is corrected."""
    samples, ledger = search.samples, search.workspace.ledger
    for _ in range(defaults.MOST_CORRECTIONS // 2):
        if ledger.find(point := samples.cube.to_user(unit)) is not None:
            yield NoWait(point, REPEAT)
        row = (yield point).row
        rank = samples.rank(row)
        if not incumbent.limits.has_equalities or rank == WORST or -rank[0] == samples.objective_index:
            break
        unit = incumbent.limits.corrected(samples.points[row], samples.residuals(row))
    return row


def step(search: Search, incumbent: Incumbent) -> Run:
    if incumbent.refit():
        ellipsoid = incumbent.ellipsoid
        row = yield from try_point(search, incumbent, ellipsoid.centre)
        if ellipsoid is incumbent.ellipsoid:
            incumbent.judge(row)


@automatic(needs=("noise",), record_bonus=0, is_urgent=True)
def confirm(search: Search) -> Run:
    """Repeat the answer at the end of the budget; and at its half, quarter and so on, in case the run is cut short.

    These trials come after the choice of their point, so their mean owes nothing to luck. It also measures the noise
    at the start.
    """
    workspace, ledger = search.workspace, search.workspace.ledger
    is_front = isinstance(search.samples, Convolution)
    rounds = defaults.confirmations(workspace.last_row, search.samples.dimension, workspace.workers, is_front)
    if is_front:
        return (yield from confirm_front(search, rounds))
    incumbent, (*earlier, (last_start, _)) = workspace.shared(Incumbent), rounds
    for start, size in earlier if search.peer == 0 else ():
        if ledger.count <= start:
            yield from _until(search, start)
            point = ledger.points[_best(search, incumbent)].copy()
            for _ in range(size):
                if ledger.count < last_start:
                    yield NoWait(point, CONFIRMING)
    # The others follow the first peer, and choose for themselves only if nothing has come from it.
    delay = 1.5 * (search.peer > 0)
    yield from _until(search, min(last_start + delay * workspace.workers, workspace.last_row - workspace.workers))
    while True:
        if (row := _agreed(search, last_start)) == ABSENT:
            if incumbent.row != ABSENT and incumbent.dimension and search.peer == 0:
                yield from step(search, incumbent)
            row = _best(search, incumbent)
        yield NoWait(ledger.points[row].copy(), CONFIRMING)


def _best(search: Search, incumbent: Incumbent) -> int:
    return search.samples.record if incumbent.row == ABSENT else incumbent.row


def _until(search: Search, count: float) -> Run:
    while search.workspace.ledger.count < count or search.samples.rank(search.samples.record) == WORST:
        yield from _measure_noise(search)


def _measure_noise(search: Search) -> Run:
    """Once, before the first descent, which would else dig into the noise."""
    samples, workspace = search.samples, search.workspace
    is_feasible = -samples.rank(samples.record)[0] == samples.objective_index
    if (
        search.peer
        or samples.repeats.by_point
        or not is_feasible
        or workspace.ledger.count < defaults.opening(samples.dimension)
    ):
        yield WAIT
        return
    point = workspace.ledger.points[samples.record].copy()
    for _ in range(defaults.FIRST_REPEATS):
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
