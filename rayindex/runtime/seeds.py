"""The seeds that a stochastic simulator is given: a new one for each run, with no coordinator."""

import itertools
import math
import random
from collections.abc import Container, Iterator
from contextvars import ContextVar
from typing import Final, NamedTuple

PRIME: Final = 899_999_963  # seeds are below it. LAMMPS takes none above 900,000,000, and most programs 31 bits
POWER: Final = 65_537  # it has no factor in common with PRIME - 1, so no two numbers have the same power
GOLDEN: Final = (math.sqrt(5) - 1) / 2  # its multiples stay evenly spread round a circle, however many there are

trial_seed: Final[ContextVar[int]] = ContextVar("trial_seed", default=1)


class Lane(NamedTuple):
    """Who draws the seeds."""

    worker: int = 0
    workers: int = 1
    incarnation: int = 0


def new_seeds(run_seed: int, lane: Lane, spent: Container[int] = ()) -> Iterator[int]:
    """The workers take turns in one shuffled list of all seeds, so no two of them get the same.

    A worker that is restarted cannot know all that it had drawn, and so goes on far from there. The power shuffles,
    since simple generators give related numbers for seeds that are evenly spaced.
    """
    first = random.Random(run_seed).randrange(PRIME - 1)
    turns = (PRIME - 1) // lane.workers
    for turn in itertools.count(int(lane.incarnation * GOLDEN % 1 * turns)):
        place = (first + turn % turns * lane.workers + lane.worker) % (PRIME - 1)
        if (seed := pow(place + 1, POWER, PRIME)) not in spent:
            yield seed
