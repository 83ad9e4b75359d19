"""The points that the model tries before there is anything to fit."""

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods import defaults
from rayindex.methods.strategy.search import Search


def first_points(search: Search) -> list[Floats]:
    """This peer's part of a Latin hypercube, in the user's units. Every peer draws the same one.

    Several peers' index searches begin knowing nothing of each other. A lone one spreads its points as well as this,
    and any does better within linear constraints.
    """
    workspace, dimension = search.workspace, search.samples.dimension
    peers = min(workspace.workers, search.peers, defaults.model_peers(dimension))
    if peers == 1 or search.peer >= peers or search.samples.cube.polytope is not None:
        return []
    count = defaults.model_opening(dimension, peers)
    random = np.random.default_rng([workspace.identity.seed, 4])
    cells = random.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    return [search.samples.cube.to_user((each + 0.5) / count) for each in cells[search.peer :: peers]]
