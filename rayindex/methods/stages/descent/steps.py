"""The two kinds of step in a descent: one that lowers the value, and one that teaches the models."""

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods import defaults
from rayindex.methods.defaults import SOUND
from rayindex.methods.least_distance import independent
from rayindex.methods.stages.descent import subproblem
from rayindex.methods.stages.descent.models import Models
from rayindex.methods.stages.descent.subproblem import Region
from rayindex.methods.strategy.ranking import Samples


def downhill(models: Models, region: Region, samples: Samples) -> Floats:
    kept, aim = models.kept, models.by_index[-1]
    step = subproblem.lowest(kept, aim, region)
    if not samples.cube.has_integers or not step[samples.cube.spacing > 0].any():
        return step
    # Round the integers, and choose the rest again to suit them.
    is_integer = samples.cube.spacing > 0
    choices = []
    # Where the nearest integers break a constraint, all rounded up or all down may not.
    for bias in (0.0, 0.49, -0.49) if kept else (0.0,):
        point = samples.cube.snapped(models.centre + models.radius * step + bias * samples.cube.spacing)
        whole = (point - models.centre) / models.radius
        if not is_integer.all():
            lower, upper = (np.where(is_integer, whole, bound) for bound in (region.lower, region.upper))
            whole = subproblem.lowest(kept, aim, region._replace(lower=lower, upper=upper))
        is_broken = any(model.worst(whole) > 1e-6 * model.sizes().max(initial=0) for model in kept)
        choices.append((is_broken, aim.worst(whole), whole))
    return min(choices, key=lambda choice: choice[:2])[2]


def probe(models: Models, region: Region) -> Floats | None:
    """A step along which the models know too little, if there is one that the constraints allow."""
    covariance = models.gradient_covariance
    if covariance.trace() < SOUND:
        return None
    kept, aim = models.kept, models.by_index[-1]
    # Nothing can be learnt across an equality or along a fixed axis.
    fixed = np.eye(len(covariance))[region.lower == region.upper]
    across = np.concatenate([fixed, *(model.gradients[model.inequalities :] for model in kept)])
    if len(across):
        across = across[independent(across, defaults.MODEL_DEPENDENCE)] @ models.inverse_root
        along = np.eye(len(covariance)) - np.linalg.pinv(across) @ across
        covariance = along @ covariance @ along
    variances, directions = np.linalg.eigh(covariance)
    if variances[-1] < SOUND:
        return None
    direction = models.inverse_root @ directions[:, -1]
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
    models: Models, region: Region, samples: Samples, step: Floats, count: int, random: np.random.Generator
) -> list[Floats]:
    """Steps for other workers: the best in wider regions, then some all round `step` for the next models."""
    length, found = models.length(step), []
    if length > 0.9:
        found = [
            downhill(models, region._replace(metric=region.metric / factor**2), samples) for factor in defaults.WIDER
        ]
    axes = np.linalg.qr(random.normal(size=(samples.dimension,) * 2))[0] @ models.inverse_root
    around = region._replace(metric=region.metric / 4)
    for axis in [*axes, *-axes][: max(count - len(found), 0)]:
        wanted = np.where(region.lower < region.upper, step + max(length, defaults.LEAST_AROUND) * axis, step)
        found.append(subproblem.nearest_allowed(models.kept, wanted, around))
    return found[:count]
