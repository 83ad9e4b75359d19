"""Finds the values, such as 1e10, that a simulator's wrapper returns in place of a failure.

No size gives them away, since a true value may be larger. Such a value comes again exactly at another place,
and stands far above its neighbours. The search then takes it for a failure; the trial itself keeps its value.
"""

from collections.abc import Callable
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers, Records
from rayindex.problem.trial import PROBE

STAND_IN_RISE: Final = 20  # times the usual rise of its neighbours; 99999 is 50 among Rosenbrock's values
STAND_IN_DISTANCE: Final = 1e-4  # in the unit cube: nearer trials can have one true value, if that is rounded
STAND_IN_TRIALS: Final = 2000  # the latest, among which one is sought, to bound the time


def new_stand_in(
    rows: Records,
    points: Floats,
    known: list[float],
    neighbours: Callable[[int], Integers],
    most: int,
) -> float | None:
    """It looks at the neighbours of the latest so many trials with a value."""
    first = max(len(rows) - STAND_IN_TRIALS, 0)
    latest = rows["value"][first:]
    is_probe = rows["source"][first:] == PROBE
    if is_probe.any():
        # Round a minimum, the probes of a design's tolerances are alike, and far above the designs.
        latest = np.where(is_probe & (latest < np.nanmax(latest[~is_probe], initial=-np.inf)), np.nan, latest)
    values, counts = np.unique(latest[~np.isnan(latest) & ~np.isin(latest, known)], return_counts=True)
    repeated = values[counts > 1]
    # The highest, and the commonest.
    for value in {*repeated[-2:].tolist(), *repeated[counts[counts > 1].argsort()[-2:]].tolist()}:
        same = first + np.flatnonzero(latest == value)
        if np.ptp(points[same], axis=0).max() < STAND_IN_DISTANCE:
            continue
        for row in same[-most:].tolist():
            near = rows[neighbours(row)]
            lower = np.unique(near["value"][(near["index"] == rows["index"][row]) & (near["value"] < value)])
            if len(lower) >= 3 and _stands_out(value, float(lower[0]), float(lower[len(lower) // 2])):
                return float(value)
    return None


def _stands_out(value: float, lowest: float, usual: float) -> bool:
    # Above their size too: among trials that are very near each other, any step is many times their spread.
    return value - lowest > max(STAND_IN_RISE * (usual - lowest), abs(lowest))
