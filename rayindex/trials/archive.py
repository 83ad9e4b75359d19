"""The trials that no other dominates."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats, Integers
from rayindex.problem.trial import REPEAT
from rayindex.trials.observations import Observations

LARGEST: Final = 1e150  # so that a range can be squared


class Archive:
    """The Pareto front so far: its rows in the ledger, and their objectives."""

    def __init__(self) -> None:
        self.rows: Integers = np.empty(0, np.int64)
        self.values: Floats = np.empty((0, 0))
        self._read = 0
        self._low: Floats | float = np.inf
        self._high: Floats | float = -np.inf

    def update(self, table: Observations) -> None:
        is_feasible = table.is_feasible(self._read) & (table.batch.rows["source"][self._read :] < REPEAT)
        new, self._read = self._read + np.flatnonzero(is_feasible), self._read + len(is_feasible)
        if not len(new):
            return
        values = table.objectives(new)
        self._low, self._high = (
            np.minimum(self._low, values.min(axis=0)),
            np.maximum(self._high, values.max(axis=0)),
        )
        if len(self.rows):
            if len(new) == 1 and (self.values <= values).all(axis=1).any():
                return
            new, values = np.append(self.rows, new), np.concatenate([self.values, values])
        is_kept = nondominated(values)
        self.rows, self.values = new[is_kept], values[is_kept]

    def frame(self) -> tuple[Floats, Floats]:
        """The front's lowest corner and its sides: they put objectives of any sign and scale on equal terms."""
        values = np.clip(self.values, -LARGEST, LARGEST)
        sides = np.ptp(values, axis=0)
        everywhere = np.clip(self._high, -LARGEST, LARGEST) - np.clip(self._low, -LARGEST, LARGEST)
        return values.min(axis=0), np.where(sides > 0, sides, np.where(everywhere > 0, everywhere, 1.0))

    def normalised(self, values: Floats) -> Floats:
        corner, sides = self.frame()
        return np.asarray(np.clip((np.clip(values, -LARGEST, LARGEST) - corner) / sides, -1e9, 1e9))


def nondominated(values: Floats) -> NDArray[np.bool_]:
    """Of equal rows, the first."""
    if values.shape[1] == 1:
        return np.asarray(np.arange(len(values)) == values.argmin())
    import moocore  # here, since it is slow to import and most runs have one objective

    return np.asarray(moocore.is_nondominated(values))


def spread_out(points: Floats, count: int) -> Integers:
    """Pick points, each as far as can be from those before, starting with the extremes."""
    if len(points) <= count:
        return np.arange(len(points))
    chosen = list(dict.fromkeys(points.argmin(axis=0).tolist()))[:count]
    distances = abs(points[:, None] - points[chosen]).sum(axis=2).min(axis=1)
    while len(chosen) < count:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, abs(points - points[chosen[-1]]).sum(axis=1))
    return np.array(chosen)
