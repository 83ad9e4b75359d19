"""Reads CSV as spreadsheets and people write it: finds the header, the delimiter and the decimal mark."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rayindex.files.text import readings
from rayindex.model.errors import InputError

MOST_BYTES = 64 * 2**20
MOST_TITLE_LINES = 100
DELIMITERS = ",;\t|"
BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "failed", "-", "#div/0!", "#num!", "#value!")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "'")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?")


def defused(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS) else text


def restored(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and defused(cell[1:]) == cell else cell


def folded(text: str) -> str:
    """What two spellings of a name have in common."""
    return re.sub(r"[\s_-]+(?=\D|$)|[\s_]+", " ", unicodedata.normalize("NFKC", text).casefold().strip()).strip()


@dataclass
class Table:
    path: Path
    header: list[str]
    header_line: int
    rows: list[tuple[int, list[str]]]  # each with its line number
    delimiter: str

    def error(self, line: int, reason: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {reason}")

    def column(self, *names: str) -> int | None:
        """The column of the first of these names that there is; the exact spelling wins."""
        for name in names:
            for spelling in (str, folded):
                found = [place for place, title in enumerate(self.header) if spelling(title) == spelling(name)]
                if len(found) > 1:
                    raise self.error(self.header_line, f"two columns are named {name!r}")
                if found:
                    return found[0]
        return None

    def numbers(self, columns: list[int]) -> list[list[float]]:
        """These columns as numbers, with NaN for an empty cell."""
        cells = [(line, row[column].strip()) for line, row in self.rows for column in columns]
        mark = self._decimal_mark(cells)
        return [[self._number(line, row[column], column, mark) for column in columns] for line, row in self.rows]

    def _decimal_mark(self, cells: list[tuple[int, str]]) -> str:
        with_comma = [(line, cell) for line, cell in cells if "," in cell]
        with_point = [(line, cell) for line, cell in cells if "." in cell]
        if with_comma and with_point:
            line, cell = min(with_comma, with_point, key=len)[0]
            raise self.error(line, f"{cell!r}: the file has numbers with commas and with points; use one decimal mark")
        marked, mark = (with_comma, ",") if with_comma else (with_point, ".")
        # A mark that is unusual beside this delimiter, and always has three digits after it, may group thousands.
        is_unusual = self.delimiter != ";" if mark == "," else self.delimiter == ";"
        if marked and is_unusual and all(GROUPED.fullmatch(cell) for _, cell in marked):
            line, cell = marked[0]
            raise self.error(line, f"{cell!r} may have a decimal mark or a thousands separator; write it otherwise")
        return mark

    def _number(self, line: int, cell: str, column: int, mark: str) -> float:
        text = unicodedata.normalize("NFKC", cell).strip().lower().replace("\N{MINUS SIGN}", "-").replace(mark, ".")
        if text in BLANKS:
            return math.nan
        if not PLAIN.fullmatch(text):
            raise self.error(line, f"{self.header[column]} is {cell!r}, which is not a number")
        return float(text)


def read_table(path: Path, wanted: list[list[str]], words: list[str]) -> Table:
    """The header is the first row that has one name from each list in `wanted`.

    `words` are what the cells are expected to say; they decide between code pages.
    """
    texts = readings(path, MOST_BYTES)
    expected = [folded(word) for word in (*itertools.chain(*wanted), *words) if not word.isascii()]
    text = max(texts, key=lambda text: sum(map(folded(text).count, expected))) if expected else texts[0]
    choices = [{folded(name) for name in names} for names in wanted]
    fewest_missing, best_line = wanted, 1
    for delimiter in DELIMITERS:
        rows = _rows(path, text, delimiter)
        for line, row in itertools.islice(rows, MOST_TITLE_LINES):
            header = [restored(cell.strip()) for cell in row]
            header[0] = header[0].removeprefix("# ")  # as numpy.savetxt writes it
            titles = set(map(folded, header))
            missing = [names for names, known in zip(wanted, choices, strict=True) if not known & titles]
            if not missing:
                return _fill(Table(path, header, line, [], delimiter), rows)
            if len(missing) < len(fewest_missing):
                fewest_missing, best_line = missing, line
    listed = ", ".join(repr(names[0]) for names in fewest_missing[:10])
    raise InputError(f"{path}, line {best_line}: the header has no column for {listed}")


def _rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from ((reader.line_num, row) for row in reader if any(map(str.strip, row)))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _fill(table: Table, rows: Iterator[tuple[int, list[str]]]) -> Table:
    while not table.header[-1]:
        table.header.pop()
    width = len(table.header)
    for line, row in rows:
        if any(map(str.strip, row[width:])):
            raise table.error(line, f"it has {len(row)} cells and the header {width}; is a decimal comma unquoted?")
        # Files joined end to end repeat the header.
        if [restored(cell.strip()) for cell in row[:width]] != table.header:
            table.rows.append((line, row + [""] * (width - len(row))))
    return table
