"""The rows of a printed table: which lines are its own, and where it ends. A doubt is a flaw, and never a guess."""

import enum
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rayindex.files.printed_numbers import Line, are_numeric, as_value, cells_of, is_numeric

LEFT_OUT = "... the middle of this long text is not read ..."
RULE = re.compile(r"[\s\-=_*+|:#%~.,;\u2500-\u257f]*")  # or a blank line
FAILURE = re.compile(r"\b(error|fail|diverg|(un|non|not |no )-?converg|overflow|abort|singular|invalid)", re.IGNORECASE)
MESSAGE = re.compile(rf"\W*(warn|note\b|info\b|debug\b|error\b[:!]|fatal\b)|.*\w(:|\.\.\.) +.*{FAILURE.pattern}", re.I)
PAGE = re.compile(r"\f|\bpage\b|\bcontinued\b", re.IGNORECASE)
LONGEST_STEP = 10  # times the longest so far, in the first column: a sweep by decades still goes on


class Row(NamedTuple):
    line: Line
    cells: list[str]
    flaw: str = ""


class Next(enum.Enum):
    """How a row stands to those before it."""

    GOES_ON = enum.auto()
    BEGINS_ANEW = enum.auto()
    UNCLEAR = enum.auto()


@dataclass
class Shape:
    delimiter: str
    width: int
    heading: Line | None  # the line of its titles, or else the last line of text above it
    captions: list[Line]  # all the text above its first row, from which a page break may repeat some
    titles: list[str] = field(default_factory=list)  # if it was found by one
    is_labelled: bool = False  # whether its rows begin with a word

    def cells(self, text: str) -> list[str]:
        """The way of splitting that fits, if one does."""
        cells = cells_of(text, self.delimiter, bool(self.titles))
        if self.delimiter == " ":
            is_range = self.titles and len(cells) != self.width and not re.search(r"\d[eEdD][+-]", text)  # 1.5-2.5
            return words if is_range and len(words := text.split()) == self.width else cells
        while len(cells) > self.width and not cells[-1]:
            cells.pop()
        if self.delimiter == "\t" and (len(cells) != self.width or cells[-1:] == [""]):  # the tabs may only align
            return words if len(words := cells_of(text, " ", True)) == self.width else cells
        return cells

    def words(self, line: Line) -> list[str]:
        return cells_of(line.text.lstrip(" \t\f#%"), " " if self.delimiter == "\t" else self.delimiter)

    def is_overflow(self, line: Line, row: Line) -> bool:
        """In every field, as against a rule of asterisks."""
        if set(line.text) - {" ", "\t", self.delimiter} != {"*"}:
            return False
        lengths = [len(each.text.rstrip()) for each in (row, self.heading) if each and each != line]
        return len(self.cells(line.text)) > 1 or len(line.text.rstrip()) in lengths

    def is_titled_for(self, width: int) -> bool:
        return self.heading is not None and len(self.words(self.heading)) == width

    def is_heading(self, line: Line) -> bool:
        return self.heading is not None and line.text.split() == self.heading.text.split()

    def is_like(self, line: Line, other: Line | None) -> bool:
        """As two headings of one program are: as long, and with a word in the same place."""
        ours, theirs = self.words(line), [] if other is None else self.words(other)
        shared = sum(one == two and not is_numeric(one) for one, two in zip(ours, theirs, strict=False))
        return shared >= (1 if len(ours) == len(theirs) else max(2, len(theirs) / 3))


class _Order:
    """Of the first column, which is mostly a time or a count, and so shows whether a row follows on."""

    def __init__(self) -> None:
        self.first = self._last = math.nan
        self._least, self._most = math.inf, -math.inf  # of the steps

    def add(self, key: float) -> None:
        if math.isnan(self.first):
            self.first = key
        elif not math.isnan(key):
            self._least, self._most = min(self._least, key - self._last), max(self._most, key - self._last)
        self._last = self._last if math.isnan(key) else key

    @property
    def has_steps(self) -> bool:
        return self._least <= self._most

    def of(self, key: float) -> Next:
        step, least, most = key - self._last, self._least, self._most
        if math.isnan(step):
            return Next.UNCLEAR
        if not self.has_steps:
            return Next.GOES_ON if step > 0 else Next.BEGINS_ANEW if step == 0 else Next.UNCLEAR
        if most <= 0:
            step, least, most = -step, -most, -least
        if least < 0 or not most:
            return Next.BEGINS_ANEW if key == self.first and most else Next.UNCLEAR
        if step < 0 or (step == 0 and least > 0):
            return Next.BEGINS_ANEW
        return Next.GOES_ON if step <= LONGEST_STEP * most else Next.UNCLEAR


