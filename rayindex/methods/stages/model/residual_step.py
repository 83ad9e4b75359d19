"""For a fit: the least sum of squares near the best trial, by a curve through each residual."""

from typing import Final

import numpy as np
from scipy.optimize import least_squares

from rayindex.core.jit import Floats
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import TrainingData
from rayindex.surrogates.cubic import Interpolant

NEIGHBOURS: Final = 3  # trials a variable: enough for the slopes, and for some bending along the way so far
MOST_CALLS: Final = 30  # of the curves, which are nearly straight


def residual_step(table: TrainingData, terms: Floats, region: Region, share: float) -> Floats | None:
    """It goes that share of the way to the leader's N + 1 neighbours. Integers stay."""
    leader, free = int(table.leaders[0]), np.flatnonzero(~region.is_integer)
    offsets = table.points - table.points[leader]
    distances = np.where(np.isfinite(terms).all(axis=1), abs(offsets).max(axis=1), np.inf)
    nearest = distances.argsort(kind="stable")[1 : 1 + NEIGHBOURS * offsets.shape[1]]
    nearest = nearest[np.isfinite(distances[nearest])]
    if distances[leader] > 0 or len(nearest) < len(free) or not len(free):
        return None
    radius = distances[nearest[: len(free) + 1]].max()
    if not radius > 0:
        return None
    curves = Interpolant().fit(offsets[nearest][:, free] / radius, terms[nearest] - terms[leader])
    start = table.points[leader]
    low, high = (np.clip((end - start)[free] / radius, -share, share) for end in (region.low, region.high))
    found = least_squares(
        lambda step: terms[leader] + curves.predict(step[None])[0],
        np.zeros(len(free)).clip(low, high),
        curves.slopes,
        (low, high),
        x_scale="jac",
        max_nfev=MOST_CALLS,
    )
    point: Floats = start.copy()
    point[free] += radius * found.x
    return point[None]
