"""Repeats points all along a noisy front, so that the result holds their means and not the luckiest draws."""

import math

import numpy as np

from rayindex.methods.pareto.convolution import Convolution
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.problem.trial import CONFIRMING, REPEAT
from rayindex.trials.archive import spread_out


def front_repeats(size: int) -> int:
    """Of each point, in a round of so many trials: as many points as repeats would leave the front too sparse."""
    return max(3, math.isqrt(size) // 2)


def confirm_front(search: Search, rounds: list[tuple[int, int]]) -> StageRun:
    """Each peer takes its own part of the points, so they need not agree."""
    ledger, size_of_space = search.workspace.ledger, search.workspace.task.space.size
    last_start, last_size = rounds[-1]
    due = [each for each in rounds if each[0] >= ledger.count]
    while True:
        # Once every point has been tried, only repeats tell anything.
        is_last = ledger.count >= min(last_start, size_of_space or last_start)
        is_due = is_last or ledger.count >= due[0][0]
        size = min(last_size, ledger.count) if is_last else due[0][1]
        times = front_repeats(size)
        rows = _spread(search, max(size // times, 1)) if is_due else []
        if not rows:
            yield WAIT
            continue
        own = rows[search.peer :: search.peers]
        if not is_last:
            due = due[1:]
        elif not own:
            own = [rows[search.peer % len(rows)]]  # there are more peers than points
        for row in own:
            for _ in range(times):
                yield NoWait(ledger.points[row].copy(), CONFIRMING)


def _spread(search: Search, count: int) -> list[int]:
    """Evenly along the front as it is now thought to be, the least confirmed first."""
    samples, repeats = search.samples, search.samples.repeats
    assert isinstance(samples, Convolution)
    rows = np.flatnonzero(samples.is_feasible() & (samples.ledger.rows["source"] < REPEAT))
    if not len(rows):
        return []
    values, is_kept = samples.objectives(rows), np.ones(len(rows), bool)
    for place, row in enumerate(rows.tolist()):
        if (estimate := repeats.at(row)).rows:
            is_kept[place] = estimate.is_feasible(samples.tolerance, 0)
            values[place] = [each.value for each in estimate.objectives] or values[place]
    if is_kept.any():
        rows, values = rows[is_kept], values[is_kept]
    import moocore  # here, since it is slow to import and most runs have one objective

    # Noise thins the front out, so where it has too few points the next layers of trials serve too.
    layers = moocore.pareto_rank(values)
    is_near = layers <= np.sort(layers)[:count][-1]
    chosen = rows[is_near][spread_out(samples.archive.normalised(values[is_near]), count)].tolist()
    return sorted(chosen, key=lambda row: len(repeats.at(row).rows))
