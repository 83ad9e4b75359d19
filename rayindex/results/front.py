"""The measures of a Pareto front."""

from typing import Final

import numpy as np
from scipy.spatial import KDTree

from rayindex.core.jit import Floats

# Of designs to the power of the objectives less two, with which the time of an exact hypervolume goes.
MOST_EXACT_WORK: Final = 1e7
ALWAYS_EXACT: Final = 4  # objectives, for which there are faster algorithms


def spacing(values: Floats) -> float:
    """The sample standard deviation of each point's L1 distance to its nearest neighbour."""
    if len(values) < 2:
        return 0.0
    scale = float(abs(values).max()) or 1.0
    return scale * float(KDTree(values / scale).query(values / scale, [2], p=1)[0].std(ddof=1))


def has_exact_hypervolume(designs: int, objectives: int) -> bool:
    return objectives <= ALWAYS_EXACT or designs <= MOST_EXACT_WORK ** (1 / (objectives - 2))


def hypervolume(values: Floats, corner: Floats, reference: Floats) -> float:
    """Of values to be minimised. It is taken in a unit cube, since the estimate fails on sides of unequal sizes."""
    import moocore  # here, since it is slow to import and most runs have one objective

    measure = moocore.hypervolume if has_exact_hypervolume(*values.shape) else moocore.hv_approx
    sides = reference - corner
    if not (sides > 0).all():  # a side is lost in the rounding of its values
        return 0.0
    with np.errstate(over="ignore"):
        return float(measure(((values - corner) / sides).clip(0, 1), ref=1.0) * sides.prod())
