"""Reads one value out of what a program has printed or written: the right one, or none, with the reason."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from rayindex.files.printed_names import values_in
from rayindex.files.printed_numbers import Line, as_value
from rayindex.files.printed_tables import Cell, PrintedTable
from rayindex.files.table_rows import LEFT_OUT
from rayindex.files.text import marked_encoding
from rayindex.model.errors import InputError
from rayindex.model.outputs import MISSING, Printed, pick, why_missing

MOST_BYTES = 64 * 2**20  # of a longer text, its two ends make up so much
COLOURS = re.compile(r"\x1b\[[\d;]*m")
REST_OF_NUMBER = re.compile(r"[eEdD][+-]?\d")

Row = Literal["last", "first", "min", "max", "absmax", "mean", "sum", "all"]
ROWS: dict[str, Callable[[list[float]], Any]] = {
    "min": min,
    "max": max,
    "absmax": lambda values: max(map(abs, values)),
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
            text = "\n".join([first.rpartition("\n")[0], LEFT_OUT, last.partition("\n")[2]])  # cut numbers are wrong
        else:
            text = (data + file.read()).decode(encoding, "replace")
    return COLOURS.sub("", text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", ""))


class Reading(NamedTuple):
    """Where one value is, if not simply under its key in what the program prints."""

    name: str
    key: str | None
    file: str | None
    pattern: str | None
    column: str | int | None
    row: Row | int
    after: str | None = None
    rows: int | Literal["any"] | None = None
    is_output: bool = False  # of [outputs], whose name is its key

    def __repr__(self) -> str:
        """For the problem's fingerprint, which a field that is not used must not change."""
        fields = self._asdict().items()
        shown = (f"{name}={value!r}" for name, value in fields if value or name not in self._field_defaults)
        return f"Reading({', '.join(shown)})"

    @property
    def files(self) -> list[str]:
        return [] if self.file is None else [self.file]

    def take(self, printed: str, scratch: Path) -> Printed:
        """The value under its name, with those that stand beside it. Raises an InputError if there is none."""
        text, where = text_of(self.file, printed, scratch)
        if self.pattern is not None:
            return self._by_pattern(self.pattern, text, where)
        if self.column is not None:
            return self._by_column(self.column, text, where)
        found = values_in(text, where)
        key = self.key or (self.name if self.is_output and (found or found.reasons) else None)
        if (value := pick(found, key, self.name)) is MISSING:
            raise InputError(f"{where} has no {key or self.name!r}; {why_missing(key or self.name, found)}")
        found.lines[self.name], found[self.name] = found.line_of(key, self.name), value
        return found

    def _by_column(self, column: str | int, text: str, where: str) -> Printed:
        table = PrintedTable(text, where, column, self.after)
        cells = table.column(column)
        is_before_end = self.row == "first" or (isinstance(self.row, int) and 0 < self.row <= len(cells))
        if table.doubt and not (is_before_end and self.rows is None) and self.rows != len(cells):
            raise InputError(f"{table.doubt.flaw} at {table.doubt.line.shown(where)}")
        found = self._of_rows(cells, where)
        if table.notice:
            found.notices[self.name] = table.notice
        return found

    def _by_pattern(self, pattern: str, text: str, where: str) -> Printed:
        start = 0 if self.after is None else text.find(self.after)
        if start < 0:
            raise InputError(f"{where} has no text {self.after!r}")
        matches = list(re.compile(pattern, re.MULTILINE).finditer(text, start))
        if not matches:
            raise InputError(f"nothing in {where} matches the pattern {pattern!r}")
        if self.row not in ("first", "last") and LEFT_OUT in text:
            raise InputError(f"{where} is too long to be read whole")
        groups = matches[0].re.groupindex
        group: Any = next((each for each in (self.key, self.name) if each in groups), min(matches[0].re.groups, 1))
        cells, number, counted, lines = [], 0, 0, text.split("\n")
        for match in matches:
            place = max(match.start(group), match.start())
            number, counted = number + text.count("\n", counted, place), place
            line, value = Line(number + 1, lines[number]), as_value(match[group] or "")
            if isinstance(value, str) or math.isnan(value):
                cells.append(Cell(math.nan, line, f"it is {match[group] or ''!r:.50}, which is not a number"))
            else:
                is_cut = REST_OF_NUMBER.match(text, match.end(group)) and match.end(group) == match.end()
                cells.append(Cell(value, line, "the pattern leaves out the exponent" if is_cut else ""))
        found = self._of_rows(cells, where)
        if self.row in ("first", "last"):
            found.counts.clear()  # such a line is mostly printed at each iteration
        beside = matches[0 if self.row == "first" else -1].groupdict()
        found.update({name: as_value(word) for name, word in beside.items() if word is not None} | found)
        return found

    def _of_rows(self, cells: list[Cell], where: str) -> Printed:
        found, count = Printed(), len(cells)
        number = {"first": 1, "last": -1}.get(self.row, 0) if isinstance(self.row, str) else self.row
        if (isinstance(self.rows, int) and self.rows != count) or abs(number) > count:
            wanted = self.rows if isinstance(self.rows, int) else abs(number)
            raise InputError(f"there are {count} rows, and not {wanted}; the last is {cells[-1].line.shown(where)}")
        chosen = [cells[number - (number > 0)]] if number else cells
        if flawed := next((each for each in chosen if each.flaw), None):
            raise InputError(f"{flawed.flaw}, in {flawed.line.shown(where)}")
        value = found[self.name] = chosen[0].value if number else ROWS[str(self.row)]([each.value for each in chosen])
        if number or self.row in ("min", "max", "absmax"):
            line = next(each.line for each in chosen if value == (abs if self.row == "absmax" else float)(each.value))
            found.lines[self.name] = line.shown(where)
        else:
            found.lines[self.name] = f"{count} rows, from {cells[0].line.shown(where)}"
        if self.rows is None:
            found.counts[self.name] = count
        return found


def text_of(file: str | None, printed: str, scratch: Path) -> tuple[str, str]:
    """With what to call it."""
    if file is None:
        return printed, "the output"
    if not (scratch / file).is_file():
        others = ", ".join(sorted(each.name for each in scratch.iterdir())[:20])
        raise InputError(f"the program wrote no {file}" + f"; its folder has {others}" * bool(others))
    return read_text(scratch / file), file
