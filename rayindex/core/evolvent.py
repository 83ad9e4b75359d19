"""Hilbert curves through the unit cube, with exact integer positions.

The curve is the one in J. Skilling, "Programming the Hilbert curve" (2004): a position's bits are dealt
out to the axes, Gray-coded, and each finer level is reflected or exchanged as the coarser ones demand.
"""

from typing import NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Integers, Words, kernel
from rayindex.core.rotations import rotation


class Evolvent(NamedTuple):
    """One curve: how fine it is, and how it is turned or shifted."""

    density: int  # the cube has 2**density cells along each axis
    source: Integers  # axis j of the cube is axis source[j] of the unturned curve...
    mirrored: Integers  # ...reversed where this is 1
    origin: float  # the curve fills the cube of this lowest corner...
    side: float  # ...and this side
    cell: Integers  # scratch


def rotated_evolvent(dimension: int, density: int, number: int) -> Evolvent:
    source, mirrored = np.array(rotation(dimension, number), np.int64)
    return Evolvent(density, source, mirrored, 0.0, 1.0, np.zeros(dimension, np.int64))


def shifted_evolvent(dimension: int, density: int, number: int) -> Evolvent:
    """A curve through a cube twice the size, with the same cells; all but the first are moved by 2**-number."""
    number %= density + 1
    return rotated_evolvent(dimension, density + 1, 0)._replace(origin=-(0.5**number) if number else 0.0, side=2.0)


@kernel
def first_index(curve: Evolvent) -> int:
    """The index of the problem's first function: on a shifted curve, staying in the box comes before it."""
    return int(curve.side > 1)


@kernel
def _turn_finer_levels(cell: Integers, axis: int, level: int) -> None:
    """Reflect axis 0 below `level` if the axis has its bit set there, else exchange the two. Self-inverse."""
    finer = (1 << level) - 1
    is_set = -((cell[axis] >> level) & 1)
    exchanged = (cell[0] ^ cell[axis]) & finer & ~is_set
    cell[axis] ^= exchanged
    cell[0] ^= exchanged | (finer & is_set)


@kernel
def image(curve: Evolvent, position: Words, point: Floats) -> None:
    """Set point to the centre of the cell at a position."""
    cell = curve.cell
    dimension = len(cell)
    for axis in range(dimension):
        cell[axis] = 0
    bit = dimension * curve.density
    previous = 0
    for _ in range(curve.density):
        for axis in range(dimension):
            bit -= 1
            digit = int(np.int64(position[bit >> 6] >> np.uint64(bit & 63))) & 1
            cell[axis] = (cell[axis] << 1) | (digit ^ previous)
            previous = digit
    for level in range(1, curve.density):
        for axis in range(dimension - 1, -1, -1):
            _turn_finer_levels(cell, axis, level)
    cells = 1 << curve.density
    for axis in range(dimension):
        number = cell[curve.source[axis]] ^ (curve.mirrored[axis] * (cells - 1))
        point[axis] = curve.origin + curve.side * ((number + 0.5) / cells)


@kernel
def preimage(curve: Evolvent, point: Floats, position: Words) -> None:
    """Set position to that of the cell which holds a point."""
    cell = curve.cell
    dimension = len(cell)
    cells = 1 << curve.density
    for axis in range(dimension):
        number = min(max(int((point[axis] - curve.origin) / curve.side * cells), 0), cells - 1)
        cell[curve.source[axis]] = number ^ (curve.mirrored[axis] * (cells - 1))
    for level in range(curve.density - 1, 0, -1):
        for axis in range(dimension):
            _turn_finer_levels(cell, axis, level)
    for word in range(len(position)):
        position[word] = 0
    bit = dimension * curve.density
    digit = 0
    for level in range(curve.density - 1, -1, -1):
        for axis in range(dimension):
            bit -= 1
            digit ^= (cell[axis] >> level) & 1
            position[bit >> 6] |= np.uint64(digit) << np.uint64(bit & 63)
