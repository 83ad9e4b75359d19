"""The coarse phase of the bisection method: boxes halved by Strongin's characteristic, and the list of basins."""

import math

from rayindex.core.boxes import HALVED, best_halved
from rayindex.core.jit import Floats
from rayindex.methods.boxes.box_list import BoxList, cut
from rayindex.methods.boxes.lockstep import Program


class BasinList:
    """The lowest points, no two within `radius` of each other."""

    def __init__(self, length: int, radius: float) -> None:
        self.entries: list[tuple[float, Floats]] = []
        self._length = length
        self._radius = radius

    def offer(self, value: float, point: Floats) -> None:
        entries = self.entries
        if len(entries) == self._length and value >= entries[-1][0]:
            return
        is_near = [math.dist(point, other) < self._radius for _, other in entries]
        if all(value < other for (other, _), near in zip(entries, is_near, strict=True) if near):
            kept = [entry for entry, near in zip(entries, is_near, strict=True) if not near]
            self.entries = sorted([*kept, (value, point)], key=lambda entry: entry[0])[: self._length]


class Halving:
    """Boxes of the unit cube, each with the value at its centre, and the steepest slope seen between them."""

    def __init__(self, basins: BasinList) -> None:
        self.boxes = BoxList(HALVED)
        self.basins = basins
        self._steepest = 0.0
        self._record, self._worst = math.inf, -math.inf

    def begin(self, parts: list[tuple[Floats, Floats]]) -> Program[None]:
        """Give each owner, from 0, its first box."""
        values = yield from self._evaluate(parts)
        for owner, (part, value) in enumerate(zip(parts, values, strict=True)):
            self.boxes.add(*part, value, value, 1.0, owner)

    def best(self, owner: int, reliability: float) -> int:
        return best_halved(self.boxes.records, owner, reliability * (self._steepest or 1.0), self._record)

    def size(self, number: int) -> float:
        return float(self.boxes.records["diagonal"][number])

    def halve(self, number: int, owner: int) -> Program[None]:
        parent = float(self.boxes.records["value"][number])
        low, high = self.boxes.take(number)
        halves = cut(low, high)
        distance = (high - low).max() / 4 / math.sqrt(len(low))
        values = yield from self._evaluate(halves)
        for half, value in zip(halves, values, strict=True):
            self._steepest = max(self._steepest, abs(value - parent) / distance)
            self.boxes.add(*half, value, parent, distance, owner)

    def _evaluate(self, boxes: list[tuple[Floats, Floats]]) -> Program[list[float]]:
        centres = [(low + high) / 2 for low, high in boxes]
        values = yield centres
        for value, centre in zip(values, centres, strict=True):
            if value < math.inf:
                self._record, self._worst = min(self._record, value), max(self._worst, value)
                self.basins.offer(value, centre)
        # A failure counts as the worst value so far.
        return [min(value, self._worst if self._record < math.inf else 0.0) for value in values]
