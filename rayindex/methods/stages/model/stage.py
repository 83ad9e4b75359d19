"""The stage: when it takes a trial."""

from typing import Final

from rayindex.core.box import CORNER
from rayindex.core.store import ABSENT
from rayindex.methods.stages.model.account import Account
from rayindex.methods.stages.model.chooser import Chooser
from rayindex.methods.stages.model.opening import can_model, first_points
from rayindex.methods.stages.steps import pause
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.problem.trial import GLOBAL

FAR_FROM_RECORD: Final = 0.15  # in the unit cube: about a basin's width, where there are many


@automatic(needs=("no residuals",), record_bonus=0, hands_on_leaders=True, keeps_own_account=True)
def model(search: Search) -> StageRun:
    """Fit a Gaussian process to each output, and try the point with the greatest expected gain.

    Beside the index search it goes on for as long as it gains, and ends on a long run. It hands on its records.
    """
    workspace, samples, ledger = search.workspace, search.samples, search.workspace.ledger
    account, chooser, dimension = Account(search), Chooser(search), samples.dimension
    opening = iter(first_points(search))
    while True:
        account.update()
        if workspace.is_covered and account.is_over:
            return
        if workspace.is_covered and (account.credit < 1 or samples.is_flat):
            yield WAIT
        elif not can_model(dimension, ledger.count, len(workspace.pending())):
            if (first := next(filter(chooser.is_free, opening), None)) is None:
                yield from pause(search)
            else:
                yield NoWait(first, GLOBAL, samples.cube.snap(first) == CORNER)
        elif samples.record == ABSENT:
            yield from pause(search)
        else:
            yield from _try_best_point(search, chooser, account)


def _try_best_point(search: Search, chooser: Chooser, account: Account) -> StageRun:
    samples = search.samples
    point = yield from chooser.next_point()
    if point is None:
        account.charge()
        yield from pause(search)
        return
    # A far point covers the box as the index search's do, and may start a descent as they may.
    distance = abs(samples.cube.to_unit(point) - samples.points[samples.record]).max()
    source = GLOBAL if distance > FAR_FROM_RECORD else None
    yield NoWait(point, source, samples.cube.snap(point) == CORNER)
