"""Sobol's shares of a function's variance, by the estimators of Saltelli and others (2010)."""

from collections.abc import Callable
from typing import Final

import numpy as np
from scipy.stats import qmc

from rayindex.core.jit import Floats

DRAWS: Final = 2048  # the shares are then good to about 0.01


def shares(function: Callable[[Floats], Floats], dimension: int) -> Floats:
    """Over the unit cube. Two rows: what each axis does alone, and with all its interactions."""
    first, second = np.hsplit(qmc.Sobol(2 * dimension, rng=0).random(DRAWS), 2)
    at_first, at_second = function(first.copy()), function(second.copy())
    both = np.append(at_first, at_second)
    if not both.var():
        return np.zeros((2, dimension))
    rises = (
        np.array([function(np.where(np.arange(dimension) == axis, second, first)) for axis in range(dimension)])
        - at_first
    )
    total = np.minimum((rises**2).mean(axis=1) / 2 / both.var(), 1)
    return np.array([(rises @ (at_second - both.mean()) / DRAWS / both.var()).clip(0, total), total])
