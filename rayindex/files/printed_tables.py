"""Finds a table in what a program has printed, and reads a column of it."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from rayindex.files.printed_numbers import Line, are_numeric, as_value, cells_of, delimiter_of, is_numeric
from rayindex.files.table import Table, folded
from rayindex.files.table_rows import FAILURE, MESSAGE, RULE, Row, Rows, Shape
from rayindex.model.errors import InputError

MOST_CAPTIONS = 10  # lines above a table that count as its heading
MOST_LISTED = 6  # tables in a message
UNIT = re.compile(r"[(\[].*[)\]]")
BARE_UNIT = re.compile(r"\S{0,4}|\S*[/^*\N{DEGREE SIGN}]\S*|\w*(seconds|meters|metres|degrees|volts)", re.IGNORECASE)
DATE = re.compile(r"\d{2,4}[-/]\d\d[-/]\d{2,4}|\d+(:\d\d)+(\.\d+)?")


class Cell(NamedTuple):
    value: float  # NaN if there is a flaw
    line: Line
    flaw: str = ""


class PrintedTable:
    """The first table with a column of this title or, from 1, this number; with `after`, the first after that text."""

    def __init__(self, text: str, where: str, column: str | int, after: str | None = None) -> None:
        self.notice = ""  # if another table might have been meant
        self._where = where
        self._lines = [Line(*each) for each in enumerate(text.split("\n"), 1)]
        self._marker = None if after is None else self._find_marker(after)
        start, self._shape = self._by_title(column) if isinstance(column, str) else self._by_number(column)
        read = Rows(self._lines, start, self._shape, self._marker)
        self._rows, self.doubt = read.rows, read.doubt
        if isinstance(column, int):
            self._settle_width()
            later = next((line for line in self._lines[read.end :] if _count_numbers(line) >= column), None)
            if later and after is None and not self.doubt:
                self.notice = f"is read from the first table, and another begins in {later.shown(where)}"
        elif read.again:
            self.notice = f"is read from several tables with the same titles; one is under {read.again.shown(where)}"
        self.notice += ". Choose one with 'after'" * bool(self.notice)

    def column(self, column: str | int) -> list[Cell]:
        place = column - 1 if isinstance(column, int) else _place_of(column, self._shape.titles)
        if place is None or place >= self._shape.width:
            raise self._error(f"the table at {self._rows[0].line.shown(self._where)}, has no column {column!r}")
        rows = [row._replace(flaw=flaw) if (flaw := self._flaw(row, place)) else row for row in self._rows]
        whole = [(row.line.number, row.cells) for row in rows if not row.flaw]
        table = Table(Path(self._where), [], 0, whole, self._shape.delimiter)
        has_commas = table.delimiter != " " and any("," in cells[place] for _, cells in whole)
        has_commas = has_commas and not all(isinstance(as_value(cells[place]), float) for _, cells in whole)
        mark = table.decimal_mark([place]) if has_commas or table.delimiter == ";" else "."
        return [_cell(row, place, table, mark) for row in rows]

    def _flaw(self, row: Row, place: int) -> str:
        shape, cells = self._shape, row.cells
        if row.flaw:
            return row.flaw
        if len(cells) != shape.width and not max(place + 1, self._needed) <= len(cells) < shape.width:
            return f"a row has {len(cells)} cells, and the table {shape.width}"
        if shape.titles or shape.delimiter != " " or self._is_titled:
            return ""
        # Nothing confirms the count, so all rows may have shifted alike.
        if len(row.line.text.strip().split("\t")) > len(cells) and "" in cells_of(row.line.text, "\t")[: place + 1]:
            return "a cell between tabs is empty"
        merged = (each for each in cells[:place] if is_numeric(each) and isinstance(as_value(each), str))
        return "fields have run together" * any(not DATE.fullmatch(each) for each in merged)

    @cached_property
    def _is_titled(self) -> bool:
        return self._shape.is_titled_for(self._shape.width)

    @cached_property
    def _needed(self) -> int:
        """How many cells a row must have. CSV may leave out the last ones, where other rows have only remarks."""
        shape = self._shape
        needed, full = shape.width, [row.cells for row in self._rows if len(row.cells) == shape.width]
        while shape.titles and shape.delimiter != " " and needed:
            last = [cells[needed - 1] for cells in full if cells[needed - 1]]
            if not last or any(map(is_numeric, last)):
                break
            needed -= 1
        return needed

    def _settle_width(self) -> None:
        """With no titles to count, the rows must agree."""
        shape, counts = self._shape, Counter(len(row.cells) for row in self._rows)
        heading = "" if shape.heading is None else shape.heading.text.strip()
        titles = cells_of(heading, shape.delimiter if shape.delimiter != " " else "\t")
        is_titled = len(titles) > 1 and all(titles) and (shape.delimiter != "," or " " not in titles[0])
        if is_titled and shape.delimiter == " ":
            shape.delimiter, shape.width = "\t", len(titles)
            split = [row._replace(cells=shape.cells(row.line.text)) for row in self._rows]
            if any(len(row.cells) == len(titles) for row in split):
                self._rows = split
                return
            shape.delimiter, is_titled = " ", False
        shape.width = len(titles) if is_titled else next(filter(shape.is_titled_for, counts), max(counts))
        flaw = ""
        if not is_titled and len(counts) > 1 and not shape.is_titled_for(shape.width):
            is_usual = 2 * counts[shape.width] > len(self._rows)
            flaw = "" if is_usual else f"the rows have from {min(counts)} to {max(counts)} cells"
        self._rows = [row._replace(flaw=flaw) for row in self._rows] if flaw else self._rows

    def _find_marker(self, after: str) -> Line:
        wanted = " ".join(after.split())
        for spelling in (str, str.casefold):
            for line in self._lines:
                if spelling(wanted) in spelling(" ".join(line.text.split())):
                    return line
        raise self._error(f"{self._where} has no text {after!r}")

    def _by_title(self, title: str) -> tuple[int, Shape]:
        first = 0 if self._marker is None else self._marker.number - 1
        last = len(self._lines)
        if self._marker is not None:
            last = next((line.number for line in self._lines[first + 1 :] if _count_numbers(line) > 1), last)
        empty = None
        for is_exact in (True, False):
            for line in self._lines[first:last]:
                is_there = title in line.text if is_exact else not _count_numbers(line)
                for delimiter, titles in _ways_to_split(line, title) if is_there else ():
                    if title in titles or (not is_exact and _place_of(title, titles) is not None):
                        shape = Shape(delimiter, len(titles), line, self._above(line.number), titles)
                        if (start := self._first_row(shape)) is not None:
                            return start, shape
                        empty = empty or line
        if empty is not None:
            raise self._error(f"no rows of as many cells follow {empty.shown(self._where)}")
        within = f"the table after {self._marker.shown(self._where)}," if self._marker else self._where
        raise self._error(f"{within} has no column {title!r}")

    def _first_row(self, shape: Shape) -> int | None:
        """Of those under a line of titles, past its units and rules."""
        assert shape.heading is not None
        is_apart = False
        for line in self._lines[shape.heading.number :]:
            cells = shape.cells(line.text)
            below = self._lines[min(line.number, len(self._lines) - 1)]
            if (
                (RULE.fullmatch(line.text) and not shape.is_overflow(line, below))
                or MESSAGE.match(line.text)
                or shape.is_heading(line)
            ):
                is_apart |= not line.text.strip()
                continue
            numeric = list(map(is_numeric, cells))
            is_units = all(UNIT.fullmatch(each) or BARE_UNIT.fullmatch(each) for each in cells) and not any(numeric)
            is_row = are_numeric(cells) or (numeric[0] and bool(FAILURE.search(line.text)))
            if is_row or (any(numeric) and len(cells) == shape.width and "=" not in cells) or not cells[0]:
                if is_units:
                    continue
                shape.is_labelled = not numeric[0] and bool(cells[0]) and not FAILURE.search(cells[0])
                rows = Rows(self._lines[: line.number + 1000], line.number - 1, shape, self._marker).rows
                return line.number - 1 if any(len(row.cells) == shape.width for row in rows) else None
            if is_apart or shape.is_like(line, shape.heading) or (len(cells) == shape.width and not is_units):
                return None
            shape.captions.append(line)
        return None

    def _by_number(self, column: int) -> tuple[int, Shape]:
        marker, lines = self._marker, self._lines
        first, least = (0, column) if marker is None else (marker.number, min(column, 2))
        found = next((line for line in lines[first:] if _count_numbers(line) >= least or _has_overflow(line)), None)
        if found is None:
            within = f"what follows {marker.shown(self._where)}," if marker else self._where
            raise self._error(f"{within} has no numbers in column {column}")
        delimiter = delimiter_of(found.text)
        shape = Shape(delimiter, len(cells_of(found.text, delimiter)), None, [])
        start = self._past_damaged_rows(shape, first, found)
        shape.captions = captions = self._above(start)
        shape.heading = captions[-1] if captions else None
        for line in lines[first:start] if marker else ():
            if shape.is_like(line, marker) or (FAILURE.search(line.text) and MESSAGE.match(line.text)):
                raise self._error(f"the table has no rows before {line.shown(self._where)}")
        is_decimal = re.fullmatch(r"\s*[+-]?\d+,\d+\s*", found.text) and not (captions and "," in captions[-1].text)
        if column == 1 and is_decimal:
            raise self._error(f"a comma may be a decimal mark in {found.shown(self._where)}")
        return start, shape

    def _past_damaged_rows(self, shape: Shape, first: int, whole: Line) -> int:
        """Where the table begins, given its first whole row."""
        start = highest = whole.number - 1
        heading = None
        for line in reversed(self._lines[max(first - 1, 0) : start]):
            cells, above = shape.cells(line.text), self._lines[max(line.number - 2, 0)]
            is_overflow = shape.is_overflow(line, whole) or shape.is_overflow(line, above)
            if (RULE.fullmatch(line.text) and not is_overflow) or MESSAGE.match(line.text):
                continue
            is_row = (not cells[0] or is_numeric(cells[0])) and line.number > first
            if is_row and (FAILURE.search(line.text) or all(not each or is_numeric(each) for each in cells)):
                highest = line.number - 1
                # Under no titles, a whole number alone is a count of the rows.
                start = highest if heading is None and not line.text.strip().isdigit() else start
            elif heading in (None, line.text.split()):
                is_titled = (
                    shape.delimiter in line.text.strip()
                    if shape.delimiter != " "
                    else len(shape.words(line)) == shape.width
                )
                start = highest if heading or is_titled else start
                heading = line.text.split()
            else:
                break
        return start

    def _above(self, place: int) -> list[Line]:
        """The text between a row and the table before it."""
        captions: list[Line] = []
        for line in reversed(self._lines[max(place - 3 * MOST_CAPTIONS, 0) : place]):
            if _count_numbers(line) > 1 or len(captions) == MOST_CAPTIONS:
                break
            captions += [line] * (not RULE.fullmatch(line.text) and not MESSAGE.match(line.text))
        return captions[::-1]

    def _error(self, reason: str) -> InputError:
        headings: dict[str, int] = {}
        latest = None
        for line in self._lines:
            if _count_numbers(line) > 1 and latest is not None:
                headings.setdefault(" ".join(latest.text.split())[:80], latest.number)
            elif not RULE.fullmatch(line.text) and not _count_numbers(line):
                latest = line
        listed = ", ".join(f'"{text}" (line {number})' for text, number in list(headings.items())[:MOST_LISTED])
        more = f", and {len(headings) - MOST_LISTED} more" * (len(headings) > MOST_LISTED)
        return InputError(f"{reason}; its tables are under {listed}{more}" if headings else reason)


def _count_numbers(line: Line) -> int:
    """How many cells it has if it is a row of numbers, and else 0."""
    if not re.match(r'[\s|"]*[\d.+*\N{MINUS SIGN}nNiI-]', line.text) or RULE.fullmatch(line.text):
        return 0
    cells = cells_of(line.text, delimiter_of(line.text))
    count = max(len(cells), line.text.strip().count("\t") + 1)
    return count if cells[0] and are_numeric(cells) else 0


def _has_overflow(line: Line) -> bool:
    return bool(_count_numbers(line)) and "***" in line.text


def _ways_to_split(line: Line, title: str) -> Iterator[tuple[str, list[str]]]:
    text = line.text.lstrip(" \f\ufeff").lstrip("#%").lstrip(" ")
    for delimiter in "\t,;|":
        titles = cells_of(text, delimiter)
        while titles and not titles[-1]:
            titles.pop()
        if len(titles) > 1 and (delimiter != "\t" or all(titles[1:])):
            yield delimiter, titles
    words = [word.strip('"') for word in text.split()]
    yield " ", [word for word in words if not UNIT.fullmatch(word) or word == title]
    yield " ", words
    if " " in title:
        yield " ", re.split(r"\s{2,}", text.strip())


def _place_of(title: str, titles: list[str]) -> int | None:
    for spelling in (str, folded):
        if places := [at for at, each in enumerate(titles) if spelling(each) == spelling(title)]:
            if len(places) > 1:
                raise InputError(f"two columns are named {title!r}; give the column's number")
            return places[0]
    return None


def _cell(row: Row, place: int, table: Table, mark: str) -> Cell:
    if row.flaw:
        return Cell(math.nan, row.line, row.flaw)
    text = row.cells[place]
    value: float | str | None = as_value(text) if mark == "." else text
    if isinstance(value, str) and table.delimiter != " ":
        value = table.value(text, mark)
    if isinstance(value, float) and not math.isnan(value):
        return Cell(value, row.line)
    return Cell(math.nan, row.line, f"it is {text!r:.50}, which is not a number" if text else "its cell is empty")
