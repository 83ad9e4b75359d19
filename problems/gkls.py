"""The GKLS generator of Gaviano, Kvasov, Lera and Sergeyev, ACM TOMS 29 (2003)."""

import math
from collections.abc import Iterator
from typing import Annotated, Final, Literal, NamedTuple

import numpy as np
from pydantic import Field, NegativeFloat, PositiveFloat

from rayindex.core.jit import Floats, kernel
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Optimum, Problem
from rayindex.problems.functions import Compiled, Number, PluralDimension, cube
from rayindex.problems.lagged_fibonacci import blocks
from rayindex.problems.registry import register

PRECISION: Final = 1e-10
PI: Final = 3.14159265  # the original's digits; with more, the functions are not the standard ones
KINDS: Final = ("ND", "D", "D2")


class Landscape(NamedTuple):
    """Row 0 is the paraboloid's vertex, and row 1 the global minimum."""

    centres: Floats
    radii: Floats
    values: Floats
    delta: float


@register("gkls")
def gkls(
    dim: PluralDimension = 2,
    number: Number = 1,
    hard: bool = False,
    kind: Literal["ND", "D", "D2"] = "D",
    minima: Annotated[int, Field(ge=2, le=500)] = 10,
    distance: Annotated[float, Field(gt=0, lt=1)] | None = None,
    radius: PositiveFloat | None = None,
    value: NegativeFloat = -1.0,
) -> Problem:
    """A paraboloid with pits; `hard` picks the standard distance and radius of the deepest."""
    standard = standard_class(dim, hard)
    distance, radius = distance or standard[0], radius or standard[1]
    if radius > distance / 2 + PRECISION:
        raise InputError(f"gkls: the radius {radius} may be at most half the distance {distance}")
    shape = landscape(dim, number, minima, distance, radius, value)
    objective = Compiled(_gkls, dim, *shape, KINDS.index(kind))
    return Problem(objective, cube(-1, 1, dim), optimum=Optimum(shape.centres[1].copy(), value))


def standard_class(dimension: int, hard: bool) -> tuple[float, float]:
    if dimension == 2:
        return 0.9, 0.1 if hard else 0.2
    if dimension <= 4:
        return 0.9 if hard else 0.66, 0.2
    return 0.66, 0.2 if hard else 0.3


def landscape(dimension: int, number: int, count: int, distance: float, radius: float, value: float) -> Landscape:
    random = blocks(number - 1 + 100 * (count - 1) + 10**6 * dimension)
    centres = np.empty((count, dimension))
    centres[0] = 2 * next(random)[:dimension] - 1
    block = next(random)
    offset = _offset(block[: dimension - 1], distance)
    centres[1] = centres[0] + np.where(abs(centres[0] + offset) > 1 - PRECISION, -offset, offset)
    delta = 10 * block[dimension - 1]
    while True:
        for row in range(2, count):
            block = _place_apart(centres, row, 2 * radius, random)
        apart = np.linalg.norm(centres[:, None] - centres, axis=2)
        np.fill_diagonal(apart, np.inf)
        if apart.min() >= PRECISION:
            break
    radii = _radii(apart, radius)

    values = np.zeros(count)
    values[1] = value
    for row, weight in zip(range(2, count), block[dimension:], strict=False):
        rim = (radii[row] - apart[0, row]) ** 2
        values[row] = rim - min((1 + weight) * radii[row], weight * (rim - value))
    return Landscape(centres, radii, values, float(delta))


def _offset(draws: Floats, distance: float) -> Floats:
    angles = 2 * PI * draws
    angles[0] /= 2
    sines = np.append(1.0, np.cumprod(np.sin(angles)))
    return np.asarray(distance * sines * np.append(np.cos(angles), 1.0))


def _place_apart(centres: Floats, row: int, clearance: float, random: Iterator[Floats]) -> Floats:
    """Draw a centre clear of the global one, and return the block it came from."""
    while True:
        block = next(random)
        centres[row] = 2 * block[: centres.shape[1]] - 1
        if np.linalg.norm(centres[row] - centres[1]) >= clearance - PRECISION:
            return block


def _radii(apart: Floats, global_radius: float) -> Floats:
    radii: Floats = apart.min(axis=1) / 2
    radii[1] = global_radius
    radii[2:] = np.minimum(radii[2:], apart[1, 2:] - global_radius - PRECISION)
    others = [0, *range(2, len(radii))]
    for row in others:
        room = (apart[row] - radii).min()
        if room > radii[row] + PRECISION:
            radii[row] = room
    radii[others] *= 0.99
    return radii


@kernel
def _product(origin: Floats, first: Floats, second: Floats) -> float:
    """The scalar product of first - origin and second - origin."""
    total = 0.0
    for axis in range(len(origin)):
        total += (first[axis] - origin[axis]) * (second[axis] - origin[axis])
    return total


@kernel
def _gkls(x: Floats, centres: Floats, radii: Floats, values: Floats, delta: float, kind: int) -> float:
    vertex = centres[0]
    for row in range(1, len(radii)):
        centre, radius = centres[row], radii[row]
        distance = math.sqrt(_product(centre, x, x))
        if distance > radius:
            continue
        if distance < PRECISION:
            return float(values[row])
        share = distance / radius
        tilt = _product(centre, x, vertex) / (distance * radius)
        depth = (_product(centre, vertex, vertex) - values[row]) / radius**2
        if kind == 0:
            bend = 1 - 2 * tilt + depth
        elif kind == 1:
            bend = 2 * (tilt - depth) * share + 1 - 4 * tilt + 3 * depth
        else:
            bend = (
                (6 * depth - 6 * tilt + 1 - delta / 2) * share**3
                + (16 * tilt - 15 * depth - 3 + 1.5 * delta) * share**2
                + (10 * depth - 12 * tilt + 3 - 1.5 * delta) * share
                + delta / 2
            )
        return float(values[row] + distance**2 * bend)
    return _product(vertex, x, x)
