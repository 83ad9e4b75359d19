"""The 24 noiseless BBOB functions (Hansen, Finck, Ros and Auger, 2009), from the `ioh` package."""

import functools
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rayindex.problem.errors import InputError
from rayindex.problem.problem import Optimum, Problem
from rayindex.problem.space import Point
from rayindex.problems.registry import register


@functools.cache
def _load(function: int, instance: int, dim: int) -> Any:
    try:
        import ioh
    except ImportError:
        raise InputError("the BBOB functions need the ioh package: pip install ioh") from None
    return ioh.get_problem(function, instance, dim)


@dataclass(frozen=True)
class _Objective:
    """Holds only the function's numbers, since ioh's own objects cannot be pickled."""

    function: int
    instance: int
    dim: int

    def __call__(self, x: Point) -> float:
        return float(_load(self.function, self.instance, self.dim)(x))


@register("bbob")
def bbob(
    function: Annotated[int, Field(ge=1, le=24)] = 1,
    instance: Annotated[int, Field(ge=1, le=10**6)] = 1,
    dim: Annotated[int, Field(ge=2, le=128)] = 10,
) -> Problem:
    """The BBOB suite; needs the ioh package."""
    optimum = _load(function, instance, dim).optimum
    objective = _Objective(function, instance, dim)
    return Problem(objective, [(-5, 5)] * dim, optimum=Optimum(np.array(optimum.x), float(optimum.y)))
