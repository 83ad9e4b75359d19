"""The points that the model tries before there is anything to fit."""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.strategy.search import Search
from rayindex.trials.features import Features

# Further points at once would be chosen from predictions alone, so any other peers run the other stages.
MODEL_PEERS: Final = 64
LONGEST_OPENING: Final = 10  # trials; in many variables, the model's own points show sooner which of them matter
SIDE_FACTOR: Final = 0.6  # at 1 the best of the points is best; the model then gains from having them nearer together
FEW_VARIABLES: Final = 3  # in which a lone index search covers the box soon enough to gain from its own first points
LEAST_SIDE: Final = 0.25  # so that slopes show in rounded outputs
LEAST_VALUES: Final = 4  # of an integer, that the hypercube spans


def model_opening(dimension: int, peers: int) -> int:
    """A slope along each axis, and in few variables some curvature too; and three results with all peers at work."""
    return max(min(dimension + 1, LONGEST_OPENING), 5, peers + 2)


def can_model(dimension: int, trials: int, pending: int) -> bool:
    return trials >= 3 and trials + pending >= model_opening(dimension, 1)


def first_points(search: Search) -> Iterator[Floats]:
    """This peer's part of a Latin hypercube, in the user's units. Every peer draws the same one.

    A lone peer may be asked for many points before any result, and then has further ones. Within linear constraints
    the index search spreads its points better.
    """
    workspace, cube = search.workspace, search.samples.cube
    peers = min(workspace.workers, search.peers, MODEL_PEERS)
    if search.peer >= peers or cube.polytope is not None or (peers == 1 and not _suits_lone_peer(search)):
        return
    count = model_opening(cube.dimension, peers)
    random = np.random.default_rng([workspace.identity.seed, 4])
    for total in range(count, MODEL_PEERS + 1, count) if peers == 1 else [count]:
        cells = random.permuted(np.tile(np.arange(count), (cube.dimension, 1)), axis=1).T
        # At the cells' middles, two points could tie in a sum such as a weight, which would pass for a plateau.
        points = (cells + random.random(cells.shape)) / count
        yield from map(cube.to_user, 0.5 + _sides(search, total) * (points[search.peer :: peers] - 0.5))


def _suits_lone_peer(search: Search) -> bool:
    """Without limits or tolerances the model soon ends, and would leave only the middle searched."""
    samples = search.samples
    has_limits = not all(samples.cube.is_enforced) or samples.task.space.has_tolerances
    return has_limits and samples.has_one_aim and samples.dimension > FEW_VARIABLES


def _sides(search: Search, count: int) -> Floats:
    """Of the hypercube, round the middle of the box.

    Among few points in many variables, one near the middle is nearer to a random optimum than one near the faces
    (Meunier and others, 2020). Noise would hide the slopes over a short way, and a front lies all over the box.
    """
    samples = search.samples
    if samples.task.is_noisy or not samples.has_one_aim:
        return np.ones(samples.dimension)
    side = max(SIDE_FACTOR * math.sqrt(math.log(count) / samples.dimension), LEAST_SIDE)
    sides = np.maximum(side, LEAST_VALUES * samples.cube.spacing).clip(max=1)
    return np.where(Features(samples.task.space).is_choice, 1.0, sides)
