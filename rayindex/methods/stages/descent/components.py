"""Which components of each constraint a descent follows. Of thousands, only the few near their limits can matter."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.core.trial_order import LARGEST
from rayindex.methods.strategy.ranking import Samples

WORST_KEPT: Final = 3  # of a long vector's components, from each trial


def most_components(dimension: int) -> int:
    """Of one constraint, that get a quadratic. At most N meet at a corner, and the next few are kept in sight."""
    return 4 * dimension + 30


class Components:
    """All of a short vector; of a long one, those that have lately been the worst at some trial."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._most = most_components(samples.dimension)
        self._watched: dict[int, dict[int, None]] = {}  # by function, the latest last
        self._noted: set[int] = set()

    @property
    def is_partial(self) -> bool:
        return bool(self._watched)

    def note(self, row: int) -> None:
        if row in self._noted:
            return
        self._noted.add(row)
        for index, (values, inequalities) in enumerate(self._samples.residuals(row)):
            if len(values) > self._most:
                watched = self._watched.setdefault(index, {})
                heights = np.append(values[:inequalities], abs(values[inequalities:]))
                # Neighbours in a vector are often alike, so each of a few blocks gives its worst as well.
                blocks = np.array_split(np.arange(len(values)), self._samples.dimension + 1)
                worst = [int(block[0] + heights[block[0] : block[-1] + 1].argmax()) for block in blocks]
                for place in sorted(worst, key=heights.__getitem__)[-WORST_KEPT:]:
                    watched.pop(place, None)
                    watched[place] = None
                while len(watched) > self._most:
                    del watched[next(iter(watched))]

    def chosen(self, centre: int, index: int) -> tuple[Integers, int]:
        """Their places, and how many are inequalities. None of a linear constraint that holds: it is known."""
        samples = self._samples
        values, inequalities = samples.residuals(centre)[index]
        if samples.cube.is_enforced[index] and index < samples.ledger.store.rows["index"][centre]:
            return np.empty(0, np.int64), 0
        if len(values) <= self._most:
            return np.arange(len(values)), inequalities
        self.note(centre)
        places = np.array(sorted(self._watched[index]))
        return places, int(places.searchsorted(inequalities))

    def values(self, rows: list[int], index: int, places: Integers) -> Floats:
        """A row for each trial; they must have reached the function."""
        listed = [self._samples.residuals(row)[index][0][places] for row in rows] if len(places) else []
        return np.asarray(np.clip(np.array(listed).reshape(len(rows), len(places)), -LARGEST, LARGEST))
