"""Reads CSV as spreadsheets and people write it: finds the header, the delimiter and the decimal mark."""

import csv
import functools
import io
import itertools
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, Final

from rayindex.files.tables.workbook import RECALCULATE, UNCALCULATED, is_workbook, read_sheets
from rayindex.files.text import readings
from rayindex.problem.errors import InputError

MOST_BYTES: Final = 64 * 2**20
MOST_TITLE_LINES: Final = 100
DELIMITERS: Final = ",;\t|"
BLANKS: Final = ("", "nan", "na", "n/a", "#n/a", "null", "none", "failed", "-", "#div/0!", "#num!", "#value!")
FORMULA_STARTS: Final = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
MOST_LISTED: Final = 40  # headings in a message
UNIT: Final = re.compile(r"\s*(\(.*\)|\[(?!\d+\]$)[^\[]*\]|\{.*\})\s*$")
GROUPED: Final = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
PLAIN: Final = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|[+-]?inf(inity)?")
THOUSANDS: Final = re.compile(
    r"[+-]?[1-9]\d{0,2}([., '\N{RIGHT SINGLE QUOTATION MARK}])\d{3}(?:\1\d{3})*(?:([.,])\d*)?"
)

_Rows = Iterator[tuple[int, list[str]]]  # each with its line
_Miss = tuple[int, list[list[str]], list[str]]  # the line most like a header, the names that it lacks, and its titles


class MissingColumns(InputError):
    """No row of a table names all that its header must."""


def defused(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS) else text


