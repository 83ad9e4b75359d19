"""Rastrigin's function, in the three forms that are in use."""

import math
from typing import Final, Literal

import numpy as np

from rayindex.core.jit import Floats, kernel
from rayindex.problem.problem import Problem
from rayindex.problems.functions import Compiled, Dimension, Seed, cube, placed
from rayindex.problems.registry import register

# Half the side; then height, frequency, power and floor in sum(y^2 + floor - height cos(frequency y^power)).
FORMS: Final = {
    "printed": (1.5, 1.0, 18.0, 2, 0.0),
    "cosine": (1.5, 1.0, 18.0, 1, 0.0),
    "standard": (5.12, 10.0, 2 * math.pi, 1, 10.0),
}


@register("rastrigin")
def rastrigin(
    dim: Dimension = 2,
    form: Literal["printed", "cosine", "standard"] = "printed",
    shift: Seed = 0,
    rotation: Seed = 0,
) -> Problem:
    """A rippled bowl; `printed` is the form of Strongin, Gergel and Barkalov (2009)."""
    reach, *shape = FORMS[form]
    return placed(Compiled(_rastrigin, dim, *shape), cube(-reach, reach, dim), np.zeros(dim), shift, rotation)


@kernel
def _rastrigin(x: Floats, height: float, frequency: float, power: int, floor: float) -> float:
    total = 0.0
    for offset in x:
        total += offset**2 + floor - height * math.cos(frequency * offset**power)
    return total
