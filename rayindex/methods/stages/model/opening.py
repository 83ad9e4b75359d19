"""The points that the model tries before there is anything to fit."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.strategy.search import Search

# Further points at once would be chosen from predictions alone, so any other peers run the other stages.
MODEL_PEERS: Final = 64
LONGEST_OPENING: Final = 10  # trials; in many variables, the model's own points show sooner which of them matter


def model_opening(dimension: int, peers: int) -> int:
    """A slope along each axis, and in few variables some curvature too; and three results with all peers at work."""
    return max(min(dimension + 1, LONGEST_OPENING), 5, peers + 2)


def can_model(dimension: int, trials: int, pending: int) -> bool:
    return trials >= 3 and trials + pending >= model_opening(dimension, 1)


def first_points(search: Search) -> list[Floats]:
    """This peer's part of a Latin hypercube, in the user's units. Every peer draws the same one.

    Several peers' index searches begin knowing nothing of each other. A lone one spreads its points as well as this,
    and any does better within linear constraints.
    """
    workspace, dimension = search.workspace, search.samples.dimension
    peers = min(workspace.workers, search.peers, MODEL_PEERS)
    if peers == 1 or search.peer >= peers or search.samples.cube.polytope is not None:
        return []
    count = model_opening(dimension, peers)
    random = np.random.default_rng([workspace.identity.seed, 4])
    cells = random.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    # At the cells' middles, two points could tie in a sum such as a weight, which would pass for a plateau.
    points = (cells + random.random(cells.shape)) / count
    return [search.samples.cube.to_user(each) for each in points[search.peer :: peers]]
