"""The variables of a problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rayindex.model.errors import InputError

Point = NDArray[np.float64]

MOST_VARIABLES = 128
LARGEST_INTEGER = 2**51  # beyond it a float cannot hold the half steps between integers


@dataclass(frozen=True)
class Variable:
    name: str
    low: float
    high: float
    integer: bool = False
    log: bool = False


@dataclass(frozen=True)
class Space:
    variables: tuple[Variable, ...]

    def __len__(self) -> int:
        return len(self.variables)

    def column(self, field: str) -> NDArray[Any]:
        return np.array([getattr(variable, field) for variable in self.variables])

    @property
    def dimension(self) -> int:
        """How many variables are searched."""
        return max(1, sum(variable.low < variable.high for variable in self.variables))

    @property
    def has_integers(self) -> bool:
        return any(variable.integer for variable in self.variables)

    @property
    def size(self) -> int | None:
        """How many points there are, or None if a variable is continuous."""
        if any(not each.integer and each.low < each.high for each in self.variables):
            return None
        return math.prod(int(each.high - each.low) + 1 for each in self.variables)

    def read_points(self, given: Any, what: str) -> Point:
        """Check one point or several, and return them as rows."""
        try:
            points = np.array(given, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise InputError(f"{what} must be a point or a list of points, got {given!r}") from None
        if len(self) == 1 and points.ndim == 2 and len(points) == 1:
            points = points.T
        if points.size == 0:
            return np.empty((0, len(self)))
        if points.ndim != 2 or points.shape[1] != len(self):
            raise InputError(f"{what} has shape {np.shape(given)}, but there are {len(self)} variables")
        for variable, values in zip(self.variables, points.T, strict=True):
            outside = ~((variable.low <= values) & (values <= variable.high))
            if outside.any():
                raise InputError(
                    f"{what}: {variable.name} = {values[outside][0]} is outside its bounds "
                    f"[{variable.low}, {variable.high}]"
                )
            if variable.integer and (values % 1).any():
                raise InputError(f"{what}: {variable.name} = {values[values % 1 > 0][0]} is not an integer")
        return np.ascontiguousarray(points)


def make_space(bounds: Any, integrality: Any = None) -> Space:
    pairs = _read_pairs(bounds)
    try:
        integers = np.broadcast_to(np.array(False if integrality is None else integrality, bool), len(pairs))
    except ValueError:
        raise InputError(f"integrality must have one entry for each of the {len(pairs)} variables") from None
    return Space(
        tuple(
            _make_variable(f"x[{number}]", low, high, bool(integers[number]))
            for number, (low, high) in enumerate(pairs.tolist())
        )
    )


def _read_pairs(bounds: Any) -> Point:
    wrong_shape = InputError(f"bounds must be (low, high) pairs, one for each variable; got {bounds!r:.200}")
    try:
        if hasattr(bounds, "lb"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        if isinstance(bounds, Mapping | str):
            raise wrong_shape
        pairs = np.array(bounds if isinstance(bounds, np.ndarray) else list(bounds), dtype=float)
    except (TypeError, ValueError):
        raise wrong_shape from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        raise wrong_shape
    _check_count(len(pairs))
    return pairs


def _check_count(count: int) -> None:
    if count > MOST_VARIABLES:
        raise InputError(f"the problem has {count} variables; the limit is {MOST_VARIABLES}")


def _make_variable(name: str, low: float, high: float, integer: bool, log: bool = False) -> Variable:
    where = f"the bounds of {name}, ({low}, {high}),"
    if not math.isfinite(high - low):
        raise InputError(f"{where} must be finite: the search covers the whole box")
    if low > high:
        raise InputError(f"{where} are reversed: low is above high")
    if integer:
        low, high = float(math.ceil(low)), float(math.floor(high))
        if low > high:
            raise InputError(f"{where} hold no integer")
        if max(-low, high) > LARGEST_INTEGER:
            raise InputError(f"{where} are too large for an integer variable; the limit is 2**51")
    if log and low <= 0:
        raise InputError(f"{where} must be positive on a log scale")
    return Variable(name, low, high, integer, log)
