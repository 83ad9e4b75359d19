"""The trust region: an ellipsoid s' W s <= 1 that takes the shape of the valley, and steps within it."""

import math
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, allocating_kernel
from rayindex.core.quadratic import dot

MOST_STRETCH: Final = 1e10  # of W's eigenvalues


# numba compiles each form of `@` apart, at a third of a second each; so all products go through these two.
@allocating_kernel
def _times(matrix: Floats, vector: Floats) -> Floats:
    product = np.empty(len(matrix))
    for row in range(len(matrix)):
        product[row] = dot(matrix[row], vector)
    return product


@allocating_kernel
def _dots(first: Floats, second: Floats) -> Floats:
    """first @ second'"""
    product = np.empty((len(first), len(second)))
    for row in range(len(first)):
        for column in range(len(second)):
            product[row, column] = dot(first[row], second[column])
    return product


@allocating_kernel
def congruent(matrix: Floats, basis: Floats) -> Floats:
    """basis @ matrix @ basis', for a symmetric matrix."""
    return _dots(_dots(basis, matrix), basis)


@allocating_kernel
def _eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """Rising eigenvalues, and the eigenvectors as columns of an array in C's order, which `dot` needs."""
    values, found = np.linalg.eigh(matrix)
    vectors = np.empty((len(values), len(values)))
    for row in range(len(values)):
        for column in range(len(values)):
            vectors[row, column] = found[row, column]
    return values, vectors


@allocating_kernel
def _spectral(vectors: Floats, values: Floats) -> Floats:
    scaled = np.empty((len(values), len(values)))
    for row in range(len(values)):
        for column in range(len(values)):
            scaled[row, column] = vectors[row, column] * values[column]
    return _dots(scaled, vectors)


@allocating_kernel
def _in_ball(gradient: Floats, hessian: Floats, radius: float) -> Floats:
    """Newton's method on the secular equation of Moré and Sorensen (1983), in the eigenvectors' basis."""
    curvatures, vectors = _eigen(hessian)
    slopes, step = np.empty(len(gradient)), np.empty(len(gradient))
    for mode in range(len(slopes)):
        slopes[mode] = 0.0
        for axis in range(len(slopes)):
            slopes[mode] += gradient[axis] * vectors[axis, mode]
    if curvatures[0] < 0 and abs(slopes[0]) < 1e-9:
        slopes[0] = 1e-9  # on a saddle, either way down will do
    shift = max(0.0, abs(slopes[0]) / radius - curvatures[0]) + 1e-14
    for _ in range(50):
        bend = 0.0
        for mode in range(len(slopes)):
            step[mode] = -slopes[mode] / (curvatures[mode] + shift)
            bend += step[mode] ** 2 / (curvatures[mode] + shift)
        square = dot(step, step)
        if square <= 1.001 * radius**2:
            break
        shift += (math.sqrt(square) / radius - 1) * square / bend
    return _times(vectors, step)


@allocating_kernel
def _on_face(gradient: Floats, hessian: Floats, metric: Floats, is_free: Floats, step: Floats) -> bool:
    """Choose the step's free entries, the others being fixed. Return False if they leave no room."""
    size = len(step)
    # A fixed axis is cut out of the problem: it keeps a unit of metric and curvature, and no slope.
    face = np.empty((size, size))
    for row in range(size):
        step[row] *= 1 - is_free[row]
        for column in range(size):
            face[row, column] = metric[row, column] if is_free[row] and is_free[column] else 1.0 * (row == column)
    stretches, vectors = _eigen(face)
    for mode in range(size):
        stretches[mode] = 1 / math.sqrt(stretches[mode])
    basis = _spectral(vectors, stretches)
    for row in range(size):
        for column in range(size):
            basis[row, column] *= is_free[row] * is_free[column]
    # The slice of an ellipsoid has a centre of its own.
    offset = _times(basis, _times(basis, _times(metric, step)))
    for axis in range(size):
        step[axis] -= offset[axis]
    slopes = _times(hessian, step)
    for axis in range(size):
        slopes[axis] += gradient[axis]
    room = 1 - dot(step, _times(metric, step))
    slopes, curvatures = _times(basis, slopes), congruent(hessian, basis)
    scale = 0.0
    for axis in range(size):
        scale = max(scale, abs(slopes[axis]), abs(curvatures[axis, axis]))
    if room <= 1e-9 or not 0 < scale < np.inf:
        return False
    for row in range(size):
        slopes[row] /= scale
        for column in range(size):
            curvatures[row, column] /= scale
        curvatures[row, row] += 1 - is_free[row]
    inner = _times(basis, _in_ball(slopes, curvatures, math.sqrt(room)))
    for axis in range(size):
        step[axis] += inner[axis]
    return True


@allocating_kernel
def minimise(gradient: Floats, hessian: Floats, metric: Floats, lower: Floats, upper: Floats) -> Floats:
    """Solve in the ellipsoid; fix the axis whose bound the step meets first, and solve again for the rest."""
    size = len(gradient)
    step, is_free = np.empty(size), np.empty(size)
    for axis in range(size):
        is_free[axis] = lower[axis] < upper[axis]
        step[axis] = min(max(0.0, lower[axis]), upper[axis])
    for _ in range(size + 1):
        has_room = _on_face(gradient, hessian, metric, is_free, step)
        first, share = -1, 1.0
        for axis in range(size):
            inside = min(max(step[axis], lower[axis]), upper[axis])
            if is_free[axis] and inside != step[axis]:
                # Those already on their bound and pressed against it are all fixed at once.
                if inside == 0 and gradient[axis] * step[axis] < 0:
                    is_free[axis], first, share = 0.0, axis, -1.0
                elif inside / step[axis] < share:
                    first, share = axis, inside / step[axis]
            step[axis] = inside
        if first < 0 or not has_room:
            break
        is_free[first] = 0.0
    return step


@allocating_kernel
def reshape(gradient: Floats, hessian: Floats, root: Floats, inverse: Floats) -> float:
    """Move the ellipsoid 1/N of the way to the model's contours, at constant volume.

    `root`, the square root of W, and its `inverse` are updated, and scaled so that the longest half-axis
    is 1. The factor for the trust radius is returned.
    """
    curvatures, vectors = _eigen(congruent(hessian, inverse))
    slopes = _times(inverse, gradient)
    # Where the slope outweighs the curvature, the contours say nothing about the valley's shape.
    floor = 1e-3 * max(abs(curvatures[0]), abs(curvatures[-1])) + 1e-300
    for slope in slopes:
        floor = max(floor, abs(slope) / 2)
    mean = 0.0
    for mode in range(len(curvatures)):
        curvatures[mode] = math.log(abs(curvatures[mode]) + floor) / len(curvatures)
        mean += curvatures[mode] / len(curvatures)
    for mode in range(len(curvatures)):
        curvatures[mode] = math.exp(curvatures[mode] - mean)
    stretches, axes = _eigen(congruent(_spectral(vectors, curvatures), root))
    least = max(stretches[0], stretches[-1] / MOST_STRETCH)
    lengths = np.empty(len(stretches))
    for mode in range(len(stretches)):
        stretches[mode] = math.sqrt(max(stretches[mode] / least, 1.0))
        lengths[mode] = 1 / stretches[mode]
    new_root, new_inverse = _spectral(axes, stretches), _spectral(axes, lengths)
    for row in range(len(root)):
        for column in range(len(root)):
            root[row, column], inverse[row, column] = new_root[row, column], new_inverse[row, column]
    return 1 / math.sqrt(least)
