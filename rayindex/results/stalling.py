"""Since when a search has gained nothing that matters."""

import numpy as np

from rayindex.core.jit import Floats
from rayindex.results.answer import Answer
from rayindex.results.progress import WORTHWHILE_MOVE, curve, front_gaps, least_gain
from rayindex.results.standings import Standings
from rayindex.trials.repeats import Repeats


def last_gain(answer: Answer) -> int | None:
    """The row of the trial by which the answer was as good as reached; None while there is none to stop at.

    It is judged back from the present answer, so that many small gains count as one large.
    """
    if not answer.designs or not all(each.is_confirmed for each in answer.designs):
        return None
    standings, noise = Standings(answer), _noise(answer)
    if answer.frame is not None:
        gaps, least = front_gaps(standings), max(WORTHWHILE_MOVE, float((noise / answer.frame[1]).max()))
        return int(np.argmax(gaps <= gaps[-1] + least))
    found = curve(standings)
    best = found.sign * found.best
    return int(np.argmax(best <= best[-1] + max(least_gain(found), float(noise[0]))))


def _noise(answer: Answer) -> Floats:
    """Of each objective."""
    count = 1 if answer.frame is None else len(answer.frame[0])
    if not answer.task.is_noisy:
        return np.zeros(count)
    repeats = Repeats(answer.trials.at_last_level.table)
    repeats.update()
    return np.array([repeats.noise(place) for place in range(count)])
