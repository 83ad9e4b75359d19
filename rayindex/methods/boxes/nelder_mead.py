"""The simplex method of Nelder and Mead (1965) in the unit cube, as a program that can be paused."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.boxes.lockstep import Program

SMALLEST: Final = 1e-6  # side of the simplex in the unit cube, at which it ends
STEPS_FOR_EACH_VARIABLE: Final = 200  # at most


def nelder_mead(start: Floats, size: float) -> Program[Floats]:
    """Return the last simplex, best vertex first."""
    inwards = np.where(start > 0.5, -size, size)
    simplex = np.vstack([start, start + np.diag(inwards)])
    values = np.array((yield list(simplex)))
    for _ in range(STEPS_FOR_EACH_VARIABLE * len(start)):
        order = values.argsort(kind="stable")
        simplex, values = simplex[order], values[order]
        if abs(simplex - simplex[0]).max() < SMALLEST:
            break
        centre = simplex[:-1].mean(axis=0)
        away = centre - simplex[-1]
        point = np.clip(centre + away, 0, 1)
        [value] = yield [point]
        if value < values[0]:
            further = np.clip(centre + 2 * away, 0, 1)
            [further_value] = yield [further]
            if further_value < value:
                point, value = further, further_value
        elif value >= values[-2]:
            to_beat = min(value, values[-1])
            point = np.clip(centre + (0.5 if value < values[-1] else -0.5) * away, 0, 1)
            [value] = yield [point]
            if value >= to_beat:
                simplex[1:] = (simplex[1:] + simplex[0]) / 2
                values[1:] = yield list(simplex[1:].copy())
                continue
        simplex[-1], values[-1] = point, value
    return np.asarray(simplex[values.argsort(kind="stable")])
