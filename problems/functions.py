"""What the families share: parameter types, and wrappers that make a kernel a function of x alone."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rayindex.core.jit import Floats
from rayindex.problem.bounds import MOST_VARIABLES
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Optimum, Problem

Dimension = Annotated[int, Field(ge=1, le=MOST_VARIABLES)]
PluralDimension = Annotated[int, Field(ge=2, le=MOST_VARIABLES)]
Number = Annotated[int, Field(ge=1, le=100)]
Seed = Annotated[int, Field(ge=0)]


class Compiled:
    """kernel(x, *data), for any sequence x of the right length."""

    def __init__(self, kernel: Callable[..., Any], width: int, *data: Any) -> None:
        self.__name__ = kernel.__name__.strip("_")
        self._kernel = kernel
        self._width = width
        self._data = data

    def __call__(self, x: Any) -> Any:
        point = np.ascontiguousarray(x, np.float64)
        if point.shape != (self._width,):
            raise InputError(f"{self.__name__} takes {self._width} variables, got shape {point.shape}")
        return self._kernel(point, *self._data)

    def __reduce__(self) -> tuple[Any, ...]:
        # numba pickles a kernel's code, and the copy would be compiled again in every worker.
        return _import_compiled, (self._kernel.__module__, self._kernel.__name__, self._width, self._data)


def _import_compiled(module: str, name: str, width: int, data: tuple[Any, ...]) -> Compiled:
    return Compiled(getattr(importlib.import_module(module), name), width, *data)


def cube(low: float, high: float, dimension: int) -> list[tuple[float, float]]:
    return [(low, high)] * dimension


@dataclass(frozen=True)
class _Moved:
    function: Callable[[Floats], float]
    origin: Floats  # where the function's own minimiser is
    centre: Floats  # where it is to be
    turn: Floats
    __name__: str

    def __call__(self, x: Any) -> float:
        return self.function(self.origin + self.turn @ (x - self.centre))


def placed(function: Compiled, bounds: list[tuple[float, float]], x: Any, shift: int, rotation: int = 0) -> Problem:
    """Make a problem of a function whose minimiser over all space is x, moved and turned by the two seeds."""
    origin = centre = np.array(x, float)
    turn = np.eye(len(origin))
    if shift:
        low, high = np.array(bounds, float).T
        centre = low + (high - low) * np.random.default_rng(shift).uniform(0.1, 0.9, len(bounds))
    if rotation:
        turn = np.linalg.qr(np.random.default_rng([rotation, 1]).normal(size=turn.shape))[0]
    objective = _Moved(function, origin, centre, turn, function.__name__) if shift or rotation else function
    return Problem(objective, bounds, optimum=Optimum(centre.copy(), function(origin)))
