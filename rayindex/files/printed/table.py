"""One printed table, and the cells of one of its columns."""

import math
import re
from collections import Counter
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Final, NamedTuple

from rayindex.files.printed.cells import SPACES, Span, cells_of, phrases_of, words_of
from rayindex.files.printed.grid import Grid, grid_of
from rayindex.files.printed.numbers import as_value, factor_in, is_numeric, may_go_on, times
from rayindex.files.printed.page import RULE, WRAPPED, Page, Section, wording
from rayindex.files.printed.rows import Row, Rows, Shape
from rayindex.files.printed.titles import (
    Titles,
    ends_in_line,
    is_in_sentence,
    is_second_over,
    spans_of,
    stands_over,
    ways_to_split,
    with_unit,
)
from rayindex.files.tables.table import Table
from rayindex.problem.errors import InputError

DATE: Final = re.compile(r"\d{1,4}[-/]\d\d?[-/]\d{1,4}|\d+(:\d\d)+(\.\d+)?")
RUN_TOGETHER: Final = re.compile(r"[^\s*,;|]\*\*\*|\*\*\*[^\s*,;|]")  # an overflow that touches another field
MOST_REMARKS: Final = 3  # lines that may part a matrix from its factor
MOST_SAMPLED: Final = 200  # rows of equal length that show where the columns stand


class Cell(NamedTuple):
    value: float  # NaN if there is a flaw
    line: int
    flaw: str = ""


class Column(NamedTuple):
    at: int
    is_counted: bool  # whether it is so many cells into a row, or else that column of the grid
    width: int  # of a row that can be counted
    notice: str = ""


