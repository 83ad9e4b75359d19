"""Reads a value by its place: a section, which occurrence of it, a column and a row."""

import functools
import re
from dataclasses import dataclass
from typing import Final

from rayindex.files.printed.choosing import Found, RowChoice, of_occurrence, of_rows, other_reading
from rayindex.files.printed.page import LEFT_OUT, Page, Place
from rayindex.files.printed.rows import Break, Row
from rayindex.files.printed.table import Cell, PrintedTable
from rayindex.files.printed.tables import NoTable, list_tables, tables_at
from rayindex.problem.errors import InputError
from rayindex.problem.layouts import NO_END

CHOOSE_OCCURRENCE: Final = """Choose with occurrence = "first", "last" or a number"""


@dataclass(frozen=True)
class ColumnReader:
    page: Page
    place: Place
    column: str | int
    row: RowChoice | int | None  # None is the last, or the one with the label
    rows: int | str | None = None
    default: float | None = None
    found_by: str | int | None = None  # the column that finds the table, if that is another

    def read(self) -> Found:
        place, page = self.place, self.page
        try:
            found = tables_at(page, place, self.found_by or self.column)
        except InputError as error:
            raise InputError(f"{error}{list_tables(page)}") from None
        tables = [each for each in found if isinstance(each, PrintedTable)]
        if not tables:
            worst = min(found, key=lambda each: isinstance(each, NoTable) and each.is_empty)
            chosen = worst if place.occurrence is None else self._chosen(found)
            return self._of_occurrence(chosen)
        if place.occurrence is not None:
            taken = self._of_occurrence(self._chosen(found))
            if place.occurrence == "last" and LEFT_OUT in page.lines[taken.line :]:
                raise InputError(f"{page.where} is too long to be read whole, so its last occurrence is not known")
            return taken._replace(occurrences=len(found))
        return self._first_of(tables, found)

    def _chosen(self, found: list[PrintedTable | NoTable]) -> PrintedTable | NoTable:
        what = repr(self.place.after) if self.place.after else f"a table with the column {self.column!r}"
        return of_occurrence(self.page, found, self.place.occurrence or 1, what)

    def _first_of(self, tables: list[PrintedTable], all_found: list[PrintedTable | NoTable]) -> Found:
        """The first; but under a title and no `after`, with all that have the same titles, as pages do."""
        page, first, notice = self.page, tables[0], ""
        pages = [first]
        if self.place.after is None and self.place.label is None and isinstance(self.column, str):
            pages = [each for each in tables if _titles(each) == _titles(first)]
        found = self._of_tables(pages)
        others = [each for each in all_found if each not in pages]
        if len({each.rows[0].cells[0] for each in pages}) < len(pages):  # so they are no pages of one table
            others += [first, pages[-1]]
        for other in reversed(others):
            if differing := other_reading(page, found, functools.partial(self._of_occurrence, other)):
                key = CHOOSE_OCCURRENCE if self.place.after else f"{CHOOSE_OCCURRENCE}, or with 'after'"
                notice = f"is read as {found.described(page)}, but another occurrence gives {differing}. {key}"
                break
        if notice and (self.place.label is not None or self.default is not None):
            raise InputError(f"it {notice.replace('is read as', 'may be', 1)}")
        return found.noting(notice)

    def _of_occurrence(self, found: PrintedTable | NoTable) -> Found:
        if isinstance(found, PrintedTable):
            return self._of_tables([found])
        if self.default is None or not found.is_empty or found.marker is None:
            raise InputError(f"{found.reason}{self._tables_listed}")
        return Found(self.default, found.marker)

    @functools.cached_property
    def _tables_listed(self) -> str:
        return list_tables(self.page)

    def _of_tables(self, tables: list[PrintedTable]) -> Found:
        """Of one table, or of the pages of one."""
        table, earlier = (
            tables[-1],
            [cell for each in tables[:-1] for cell in self._cells(each, each.rows[: each.likely_count])],
        )
        if self.column == 1 and _may_have_decimal_commas(table):
            raise InputError(f"a comma may be a decimal mark in {self.page.shown(table.rows[0].line)}")
        found = self._by_label(table) if self.place.label is not None else self._by_row(table, earlier)
        notices = table.doubt, table.locate(self.column).notice
        layout = table.layout(self.column)
        if found.line == len(self.page.lines) - 1:
            layout += NO_END  # as when a file is cut off within a number
        return found.noting(*notices)._replace(layout=layout)

    def _cells(self, table: PrintedTable, rows: list[Row]) -> list[Cell]:
        return table.cells(table.locate(self.column), rows)

    def _by_label(self, table: PrintedTable) -> Found:
        page, label = self.page, self.place.label or ""
        end = next((each.rows for each in self._breaks(table) if each.goes_on is False and not each.is_total), None)
        last = table.rows[-1 if end is None else end - 1].line
        rows = [row for row in table.rows_with(label) if row.line <= last]
        if not rows:
            raise InputError(f"the table at {page.shown(table.rows[0].line)}, has no row {label!r}")
        cells = self._cells(table, rows)
        found = of_rows(page, cells, self.row or 1, self.rows)
        if self.row is not None:
            return found
        for cell in cells[1:]:
            if differing := other_reading(page, found, functools.partial(of_rows, page, [cell], 1, None)):
                raise InputError(
                    f"two rows have that label, and give {found.described(page)} and {differing}. Choose with 'row'"
                )
        return found._replace(rows=None)

    def _breaks(self, table: PrintedTable) -> list[Break]:
        """Those that `before` has not settled."""
        return [each for each in table.breaks if not (each.is_remark and table.section.is_bounded)]

    def _by_row(self, table: PrintedTable, earlier: list[Cell]) -> Found:
        page, breaks, row = self.page, self._breaks(table), self.row or "last"
        cells = earlier + self._cells(table, table.rows)
        ends = [len(earlier) + each.rows for each in breaks]
        if not breaks or self.rows in (*ends, len(cells)):
            return of_rows(page, cells[: next((end for end in ends if end == self.rows), None)], row, self.rows)
        stop = next((at for at, each in enumerate(breaks) if not each.goes_on), None)
        found = of_rows(page, cells[: None if stop is None else ends[stop]], row, self.rows)
        for at in (0, len(breaks) - 1) if stop is None else (stop, 0):
            other = cells if at == stop else cells[: ends[at]]
            if differing := other_reading(page, found, functools.partial(of_rows, page, other, row, None)):
                both = (
                    f"{found.described(page)}, but it is not clear whether the table ends or goes on at "
                    f"{page.shown(breaks[at].line)}. The other way gives {differing}. Say where it ends with 'before', "
                    "or give 'rows'"
                )
                if breaks[at].goes_on is None:
                    raise InputError(f"it may be {both}")
                return found.noting(f"is read as {both}")
        return found


def _titles(table: PrintedTable) -> list[str]:
    return [word for index in table.shape.heading[-1:] for word in table.page.lines[index].split()]


def _may_have_decimal_commas(table: PrintedTable) -> bool:
    lines = table.page.lines
    is_titled = bool(table.shape.heading) and "," in lines[table.shape.heading[-1]]
    return not is_titled and bool(re.fullmatch(r"\s*[+-]?\d+,\d+\s*", lines[table.rows[0].line]))
