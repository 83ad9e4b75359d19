"""Measures how far a trial lies below the trend of its neighbours.

A trial that grazes a narrow basin on a slope is seldom the best around, yet no smooth function explains it.
"""

import math

import numpy as np

from rayindex.core.jit import Floats, allocating_kernel, kernel
from rayindex.core.quadratic import dot


@kernel
def term_count(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2


@allocating_kernel
def dip(offsets: Floats, rises: Floats) -> float:
    """Fit a quadratic to the neighbours by least squares, and return the dip below it in standard errors.

    Offsets and rises are relative to the trial, and scaled to at most 1.
    """
    count, dimension = offsets.shape
    terms = term_count(dimension)
    if count < terms + 2:
        return 0.0
    # The constant comes last but one and the rises last, so elimination ends with all that is needed.
    columns = np.empty((terms + 1, count))
    for trial in range(count):
        term = dimension
        for axis in range(dimension):
            columns[axis, trial] = offsets[trial, axis]
            for other in range(axis + 1):
                columns[term, trial] = offsets[trial, axis] * offsets[trial, other]
                term += 1
        columns[terms - 1, trial], columns[terms, trial] = 1.0, rises[trial]
    constant = weight = 0.0
    for term in range(terms):
        weight = dot(columns[term], columns[term]) + 1e-10
        for later in range(term + 1, terms + 1):
            constant = dot(columns[later], columns[term]) / weight
            for trial in range(count):
                columns[later, trial] -= constant * columns[term, trial]
    # No fit counts as better than a thousandth of the spread, or rounding would count as a dip.
    variance = dot(columns[terms], columns[terms]) / (count - terms) + 1e-6
    return constant / math.sqrt(variance * (1 + 1 / weight))
