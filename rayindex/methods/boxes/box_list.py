"""A growing list of boxes, each with a record for the kernels to rank it by."""

import numpy as np

from rayindex.core.jit import Floats, Records, enlarged


class BoxList:
    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self.corners: list[tuple[Floats, Floats]] = []
        self._records = np.empty(16, dtype)

    @property
    def records(self) -> Records:
        return self._records[: len(self.corners)]

    def add(self, low: Floats, high: Floats, *fields: float) -> None:
        """The record starts with the box's diagonal, as a share of the cube's."""
        if len(self.corners) == len(self._records):
            self._records = enlarged(self._records, 2 * len(self._records))
        self._records[len(self.corners)] = np.sqrt(np.mean((high - low) ** 2)), *fields
        self.corners.append((low, high))

    def take(self, number: int) -> tuple[Floats, Floats]:
        taken = self.corners[number]
        self._records[number], self.corners[number] = self.records[-1], self.corners[-1]
        self.corners.pop()
        return taken


def cut(low: Floats, high: Floats, share: float = 0.5) -> list[tuple[Floats, Floats]]:
    """Cut a box across its longest side."""
    axis = (high - low).argmax()
    first_high, second_low = high.copy(), low.copy()
    first_high[axis] = second_low[axis] = low[axis] + share * (high[axis] - low[axis])
    return [(low, first_high), (second_low, high)]


def equal_parts(low: Floats, high: Floats, count: int) -> list[tuple[Floats, Floats]]:
    if count == 1:
        return [(low, high)]
    first, second = cut(low, high, count // 2 / count)
    return equal_parts(*first, count // 2) + equal_parts(*second, count - count // 2)
