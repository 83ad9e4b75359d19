"""Numbers as programs print them, and the cells of one line of a table."""

import csv
import math
import re
from typing import NamedTuple

LONGEST_SHOWN = 200  # characters of a line
_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_SCIENTIFIC = rf"[+-]?{_DECIMAL}[ed][+-]?\d+"
_NO_LETTER = r"[+-]?\d*\.\d+[+-][1-3]\d\d(?![\d.ed])"  # Fortran drops the E before an exponent of three digits
_PLAIN = rf"[+-]?(?:{_DECIMAL}(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
NUMBER = re.compile(_PLAIN, re.IGNORECASE)
NO_LETTER = re.compile(_NO_LETTER, re.IGNORECASE)
# Without brackets only as SPICE writes it, since 1,5 and 1.5,2.5 are other things.
COMPLEX = re.compile(rf"({_SCIENTIFIC}),\s*({_SCIENTIFIC})|\(\s*({_PLAIN}),\s*({_PLAIN})\s*\)", re.IGNORECASE)
FIELD = re.compile(rf"{_NO_LETTER}|{_PLAIN}", re.IGNORECASE)
# What stands where a number should: digits with marks between, the asterisks of an overflow, or a word for none.
NUMERIC = re.compile(
    r"(?=[^a-z]*[\d*])[\d*(.+\N{MINUS SIGN}-][\d\s*.,:;/()ed+\N{MINUS SIGN}-]*"
    r"|[\d.ed+-]*(nan|inf|#)\S*(?<!info)(?<!#)|\?+|n/a|na|null|none",
    re.IGNORECASE,
)
NO_RESULT = re.compile(r"(failed|diverged|unconverged|overflow|aborted|singular|invalid)(?![a-z_:])", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    text: str

    def shown(self, where: str) -> str:
        return f"line {self.number} of {where}: {self.text.expandtabs().strip()[:LONGEST_SHOWN]}"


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
    if parts := COMPLEX.fullmatch(number):
        return math.hypot(*(float(each.replace("d", "e")) for each in parts.groups() if each))
    return word


def is_numeric(cell: str) -> bool:
    """Whether it is a number, or a damaged one."""
    if NUMBER.fullmatch(cell):
        return True
    if NO_RESULT.match(cell):
        return True
    is_word = cell[:1].isalpha() and len(cell) > 4 and not cell.lower().startswith("nan(")
    return not is_word and cell != "*" and not cell.startswith("#") and bool(NUMERIC.fullmatch(cell))


def are_numeric(cells: list[str]) -> bool:
    """Whether they make a row of numbers, whole or damaged, and not a line of text that begins with one."""
    first, *rest = (not cell or is_numeric(cell) for cell in cells)
    return first and (2 * sum(rest) >= len(rest) if NUMBER.fullmatch(cells[0].rstrip(",")) else all(rest))


def delimiter_of(text: str) -> str:
    """Of a row of numbers. A space stands for any run of spaces and tabs."""
    if found := next((each for each in ";|" if each in text), ""):
        return found
    return "," if "," in text and all(len(cell.split()) <= 1 for cell in text.split(",")) else " "


def cells_of(text: str, delimiter: str, joins_complex: bool = False) -> list[str]:
    if delimiter == " ":
        if joins_complex and "," in text:
            text = COMPLEX.sub(lambda found: "".join(found[0].split()), text)
        return [field for word in text.split() for field in _fields(word)]
    if delimiter == "|":
        text = text.strip().removeprefix("|").removesuffix("|")
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if '"' in text else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or text.split(delimiter)]


def _fields(word: str) -> list[str]:
    """Fields of a fixed width touch where a minus sign takes the space between them."""
    if "-" not in word[1:] or "." not in word:
        return [word]
    fields = FIELD.findall(word)
    return fields if "".join(fields) == word and all(each[0] == "-" for each in fields[1:]) else [word]
