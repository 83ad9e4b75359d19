"""Points come back from a lab or a spreadsheet with fewer digits than they were asked for with."""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from rayindex.model.space import Point, Space

FARTHEST = 0.01  # of a variable's range; 0.5 may be 0.5000 or 0.45 rounded, and is taken for the first
LEAST_DIGITS = 5e-3  # relative: three digits are within it, however narrow the range
SINGLE_PRECISION = 2e-7
LEAST_EVIDENCE = 3  # rounded points, before their digits are taken for all that there will be


def _digits(value: float) -> tuple[int, int]:
    """How many are significant, and how many follow the point."""
    _, digits, exponent = Decimal(repr(value)).normalize().as_tuple()
    return len(digits), -int(exponent)


def nearest_asked(told: Point, asked: Iterable[Point], space: Space) -> Point | None:
    """The point that rounds, or is cut, to the one told."""
    points = np.array(list(asked)).reshape(-1, len(told))
    if not len(points) or not np.isfinite(told).all():
        return None
    ranges = space.column("high") - space.column("low")
    places = np.array([10.0 ** -_digits(value)[1] for value in told.tolist()])
    allowed = np.minimum(places, np.maximum(FARTHEST * ranges, LEAST_DIGITS * abs(told)))
    allowed = np.where(space.column("integer"), 0, np.maximum(allowed, SINGLE_PRECISION * abs(told)))
    errors = abs(points - told)
    near = np.flatnonzero((errors <= allowed).all(axis=1))
    return points[near[(errors[near] / (ranges + 1e-300)).sum(axis=1).argmin()]] if len(near) else None


class Precision:
    """The most digits that told points have had."""

    def __init__(self, space: Space) -> None:
        self._columns = np.flatnonzero((space.column("low") < space.column("high")) & ~space.column("integer")).tolist()
        self._significant, self._decimals = 1, 0
        self._evidence = 0

    def note(self, told: Point, asked: Point) -> None:
        self._evidence += bool((told != asked).any())
        for value in told[self._columns].tolist() if self._significant < 15 else ():
            significant, decimals = _digits(value)
            self._significant, self._decimals = max(self._significant, significant), max(self._decimals, decimals)

    def rounded(self, point: Point) -> Point:
        """As it would be told. Of the two limits, the one that the user does not apply changes nothing."""
        if self._evidence < LEAST_EVIDENCE or self._significant >= 15:
            return point
        point = point.copy()
        for column in self._columns:
            value = float(point[column])
            point[column] = round(value, min(self._decimals, self._significant - 1 - Decimal(value).adjusted()))
        return point
