"""Estimates the edge of a region where trials fail, so that a descent can slide along it.

A failure gives no value to model, only a side. Of the planes that part the failed trials from the rest, the
analytic centre is taken. A step to that plane then cuts them about in half, whichever way the trial turns out,
as in a cutting-plane method (Goffin and Vial, 2002).
"""

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.methods import defaults
from rayindex.methods.least_distance import Rows, shortest


def parting_plane(offsets: Floats, has_failed: NDArray[np.bool_]) -> tuple[float, Floats] | None:
    """The value at no offset, and the gradient, of a function that is positive where trials fail.

    The nearest trials count if all cannot, since the edge may bend. Failures that are few or scattered have none.
    """
    distances = np.linalg.norm(offsets, axis=1)
    failures = np.sort(distances[has_failed])
    count, least = len(failures), defaults.least_failures(offsets.shape[1])
    while count >= least:
        is_near = distances <= 2 * failures[count - 1]
        unit = failures[count // 2]
        sides = np.column_stack([np.ones(len(offsets)), offsets / unit]) * (2 * has_failed - 1)[:, None]
        if (plane := _analytic_centre(sides[is_near])) is not None:
            return float(plane[0]), plane[1:] / unit
        count = 0 if count == least else max(2 * count // 3, least)
    return None


def _analytic_centre(sides: Floats) -> Floats | None:
    """Of the unit vectors w with sides @ w > 0, by damped Newton steps on |w|²·m/2 - Σ log(sides @ w)."""
    count, size = sides.shape
    if (found := shortest(Rows(np.ones(count), -sides, np.zeros(count, bool)))) is None:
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
