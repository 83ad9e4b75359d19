"""Trials on the box's corners, edges and faces.

The curve only visits the inside. A descent reaches a bound by itself, but not across infeasible ground, and a
feasible pocket that a bound cuts off can be tiny.
"""

import numpy as np

from rayindex.methods.stages.descent.descent import Steps


def face_trials(dimension: int, random: np.random.Generator) -> Steps:
    while True:
        point = random.random(dimension)
        # Corners most often: they are few, and one that has been tried costs nothing.
        yield np.where(random.random(dimension) < random.uniform(0.5, 1.5), point.round(), point)
