"""The columns of a table of fixed width, which are known by where they stand and not by counting."""

import bisect
import itertools
import re
from collections.abc import Iterable

from rayindex.files.printed.cells import Span, words_of
from rayindex.files.printed.numbers import NUMBER, is_numeric


class Grid:
    """Each column is the stretch of the line that its cells cover, in any row."""

    def __init__(self, columns: list[Span], joins_pairs: bool) -> None:
        self.columns = columns
        self._starts = [each.start for each in columns]
        self._joins_pairs = joins_pairs

    def cells(self, text: str) -> list[str] | None:
        """With "" for a blank one. None if something stands between the columns."""
        found = [""] * len(self.columns)
        for word in words_of(text.expandtabs(), self._joins_pairs):
            at = bisect.bisect_right(self._starts, word.start) - 1
            if at < 0 or word.end > self.columns[at].end:
                return None
            found[at] = f"{found[at]} {word.text}".lstrip()
        return found

    def under(self, title: Span) -> list[int]:
        return [at for at, column in enumerate(self.columns) if column.overlap(title) > 0]


def grid_of(texts: Iterable[str], joins_pairs: bool) -> Grid | None:
    """None, unless the rows' cells stand in line."""
    # Rows whose cells stand in the same places say the same, and most rows of a long table do.
    by_places = {re.sub(r"\d", "0", text.expandtabs()): None for text in texts}
    rows = [words_of(text, joins_pairs) for text in by_places]
    columns: list[Span] = []
    for word in sorted({word._replace(text="") for row in rows for word in row}):
        # Numbers touch at a minus sign, so only what overlaps is one column.
        if columns and word.start < columns[-1].end:
            columns[-1] = columns[-1]._replace(end=max(word.end, columns[-1].end))
        else:
            columns.append(word)
    starts = [each.start for each in columns]
    by_column: list[list[list[Span]]] = [[] for _ in columns]  # the words of each cell that is not blank
    for row in rows:
        cells: dict[int, list[Span]] = {}
        for word in row:
            cells.setdefault(bisect.bisect_right(starts, word.start) - 1, []).append(word)
        for at, words in cells.items():
            by_column[at].append(words)
    label = _label_columns(rows, starts)
    if not all(map(_is_in_line, by_column[max(label, 1) :])) or not (
        label or all(len(each) == 1 for each in by_column[0])
    ):
        return None
    if label > 1:
        columns[:label] = [Span("", columns[0].start, columns[label - 1].end)]
    return Grid(columns, joins_pairs)


def _label_columns(rows: list[tuple[Span, ...]], starts: list[int]) -> int:
    """How many of the first columns are only the words of labels, such as "Pump 9". 0 if no row has a label."""
    count = 0
    for row in rows:
        if is_numeric(row[0].text) or bisect.bisect_right(starts, row[0].start) > 1:
            continue
        last = 0
        while last + 1 < len(row) and row[last + 1].start == row[last].end + 1:
            last += 1
        if last + 1 == len(row):  # single spaces throughout set no label apart
            last = 0
        while last and is_numeric(row[last].text) and not row[last].text.isdigit():
            last -= 1
        count = max(count, bisect.bisect_right(starts, row[last].start))
    # A column that some row reaches across a wide gap is one of values.
    for row in rows:
        for before, word in itertools.pairwise(row):
            if word.start > before.end + 1 and is_numeric(word.text):
                count = min(count, bisect.bisect_right(starts, word.start) - 1)
                break
    return count


def _is_in_line(cells: list[list[Span]]) -> bool:
    """Whether a column's numbers end together, or have their points or their starts in line. Words may be anywhere."""
    if any(len(words) > 1 and sum(is_numeric(each.text) for each in words) > 1 for words in cells):
        return False
    single = [words[0]._replace(text=words[0].text.replace(",", ".")) for words in cells if len(words) == 1]
    found = [each for each in single if NUMBER.fullmatch(each.text)]
    ends = {each.end for each in found}
    points = {each.start + each.text.find(".") if "." in each.text else each.end for each in found}
    starts = {each.start + (each.text[0] in "+-") for each in found}
    return min(len(ends), len(points), len(starts), len({each.start for each in found})) <= 1
