"""A mixture that was written with few digits does not add up. This finds how much of that the digits explain."""

import warnings
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Final

import numpy as np

from rayindex.problem.errors import counted
from rayindex.problem.problem import Task
from rayindex.problem.space import Point, Variable

# Spreadsheets drop zeros at the end. That so many different values all had one is too unlikely.
LEAST_VALUES: Final = 3
# Of a variable's range. Values in coarser steps were chosen so, and not rounded.
COARSEST_STEP: Final = 0.05


def _shortest(number: float) -> Decimal:
    """The digits of a number that came with no text."""
    return Decimal(repr(float(number))).normalize()


def half_last_digit(number: float) -> float:
    return float(10.0 ** _last_digit(_shortest(number)) / 2)


def rounding_of_points(task: Task, points: Sequence[Point]) -> Point:
    return rounding_of(task, ([_shortest(each) for each in point] for point in points), len(points))


def rounding_of(task: Task, written: Iterable[Sequence[Decimal | None]], count: int) -> Point:
    """How far each value of `count` points may be from what it was rounded from: half a unit of its last digit.

    A column is taken to have been rounded alike throughout, to so many decimals or so many significant digits.
    """
    rounding = np.zeros((count, len(task.space)))
    if not any(each.is_linear_equality for each in task.constraints):
        return rounding
    rows = list(written)
    columns = {at: [row[at] for row in rows] for at, each in enumerate(task.space.variables) if _is_continuous(each)}
    everything = [value for column in columns.values() for value in _with_digits(column)]
    for at, column in columns.items():
        own = _with_digits(column)
        if len(set(own)) >= LEAST_VALUES:
            rounding[:, at] = _half_units(column, own, task.space.variables[at])
        elif any(_last_digit(value) < 0 for value in everything):  # a few whole numbers are taken at their word
            rounding[:, at] = _half_units(column, everything, task.space.variables[at])
    return rounding


def rounding_of_own_digits(task: Task, point: Point) -> Point:
    """Of a point that is known to have been rounded, whatever digits the others have."""
    halves = np.array(list(map(half_last_digit, point.tolist())))
    return np.where([_is_continuous(each) for each in task.space.variables], halves, 0.0)


def _is_continuous(variable: Variable) -> bool:
    return not variable.integer and variable.low < variable.high


def _with_digits(column: list[Decimal | None]) -> list[Decimal]:
    return [value for value in column if value is not None and value.is_finite() and value]


def _last_digit(value: Decimal) -> int:
    """Its power of ten. The zeros of a whole number count as digits."""
    return min(int(value.as_tuple().exponent), 0)


def _half_units(column: list[Decimal | None], samples: list[Decimal], variable: Variable) -> list[float]:
    finest = min(map(_last_digit, samples))
    most_digits = max(value.adjusted() - _last_digit(value) + 1 for value in samples)
    coarsest = COARSEST_STEP * (variable.high - variable.low)
    halves = []
    for value in column:
        if value is None or not value.is_finite():
            halves.append(0.0)
            continue
        power = max(finest, value.adjusted() + 1 - most_digits) if value else finest
        unit = 10.0 ** min(power, _last_digit(value))
        halves.append(unit / 2 if unit <= coarsest else 0.0)
    return halves


def unrounded(task: Task, point: Point, rounding: Point, tolerance: float) -> Point:
    """A point within the bounds that rounds to this one, and meets all the linear equalities at once.

    It is this one if that meets them already, or if there is no such point.
    """
    if not rounding.any():
        return point
    matrix, wanted = _equalities(task)
    if abs(wanted - matrix @ point).max() <= tolerance:
        return point
    origin = point + _best_move(task, matrix, wanted - matrix @ point, point, rounding)
    return origin if abs(wanted - matrix @ origin).max() <= tolerance else point


def warn_of_rounding(count: int) -> None:
    if count:
        message = f"a linear equality holds only within the rounding of the digits at {counted(count, 'point')}"
        warnings.warn(f"{message}, and is taken to be met there", stacklevel=2)


def _equalities(task: Task) -> tuple[Point, Point]:
    """As a matrix, and what its product with a point must be."""
    matrices, wanted = [], []
    for constraint in task.constraints:
        if constraint.is_linear_equality:
            matrix, offsets = constraint.coefficients
            is_equality = np.broadcast_to(np.equal(constraint.lower, constraint.upper), len(matrix))
            matrices.append(matrix[is_equality])
            wanted.append((np.array(constraint.lower) - offsets)[is_equality])
    return np.vstack(matrices), np.concatenate(wanted)


def _best_move(task: Task, matrix: Point, gaps: Point, point: Point, rounding: Point) -> Point:
    from scipy.optimize import lsq_linear

    is_free = rounding > 0
    reach = rounding[is_free]
    down = np.minimum(reach, (point - task.space.column("low"))[is_free])
    up = np.minimum(reach, (task.space.column("high") - point)[is_free])
    # In units of the rounding, and with rows of one size, so that the solver's tolerance means the same everywhere.
    effects = matrix[:, is_free] * reach
    sizes = abs(effects).sum(axis=1)
    sizes[sizes == 0] = 1.0
    move = np.zeros(len(point))
    move[is_free] = reach * lsq_linear(effects / sizes[:, None], gaps / sizes, (-down / reach, up / reach), "bvls").x
    return move
