"""Reads values out of what a program has printed or written."""

import contextlib
import json
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from rayindex.files.table import table_in
from rayindex.files.text import marked_encoding
from rayindex.model.errors import InputError
from rayindex.model.outputs import MISSING, Printed, pick

MOST_BYTES = 64 * 2**20  # of a longer text, its two ends make up so much
MOST_NAMES = 1000  # the latest; a log with more is listing a field, value by value
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
PAIR = re.compile(r"^[ \t]*([^\W\d][^\s=]{0,99})[ \t]*=[ \t]*([^\s=]\S{0,199})(?!\S)", re.MULTILINE)
COLOURS = re.compile(r"\x1b\[[\d;]*m")

Row = Literal["last", "first", "min", "max", "mean", "sum", "all"]
ROWS: dict[str, Callable[[list[float]], Any]] = {
    "last": lambda values: values[-1],
    "first": lambda values: values[0],
    "min": min,
    "max": max,
    "mean": lambda values: sum(values) / len(values),
    "sum": sum,
    "all": list,
}


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MOST_BYTES // 2)
        encoding = marked_encoding(data) or "utf-8"
        if (skipped := path.stat().st_size - MOST_BYTES) > 0:
            file.seek(skipped - skipped % 4, 1)
            first, last = (part.decode(encoding, "replace") for part in (data, file.read()))
            text = first.rpartition("\n")[0] + "\n" + last.partition("\n")[2]  # a cut number is a wrong one
        else:
            text = (data + file.read()).decode(encoding, "replace")
    return COLOURS.sub("", text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", ""))


def as_value(word: str) -> float | str:
    """What is not plainly a number stays text: 1.2m and 1,5 must not pass for 1.2 and 1."""
    number = word.strip().rstrip(",;").replace("\N{MINUS SIGN}", "-")
    return float(number.lower().replace("d", "e")) if NUMBER.fullmatch(number) else word  # Fortran writes 1.5D+03


def values_in(text: str) -> Printed:
    """Those of `name = value` lines and of JSON objects; the last of each name counts."""
    found = Printed()
    if isinstance(whole := _json(text), dict | list):
        return _with_last_line(found, whole)
    for line in text.split("\n"):
        if (pair := PAIR.match(line)) is not None:
            found.pop(pair[1], None)
            found[pair[1]] = as_value(pair[2])
        elif isinstance(entries := _json(line), dict):
            found.update(entries)
    for name in list(found)[:-MOST_NAMES]:
        del found[name]
    # An object that is printed over several lines, after a log.
    if (start := text.rfind("\n{\n")) >= 0 and isinstance(entries := _json(text[start:]), dict):
        found.update(entries)
    last = text.rstrip().rpartition("\n")[2]
    return _with_last_line(found, _json(last) if last.lstrip().startswith(("{", "[")) else as_value(last))


def _with_last_line(found: Printed, last: Any) -> Printed:
    if isinstance(last, dict):
        found.update(last)
    elif isinstance(last, float | list):
        found.bare = last
    return found


def _json(text: str) -> Any:
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text) if text.lstrip().startswith(("{", "[")) else None


class Reading(NamedTuple):
    """Where one value is, if not simply under its key in what the program prints."""

    name: str
    key: str | None
    file: str | None
    pattern: str | None
    column: str | int | None
    row: Row

    @property
    def files(self) -> list[str]:
        return [] if self.file is None else [self.file]

    def take(self, printed: str, scratch: Path) -> tuple[Any, dict[str, Any]]:
        """The value, and the others that stand beside it. Raises an InputError that says why there is none."""
        text, where = text_of(self.file, printed, scratch)
        if self.pattern is not None:
            matches = list(re.finditer(self.pattern, text, re.MULTILINE))
            if not matches:
                raise InputError(f"nothing in {where} matches the pattern {self.pattern!r}")
            group: Any = next(
                (each for each in (self.key, self.name) if each in matches[0].re.groupindex),
                min(matches[0].re.groups, 1),
            )
            others = {name: as_value(word) for name, word in matches[-1].groupdict().items() if word is not None}
            return self._of_rows(as_value(match[group] or "") for match in matches), others
        if self.column is not None:
            return self._of_rows(column_in(text, self.column, where)), {}
        others = values_in(text)
        if (value := pick(others, self.key, self.name)) is MISSING:
            raise InputError(f"{where} has no {self.key or self.name!r}")
        return value, others

    def _of_rows(self, found: Iterable[float | str]) -> Any:
        values: list[Any] = list(found)
        values = {"last": values[-1:], "first": values[:1]}.get(self.row, values)
        flawed = [each for each in values if isinstance(each, str) or math.isnan(each)]
        return flawed[0] if flawed else ROWS[self.row](values)


def text_of(file: str | None, printed: str, scratch: Path) -> tuple[str, str]:
    """With what to call it."""
    if file is None:
        return printed, "the output"
    if not (scratch / file).is_file():
        raise InputError(f"the program wrote no {file}")
    return read_text(scratch / file), file


def column_in(text: str, column: str | int, where: str) -> list[float | str]:
    """By its title or, from 1, its number; in CSV, or with spaces between as simulators write it."""
    lines = text.split("\n")
    if isinstance(column, int):
        rows = [re.split(r"\s*;\s*" if ";" in line else r"\s*,\s*|\s+", line.strip()) for line in lines]
        return _numbers_under([row for row in rows if len(row) >= column], column - 1, where, column)
    rows = [line.lstrip(" \t#%").split() for line in lines]
    # The header that has the title as a word, if the rows under it have as many.
    for line, header in enumerate(rows):
        if column in header and not re.search("[,;|]", "".join(header).replace(column, "")):
            under = [row for row in rows[line + 1 :] if len(row) == len(header)]
            if any(isinstance(as_value(row[0]), float) for row in under):
                return _numbers_under(under, header.index(column), where, column)
    table = table_in(Path(where), text, [[column]])
    place = table.column(column)
    assert place is not None
    if not table.rows:
        raise InputError(f"{where} has no rows")
    return [value for [value] in table.numbers([place])]


def _numbers_under(rows: list[list[str]], place: int, where: str, column: str | int) -> list[float | str]:
    """Rules and repeated headers are passed over; a row of data begins with a number."""
    values = [as_value(row[place]) for row in rows if isinstance(as_value(row[0]), float)]
    if not values:
        raise InputError(f"{where} has no numbers in column {column!r}")
    return values
