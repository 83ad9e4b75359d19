"""Reads and writes .xlsx workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rayindex.model.errors import InputError

MOST_CELLS = 5_000_000
MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384  # the format's limits
UNCALCULATED = "a formula that has not been calculated"
RECALCULATE = "the program that wrote the file did not compute it. Recalculate in a spreadsheet, and save"


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def read_sheets(path: Path) -> dict[str, list[list[Any]]]:
    """Each sheet's rows, by its name. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        with path.open("rb") as first, path.open("rb") as second, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
            saved = openpyxl.load_workbook(first, read_only=True, data_only=True)
            written = openpyxl.load_workbook(second, read_only=True)
            is_stale = _was_never_calculated(path)
            pairs = zip(saved.worksheets, written.worksheets, strict=True)
            return {values.title: list(_rows(values, formulas, path, is_stale)) for values, formulas in pairs}
    except InputError:
        raise
    except Exception as error:  # the library raises whatever its zip and XML readers do
        raise InputError(f"{path} is an archive but no readable .xlsx workbook ({error}); save it as CSV") from None


def _was_never_calculated(path: Path) -> bool:
    """A library that cannot calculate saves 0 for each formula, and asks the next program to do it."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith("workbook.xml")]
        settings = b"".join(re.findall(rb"<(?:\w+:)?calcPr[^>]*>", archive.read(names[0]))) if names else b""
    return bool(re.search(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""", settings))


def _rows(values: Any, formulas: Any, path: Path, is_stale: bool) -> Iterator[list[Any]]:
    cells = 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state the wrong size
    for row, sources in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        if (cells := cells + len(row) + 1) > MOST_CELLS:
            raise InputError(f"{path} has more than {MOST_CELLS:,} cells in a sheet; save the table as CSV")
        yield [
            UNCALCULATED
            if source.data_type == "f"
            and ((cell.value is None and cell.data_type != "str") or (is_stale and cell.value == 0))
            else cell.value
            for cell, source in zip(row, sources, strict=True)
        ]


def write_workbook(header: list[str], rows: list[list[Any]], path: Path) -> None:
    import openpyxl

    if len(rows) >= MOST_ROWS or len(header) > MOST_COLUMNS:
        raise InputError(f"a workbook holds {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns; export as CSV")
    with path.open("wb") as file:
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet("trials")
        sheet.freeze_panes = "A2"
        for row in (header, *rows):
            sheet.append(list(_cells(sheet, row)))
        book.save(file)


def _cells(sheet: Any, row: Iterable[Any]) -> Iterator[Any]:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    for value in row:
        if value is None or isinstance(value, bool):
            yield value
            continue
        # With its type stated, text is never a formula; and a number keeps the 17th digit, which the library drops.
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", str(value)))
        cell.data_type = "n" if isinstance(value, int | float) else "s"
        yield cell
