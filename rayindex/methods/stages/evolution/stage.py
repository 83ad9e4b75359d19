"""An evolution strategy, for what defeats a quadratic model: kinks, steps, noise, ripples.

It uses only the order of the trials, so the index method's ranking handles constraints and failures for it.
"""

from rayindex.core.store import ABSENT
from rayindex.core.trial_order import Rank
from rayindex.methods.stages import defaults, shares
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.evolution.cmaes import CMAES, mirrored
from rayindex.methods.stages.evolution.together import evolve_together
from rayindex.methods.stages.steps import first_row
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic


@automatic(
    needs=("one objective",),
    share=shares.cmaes,
    record_bonus=0,
    record_bonus_a_variable=defaults.CMAES_BONUS,
    hands_on_leaders=True,
    is_shared=True,
)
def cmaes(search: Search) -> Run:
    """Run CMA-ES from the start, and return its best trial.

    As a start of the graph it restarts from the record without end, and hands on its own records: ever larger
    wide runs alternate with narrow ones, which finish what a descent could not. With several workers there is
    one such search for them all.
    """
    samples, workspace = search.samples, search.workspace
    size = least = defaults.generation(samples.dimension)
    row = yield from first_row(search)
    if search.start_row != ABSENT:
        return (yield from _evolve(search, row, defaults.WIDE_SPREAD, size))
    basins = workspace.shared(Basins)
    while True:
        if workspace.workers > 1:
            yield from evolve_together(search)
            continue
        if basins.has_kink:
            yield from _evolve(search, samples.record, defaults.KINK_SPREAD, least)
            basins.has_kink = False
        yield from _evolve(search, samples.record, defaults.WIDE_SPREAD, size)
        yield from _evolve(search, samples.record, 10 ** workspace.random.uniform(*defaults.NARROW_SPREADS), least)
        size = min(2 * size, 2**defaults.MOST_DOUBLINGS * least)


def _evolve(search: Search, best: int, sigma: float, size: int) -> Run:
    samples = search.samples
    distribution = CMAES(samples.points[best].copy(), sigma, size)
    patience = defaults.stagnation(samples.dimension, size)
    leaders: list[Rank] = []
    has_led = False
    while (1e-12 if has_led else defaults.FOLLOWER_SHRINKAGE * sigma) < distribution.longest < 10:
        if search.workspace.workers > 1 and search.start_row == ABSENT:
            break  # ask and tell has begun to keep several points outstanding
        points = distribution.draw(search.workspace.random, size)
        trials = yield [samples.to_user(point) for point in mirrored(points)]
        rows = [trial.row for trial in trials]
        ranks = list(map(samples.rank, rows))
        order = sorted(range(size), key=ranks.__getitem__)
        has_led = has_led or samples.record in rows
        best = min(best, rows[order[0]], key=samples.rank)
        leaders.append(ranks[order[0]])
        if len(leaders) > patience and min(leaders[-patience:]) >= min(leaders[:-patience]):
            break
        distribution.learn(points[order])
    return search.trial(best)
