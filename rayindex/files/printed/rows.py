"""The rows of a printed table. Where it may end and may go on, both are kept, and neither is guessed."""

import enum
import math
import re
from dataclasses import dataclass
from typing import Final, NamedTuple

from rayindex.files.printed.cells import SPACES, are_numbers, cells_of, count_numbers, words_of
from rayindex.files.printed.numbers import as_value, is_numeric
from rayindex.files.printed.page import FAILURE, LEFT_OUT, MESSAGE, RULE, WRAPPED, Page, Section, is_like, wording

PAGE_BREAK: Final = re.compile(r"\bpage\b|\bcontinued\b", re.IGNORECASE)
TOUCHING: Final = re.compile(r"\.\d+[eEdD][+-]\d+\.")  # two numbers with nothing between them
LONGEST_STEP: Final = 10  # times the longest so far, in the first column: a sweep by decades still counts on
MOST_AHEAD: Final = 50  # rows that are looked at to tell another table from a damaged row


class Row(NamedTuple):
    line: int
    cells: list[str]
    label_line: int | None = None  # where it begins, if a long label has pushed its values to the next line


class Break(NamedTuple):
    """A place between two rows where the table may end."""

    rows: int  # before it
    line: int  # that casts the doubt
    goes_on: bool | None  # what is likelier; None if neither is
    is_remark: bool  # whether the table goes on for certain once `before` says where the section ends
    is_total: bool = False  # whether a row of totals may follow


@dataclass
class Shape:
    delimiter: str
    heading: list[int]  # the lines of text above the first row
    width: int | None  # as its titles give it
    is_labelled: bool  # whether its first row begins with a word
    joins_pairs: bool  # of SPICE's complex values, which have one title

    def cells(self, text: str) -> list[str]:
        """The way of splitting that fits, if one does."""
        cells = cells_of(text, self.delimiter, self.joins_pairs)
        if self.delimiter == SPACES:
            is_range = len(cells) != self.width and not re.search(r"\d[eEdD][+-]", text)  # as in 1.5-2.5
            return text.split() if is_range and len(text.split()) == self.width else cells
        while len(cells) > (self.width or len(cells)) and not cells[-1]:
            cells.pop()
        if self.delimiter == "\t" and (len(cells) != self.width or cells[-1:] == [""]):  # the tabs may only align
            words = cells_of(text, SPACES, self.joins_pairs)
            return words if len(words) == self.width else cells
        return cells


class _Order(enum.Enum):
    """Of the first column, which is mostly a time, a count or a name."""

    COUNTS_ON = enum.auto()
    BEGINS_AGAIN = enum.auto()
    UNKNOWN = enum.auto()


def is_overflow(page: Page, index: int, shape: Shape) -> bool:
    """Whether a line of asterisks is a row whose every field has overflowed, and no rule."""
    text = page.lines[index]
    if set(text) - {" ", "\t", shape.delimiter} != {"*"}:
        return False
    others = [page.lines[at] for at in (index - 1, index + 1, *shape.heading[-1:]) if 0 <= at < len(page.lines)]
    if len(shape.cells(text)) > 1:
        return True
    lengths = [len(each.rstrip()) for each in others if not RULE.fullmatch(each) and len(each.split()) > 1]
    # Fields that are set to the right leave the margin blank, until they overflow.
    fills_margin = text[0] == "*" and any(page.lines[each][:2] == "  " for each in shape.heading[-1:])
    return len(text.rstrip()) in lengths and (
        fills_margin or any(are_numbers(each.split()) for each in others if each != text)
    )


