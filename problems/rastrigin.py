"""Rastrigin's function, in the three forms that are in use."""

import math
from typing import Literal

import numpy as np

from rayindex.core.jit import Floats, kernel
from rayindex.model.problem import Optimum, Problem
from rayindex.problems.functions import Compiled, Dimension, Seed, cube, seeded_point
from rayindex.problems.registry import register

# Half the side; then height, frequency, power and floor in sum(y^2 + floor - height cos(frequency y^power)).
FORMS = {
    "printed": (1.5, 1.0, 18.0, 2, 0.0),
    "cosine": (1.5, 1.0, 18.0, 1, 0.0),
    "standard": (5.12, 10.0, 2 * math.pi, 1, 10.0),
}


@register("rastrigin")
def rastrigin(
    dim: Dimension = 2, form: Literal["printed", "cosine", "standard"] = "printed", shift: Seed = 0
) -> Problem:
    """A rippled bowl; `printed` is the form of Strongin, Gergel and Barkalov (2009)."""
    reach, *shape = FORMS[form]
    bounds = cube(-reach, reach, dim)
    centre = seeded_point(bounds, shift) if shift else np.zeros(dim)
    objective = Compiled(_rastrigin, dim, centre, *shape)
    return Problem(objective, bounds, optimum=Optimum(centre.copy(), objective(centre)))


@kernel
def _rastrigin(x: Floats, centre: Floats, height: float, frequency: float, power: int, floor: float) -> float:
    total = 0.0
    for axis in range(len(x)):
        offset = x[axis] - centre[axis]
        total += offset**2 + floor - height * math.cos(frequency * offset**power)
    return total
