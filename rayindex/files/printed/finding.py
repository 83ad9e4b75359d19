"""Finds a number that the user has seen, among all that a program has printed."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Final, NamedTuple

from rayindex.files.printed.cells import Span
from rayindex.files.printed.numbers import (
    AS_A_PAIR,
    AS_A_SUM,
    DECIMAL,
    GROUPED,
    IN_BRACKETS,
    WITHOUT_LETTER,
    as_value,
    factor_in,
    times,
)
from rayindex.files.printed.page import Page
from rayindex.problem.errors import InputError

# A minus sign may touch the field before it. Digits in a name, a time or a version are no number.
REAL: Final = re.compile(
    rf"{GROUPED.pattern}|(?:(?<![a-z_])[-\N{{MINUS SIGN}}]|(?<![\w.])(?<!\d:)\+?)"
    rf"(?:{WITHOUT_LETTER}|{DECIMAL}(?:[ed][+-]?\d+)?)(?!\.?\d|:\d)",
    re.IGNORECASE,
)
COMPLEX: Final = re.compile(f"{IN_BRACKETS}|{AS_A_SUM}|{AS_A_PAIR}", re.IGNORECASE)


class Spot(NamedTuple):
    """One number on a page."""

    line: int
    span: Span


class Sought(NamedTuple):
    value: float
    rounding: float  # half of its last digit

    @classmethod
    def parse(cls, text: str) -> "Sought":
        value = as_value(text)
        if isinstance(value, str) or not math.isfinite(value):
            raise InputError(f"--find takes a number as the program prints it, such as 7.91 or 1.2e-3, not {text!r}")
        try:
            exponent = int(Decimal(text.lower().replace("d", "e")).as_tuple().exponent)
        except InvalidOperation:
            return cls(value, 0)
        return cls(value, float(Decimal(5).scaleb(min(exponent - 1, 300))))

    def distance(self, value: float) -> int | None:
        """0 for the same number, 1 for one that rounds to it, and 2 more if only the sign differs."""
        gap = abs(abs(value) - abs(self.value))
        if gap > self.rounding * (1 + 1e-9):
            return None
        return (gap > 0) + 2 * (value * self.value < 0)


def numbers_in(text: str) -> list[Span]:
    """A complex value counts beside its two parts."""
    return [Span(each[0], *each.span()) for pattern in (REAL, COMPLEX) for each in pattern.finditer(text)]


def spots_of(page: Page, sought: Sought) -> Iterator[tuple[int, Spot]]:
    """Each with its distance. In a matrix with a common factor, both what is printed and what is meant are found."""
    factor = None
    for index, text in enumerate(page.lines):
        if (stated := factor_in(text)) is not None:
            factor = stated
            continue
        if factor is not None and "=" in text:
            factor = None
        for span in numbers_in(text):
            if isinstance(value := as_value(span.text), float):
                values = [value] if factor is None else [value, times(value, factor)]
                if distances := [each for each in map(sought.distance, values) if each is not None]:
                    yield min(distances), Spot(index, span)
