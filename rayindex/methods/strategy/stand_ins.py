"""Finds the values, such as 1e10, that a simulator's wrapper returns in place of a failure.

No size gives them away, since a true value may be larger. Such a value comes again exactly, and stands far above
its neighbours. The search then takes it for a failure; the trial itself keeps its value.
"""

from collections.abc import Callable

import numpy as np

from rayindex.core.jit import Integers, Records
from rayindex.methods import defaults


def new_stand_in(rows: Records, known: list[float], neighbours: Callable[[int], Integers]) -> float | None:
    first = max(len(rows) - defaults.STAND_IN_TRIALS, 0)
    latest = rows["value"][first:]
    values, counts = np.unique(latest[~np.isnan(latest) & ~np.isin(latest, known)], return_counts=True)
    repeated = values[counts > 1]
    # The highest, and the commonest.
    for value in {*repeated[-2:].tolist(), *repeated[counts[counts > 1].argsort()[-2:]].tolist()}:
        for row in (first + np.flatnonzero(latest == value)[-3:]).tolist():
            near = rows[neighbours(row)]
            lower = np.unique(near["value"][(near["index"] == rows["index"][row]) & (near["value"] < value)])
            if len(lower) >= 3 and _stands_out(value, float(lower[0]), float(lower[len(lower) // 2])):
                return float(value)
    return None


def _stands_out(value: float, lowest: float, usual: float) -> bool:
    # Above their size too: among trials that are very near each other, any step is many times their spread.
    return value - lowest > max(defaults.STAND_IN_RISE * (usual - lowest), abs(lowest))