def restored(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and defused(cell[1:]) == cell else cell


@functools.lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """What two spellings of a name have in common."""
    return re.sub(r"[\s_-]+(?=\D|$)|[\s_]+", " ", unicodedata.normalize("NFKC", text).casefold().strip()).strip()


def _squeezed(text: str) -> str:
    return folded(text).replace(" ", "")


@functools.lru_cache(maxsize=4096)
def _without_unit(text: str) -> str:
    """A number in square brackets is a place in a vector."""
    text = unicodedata.normalize("NFKC", text)
    if entry := re.fullmatch(r"(.+)(\[\d+\])\s*", text):
        return _squeezed(UNIT.sub("", entry[1]) + entry[2])
    return _squeezed(UNIT.sub("", text))


def _places(header: list[str], name: str, claimed: Collection[str] = ()) -> list[int]:
    """By the strictest spelling that any title has. Two different units never match."""
    tests: list[Callable[[str], bool]] = [
        name.__eq__,
        lambda title: folded(title) == folded(name),
        lambda title: _squeezed(title) == _squeezed(name),
        lambda title: _without_unit(title) == _squeezed(name) and _squeezed(title) not in claimed,
        lambda title: _squeezed(title) == _without_unit(name) and _squeezed(title) not in claimed,
    ]
    return next(
        (found for test in tests if (found := [at for at, title in enumerate(header) if title and test(title)])), []
    )


def listed(header: list[str]) -> str:
    titles = [repr(title[:50]) for title in header if title]
    if len(titles) > MOST_LISTED:
        titles[MOST_LISTED:] = ["..."]
    return f"; the headings are {', '.join(titles)}" if titles else ""


@dataclass
class Table:
    path: Path
    header: list[str]
    header_line: int
    rows: list[tuple[int, list[str]]]  # each with its line number
    delimiter: str
    sheet: str | None = None
    claimed: set[str] = field(default_factory=set)  # titles that are other quantities' own names

    def claim(self, names: Iterable[str]) -> None:
        self.claimed.update(map(_squeezed, names))

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}" if self.sheet is None else f"{self.path}, sheet {self.sheet!r}, row {line}"

    def error(self, line: int, reason: str) -> InputError:
        return InputError(f"{self.place(line)}: {reason}")

    def column(self, *names: str) -> int | None:
        """The column of the first of these names that there is; the exact spelling wins."""
        for name in names:
            if len(found := _places(self.header, name, self.claimed)) > 1:
                raise self.error(self.header_line, f"two columns are named {name!r}{listed(self.header)}")
            if found:
                return found[0]
        return None

    def series(self, names: Iterable[str]) -> list[int]:
        """The columns of these names, up to the first that there is not."""
        places = []
        for name in names:
            if (place := self.column(name)) is None:
                break
            places.append(place)
        return places

    def entries(self, name: str) -> list[int]:
        return self.series(f"{name}[{entry}]" for entry in itertools.count())

    def vector(self, name: str) -> list[int]:
        """The column of a value, or those of its entries."""
        return self.series([name]) or self.entries(name)

    def cells(self, column: int) -> list[str]:
        return [row[column] for _, row in self.rows]

    def drop_columns(self, columns: Collection[int]) -> None:
        kept = [at for at in range(len(self.header)) if at not in columns]
        self.header = [self.header[at] for at in kept]
        self.rows = [(line, [row[at] for at in kept]) for line, row in self.rows]

    def numbers(self, columns: list[int], mark: str = "") -> list[list[float]]:
        """These columns as numbers, with NaN for an empty cell."""
        mark = mark or self.decimal_mark(columns)
        return [[self._number(line, row[column], column, mark) for column in columns] for line, row in self.rows]

    def value(self, cell: str, mark: str) -> float | str | None:
        """Of a column that may hold anything."""
        number = number_in(cell, mark)
        if number is None:
            return restored(cell)
        return number if math.isfinite(number) else None

    def decimal_mark(self, columns: list[int]) -> str:
        cells = [(line, _plain(row[at])) for line, row in self.rows for at in columns if type(row[at]) is not _Exact]
        by_mark: dict[str, list[tuple[int, str]]] = {",": [], ".": [], "": []}
        unsure = [(line, cell) for line, cell in cells if GROUPED.fullmatch(cell)]
        for line, cell in cells:
            if not GROUPED.fullmatch(cell) and (last := re.search(r"([.,])[^.,]*$", cell)):
                # A mark that comes twice groups thousands, and leaves the other for the decimals.
                mark = last[1] if cell.count(last[1]) == 1 else ".,".replace(last[1], "")
                by_mark[mark if number_in(cell, mark) is not None else ""].append((line, cell))
        shown = [mark for mark in ",." if by_mark[mark]]
        # Where the rest has decimal marks only, 1,250 among points is as likely a slip as a thousand.
        is_grouping = any(not PLAIN.fullmatch(cell.replace(mark, ".")) for mark in shown for _, cell in by_mark[mark])
        if not is_grouping:
            for line, cell in unsure:
                by_mark[cell[-4]].append((line, cell))
        if by_mark[","] and by_mark["."]:
            line, cell = min(by_mark[","], by_mark["."], key=len)[0]
            raise self.error(line, f"{cell!r}: the file has numbers with commas and with points; use one decimal mark")
        mark = "," if by_mark[","] else "."
        # A mark that is unusual beside this delimiter, and always has three digits after it, may group thousands.
        is_unusual = self.delimiter != ";" if mark == "," else self.delimiter == ";"
        if unsure and is_unusual and not shown:
            line, cell = unsure[0]
            raise self.error(line, f"{cell!r} may have a decimal mark or a thousands separator; write it otherwise")
        return mark

    def _number(self, line: int, cell: str, column: int, mark: str) -> float:
        if (number := number_in(cell, mark)) is None:
            if cell == UNCALCULATED:
                raise self.error(line, f"{self.header[column]} is {UNCALCULATED}; {RECALCULATE}")
            raise self.error(line, f"{self.header[column]} is {cell!r}, which is not a number")
        return number


class _Exact(str):
    """A workbook's cell that holds a number, and so has no decimal mark to be guessed."""


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().lower().replace("\N{MINUS SIGN}", "-")


def number_in(cell: str, mark: str) -> float | None:
    """NaN for a cell that is empty or says so, and None for other text."""
    text = _as_python_number(cell, mark)
    return None if text is None else float(text)


def is_number(cell: str) -> bool:
    """A finite one, with either decimal mark."""
    return any((number := number_in(cell, mark)) is not None and math.isfinite(number) for mark in ".,")


def as_written(cell: str, mark: str) -> Decimal | None:
    """A cell's number with its digits, the zeros at its end too."""
    if (text := _as_python_number(cell, mark)) is None or not math.isfinite(float(text)):
        return None
    return Decimal(text) if float(text) else Decimal(0)


