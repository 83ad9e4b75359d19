"""Writes trials as a table, in the form that `start_from` reads."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Final, TextIO

from rayindex.files.tables.table import defused
from rayindex.files.tables.workbook import write_workbook

# A file with a NUL is not taken for text, and UTF-8 has no bytes for half a surrogate pair.
NOT_TEXT: Final = re.compile(r"[\x00\ud800-\udfff]")


def write_csv(records: Sequence[dict[str, Any]], file: TextIO, header: list[str] | None = None) -> None:
    header = header or _header(records)
    file.write(_line(header))
    for record in records:
        file.write(_line(record.get(name) for name in header))


def write_xlsx(records: Sequence[dict[str, Any]], path: Path) -> None:
    header = _header(records)
    write_workbook(header, [[record.get(name) for name in header] for record in records], path)


def _header(records: Sequence[dict[str, Any]]) -> list[str]:
    return list({name: None for record in records for name in record})


def _line(values: Iterable[Any]) -> str:
    # The writer quotes only the line ends that it is told to use, and a bare carriage return would begin a row.
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(map(_cell, values))
    return text.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | float):
        return str(value)
    if isinstance(value, int):
        return str(Decimal(value))  # `str` refuses an integer of thousands of digits
    return defused(NOT_TEXT.sub("\N{REPLACEMENT CHARACTER}", str(value)))