class Rows:
    """Reads on from a table's first row."""

    def __init__(self, lines: list[Line], start: int, shape: Shape, marker: Line | None) -> None:
        """`marker` is the line with the text of `after`."""
        self.rows: list[Row] = []
        self.end = start  # the place after its last row
        self.again: Line | None = None  # the first row of a further table under the same titles
        self.doubt: Row | None = None  # a line that may or may not have ended it
        self._lines, self._shape, self._marker, self._order = lines, shape, marker, _Order()
        self._is_spaced = False  # whether blank lines part its rows
        place = start
        while place < len(lines):
            place = self._read(place)

    def _read(self, place: int) -> int:
        """Return the place of the next line to read."""
        line, shape = self._lines[place], self._shape
        if line.text == LEFT_OUT:
            self.doubt = Row(line, [], "it is too long to be read whole")
            return len(self._lines)
        if place == self.end and (plain := _plain_row(line.text, shape)):  # nearly every line of a long table
            self.rows.append(Row(line, plain))
            self._order.add(float(plain[0]))
            self.end = place + 1
            return self.end
        cells = shape.cells(line.text)
        if not self._is_row(line, cells, is_adjacent=place == self.end):
            if shape.is_labelled and place == self.end and len(cells) == shape.width and self._may_be_row(place):
                return self._stop_in_doubt(line)
            return place + 1
        gap, key = self._lines[self.end : place], _key(cells)
        texts = [each for each in gap if not RULE.fullmatch(each.text)]
        if len(cells) > shape.width and not shape.titles and shape.is_titled_for(len(cells)):
            shape.width, self._order = len(cells), _Order()  # the rows so far were damaged
        # The first cell of a row that does not fit may be another column's.
        follows = self._past_text(gap, texts, key if len(cells) == shape.width else math.nan) if gap else Next.GOES_ON
        is_other_shape = len(cells) != shape.width and not any(map(shape.is_heading, texts))
        has_titles = any(len(shape.words(each)) == len(cells) and not MESSAGE.match(each.text) for each in texts)
        is_set_off = has_titles or follows is Next.UNCLEAR
        if is_other_shape and (self._is_new_shape(place, cells) or (is_set_off and not self._fits(place))):
            follows = Next.BEGINS_ANEW
        if follows is Next.UNCLEAR:
            return self._stop_in_doubt(texts[-1])
        if follows is Next.BEGINS_ANEW:
            return self._resume(place)
        self._is_spaced |= bool(gap) and not texts
        self.rows.append(Row(line, cells))
        self._order.add(key if len(cells) == shape.width else math.nan)
        shape.width = shape.width if shape.titles else max(shape.width, len(cells))
        self.end = place + 1
        return self.end

    def _stop_in_doubt(self, line: Line) -> int:
        self.doubt = Row(line, [], "it is not clear whether the table ends or goes on")
        return len(self._lines)

    def _resume(self, place: int) -> int:
        """Pages of two tables may take turns."""
        if self._shape.titles and self._marker is None:
            for later in range(place + 1, len(self._lines)):
                if self._shape.is_heading(self._lines[later]):
                    self.end = later
                    return later + 1
        return len(self._lines)

    def _is_row(self, line: Line, cells: list[str], is_adjacent: bool) -> bool:
        """Whole or damaged."""
        shape = self._shape
        if RULE.fullmatch(line.text):
            return shape.is_overflow(line, self.rows[-1].line if self.rows else line)
        if shape.is_heading(line):
            return False
        first, *rest = (not cell or is_numeric(cell) for cell in cells)
        has_failed = bool(FAILURE.search(line.text)) and not MESSAGE.match(line.text)
        if not first:
            if shape.is_labelled:
                return any(rest) if len(cells) == shape.width else is_adjacent and (all(rest) or has_failed)
            is_word = cells[0].rstrip(":=").replace("_", "").isalpha() or cells[0][0] in "#%!"
            return is_adjacent and len(cells) == shape.width and all(rest) and (has_failed or not is_word)
        if (
            not rest
            and shape.width > 2
            and not "".join(each.text for each in self._lines[line.number : line.number + 9]).strip()
        ):
            # A number alone on the last line is the usual way to print a result.
            return isinstance(as_value(cells[0]), str) or self._order.of(_key(cells)) is not Next.BEGINS_ANEW
        if are_numeric(cells) or (is_adjacent and len(cells) == shape.width):
            return True
        # Such as "5 diverged", and not "5 rows written".
        return has_failed or (self._order.has_steps and self._order.of(_key(cells)) is Next.GOES_ON)

    def _may_be_row(self, place: int) -> bool:
        line, below = self._lines[place], "".join(each.text for each in self._lines[place + 1 : place + 2])
        is_underlined = below.strip() and RULE.fullmatch(below)
        return not (RULE.fullmatch(line.text) or is_underlined or self._shape.is_like(line, self._shape.heading))

    def _past_text(self, gap: list[Line], texts: list[Line], key: float) -> Next:
        shape, order = self._shape, self._order.of(key)
        known = [each.text.split() for each in shape.captions]
        new = [each for each in texts if each.text.split() not in known and not MESSAGE.match(each.text)]
        if repeats := [each.number for each in texts if shape.is_heading(each)]:
            return self._past_heading(gap, new, repeats[-1], order)
        if not new:
            return Next.BEGINS_ANEW if order is Next.BEGINS_ANEW and (texts or self._marker) else Next.GOES_ON
        if order is Next.BEGINS_ANEW or any(shape.is_like(each, other) for each in new for other in shape.captions):
            return Next.BEGINS_ANEW
        is_set_off = len(gap) > len(texts) or len(shape.words(new[-1])) == shape.width
        if order is Next.GOES_ON and (not is_set_off or all(PAGE.search(each.text) for each in new)):
            return Next.GOES_ON
        return (
            Next.BEGINS_ANEW if is_set_off and not (order is Next.GOES_ON and self._order.has_steps) else Next.UNCLEAR
        )

    def _past_heading(self, gap: list[Line], new: list[Line], repeat: int, order: Next) -> Next:
        shape = self._shape
        if any(each.number > repeat and len(shape.words(each)) == shape.width for each in new):
            return Next.BEGINS_ANEW  # an empty page, and then other titles
        if shape.titles and self._marker is None:
            self.again = self.again or (gap[-1] if order is Next.BEGINS_ANEW else None)
            return Next.GOES_ON
        new = [each for each in new if not PAGE.search(each.text.replace("\f", ""))]
        if (order is Next.BEGINS_ANEW and (new or self._marker)) or any(shape.is_like(e, self._marker) for e in new):
            return Next.BEGINS_ANEW
        if not new or (order is Next.GOES_ON and any(PAGE.search(each.text) for each in gap)):
            return Next.GOES_ON
        return Next.UNCLEAR if order is Next.GOES_ON else Next.BEGINS_ANEW

    def _widths(self, place: int) -> Iterator[int]:
        """Of this row, and of those right below it."""
        rows = (self._shape.cells(self._lines[each].text) for each in range(place, len(self._lines)))
        return map(len, itertools.takewhile(lambda cells: bool(cells) and is_numeric(cells[0]), rows))

    def _fits(self, place: int) -> bool:
        return self._shape.width in self._widths(place)

    def _is_new_shape(self, place: int, cells: list[str]) -> bool:
        """As against a damaged row."""
        shape, key = self._shape, _key(cells)
        if not self.rows or self._order.of(key) is Next.GOES_ON or FAILURE.search(self._lines[place].text):
            return False
        if any(isinstance(as_value(each), str) and (not each or is_numeric(each)) for each in cells):
            return False
        is_alone = len(list(itertools.islice(self._widths(place), 2))) < 2 and key != self._order.first
        is_set_off = place > self.end and not self._is_spaced and not MESSAGE.match(self._lines[place - 1].text)
        if is_set_off and not is_alone:
            return not self._fits(place)
        is_wider = len(cells) > shape.width and bool(shape.titles) and shape.delimiter != ","
        if not (is_wider or key == self._order.first):
            return False
        widths = list(self._widths(place))
        return len(widths) > 1 and set(widths) == {len(cells)}


def _key(cells: list[str]) -> float:
    return key if cells and isinstance(key := as_value(cells[0].replace(",", ".")), float) else math.nan


def _plain_row(text: str, shape: Shape) -> list[str] | None:
    cells = text.split(None if shape.delimiter == " " else shape.delimiter)
    try:
        sum(map(float, cells))
    except ValueError:
        return None
    return cells if len(cells) == shape.width else None
