"""Trials on the box's corners, edges and faces.

The curve only visits the inside. A descent reaches a bound by itself, but not across infeasible ground, and a
feasible pocket that a bound cuts off can be tiny.
"""

from typing import Final

import numpy as np

from rayindex.core.store import ABSENT
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.problem.trial import GLOBAL

FACE_SHARE: Final = 0.04  # small, since few problems have a feasible pocket that only a face shows


@automatic(needs=("one objective",), source=GLOBAL, share=FACE_SHARE, repeats=True, hands_on_leaders=True)
def faces(search: Search) -> StageRun:
    """Try a point of the box's surface. As a start it repeats, and hands on those that lead their neighbourhood."""
    random, dimension = search.workspace.random, search.samples.dimension
    point = random.random(dimension)
    # Corners most often: they are few, and one that has been tried costs nothing.
    point = np.where(random.random(dimension) < random.uniform(0.5, 1.5), point.round(), point)
    trial = yield search.samples.cube.to_user(point)
    return None if search.start_row == ABSENT else trial
