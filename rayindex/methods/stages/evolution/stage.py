"""An evolution strategy, for what defeats a descent: kinks, steps, noise, ripples.

It uses only the order of the trials, so the index method's ranking handles constraints and failures for it.
"""

from typing import Final

from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST
from rayindex.methods.stages import shares
from rayindex.methods.stages.evolution.runs import WIDE_SPREAD, Evolution, Restarts, generation, most_helpers
from rayindex.methods.stages.steps import first_row, pause
from rayindex.methods.stages.streak import Streak
from rayindex.methods.strategy.request import WAIT, Offer
from rayindex.methods.strategy.reviews import opening
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic

CMAES_WINDOW: Final = 6  # generations over which its gains are judged; most set no record even while it converges
CMAES_BONUS: Final = 3  # trials a variable of credit for a record: a generation or two, to find the next
POINTS_A_HELPER: Final = 2  # in one offer, so that a fast worker has another before the next offer comes


def shared_opening(dimension: int, workers: int) -> int:
    """Trials before it starts: half a round, but not the whole opening if that takes over two rounds."""
    return max(workers // 2, min(opening(dimension), 2 * workers))


@automatic(needs=("one objective",), share=shares.cmaes, record_bonus_a_variable=CMAES_BONUS, is_shared=True)
def cmaes(search: Search) -> StageRun:
    """Run CMA-ES from the start, guided by a quadratic model, and return its best trial.

    As a start of the graph it restarts without end, and hands on its own records when their gains slow. Ever larger
    wide runs alternate with narrow ones, which finish what a descent could not. Several workers share one search.
    """
    samples, workspace = search.samples, search.workspace
    row = yield from first_row(search)
    if search.start_row != ABSENT:
        run = Evolution(workspace, samples.points[row], WIDE_SPREAD, generation(samples.dimension))
        while not run.is_over(1):
            yield from _in_turn(run, run.size if workspace.workers > 1 else 1)
        return search.trial(min(row, run.best, key=samples.rank))
    while workspace.workers > 1 and workspace.ledger.count < shared_opening(samples.dimension, workspace.workers):
        yield from pause(search)
    for run in workspace.shared(Restarts).runs():
        is_over, streak = False, Streak(search, CMAES_WINDOW * max(run.size, workspace.workers))
        # With ask and tell, the number of workers can change.
        while not is_over:
            if workspace.workers > 1:
                is_over = yield from _on_all_workers(search, run, streak)
            else:
                row = yield from _in_turn(run, 1)
                streak.note(row)
                is_over = run.is_over(1)
        if run.best == samples.record or (workspace.workers > 1 and samples.rank(run.best) != WORST):
            search.hand_on(search.trial(run.best))


def _in_turn(run: Evolution, count: int) -> StageRun:
    draws, points = run.ask(count)
    trials = yield points
    for draw, trial in zip(draws, trials, strict=True):
        run.tell(draw, trial.row, count)
    return trial.row


def _on_all_workers(search: Search, run: Evolution, streak: Streak) -> StageRun:
    """Offer its points to its part of the workers. Return whether the run is over."""
    workspace, ledger = search.workspace, search.workspace.ledger
    credit, counted = 0.0, ledger.count
    while workspace.workers > 1:
        share = shares.cmaes(workspace)
        part = 1.0 if run.is_paying or not workspace.is_covered else share / (1 + share)
        helpers = workspace.workers
        if workspace.is_covered:
            helpers = most_helpers(search.samples.dimension, helpers)
        helpers = max(min(round(part * workspace.workers), helpers), 1)
        # Even one helper can be more than its part, and then the stage rests.
        credit, counted = min(credit + part * (ledger.count - counted), run.size), ledger.count
        if credit < -run.size and helpers == 1:
            yield WAIT
            continue
        has_lowest = run.strategy.is_lowest_new
        draws, points = run.ask(helpers * POINTS_A_HELPER)
        labels = [(run, draw) for draw in draws]
        enough = min(run.strategy.interval, helpers)
        drawn = len(points) - 1 if has_lowest else len(points)
        results = yield Offer(points, helpers, enough, labels, drawn=drawn, is_first_for_all=has_lowest)
        for (owner, draw), row in results:
            if owner is run:  # and not an earlier one
                run.tell(draw, row, helpers)
                streak.note(row)
                credit = max(credit - 1, -2 * run.size)
        if run.is_over(helpers):
            return True
    return False
