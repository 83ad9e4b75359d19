"""The two kinds of step in a descent: one that lowers the value, and one that teaches the quadratics."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.least_distance import independent
from rayindex.methods.stages.descent import subproblem
from rayindex.methods.stages.descent.quadratics import Quadratics
from rayindex.methods.stages.descent.subproblem import QUADRATIC_DEPENDENCE, TrustRegion
from rayindex.methods.strategy.ranking import Samples

SOUND: Final = 5.0  # a gradient's variance, that of a curvature being 1, up to which probing teaches less than stepping
WIDER: Final = (2, 4)  # radii that other workers try beside a descent's own; the quadratics do not hold any further
LEAST_AROUND: Final = 0.5  # of the radius, between a step and the points offered round it; nearer ones teach less
RIM: Final = 0.9  # of the radius; a step beyond it is taken to have been stopped by the trust region


def downhill(quadratics: Quadratics, region: TrustRegion, samples: Samples) -> Floats:
    kept, aim = quadratics.kept, quadratics.by_index[-1]
    step = subproblem.lowest(kept, aim, region)
    if not samples.cube.has_integers or not step[samples.cube.spacing > 0].any():
        return step
    # Round the integers, and choose the rest again to suit them.
    is_integer = samples.cube.spacing > 0
    choices = []
    # Where the nearest integers break a constraint, all rounded up or all down may not.
    for bias in (0.0, 0.49, -0.49) if kept else (0.0,):
        point = samples.cube.snapped(quadratics.centre + quadratics.radius * step + bias * samples.cube.spacing)
        whole = (point - quadratics.centre) / quadratics.radius
        if not is_integer.all():
            lower, upper = (np.where(is_integer, whole, bound) for bound in (region.lower, region.upper))
            whole = subproblem.lowest(kept, aim, region._replace(lower=lower, upper=upper))
        is_broken = any(quadratic.worst(whole) > 1e-6 * quadratic.sizes().max(initial=0) for quadratic in kept)
        choices.append((is_broken, aim.worst(whole), whole))
    return min(choices, key=lambda choice: choice[:2])[2]


def probe(quadratics: Quadratics, region: TrustRegion) -> Floats | None:
    """A step along which the quadratics know too little, if there is one that the constraints allow."""
    covariance = quadratics.gradient_covariance
    if covariance.trace() < SOUND:
        return None
    kept, aim = quadratics.kept, quadratics.by_index[-1]
    # Nothing can be learnt across an equality or along a fixed axis.
    fixed = np.eye(len(covariance))[region.lower == region.upper]
    across = np.concatenate([fixed, *(quadratic.gradients[quadratic.inequalities :] for quadratic in kept)])
    if len(across):
        across = across[independent(across, QUADRATIC_DEPENDENCE)] @ quadratics.inverse_root
        along = np.eye(len(covariance)) - np.linalg.pinv(across) @ across
        covariance = along @ covariance @ along
    variances, directions = np.linalg.eigh(covariance)
    if variances[-1] < SOUND:
        return None
    direction = quadratics.inverse_root @ directions[:, -1]
    steps = []
    for wanted in sorted((direction, -direction), key=aim.worst):
        step = subproblem.nearest_allowed(kept, wanted, region)
        steps.append((abs(step @ region.metric @ direction), step))
        if steps[-1][0] > 0.5:
            break
    reach, step = max(steps, key=lambda each: each[0])
    # In a thin wedge only a sliver of the direction can be reached; if nothing is known, that teaches much.
    return step if reach**2 * variances[-1] > SOUND / 100 else None


def extras(
    quadratics: Quadratics, region: TrustRegion, samples: Samples, step: Floats, count: int, random: np.random.Generator
) -> list[Floats]:
    """Steps for other workers: the best in wider regions, then some all round `step` for the next quadratics."""
    length, found = quadratics.length(step), []
    if length > RIM:
        found = [downhill(quadratics, region._replace(metric=region.metric / factor**2), samples) for factor in WIDER]
    axes = np.linalg.qr(random.normal(size=(samples.dimension,) * 2))[0] @ quadratics.inverse_root
    around = region._replace(metric=region.metric / 4)
    for axis in [*axes, *-axes][: max(count - len(found), 0)]:
        wanted = np.where(region.lower < region.upper, step + max(length, LEAST_AROUND) * axis, step)
        found.append(subproblem.nearest_allowed(quadratics.kept, wanted, around))
    return found[:count]