class Rows:
    """Reads on from a table's first row, as far as the table may go."""

    def __init__(self, page: Page, first: int, section: Section, shape: Shape) -> None:
        self.rows: list[Row] = []
        self.breaks: list[Break] = []
        self._page, self._section, self._shape = page, section, shape
        self._own = [*shape.heading, *([] if section.marker is None else [section.marker])]
        self._known = {tuple(page.lines[each].split()) for each in self._own}
        self._widths = {shape.width}
        self._last_key, self._least, self._most = math.nan, math.inf, -math.inf  # the last two are of its steps
        self._rules = 0  # between its rows
        self._add(first, shape.cells(page.lines[first]))
        self._read_on()

    def _read_on(self) -> None:
        lines, shape, width = self._page.lines, self._shape, len(self.rows[0].cells)
        for index in range(self.rows[0].line + 1, self._section.stop):
            text, is_adjacent = lines[index], index == self.rows[-1].line + 1
            if is_adjacent and (plain := _plain_row(text, shape.delimiter, width)):  # nearly all of a long table
                self._add(index, plain)
                continue
            if text == LEFT_OUT:
                self.rows.append(Row(index, []))
                return
            if WRAPPED.fullmatch(text):
                return
            if self.rows[-1].line == index:
                continue
            cells = shape.cells(text)
            if is_adjacent and self._is_label_alone(index, cells):
                self._add(index + 1, cells + shape.cells(lines[index + 1]), label_line=index)
            elif self._is_row(index, cells, is_adjacent):
                if not self._goes_on(index, cells):
                    return
                self._add(index, cells)
            elif self._is_next_section(index) or (self._is_new_text(index) and self._is_heading(index)):
                return

    def _is_label_alone(self, index: int, cells: list[str]) -> bool:
        """Whether a label is too long for its column, so that the row goes on below, with that column blank."""
        lines, first = self._page.lines, self.rows[0]
        if self._shape.delimiter != SPACES or not 0 < len(cells) <= 2 or index + 1 >= self._section.stop:
            return False
        own, below, usual = words_of(lines[index]), words_of(lines[index + 1]), words_of(lines[first.line])
        if is_numeric(cells[-1]) or len(usual) <= len(own) or not any(is_numeric(each.text) for each in below):
            return False
        is_in_column = own[-1].start == usual[len(own) - 1].start and not FAILURE.search(lines[index])
        return is_in_column and usual[len(own) - 1].end < below[0].start <= own[-1].end + 1

    def _is_next_section(self, index: int) -> bool:
        """Its heading has other numbers, so no page break has repeated it."""
        lines, marker = self._page.lines, self._section.marker
        is_same_kind = marker is not None and wording(lines[index]) == wording(lines[marker])
        return is_same_kind and tuple(lines[index].split()) not in self._known and not PAGE_BREAK.search(lines[index])

    def _add(self, index: int, cells: list[str], label_line: int | None = None) -> None:
        self.rows.append(Row(index, cells, label_line))
        self._widths.add(len(cells))
        if self._shape.width in (None, len(cells)) and not math.isnan(key := _key(cells)):
            if not math.isnan(step := key - self._last_key):
                self._least, self._most = min(self._least, step), max(self._most, step)
            self._last_key = key

    def _is_row(self, index: int, cells: list[str], is_adjacent: bool) -> bool:
        """Whole or damaged."""
        text = self._page.lines[index]
        if RULE.fullmatch(text):
            return is_overflow(self._page, index, self._shape)
        if tuple(text.split()) in self._known or MESSAGE.match(text):
            return False
        fits, has_failed = len(cells) in self._widths, bool(FAILURE.search(text))
        if not cells[0] or is_numeric(cells[0]):
            if len(cells) == 1 and not fits and not "".join(self._page.lines[index + 1 : index + 9]).strip():
                # A number alone on the last line is the usual way to print a result.
                above = words_of(self._page.lines[self.rows[-1].line])
                is_in_column = bool(above) and len(text) - len(text.lstrip()) >= above[0].end
                return self._order(cells) is not _Order.BEGINS_AGAIN or is_in_column or self._repeats_heading(index)
            return are_numbers(cells) or has_failed or (fits and (is_adjacent or count_numbers(cells) > 0))
        count = count_numbers(cells)
        if not self._shape.is_labelled:
            return fits and count == len(cells) - 1 > 0 and cells[0][0] not in "#%!" and not self._is_heading(index)
        if not is_adjacent:
            return count > 0 and (fits or count > 1) and not self._is_heading(index)
        is_tabular = count > 0 and (fits or is_numeric(cells[-1]) or "  " in text.strip())
        return is_tabular or has_failed or (fits and self._shape.delimiter != SPACES and not all(cells))

    def _is_new_text(self, index: int) -> bool:
        """What a page break brings with it, and a warning, say nothing of the table's end."""
        text = self._page.lines[index]
        if RULE.fullmatch(text) or tuple(text.split()) in self._known:
            return False
        return not (MESSAGE.match(text) or PAGE_BREAK.search(text))

    def _is_heading(self, index: int) -> bool:
        lines = self._page.lines
        if self._page.begins_another(index, self._section):
            return True
        is_text = not is_numeric(lines[index].split()[-1]) or len(lines[index].split()) > 3
        return is_text and any(is_like(lines[index], lines[each]) for each in self._own)

    def _goes_on(self, index: int, cells: list[str]) -> bool:
        """Whether this row may be the table's next. If that is not certain, there is a break before it."""
        lines, count = self._page.lines, len(self.rows)
        gap = range(self.rows[-1].line + 1, index)
        new = list(filter(self._is_new_text, gap))
        is_repeated = self._repeats_heading(index)
        has_rule = any(lines[each].strip() and RULE.fullmatch(lines[each]) for each in gap)
        has_blank = any(not lines[each].strip() for each in gap)
        order, is_word = self._order(cells), _is_word(cells[0])
        if is_repeated and self._may_lack_first_cell(cells):
            order = _Order.UNKNOWN
        if len(cells) not in self._widths and self._is_other_shape(index, order, bool(new), is_repeated):
            # Where a table has titles, the next one would have some too.
            if new or self._shape.width is None or order is _Order.BEGINS_AGAIN:
                return False
            self.breaks.append(Break(count, index, False, False))
            return True
        if order is _Order.BEGINS_AGAIN and (new or is_repeated):
            return False
        if new:
            return self._past_text(new, order, len(cells), has_blank, has_rule)
        if order is _Order.BEGINS_AGAIN and gap:
            self.breaks.append(Break(count, index, self._section.marker is None, False))
        elif is_word and not self._shape.is_labelled and not self._has_row_of_numbers(index + 1):
            self.breaks.append(Break(count, index, False, not gap, is_total=True))
        elif is_word and gap and not is_repeated and 2 * self._rules < count:
            self.breaks.append(Break(count, index, True, False, is_total=True))
        self._rules += bool(gap) and not is_repeated
        return True

    def _may_lack_first_cell(self, cells: list[str]) -> bool:
        """Whether this row is short, or one of those was that have shown the first column's order."""
        first, is_ragged = self.rows[0].cells, len(self._widths - {None}) > 1
        return len(cells) < len(first) or (is_ragged and cells[0] != first[0])

    def _repeats_heading(self, index: int) -> bool:
        """Between the latest row and this line."""
        gap = self._page.lines[self.rows[-1].line + 1 : index]
        return any(tuple(text.split()) in self._known for text in gap)

    def _past_text(self, new: list[int], order: _Order, width: int, has_blank: bool, has_rule: bool) -> bool:
        """It may be a remark, and may be another table's heading."""
        counts_on = order is _Order.COUNTS_ON and (len(self.rows) > 1 or not (has_blank or has_rule))
        if has_rule and not counts_on:
            return False
        if has_blank or has_rule:
            goes_on = None if counts_on else False
        else:
            may_be_titles = len(self._shape.cells(self._page.lines[new[-1]])) == width
            goes_on = True if counts_on and not may_be_titles else None
        self.breaks.append(Break(len(self.rows), new[0], goes_on, counts_on or not has_blank))
        return True

    def _is_other_shape(self, index: int, order: _Order, has_text: bool, is_repeated: bool) -> bool:
        """Whether a row with another count of cells begins another table, and is not damaged or short of a cell."""
        widths = []
        for text in self._page.lines[index : min(index + MOST_AHEAD, self._section.stop)]:
            if RULE.fullmatch(text) or not (are_numbers(cells := self._shape.cells(text)) or count_numbers(cells)):
                break
            if not has_text and TOUCHING.search(text):
                return False
            widths.append(len(cells))
        if self._widths.intersection(widths) or FAILURE.search(self._page.lines[index]):
            return False
        if has_text:
            return True
        if is_repeated or order is _Order.COUNTS_ON:
            return False
        is_set_off = not self._page.lines[index - 1].strip() and self._rules == 0
        is_table = len(widths) > 1 and len(set(widths)) == 1
        is_again = self._shape.cells(self._page.lines[index])[0] == self.rows[0].cells[0]
        return sum((is_set_off and len(self.rows) > 1, is_table, is_again)) > 1

    def _has_row_of_numbers(self, index: int) -> bool:
        return index < self._section.stop and are_numbers(self._shape.cells(self._page.lines[index]))

    def _order(self, cells: list[str]) -> _Order:
        step, least, most = _key(cells) - self._last_key, self._least, self._most
        is_first_again = cells[0] == self.rows[0].cells[0] and not _is_missing(cells[0])
        if least > most:  # there has been no step yet
            return _Order.BEGINS_AGAIN if is_first_again else _Order.COUNTS_ON if step > 0 else _Order.UNKNOWN
        if most <= 0:
            step, least, most = -step, -most, -least
        if math.isnan(step) or least < 0 or not most:
            return _Order.BEGINS_AGAIN if is_first_again and most else _Order.UNKNOWN
        if step < 0 or (step == 0 and least > 0):
            # The order may have been taken from a first row whose cells have run together.
            is_doubtful = len(self.rows) == 2 and len(self.rows[0].cells) != len(self.rows[1].cells)
            return _Order.UNKNOWN if is_doubtful and not is_first_again else _Order.BEGINS_AGAIN
        return _Order.COUNTS_ON if step <= LONGEST_STEP * most else _Order.UNKNOWN


def _is_missing(cell: str) -> bool:
    """Whether it is blank, or only says that there is no value."""
    return not cell or (is_numeric(cell) and not re.search(r"\d", cell))


def _is_word(cell: str) -> bool:
    """As a total's label is, and a part's number is not."""
    return cell.rstrip(":=").replace("_", "").replace(" ", "").isalpha() and not is_numeric(cell)


def _key(cells: list[str]) -> float:
    key = as_value(cells[0].replace(",", "."))
    return key if isinstance(key, float) else math.nan


def _plain_row(text: str, delimiter: str, width: int) -> list[str] | None:
    cells = text.split(None if delimiter == SPACES else delimiter)
    try:
        sum(map(float, cells))
    except ValueError:
        return None
    return cells if len(cells) == width and text.isascii() else None
