"""Finds a table whose headings are not known beforehand, by its shape alone."""

import statistics
from pathlib import Path

from rayindex.files.tables.table import (
    DELIMITERS,
    MOST_BYTES,
    Table,
    filled_with,
    is_number,
    restored,
    sheet_rows,
    text_rows,
)
from rayindex.files.tables.workbook import is_workbook, read_sheets
from rayindex.files.text import readings
from rayindex.problem.errors import InputError

_Row = tuple[int, list[str]]


def read_unknown_table(path: Path) -> Table:
    """Its header is the first row that is as wide as most. Its delimiter is the one that gives the most numbers."""
    if is_workbook(path):
        sheets = {name: rows for name, each in read_sheets(path).items() if (rows := list(sheet_rows(each)))}
        if len(sheets) > 1:
            raise InputError(f"{path} has the sheets {', '.join(map(repr, sheets))}; save the one that is meant alone")
        splits = [(",", rows, name) for name, rows in sheets.items()]
    else:
        text = readings(path, MOST_BYTES)[0]
        splits = [(each, list(text_rows(path, text, each)), "") for each in DELIMITERS]
    if not (splits := [(delimiter, _from_header(rows), name) for delimiter, rows, name in splits if rows]):
        raise InputError(f"{path} is empty")
    delimiter, ((line, header), *rows), sheet = max(splits, key=lambda each: _merit(each[1]))
    header = [restored(cell.strip()) for cell in header]
    header[0] = header[0].removeprefix("# ")
    table = Table(path, header, line, [], delimiter, sheet or None)
    if number := next(filter(is_number, header[1:]), None):
        raise table.error(line, f"it must be the header, with a name for each column, but it has the number {number}")
    return filled_with(table, iter(rows))


def _from_header(rows: list[_Row]) -> list[_Row]:
    widths = [sum(bool(cell.strip()) for cell in row) for _, row in rows]
    # The first column may have no heading.
    usual = statistics.median_high(widths)
    first = next(at for at, (_, row) in enumerate(rows) if widths[at] + (not row[0].strip()) >= usual)
    margin = min(next(at for at, cell in enumerate(row) if cell.strip()) for _, row in rows[first:])
    return [(line, row[margin:]) for line, row in rows[first:]]


def _merit(rows: list[_Row]) -> tuple[int, int]:
    return sum(is_number(cell) for _, row in rows[1:] for cell in row[1:]), len(rows[0][1])
