"""Splits one line into cells, and tells a row of a table from text."""

import csv
import functools
import re
from collections.abc import Sequence
from typing import Final, NamedTuple

from rayindex.files.printed import numbers
from rayindex.files.printed.numbers import NUMBER, REMEMBERED, is_numeric

SPACES: Final = " "  # as a delimiter, it stands for any run of spaces and tabs
_WHOLE: Final = rf"{numbers.IN_BRACKETS}(?!\S)|{numbers.AS_A_SUM}|{numbers.GROUPED.pattern}(?!\S)"
WORD: Final = re.compile(rf"{_WHOLE}|\S+", re.IGNORECASE)
WORD_OR_PAIR: Final = re.compile(rf"{numbers.AS_A_PAIR}|{_WHOLE}|\S+", re.IGNORECASE)
WITH_COMMA: Final = re.compile(rf"(?<![\d.]){numbers.WITH_COMMA}", re.IGNORECASE)
FIELD: Final = re.compile(rf"{numbers.WITH_COMMA}|{numbers.WITHOUT_LETTER}|{numbers.PLAIN}|-?nan", re.IGNORECASE)
PHRASE: Final = re.compile(r"\S+(?: \S+)*")


class Span(NamedTuple):
    """Some text, and where it stands in its line."""

    text: str
    start: int
    end: int

    def overlap(self, other: "Span") -> int:
        return min(self.end, other.end) - max(self.start, other.start)


@functools.lru_cache(REMEMBERED)
def words_of(text: str, joins_pairs: bool = False) -> tuple[Span, ...]:
    """With `joins_pairs`, the two parts of one of SPICE's complex values are one word."""
    found = []
    for word in (WORD_OR_PAIR if joins_pairs else WORD).finditer(text):
        start = word.start()
        for field in _fields(word[0]):
            found.append(Span(field, start, start + len(field)))
            start += len(field)
    return tuple(found)


def phrases_of(text: str) -> list[Span]:
    """What two spaces or more set apart."""
    return [Span(each[0], *each.span()) for each in PHRASE.finditer(text)]


def _fields(word: str) -> list[str]:
    """Fields of a fixed width touch where a minus sign takes the space between them."""
    if "-" not in word[1:] or not ("." in word or WITH_COMMA.search(word)):
        return [word]
    fields = FIELD.findall(word)
    return fields if "".join(fields) == word and all(each[0] == "-" for each in fields[1:]) else [word]


def cells_of(text: str, delimiter: str, joins_pairs: bool = False) -> list[str]:
    if delimiter == SPACES:
        return [each.text for each in words_of(text, joins_pairs)]
    if delimiter == "|":
        text = text.strip().removeprefix("|").removesuffix("|")
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if '"' in text else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or text.split(delimiter)]


def delimiter_of(text: str) -> str:
    """Of a row."""
    for delimiter in ";|":
        if delimiter in text:
            return delimiter
    if "," not in WITH_COMMA.sub("", text) or "(" in text.partition(",")[0].lstrip()[:1]:
        return SPACES
    first, *rest = cells_of(text, ",")
    is_label = not any(map(is_numeric, first.split()[1:]))
    return "," if is_label and all(len(cell.split()) <= 1 for cell in rest) else SPACES


def are_numbers(cells: Sequence[str]) -> bool:
    """Whether they make a row of numbers, whole or damaged, and not a line of text that begins with one."""
    if not any(cells):
        return False
    first, *rest = (not cell or is_numeric(cell) for cell in cells)
    return first and (2 * sum(rest) >= len(rest) if NUMBER.fullmatch(cells[0].rstrip(",")) else all(rest))


def count_numbers(cells: Sequence[str]) -> int:
    """After the first cell, which may be a label."""
    return sum(map(is_numeric, cells[1:]))
