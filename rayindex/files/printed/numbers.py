"""Numbers as programs print them. A number is all of its text: what is only part of one is never taken for it."""

import functools
import math
import re
from decimal import Decimal
from typing import Final

REMEMBERED: Final = 1024  # lines or cells: each value of a report looks at the same ones again
DECIMAL: Final = r"(?:\d+\.?\d*|\.\d+)"
SCIENTIFIC: Final = rf"[+-]?{DECIMAL}[ed][+-]?\d+"
UNSIGNED: Final = rf"(?:{DECIMAL}(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
PLAIN: Final = rf"[+-]?{UNSIGNED}"
WITHOUT_LETTER: Final = r"[+-]?\d*\.\d+[+-][1-3]\d\d(?![\d.ed])"  # Fortran drops the E of an exponent of three digits
# No program prints 2625E+01, so the comma in 1,2625E+01 parts no cells.
WITH_COMMA: Final = r"[+-]?\d,\d{2,}[ed][+-]\d+"
IN_BRACKETS: Final = rf"\(\s*({PLAIN})\s*,\s*({PLAIN})\s*\)"
AS_A_SUM: Final = rf"({PLAIN}) ?[+-] {{0,9}}({UNSIGNED})[ij]\b"
AS_A_PAIR: Final = (
    rf"({SCIENTIFIC}),\s*({SCIENTIFIC})"  # only as SPICE writes it, since 1,5 and 1.5,2.5 are other things
)

NUMBER: Final = re.compile(PLAIN, re.IGNORECASE)
NO_LETTER: Final = re.compile(WITHOUT_LETTER, re.IGNORECASE)
COMPLEX: Final = re.compile(f"{IN_BRACKETS}|{AS_A_SUM}|{AS_A_PAIR}", re.IGNORECASE)
# These marks group digits and do nothing else.
GROUPED: Final = re.compile(r"[+-]?\d{1,3}(?:['\u2019\u00a0\u2009\u202f]\d{3})+(?:\.\d*)?")
# What stands where a number should: digits with marks between, the asterisks of an overflow, or a word for none.
NUMERIC: Final = re.compile(
    r"(?=[^a-z]*[\d*])[\d*(.+\N{MINUS SIGN}-][\d\s*.,:;/()'\u2019ed+\N{MINUS SIGN}-]*"
    r"|[\d.ed+-]*(nan|inf|#)\S*(?<!info)(?<!#)|\?+|n/a|na|null|none",
    re.IGNORECASE,
)
NO_RESULT: Final = re.compile(
    r"(failed|diverged|unconverged|overflow|aborted|singular|invalid)(?![a-z_:])", re.IGNORECASE
)
FIRST_GROUP: Final = re.compile(r"[+-]?[1-9]\d{0,2}")
NEXT_GROUP: Final = re.compile(r" \d{3}(?!\d|\.?\d*[ed][+-]?\d)", re.IGNORECASE)
POWER: Final = re.compile(
    r" ?[ed] ?[+-] ?\d| ?[x*\u00d7\u00b7] ?10 ?(\^|\*\*|[\u207b\u00b9\u00b2\u00b3\u2070-\u2079])", re.I
)
FACTOR: Final = re.compile(rf"\s*(?:({SCIENTIFIC})\s+\*|Common scale factor is\s+({PLAIN}))\s*", re.IGNORECASE)


def as_value(word: str) -> float | str:
    """What is not plainly a number stays text: 1.2m and 1,5 must not pass for 1.2 and 1."""
    if "_" not in word:
        try:
            return float(word)
        except ValueError:
            pass
    number = word.strip().rstrip(",;").replace("\N{MINUS SIGN}", "-").lower()
    if NUMBER.fullmatch(number):
        return float(number.replace("d", "e"))
    if NO_LETTER.fullmatch(number):
        return float(f"{number[:-4]}e{number[-4:]}")
    if GROUPED.fullmatch(number):
        return float(re.sub(r"[^\d.+-]", "", number))
    if parts := COMPLEX.fullmatch(number):
        return math.hypot(*(float(each.replace("d", "e")) for each in parts.groups() if each))
    return word


@functools.lru_cache(REMEMBERED)
def is_numeric(cell: str) -> bool:
    """Whether it is a number, or a damaged one."""
    if NUMBER.fullmatch(cell) or NO_RESULT.match(cell) or COMPLEX.fullmatch(cell):
        return True
    is_word = cell[:1].isalpha() and len(cell) > 4 and not cell.lower().startswith("nan(")
    return not is_word and cell != "*" and not cell.startswith("#") and bool(NUMERIC.fullmatch(cell))


def may_go_on(text: str, start: int, end: int) -> str:
    """Why the number at this place in a line may be only a part of one; or nothing."""
    before = text[max(start - 5, 0) : start]
    is_first = FIRST_GROUP.fullmatch(text, start, end) and NEXT_GROUP.match(text, end)
    is_later = start > 0 and NEXT_GROUP.match(text, start - 1) and re.search(r"(?<![\w.:])[1-9]\d{0,2} $", before)
    if is_first or is_later:
        return "its digits may be grouped by spaces"
    return "a power of ten follows it" if POWER.match(text, end) else ""


def factor_in(text: str) -> Decimal | None:
    """Of a line that gives the common factor of the matrix below it, as MATLAB and Octave print one."""
    found = FACTOR.fullmatch(text)
    return None if found is None else Decimal((found[1] or found[2]).lower().replace("d", "e"))


def times(value: float, factor: Decimal) -> float:
    """In decimal, so that 1.1 thousands are 1100."""
    return float(Decimal(repr(value)) * factor) if math.isfinite(value) else value