def _as_python_number(cell: str, mark: str) -> str | None:
    if type(cell) is _Exact:
        return cell
    if (text := _plain(cell)) in BLANKS:
        return "nan"
    if (grouped := THOUSANDS.fullmatch(text)) and grouped[1] != mark and grouped[2] in (mark, None):
        text = text.replace(grouped[1], "")
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return text.replace("d", "e") if PLAIN.fullmatch(text) else None


def read_table(path: Path, wanted: list[list[str]], words: list[str]) -> Table:
    """The header is the first row that has one name from each list in `wanted`.

    `words` are what the cells are expected to say; they decide between code pages.
    """
    if is_workbook(path):
        sheets = read_sheets(path)
        found = [_find(path, [(",", sheet_rows(rows))], wanted, name) for name, rows in sheets.items()]
        tables = [each for each in found if isinstance(each, Table)]
        if len(tables) > 1:
            warnings.warn(f"{path} has results in several sheets; only {tables[0].sheet!r} is read", stacklevel=2)
        misses = [each for each in found if not isinstance(each, Table)]
        return _found(
            path, tables[0] if tables else min(misses, key=lambda each: len(each[1]), default=(1, wanted, []))
        )
    texts = readings(path, MOST_BYTES)
    expected = [folded(word) for word in (*itertools.chain(*wanted), *words) if not word.isascii()]
    text = max(texts, key=lambda text: sum(map(folded(text).count, expected))) if expected else texts[0]
    return _found(path, _find(path, [(each, text_rows(path, text, each)) for each in DELIMITERS], wanted, None))


def _found(path: Path, found: Table | _Miss) -> Table:
    if isinstance(found, Table):
        return found
    line, missing, header = found
    names = ", ".join(repr(names[0]) for names in missing[:10])
    raise MissingColumns(f"{path}, line {line}: the header has no column for {names}" + listed(header))


def _find(path: Path, splits: list[tuple[str, _Rows]], wanted: list[list[str]], sheet: str | None) -> Table | _Miss:
    best: _Miss = 1, wanted, []
    for delimiter, rows in splits:
        for count, (line, row) in enumerate(itertools.islice(rows, MOST_TITLE_LINES)):
            header = [restored(cell.strip()) for cell in row]
            header[0] = header[0].removeprefix("# ")  # as numpy.savetxt writes it
            # A line that was split at the wrong delimiter would pass for one name with a long unit.
            titles = [title for title in header if len(header) > 1 or not set(title) & set(DELIMITERS)]
            missing = [names for names in wanted if not any(_places(titles, name) for name in names)]
            if not missing:
                table = Table(path, header, line, [], delimiter, sheet)
                table.claim(itertools.chain(*wanted))
                return filled_with(table, rows)
            if len(missing) < len(best[1]) or (
                len(missing) == len(best[1]) and not count and len(header) > len(best[2])
            ):
                best = line, missing, header
    return best


def sheet_rows(rows: list[list[Any]]) -> _Rows:
    for line, row in enumerate(rows, 1):
        cells = list(map(_sheet_cell, row))
        if any(map(str.strip, cells)):
            yield line, cells


def _sheet_cell(value: Any) -> str:
    if value is None:
        return ""
    if type(value) in (int, float):
        return _Exact(value)
    # In a workbook an apostrophe is part of the text, and must outlast `restored`.
    return defused(str(value)) if str(value).startswith("'") else str(value)


def text_rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, row) for row in reader if any(map(str.strip, row)))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def filled_with(table: Table, rows: Iterator[tuple[int, list[str]]]) -> Table:
    while not table.header[-1]:
        table.header.pop()
    width = len(table.header)
    for line, row in rows:
        if table.sheet is not None:
            row = row[:width]  # notes beside a table shift nothing
        if any(map(str.strip, row[width:])):
            raise table.error(line, f"it has {len(row)} cells and the header {width}; is a decimal comma unquoted?")
        # Files joined end to end repeat the header.
        if [restored(cell.strip()) for cell in row[:width]] != table.header:
            table.rows.append((line, row + [""] * (width - len(row))))
    return table
