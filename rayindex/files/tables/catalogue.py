"""A catalogue: a table whose first column names a variable's choices, and whose other columns describe them."""

import math
import os
import re
import unicodedata
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Final

from rayindex.files.tables.table import UNIT, Table, folded, is_number, number_in, restored
from rayindex.files.tables.unknown_table import read_unknown_table
from rayindex.problem.errors import InputError

MOST_ROWS: Final = 100_000  # all of them go into a journal's first line
SUMMARIES: Final = ("total", "totals", "grand total", "sum", "average", "mean")


def with_catalogues(bounds: Any, folder: Path) -> Any:
    """The same variables, with the choices and the columns of each table that one of them names."""
    if not isinstance(bounds, Mapping):
        return bounds
    read = dict(bounds)
    for name, given in bounds.items():
        if isinstance(given, Mapping) and isinstance(file := given.get("choices"), str | os.PathLike):
            path = folder / os.fspath(file).replace("\\", "/")
            if not path.is_file():
                raise InputError(f"variable {name!r}: its choices must be a list or a table, and there is no {path}")
            read[name] = {**given, **read_catalogue(path)}
    return read


def read_catalogue(path: Path) -> dict[str, Any]:
    table = read_unknown_table(path)
    if table.rows and _is_of_units(table.rows[0][1]):
        del table.rows[0]
    if not 0 < len(table.rows) <= MOST_ROWS:
        raise InputError(f"{path} has {len(table.rows):,} rows under its header; a catalogue has 1 to {MOST_ROWS:,}")
    names = _row_names(table)
    filled = [at for at in range(1, len(table.header)) if any(map(str.strip, table.cells(at)))]
    numeric = [at for at in filled if _is_mostly_numbers(table.cells(at))]
    mark, columns = table.decimal_mark(numeric), dict[str, Any]()
    for at in filled:
        if (name := _name_of(table, at)) in columns:
            raise table.error(table.header_line, f"two columns would both be called {name!r}; rename one")
        columns[name] = _numbers(table, at, mark) if at in numeric else list(map(_text, table.cells(at)))
    return {"choices": names, "columns": {name: each for name, each in columns.items() if each}}


def _is_of_units(row: list[str]) -> bool:
    is_unnamed = not UNIT.sub("", row[0]).strip(" -") or folded(row[0]) in ("unit", "units")
    return is_unnamed and not any(map(is_number, row))


def _is_mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > sum(bool(cell.strip()) for cell in cells)


def _text(cell: str) -> str:
    return restored(" ".join(unicodedata.normalize("NFC", cell).split()))


def _name_of(table: Table, column: int) -> str:
    """As a formula can write it: without its unit, and with underscores for all but letters and digits."""
    name = re.sub(r"\W+", "_", UNIT.sub("", unicodedata.normalize("NFKC", table.header[column]))).strip("_")
    if not name:
        raise table.error(table.header_line, f"column {column + 1} has values, and needs a heading")
    return name if name.isidentifier() else f"_{name}"


def _numbers(table: Table, column: int, mark: str) -> list[float] | None:
    """None if one is missing. Catalogues have such columns, and few problems need them."""
    numbers = []
    for line, row in table.rows:
        if (number := number_in(row[column], mark)) is None or not math.isfinite(number):
            reason = f"{table.header[column]} is {row[column]!r:.60}, which is not a number"
            warnings.warn(f"{table.place(line)}: {reason}, so that column is left out", stacklevel=2)
            return None
        numbers.append(number)
    return list(map(int, numbers)) if all(each.is_integer() and abs(each) < 2**53 for each in numbers) else numbers


def _row_names(table: Table) -> list[str]:
    lines: dict[str, int] = {}
    for line, row in table.rows:
        if not (name := _text(row[0])):
            raise table.error(line, "its first cell is empty, and that is the row's name")
        if folded(name).rstrip(":") in SUMMARIES or (len(row) > 1 and not any(map(str.strip, row[1:]))):
            raise table.error(line, f"{name!r:.60} looks like a sum or a remark, and not like a part; delete that line")
        if name in lines:
            raise table.error(line, f"{name!r} is the name of line {lines[name]} too; each row needs its own")
        lines[name] = line
    return list(lines)
