"""Points come back from a lab or a spreadsheet with fewer digits than they were asked for with."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Final

import numpy as np

from rayindex.methods.proposal import Proposal
from rayindex.problem.space import Point, Space, Variable
from rayindex.trials.ledger import point_key
from rayindex.trials.unit_cube import in_unit_cube

# Times a power of ten: what a dial's step is, if not that power.
DIALS: Final = (Decimal(5), Decimal("2.5"), Decimal(2))
# A value of so few digits may be what a dial really showed, this far off.
READING_DIGITS: Final = 6
READING_ERROR: Final = 0.01
THREE_DIGITS: Final = 5e-3  # relative; so much may be lost however narrow the range
SINGLE_PRECISION: Final = 2e-7
LEAST_EVIDENCE: Final = 3  # rounded values, before their digits are taken for all that there will be
BY_CHANCE: Final = 0.005  # that values of finer digits all lie on a dial's steps


def matched(
    told: Sequence[Point],
    outstanding: list[Proposal],
    space: Space,
    are_tried: list[bool],
    lately: Sequence[tuple[Point, Point]] = (),
) -> list[Proposal | None]:
    """The outstanding point that each told one settles. Exact ones choose first, and replicates last.

    `lately` holds points as they were told and asked for. One may have taken this point's, and left its own.
    """
    free: dict[tuple[int, bytes], list[Proposal]] = {}
    for proposal in outstanding:
        free.setdefault(point_key(proposal.point, 0), []).append(proposal)
    keys = [point_key(point, 0) for point in told]
    matches = [free[key].pop(0) if free.get(key) else None for key in keys]
    firsts = {key: place for place, key in reversed(list(enumerate(keys)))}
    left = [each for proposals in free.values() for each in proposals]
    for place in sorted(range(len(keys)), key=lambda at: are_tried[at] or firsts[keys[at]] != at):
        if matches[place] is not None:
            continue
        point, points = told[place], [each.point for each in left]
        at = nearest_asked(point, points, space)
        if at is None and left:
            pairs = [*lately, *((other, each.point) for other, each in zip(told, matches, strict=True) if each)]
            at = _left_by_another(point, pairs, points, space)
        matches[place] = None if at is None else left.pop(at)
    return matches


def _left_by_another(
    point: Point, pairs: Sequence[tuple[Point, Point]], left: Sequence[Point], space: Space
) -> int | None:
    """The place of one that is left, if a chain of told points could each have taken the one meant for the next."""
    reached, seen = [point], {point_key(point, 0)}
    for told in reached:  # which grows, as in a breadth-first search
        for other, asked in pairs:
            if point_key(other, 0) in seen or nearest_asked(told, [asked], space) is None:
                continue
            if (at := nearest_asked(other, left, space)) is not None:
                return at
            seen.add(point_key(other, 0))
            reached.append(other)
    return None


def nearest_asked(told: Point, asked: Sequence[Point], space: Space) -> int | None:
    """The place of the point that rounds, or is cut, to the one told."""
    if not len(asked) or not np.isfinite(told).all():
        return None
    points = np.array(asked)
    is_near = abs(points - told) <= list(map(_reach, space.variables, told.tolist()))
    near = np.flatnonzero((is_near & (~space.column("log") | (2 * points >= told))).all(axis=1))
    if not len(near):
        return None
    inside = told.clip(space.column("low"), space.column("high"))
    distances = abs(in_unit_cube(space, points[near]) - in_unit_cube(space, inside)).max(axis=1)
    return int(near[distances.argmin()])


def _reach(variable: Variable, value: float) -> float:
    """How far from a told value the one asked for may be: by the coarsest dial that shows it, and has a few steps."""
    span = variable.high - variable.low
    if variable.choices is not None or variable.step or not span:
        return 0.0
    if variable.log and value > 0:
        span = min(span, value * math.log(variable.high / variable.low))
    exact, reach = Decimal(repr(value)), 0.0
    significant, decimals = _digits(value)
    for power in range(min(-decimals, top := math.floor(math.log10(span))) - 1, top + 1):
        for factor in (1, *DIALS):
            step = float(dial := factor * Decimal(10) ** power)
            if (
                step <= span / (2 if factor == 1 else 4)
                and _divides(dial, exact)
                and (step >= 5 or not variable.integer)
            ):
                reach = max(
                    reach, step if factor == 1 and step <= span / 10 else step / 2
                )  # fine digits may be cut off
    if not variable.integer:
        reading = READING_ERROR * span * (significant <= READING_DIGITS)
        reach = max(reach, reading, min(10.0**-decimals, THREE_DIGITS * abs(value)), SINGLE_PRECISION * abs(value))
    return reach * (1 + 1e-9)


def _digits(value: float) -> tuple[int, int]:
    """How many are significant, and how many follow the point."""
    _, digits, exponent = Decimal(repr(value)).normalize().as_tuple()
    return len(digits), -int(exponent)


def _divides(step: Decimal, value: Decimal) -> bool:
    return (value / step) == (value / step).to_integral_value()


class Dial:
    """The finest steps in which one variable has been told."""

    def __init__(self) -> None:
        self._significant, self._decimals = 1, -400
        self._values: set[float] = set()
        self._evidence = 0
        self._step: Decimal | None = None

    def note(self, told: float, asked: float) -> None:
        self._evidence += told != asked
        significant, decimals = _digits(told)
        if told and (told != asked or significant > READING_DIGITS):  # a bound is round without any rounding
            self._significant, self._decimals = max(self._significant, significant), max(self._decimals, decimals)
        if told != asked and self._significant <= READING_DIGITS and told not in self._values:
            self._values.add(told)
            steps = (factor * Decimal(10) ** (shift - self._decimals) for shift in (1, 0) for factor in DIALS)
            fitting = (each for each in steps if all(_divides(each, Decimal(repr(value))) for value in self._values))
            # Only a value with all the decimals says anything, and its last is even in 4 cases of 9.
            count = sum(_digits(value)[1] == self._decimals for value in self._values)
            chances = (
                (step, (4 / 9 if step.normalize().as_tuple().digits == (2,) else 1 / 9) ** count) for step in fitting
            )
            self._step = next((step for step, chance in chances if chance < BY_CHANCE), None)

    def rounded(self, value: float) -> float:
        """As it would be told. Of the two limits on digits, the one that the user does not apply changes nothing."""
        if self._evidence < LEAST_EVIDENCE or self._significant >= 15 or self._decimals == -400:
            return value
        if self._step is not None:
            return float((Decimal(value) / self._step).to_integral_value() * self._step)
        return round(value, min(self._decimals, self._significant - 1 - Decimal(value).adjusted()))
