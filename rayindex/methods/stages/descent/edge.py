"""Estimates the edge of a region where trials fail, so that a descent can slide along it.

A failure gives no value to fit, only a side. Of the quadratic surfaces that part the failed trials from the rest, the
analytic centre is taken. A step to that surface then cuts them about in half, whichever way the trial turns out,
as in a cutting-plane method (Goffin and Vial, 2002).
"""

import functools
import itertools
from typing import Final

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.methods.least_distance import LinearRows, shortest

# The weights of the surface's quadratic terms, against 1 for the linear ones, so that it bends only as trials show.
EDGE_SPHERE: Final = 0.3  # of the sum of all squares
EDGE_PRODUCT: Final = 0.1  # of each product of two variables
MOST_CURVED_EDGE: Final = 12  # variables; in more, the products are too many to learn from one bit a trial


def least_failures(dimension: int) -> int:
    """That show an edge. A plane can part fewer from the other trials even if they are scattered."""
    return dimension + 3


def parting_surface(offsets: Floats, has_failed: NDArray[np.bool_]) -> tuple[float, Floats, Floats] | None:
    """The value at no offset, the gradient and the Hessian of a function that is positive where trials fail.

    The nearest trials count if all cannot, since the edge is no quadratic far out. Failures that are few or
    scattered have none.
    """
    distances = np.linalg.norm(offsets, axis=1)
    failures = np.sort(distances[has_failed])
    dimension = offsets.shape[1]
    count, least, shapes = len(failures), least_failures(dimension), _shapes(dimension)
    while count >= least:
        is_near = distances <= 2 * failures[count - 1]
        unit = failures[count // 2]
        scaled = offsets[is_near] / unit
        squares = np.einsum("ti,kij,tj->tk", scaled, shapes, scaled, optimize=True)
        sides = np.column_stack([np.ones(len(scaled)), scaled, squares]) * (2 * has_failed[is_near] - 1)[:, None]
        if (weights := _analytic_centre(sides)) is not None:
            slopes, bends = np.split(weights[1:], [dimension])
            return float(weights[0]), slopes / unit, 2 * np.tensordot(bends, shapes, 1) / unit**2
        count = 0 if count == least else max(2 * count // 3, least)
    return None


@functools.cache
def _shapes(dimension: int) -> Floats:
    """The quadratic forms that the surface is made of: a sphere's, and in few variables each product of two."""
    axes, shapes = np.eye(dimension), [EDGE_SPHERE * np.eye(dimension)]
    if dimension <= MOST_CURVED_EDGE:
        pairs = itertools.combinations_with_replacement(axes, 2)
        shapes += [EDGE_PRODUCT * (np.outer(a, b) + np.outer(b, a)) / 2 for a, b in pairs]
    return np.array(shapes)


def _analytic_centre(sides: Floats) -> Floats | None:
    """Of the unit vectors w with sides @ w > 0, by damped Newton steps on |w|²·m/2 - Σ log(sides @ w)."""
    count, size = sides.shape
    if (found := shortest(LinearRows(np.ones(count), -sides, np.zeros(count, bool)))) is None:
        return None
    plane: Floats = found[0] / np.linalg.norm(found[0])
    if not (sides @ plane > 0).all():
        return None
    for _ in range(50):
        scaled = sides / (sides @ plane)[:, None]
        slope = count * plane - scaled.sum(axis=0)
        step = np.linalg.lstsq(scaled.T @ scaled + count * np.eye(size), -slope)[0]
        plane = plane + step * min(1.0, 0.8 / max(-(scaled @ step).min(), 1e-9))
        if -slope @ step < 1e-2:
            break
    return plane