class PrintedTable:
    def __init__(self, page: Page, first: int, section: Section, shape: Shape) -> None:
        self.page, self.section, self.shape = page, section, shape
        read = Rows(page, first, section, shape)
        self.rows, self.breaks = read.rows, read.breaks
        self.doubt = ""  # of its being the section's own
        self.columns_before: int | None = None  # in the earlier parts, if it is one part of a wide matrix
        self._counts = Counter(len(row.cells) for row in self._certain)

    @property
    def _certain(self) -> list[Row]:
        return self.rows[: self.likely_count] if self.breaks else self.rows

    @property
    def likely_count(self) -> int:
        """Of its rows."""
        return next((each.rows for each in self.breaks if not each.goes_on), len(self.rows))

    @property
    def end(self) -> int:
        """The line after its likely last row."""
        return self.rows[self.likely_count - 1].line + 1

    @cached_property
    def width(self) -> int:
        """How many cells a whole row has."""
        widths = [len(each.names) for each in self._titles(self.shape.heading[-1:])]
        return self.shape.width or next(filter(self._counts.get, widths), max(self._counts))

    @cached_property
    def grid(self) -> Grid | None:
        if self.shape.delimiter != SPACES:
            return None
        rows = [row for row in self._certain if row.cells]
        is_even = len(self._counts) == 1
        texts = [self.page.lines[row.line] for row in rows[:: len(rows) // MOST_SAMPLED + 1 if is_even else 1]]
        if not any("  " in text.strip().expandtabs() for text in texts):
            return None
        # A note below a rule may look like a row. It is then that one which is out of line.
        block = [self.page.lines[row.line] for at, row in enumerate(rows) if row.line == rows[0].line + at]
        is_parted = 1 < len(block) < len(rows) and not is_even
        return grid_of(texts, self.shape.joins_pairs) or (grid_of(block, self.shape.joins_pairs) if is_parted else None)

    def locate(self, column: str | int) -> Column:
        return (
            self._by_title(column) if isinstance(column, str) else self._by_number(column - (self.columns_before or 0))
        )

    def cells(self, column: Column, rows: list[Row]) -> list[Cell]:
        texts = [self._text_of(row, column) for row in rows]
        mark, table = ".", Table(Path(self.page.where), [], 0, [], self.shape.delimiter)
        if self.shape.delimiter != SPACES:
            whole = [(row.line + 1, [row.cells[column.at]]) for row in self.rows if len(row.cells) > column.at]
            if self.shape.delimiter == ";" or any(
                "," in text and isinstance(as_value(text), str) for _, [text] in whole
            ):
                table.rows = whole
                mark = table.decimal_mark([0])
        found = []
        for row, (text, flaw) in zip(rows, texts, strict=True):
            value: float | str | None = as_value(text) if mark == "." else text
            if isinstance(value, str) and table.delimiter != SPACES:
                value = table.value(text, mark)
            if not flaw and not (isinstance(value, float) and not math.isnan(value)):
                flaw = f"it is {text!r:.50}, which is not a number" if text else "its cell is empty"
            if flaw or not isinstance(value, float):
                found.append(Cell(math.nan, row.line, flaw))
            else:
                found.append(Cell(value if self.factor is None else times(value, self.factor), row.line))
        return found

    @cached_property
    def factor(self) -> Decimal | None:
        """It stands right above the matrix, or above the first part of a wide one."""
        lines, first = self.page.lines, self.rows[0].line
        is_wrapped, remarks = False, list[int]()
        for index in reversed(range(first)):
            text = lines[index]
            if (factor := factor_in(text)) is not None:
                if remarks:
                    raise InputError(
                        f"it is not clear whether the factor in {self.page.shown(index)}, holds for the rows after "
                        f"{self.page.shown(remarks[0])}"
                    )
                return factor
            is_wrapped = is_wrapped or bool(WRAPPED.fullmatch(text))
            if not text.strip() or WRAPPED.fullmatch(text) or (is_wrapped and is_numeric(text.split()[0])):
                continue
            remarks.append(index)
            if is_numeric(text.split()[0]) or len(remarks) > MOST_REMARKS:
                break
        return None

    def layout(self, column: str | int) -> str:
        """What must be the same in every run: its headings without their numbers, and how many columns there are."""
        lines, marker = self.page.lines, self.section.marker
        titles = [each for each in self.shape.heading if each != marker and self._has_titles(each, column)]
        parts = [wording(lines[each]) for each in ([] if marker is None else [marker]) + titles]
        if isinstance(column, int) and self.columns_before is None:
            parts.append(f"{self.width if self.locate(column).is_counted else self._grid_width} columns")
        return " / ".join(parts)

    @property
    def _grid_width(self) -> int:
        return len(self.grid.columns) if self.grid else self.width

    def _has_titles(self, index: int, column: str | int) -> bool:
        text = self.page.lines[index]
        if isinstance(column, str) and spans_of(column, text):
            return True
        if index == self.shape.heading[-1] and any(len(each.names) == self.width for each in self._titles([index])):
            return True
        return self.grid is not None and stands_over(text, self.grid, len(self._counts) > 1)

    def _titles(self, lines: list[int]) -> list[Titles]:
        ways = (way for index in lines for way in ways_to_split(self.page.lines[index]))
        return [each for each in ways if each.delimiter == self.shape.delimiter]

    def _by_number(self, number: int) -> Column:
        is_counted = self.grid is None or (len(self._counts) == 1 and not self.shape.is_labelled)
        if self._is_titled and not self.shape.is_labelled and self._grid_width < self.width:
            is_counted = True  # the rows that stand in line all lack a cell
        if number > (self.width if is_counted else self._grid_width):
            raise InputError(f"the table at {self.page.shown(self.rows[0].line)}, has no column {number}")
        if is_counted and not self._is_titled and 2 * self._counts[self.width] <= self.likely_count > 1:
            counts = f"the rows have from {min(self._counts)} to {max(self._counts)} cells"
            raise InputError(f"{counts}, in the table at {self.page.shown(self.rows[0].line)}")
        return Column(number - 1, is_counted, self.width)

    @cached_property
    def _is_titled(self) -> bool:
        return any(len(each.names) == self.width for each in self._titles(self.shape.heading[-1:]))

    def _by_title(self, title: str) -> Column:
        lines = [index for index in self.shape.heading if spans_of(title, self.page.lines[index])]
        found = [(index, column) for index in lines if (column := self._under(title, index)) is not None]
        if not found and lines:
            raise InputError(
                f"it is not clear which cells lie under {title!r} in {self.page.shown(lines[0])}; the first row is "
                f"{self.page.shown(self.rows[0].line)}. Give a title that stands over one column, or its number"
            )
        if not found:
            raise InputError(f"the table at {self.page.shown(self.rows[0].line)}, has no column {title!r}")
        (first, column), *others = found
        for index, other in others:
            if self._text_of(self.rows[0], other) != self._text_of(self.rows[0], column):
                both = f"{self.page.shown(first)}, and in {self.page.shown(index)}"
                raise InputError(f"two columns are named {title!r}, in {both}; give the column's number")
        return column

    def _under(self, title: str, index: int) -> Column | None:
        """A line that is laid out over the cells says which are a title's. In any other, the titles are counted."""
        text, grid, counted = self.page.lines[index], self.grid, None
        for way in self._titles([index]):
            fits = len(way.names) in (*self._counts, self.shape.width if way.delimiter != SPACES else None)
            if fits and (at := way.place_of(title)) is not None:
                counted = Column(at, True, len(way.names))
                break
        spans = spans_of(title, text)
        if grid is None:
            return None if counted and self._stands_elsewhere(counted, spans[0], text) else counted
        if len(spans) > 1:
            raise InputError(f"two columns are named {title!r} in {self.page.shown(index)}; give the column's number")
        under = grid.under(spans[0]) or grid.under(with_unit(spans[0], text))
        if ends_in_line(text, grid):
            under = [at for at in under if grid.columns[at].end == spans[0].end] or under
        elif counted is None and is_in_sentence(spans[0], text):
            return None
        placed = Column(under[0], False, self.width) if len(under) == 1 else None
        if under == [0] and not self.shape.is_labelled and is_second_over(spans[0], text, grid.columns[0]):
            placed = None
        if counted and counted.at > 0 and under == [0]:  # one long cell has widened the first column
            return counted
        is_same = counted and placed and self._text_of(self.rows[0], counted) == self._text_of(self.rows[0], placed)
        if is_same and len(self._counts) == 1:
            return counted
        if placed and ends_in_line(text, grid):
            return placed
        if stands_over(text, grid, len(self._counts) > 1):
            is_whole_title = counted is not None and len(phrases_of(text.expandtabs())) == counted.width
            if counted and placed and is_whole_title and not is_same and len(self.rows[0].cells) == counted.width:
                return placed._replace(notice=self._both_ways(index, placed, counted))
            return placed or (counted if is_whole_title or len(under) > 1 else None)
        if counted is None and len(phrases_of(text.expandtabs())) > 1:
            return placed
        if counted and placed and not is_same and len(phrases_of(text.expandtabs())) not in (1, counted.width):
            return counted._replace(notice=self._both_ways(index, counted, placed))
        return placed if is_same else counted

    def _both_ways(self, titles: int, taken: Column, other: Column) -> str:
        """Of a title whose place and whose count give different cells."""
        ways = {True: "counting the titles", False: "what stands under its title"}
        cells = [self._text_of(self.rows[0], each)[0] or "a blank" for each in (taken, other)]
        return (
            f"is read by {ways[taken.is_counted]} in {self.page.shown(titles)}, which gives {cells[0]} in "
            f"{self.page.shown(self.rows[0].line)}; but {ways[other.is_counted]} gives {cells[1]}. "
            "Give the column's number"
        )

    def _stands_elsewhere(self, counted: Column, title: Span, titles: str) -> bool:
        """Whether the first row is in line with the titles, and has another cell under this one than is counted."""
        words = words_of(self.page.lines[self.rows[0].line].expandtabs(), self.shape.joins_pairs)
        if self.shape.delimiter != SPACES or not ends_in_line(titles, Grid(list(words), False)):
            return False
        return any(word.end == title.end and at != counted.at for at, word in enumerate(words))

    def _text_of(self, row: Row, column: Column) -> tuple[str, str]:
        """With its flaw, if that shows already."""
        if not row.cells:
            return "", "it is too long to be read whole"
        text, flaw = self.page.lines[row.line], ""
        if len(self._counts) > 1 and "***" in text and RUN_TOGETHER.search(text):
            return "", "fields have run together"
        if not column.is_counted and self.grid is not None:
            if (cells := self.grid.cells(text)) is None:
                return "", "a row's cells do not stand under those of the others"
            cell = cells[column.at]
        else:
            if len(row.cells) != column.width and not max(column.at + 1, self._needed) <= len(row.cells) < column.width:
                return "", f"a row has {len(row.cells)} cells, and the table {column.width}"
            cell, flaw = row.cells[column.at], self._shifted(row, column)
        return cell, flaw or self._grouped(text, cell, column)

    def _shifted(self, row: Row, column: Column) -> str:
        """Where no titles confirm the count, all rows may have shifted alike."""
        if self.shape.delimiter != SPACES or self.shape.width or self._is_titled:
            return ""
        text = self.page.lines[row.line]
        if "\t" in text and text.strip().count("\t") >= len(row.cells) and "" in cells_of(text, "\t")[: column.at + 1]:
            return "a cell between tabs is empty"
        for cell in row.cells[: column.at]:
            if isinstance(as_value(cell), str) and is_numeric(cell) and not DATE.fullmatch(cell):
                return "fields have run together"
        return ""

    def _grouped(self, text: str, cell: str, column: Column) -> str:
        """One space between digits parts two cells, if titles or the other rows show that it does."""
        if self.grid is None or (column.is_counted and (self._is_titled or self.shape.width == column.width)):
            return ""
        if not re.search(r"\d \d{3}", text) or not self._may_be_grouped(column):
            return ""
        text = text.expandtabs()
        words = [word for word in words_of(text, self.shape.joins_pairs) if word.text == cell]
        return next(filter(None, (may_go_on(text, word.start, word.end) for word in words)), "")

    def _may_be_grouped(self, column: Column) -> bool:
        """Whether no row has a wide gap where this one may have only a group's."""
        key = ("grouped", self.rows[0].line, self.shape.joins_pairs, column)
        if key not in self.page.read:
            texts = (self.page.lines[row.line] for row in self._certain)
            narrow = [bool(re.search(r"(?<![\w.:])\d{1,3} \d{3}(?![\d:])", text)) for text in texts]
            self.page.read[key] = all(narrow) or len(self._counts) > 1
        return bool(self.page.read[key])

    @cached_property
    def _needed(self) -> int:
        """How many cells a row must have. CSV may leave out the last ones, where other rows have only remarks."""
        if self.shape.delimiter == SPACES or not self.shape.width:
            return 10**9
        needed, full = self.width, [row.cells for row in self.rows if len(row.cells) == self.width]
        while needed:
            last = [cells[needed - 1] for cells in full if cells[needed - 1]]
            if not last or any(map(is_numeric, last)):
                break
            needed -= 1
        return needed

    def rows_with(self, label: str) -> list[Row]:
        """Those that begin with it. Where it is some row's whole label, no longer label counts."""
        wanted = " ".join(label.split())
        if self.shape.delimiter != SPACES:
            return [row for row in self.rows if row.cells and " ".join(row.cells[0].split()) == wanted]
        found = [
            row for row in self.rows if begins_with(self.page.lines[row.label_line or row.line], wanted) is not None
        ]
        return [row for row in found if self.label_of(row) == wanted] or [
            row for row in found if not self._has_longer_label(row, wanted)
        ]

    def label_of(self, row: Row) -> str:
        """Without the dots or the colon after it."""
        cells = self.grid.cells(self.page.lines[row.line]) if self.grid and row.label_line is None else None
        return " ".join((cells or row.cells)[0].split()).rstrip(".:= ")

    def _has_longer_label(self, row: Row, wanted: str) -> bool:
        rest = self.label_of(row).removeprefix(wanted)
        return self.label_of(row).startswith(wanted) and not RULE.fullmatch(rest)


def begins_with(text: str, label: str) -> int | None:
    """Where the label ends, if a line begins with it as whole words, whatever frame stands before it."""
    words = r"\s+".join(map(re.escape, label.split()))
    found = re.match(rf"(?:\s*|\s*[|:*#>]+\s+){words}(?=[\s:=,;|]|\.\.|$)", text)
    return None if found is None else found.end()
