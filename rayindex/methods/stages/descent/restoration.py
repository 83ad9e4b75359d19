"""Gauss-Newton steps on each violated constraint in turn, until all are met or progress is slow."""

import math
from collections.abc import Generator
from typing import Final

import numpy as np

from rayindex.methods.least_distance import between, joined
from rayindex.methods.stages.descent import sqp
from rayindex.methods.stages.descent.differences import Differences
from rayindex.methods.stages.descent.line import along
from rayindex.methods.stages.descent.precision import ROUGHER
from rayindex.methods.stages.descent.radii import LONGEST_FIRST_STEP
from rayindex.methods.stages.descent.step_length import StepLengths
from rayindex.methods.stages.steps import Step

RESTORING_STEP: Final = 1e-7  # a difference in the unit cube, while no curvature is known to size it by
SLOW_RESTORING: Final = 0.9  # a step that leaves more than this share of the violation is slow
MOST_SLOW_STEPS: Final = 4  # in a row, after which it gives up


def restore(differences: Differences, centre: int, radius: float) -> Generator[Step, int, int]:
    samples, slow, roughness = differences.samples, 0, 1.0
    radius = max(radius, LONGEST_FIRST_STEP)
    while slow < MOST_SLOW_STEPS:
        before = samples.rank(centre)
        if not 0 <= -before[0] < samples.objective_index:
            break  # it is feasible, or has failed
        curvature = np.diag(samples.cube.scales(centre) ** -2)
        slopes = yield from differences.at(centre, curvature, RESTORING_STEP * math.sqrt(roughness))
        if slopes is None:
            break
        box = between(-radius * slopes.scales, radius * slopes.scales)
        limits = joined(sqp.solvable(slopes.limits(), slopes), box._replace(slopes=box.slopes @ slopes.basis))
        if (found := sqp.towards(slopes.function(slopes.index), limits, before[1], slopes)) is None:
            break
        step, promise = found
        move = yield from along(slopes, step, StepLengths(-promise, 1e-6 * before[1], is_exact=False))
        centre, length = move.row, move.length
        after = samples.rank(centre)
        radius = max(2 * length * abs(slopes.basis @ step / slopes.scales).max(), 0.1 * radius)
        slow = slow + 1 if after[0] == before[0] and after[1] > SLOW_RESTORING * before[1] else 0
        if not length:
            roughness *= ROUGHER
    return centre
