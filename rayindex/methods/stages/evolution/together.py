"""One evolution strategy for the whole run, whose points all the workers evaluate."""

import itertools

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import WORST, Rank, best_first
from rayindex.methods.stages import defaults, shares
from rayindex.methods.stages.descent.basins import Basins
from rayindex.methods.stages.evolution.cmaes import mirrored
from rayindex.methods.stages.evolution.steady import SteadyCMAES
from rayindex.methods.stages.steps import pause
from rayindex.methods.strategy.request import WAIT, Offer
from rayindex.methods.strategy.search import Run, Search


def evolve_together(search: Search) -> Run:
    """Restart for as long as there are several workers: ever larger wide runs, with narrow ones between."""
    samples, workspace = search.samples, search.workspace
    ledger, dimension = workspace.ledger, samples.dimension
    while samples.record == ABSENT or ledger.count < defaults.shared_opening(dimension, workspace.workers):
        yield from pause(search)
    least = defaults.generation(dimension)
    size = min(max(least, defaults.most_helpers(dimension, workspace.workers) // 2), 2 * least)
    # From the middle of the better half: the best of a few scattered trials says little more than they all do.
    better = best_first(ledger.rows)[: min(max(ledger.count // 2, 1), workspace.workers)]
    yield from _evolve(
        search, samples.points[better].mean(axis=0), defaults.FIRST_SPREAD, size, defaults.FIRST_RUN_FACTOR
    )
    factor = 1.0
    for doublings in itertools.count(1):
        if workspace.workers == 1:
            return
        narrow = 10 ** workspace.random.uniform(*defaults.NARROW_SPREADS)
        larger = size * 2 ** min(doublings, defaults.MOST_DOUBLINGS)
        for sigma, count in ((narrow, size), (defaults.WIDE_SPREAD, larger)):
            workspace.shared(Basins).has_kink = False
            has_paid = yield from _evolve(search, samples.points[samples.record].copy(), sigma, count, factor)
            factor = 1.0 if has_paid else max(factor * defaults.FRUITLESS, defaults.LEAST_FACTOR)


def _evolve(search: Search, mean: Floats, sigma: float, size: int, factor: float) -> Run:
    """One run, on `factor` times the stage's share. Return whether it has set a record."""
    samples, workspace = search.samples, search.workspace
    ledger, dimension = workspace.ledger, samples.dimension
    strategy, token = SteadyCMAES(mean, sigma, size, workspace.random), object()
    to_beat, best = samples.rank(samples.record), ABSENT
    credit, counted, without_gain = 0.0, ledger.count, 0
    while workspace.workers > 1:
        is_paying = best == samples.record and _gains_on(samples.rank(best), to_beat)
        part = 1.0 if is_paying or not workspace.is_covered else _part(search, factor)
        helpers = defaults.most_helpers(dimension, workspace.workers) if workspace.is_covered else workspace.workers
        helpers = max(min(round(part * workspace.workers), helpers), 1)
        # Even one helper can be more than its part, and then the stage rests.
        credit, counted = min(credit + part * (ledger.count - counted), size), ledger.count
        if credit < -size and helpers == 1:
            yield WAIT
            continue
        draws = strategy.ask(helpers * defaults.POINTS_A_HELPER)
        points = [samples.to_user(unit) for unit in mirrored(np.array([draw.point for draw in draws]))]
        labels = [(token, draw) for draw in draws]
        results = yield Offer(points, helpers, min(strategy.interval, helpers), labels, drawn=len(points) - 1)
        for (owner, draw), row in results:
            if owner is token:  # and not an earlier run
                rank = samples.rank(row)
                strategy.tell(draw, samples.points[row].copy(), rank, helpers)
                credit, without_gain = max(credit - 1, -2 * size), without_gain + 1
                if rank < samples.rank(best):
                    without_gain *= not _gains_on(rank, samples.rank(best))
                    best = row
        least_spread = 1e-12 if factor > 1 or is_paying else defaults.FOLLOWER_SHRINKAGE * sigma
        is_exact = without_gain > defaults.EXACT_ROUNDS * max(helpers, size) and strategy.is_done_at(
            samples.points[best]
        )
        has_stalled = without_gain > defaults.stagnation(dimension, size) * max(helpers, size)
        if is_exact or has_stalled or not least_spread < strategy.distribution.longest < 10:
            break
    if samples.rank(best) != WORST:
        search.hand_on(search.trial(best))
    return _gains_on(samples.rank(best), to_beat)


def _part(search: Search, factor: float) -> float:
    """Of all the run's trials, while the record is another stage's."""
    share = shares.cmaes(search.workspace) * factor
    return share / (1 + share)


def _gains_on(rank: Rank, other: Rank) -> bool:
    return rank < (other[0], other[1] - defaults.LEAST_GAIN * abs(other[1])) if other != WORST else rank != WORST
