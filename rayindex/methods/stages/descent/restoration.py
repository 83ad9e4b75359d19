"""Gauss-Newton steps on each violated constraint in turn, until all are met or progress is slow."""

import math
from collections.abc import Generator

import numpy as np

from rayindex.methods import defaults
from rayindex.methods.least_distance import between, joined
from rayindex.methods.stages.descent import sqp
from rayindex.methods.stages.descent.differences import Differences
from rayindex.methods.stages.descent.line import along
from rayindex.methods.stages.descent.step_length import StepLengths
from rayindex.methods.stages.steps import Step


def restore(differences: Differences, centre: int, radius: float) -> Generator[Step, int, int]:
    samples, slow, roughness = differences.samples, 0, 1.0
    radius = max(radius, defaults.LONGEST_FIRST_STEP)
    while 0 <= -(before := samples.rank(centre))[0] < samples.objective_index and slow < defaults.SLOW_STEPS:
        curvature = np.diag(samples.cube.scales(centre) ** -2)
        slopes = yield from differences.at(centre, curvature, defaults.RESTORING_STEP * math.sqrt(roughness))
        if slopes is None:
            break
        box = between(-radius * slopes.scales, radius * slopes.scales)
        limits = joined(sqp.solvable(slopes.limits(), slopes), box._replace(slopes=box.slopes @ slopes.basis))
        if (found := sqp.towards(slopes.function(slopes.index), limits, before[1], slopes)) is None:
            break
        step, promise = found
        centre, length, *_ = yield from along(slopes, step, StepLengths(-promise, 1e-6 * before[1], is_exact=False))
        after = samples.rank(centre)
        radius = max(2 * length * abs(slopes.basis @ step / slopes.scales).max(), 0.1 * radius)
        slow = slow + 1 if after[0] == before[0] and after[1] > defaults.SLOW_RESTORING * before[1] else 0
        roughness *= 1 if length else defaults.ROUGHER
    return centre
