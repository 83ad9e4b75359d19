"""Writes trials as a table, in the form that `start_from` reads."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from rayindex.files.table import defused
from rayindex.files.workbook import write_workbook


def write_csv(records: Sequence[dict[str, Any]], file: TextIO, header: list[str] | None = None) -> None:
    header = header or _header(records)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(defused, header))
    writer.writerows([_cell(record.get(name)) for name in header] for record in records)


def write_xlsx(records: Sequence[dict[str, Any]], path: Path) -> None:
    header = _header(records)
    rows = [[value if _cell(value := record.get(name)) else None for name in header] for record in records]
    write_workbook(header, rows, path)


def _header(records: Sequence[dict[str, Any]]) -> list[str]:
    return list({name: None for record in records for name in record})


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return repr(value) if isinstance(value, int | float) else defused(str(value))
