"""Reads and writes .xlsx workbooks."""

import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, Final

from rayindex.problem.errors import InputError
from rayindex.system import system

MOST_CELLS: Final = 5_000_000
# The format's limits.
MOST_ROWS: Final = 1_048_576
MOST_COLUMNS: Final = 16_384
LONGEST_TEXT: Final = 32_767  # in UTF-16, where some characters count twice
LARGEST_INTEGER: Final = 2**53  # a cell's number is a float, so a larger one keeps its digits only as text
NOT_XML: Final = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
UNCALCULATED: Final = "a formula that has not been calculated"
RECALCULATE: Final = "the program that wrote the file did not compute it. Recalculate in a spreadsheet, and save"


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
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {system.reason_for(error)}") from None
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
        cells += len(row) + 1
        if cells > MOST_CELLS:
            raise InputError(f"{path} has more than {MOST_CELLS:,} cells in a sheet; save the table as CSV")
        yield [_value(cell, source, is_stale) for cell, source in zip(row, sources, strict=True)]


def _value(cell: Any, source: Any, is_stale: bool) -> Any:
    is_empty = cell.value is None and cell.data_type != "str"
    if source.data_type == "f" and (is_empty or (is_stale and cell.value == 0)):
        return UNCALCULATED
    return cell.value


def write_workbook(header: list[str], rows: list[list[Any]], path: Path) -> None:
    import openpyxl

    if len(rows) >= MOST_ROWS or len(header) > MOST_COLUMNS:
        raise InputError(f"a workbook holds {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns; export as CSV")
    with path.open("wb") as file:
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet("trials")
        sheet.freeze_panes = "A2"
        for row in (header, *rows):
            sheet.append([_cell(sheet, value) for value in row])
        book.save(file)


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import WriteOnlyCell

    if isinstance(value, bool):
        return value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, int):
        text, is_number = str(Decimal(value)), abs(value) <= LARGEST_INTEGER  # `str` refuses thousands of digits
    else:
        text, is_number = str(value), isinstance(value, float) and math.isfinite(value)
    if not text:
        return None
    # With its type stated, text is never a formula; and a number keeps the 17th digit, which the library drops.
    cell = WriteOnlyCell(sheet, _fitted(text))
    cell.data_type = "n" if is_number else "s"
    return cell


def _fitted(text: str) -> str:
    text = NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)
    units = text.encode("utf-16-le")
    if len(units) <= 2 * LONGEST_TEXT:
        return text
    warnings.warn(f"a cell holds {LONGEST_TEXT:,} characters, so longer text is cut; CSV keeps it whole", stacklevel=2)
    return units[: 2 * (LONGEST_TEXT - 1)].decode("utf-16-le", "ignore") + "\N{HORIZONTAL ELLIPSIS}"
