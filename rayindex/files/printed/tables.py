"""Finds the tables that a reading may mean. A search ends with its section, and at the first table in that."""

import re
from collections.abc import Iterator
from typing import Final, NamedTuple

from rayindex.files.printed.cells import SPACES, are_numbers, cells_of, count_numbers, delimiter_of, phrases_of
from rayindex.files.printed.numbers import factor_in, is_numeric
from rayindex.files.printed.page import FAILURE, LEFT_OUT, MESSAGE, RULE, WRAPPED, Page, Place, Section, is_like
from rayindex.files.printed.rows import MOST_AHEAD, Shape, is_overflow
from rayindex.files.printed.table import PrintedTable
from rayindex.files.printed.titles import UNIT, Titles, pattern_of, ways_to_split, without_comment_sign

MOST_HEADING: Final = 10  # lines above a table that count as its heading
MOST_LISTED: Final = 6  # tables in a message
# Such as "*** STEP 1 ***" and "1) case 5".
NUMBERED_HEADING: Final = re.compile(r"\s*(([*=#-])\2+ +[^\W\d].*\2\2\s*|\d+\) [^\W\d].*)")
BARE_UNIT: Final = re.compile(r"\S{0,4}|\S*[/^*\N{DEGREE SIGN}]\S*|\w*(seconds|meters|metres|degrees|volts)", re.I)


class NoTable(NamedTuple):
    """Of a section."""

    marker: int | None
    reason: str
    is_empty: bool  # whether the section is whole and has no rows at all


def tables_at(page: Page, place: Place, column: str | int) -> list[PrintedTable | NoTable]:
    """One for each occurrence of the section; without `after`, each table that has the column."""
    key = place._replace(occurrence=None), column
    if key not in page.read:
        page.read[key] = list(_occurrences(page, place, column))
    found: list[PrintedTable | NoTable] = page.read[key]
    return found


def _occurrences(page: Page, place: Place, column: str | int) -> Iterator[PrintedTable | NoTable]:
    if isinstance(column, str):
        exact = pattern_of(column, is_exact=True)
        title = exact if any(map(exact.search, page.lines)) else pattern_of(column, is_exact=False)
    end = 0
    for section in page.sections(place):
        if section.marker is not None and section.marker < end:
            continue  # its heading again after a page break, or the same words in a row
        search = _Search(page, section, place)
        if place.before is not None and not section.is_bounded:
            yield search.nothing(f"has no text {place.before!r}", False)
            continue
        while True:
            found = search.by_title(column, title) if isinstance(column, str) else search.by_number(column)
            if isinstance(column, str) and isinstance(found, NoTable) and section.marker is not None:
                # The exact spelling may stand only in another section.
                again = _Search(page, section, place)
                if isinstance(other := again.by_title(column, pattern_of(column, is_exact=False)), PrintedTable):
                    found, search = other, again
            if isinstance(found, PrintedTable) or section.marker is not None or not end:
                yield found
            end = search.start
            if section.marker is not None or isinstance(found, NoTable):
                break


class _Search:
    """Of one section, from its top down."""

    def __init__(self, page: Page, section: Section, place: Place) -> None:
        self.start = section.start  # of what has not been looked at
        self._page, self._section, self._place = page, section, place
        self._is_closed = section.is_bounded  # whether the section is known to be whole

    def by_title(self, title: str, pattern: re.Pattern[str]) -> PrintedTable | NoTable:
        page, marker, titled, has_rows = self._page, self._section.marker, None, False
        for index in self._lines(self.start if marker is None else marker, pattern):
            text = page.lines[index]
            if pattern.search(text) and not are_numbers(text.split()):
                table = self._under_titles(index, title)
                if (
                    table is not None
                    and titled is not None
                    and has_rows
                    and page.lines[titled] == text
                    and self._place.label is None
                ):
                    break  # its first page has rows that fit no titles
                if table is not None and self._is_wanted(table):
                    return self._taken(table)
                titled = index if titled is None else titled
                has_rows = has_rows or table is not None or self._first_row(index, Titles(SPACES, [])) is not None
            elif marker is not None and index > marker:
                kind = row_kind(text)
                if kind > 1:
                    return self.nothing(f"has no column {title!r} in its table, at {page.shown(index)}", False)
                has_rows = has_rows or kind > 0
        if titled is None:
            return self.nothing(f"has no column {title!r}", not has_rows and self._is_whole)
        if self._place.label is not None and has_rows:
            return self.nothing(f"has no row {self._place.label!r} under {page.shown(titled)}", False)
        return self.nothing(
            f"has no rows of as many cells under {page.shown(titled)}", not has_rows and self._is_closed
        )

    def by_number(self, number: int) -> PrintedTable | NoTable:
        """Rows that begin with a number come first, since a line of a log can look like a labelled row."""
        page, marker, label = self._page, self._section.marker, self._place.label
        labelled: PrintedTable | None = None
        skip, has_rows, part = 0, False, None
        for index in self._lines(self.start, None):
            text = page.lines[index]
            if marker is not None and FAILURE.search(text) and MESSAGE.match(text) and labelled is None:
                return self.nothing(f"has no rows before {page.shown(index)}", False)
            if wrapped := WRAPPED.fullmatch(text):
                if part is not None and int(wrapped[1]) != part.stop:
                    return self.nothing(f"has no column {number} in the matrix above {page.shown(index)}", False)
                part = range(int(wrapped[1]), int(wrapped[2] or wrapped[1]) + 1)
                continue
            if part is not None and text.strip():
                if not is_numeric(text.split()[0]):
                    return self.nothing(f"has no column {number} in the matrix above {page.shown(index)}", False)
                if number in part:
                    table = PrintedTable(page, index, self._section, self._shape_by_number(index))
                    table.columns_before = part.start - 1
                    return self._taken(table)
                has_rows = True
                continue
            if index < skip or not (row_kind(text) or ("***" in text and not NUMBERED_HEADING.fullmatch(text))):
                continue
            shape = self._shape_by_number(index)
            if RULE.fullmatch(text) and not is_overflow(page, index, shape):
                continue
            has_rows = True
            if shape.is_labelled and marker is None and label is None:
                continue
            if _is_count(page, index) or _is_sentence(text):
                continue
            table = PrintedTable(page, index, self._section, shape)
            if label is not None and table.rows_with(label):
                return self._taken(table)
            is_table = len(table.rows) > 1 or row_kind(text) > 1 or not shape.is_labelled
            if shape.is_labelled and label is None:
                if labelled is None and is_table and table.width >= number:
                    labelled = table
                # Rows of numbers may follow a line of text with no gap.
                skip = next(
                    (row.line for row in table.rows if are_numbers(row.cells) and len(row.cells) > 1), table.end
                )
                if labelled is table and table.rows[:2][-1].line < skip < table.end:
                    return self._taken(table)
                continue
            skip = table.end if is_table else index
            if label is not None:
                if marker is not None and is_table and table.width > 1:
                    return self.nothing(f"has no row {label!r} in its table, at {page.shown(index)}", False)
            elif table.width >= (number if marker is None else min(number, 2)) or _hides_cells(table, number):
                return self._before_or_after(labelled, table)
        if labelled is not None:
            return self._taken(labelled)
        wanted = f"no numbers in column {number}" if label is None else f"no row {label!r}"
        wanted = wanted if has_rows or marker is None else "no rows"
        return self.nothing(f"has {wanted}", not has_rows and self._is_whole)

    def nothing(self, reason: str, is_empty: bool) -> NoTable:
        page, marker = self._page, self._section.marker
        within = page.where if marker is None else f"the section after {page.shown(marker)},"
        return NoTable(marker, f"{within} {reason}", is_empty and marker is not None)

    @property
    def _is_whole(self) -> bool:
        """A section at the end of the text may have been cut off, unless it says something in whole lines."""
        lines = self._page.lines[self._section.start : self._section.start + 2 * MOST_HEADING]
        return self._is_closed or (self._page.text.endswith("\n") and not all(map(RULE.fullmatch, lines)))

    def _lines(self, first: int, title: re.Pattern[str] | None) -> Iterator[int]:
        """To the section's end."""
        page, section = self._page, self._section
        for index in range(first, section.stop):
            text = page.lines[index]
            if text == LEFT_OUT and section.marker is not None:
                self._is_closed = False
                return
            if index != section.marker and page.begins_another(index, section):
                is_own_titles = title is not None and title.search(text) and text != page.lines[section.start - 1]
                if not is_own_titles:
                    self._is_closed = True
                    return
            self.start = max(self.start, index)
            yield index

    def _is_wanted(self, table: PrintedTable) -> bool:
        return self._place.label is None or self._section.marker is not None or bool(table.rows_with(self._place.label))

    def _taken(self, table: PrintedTable) -> PrintedTable:
        """With a doubt, if a paragraph above it may be another section's heading, and nothing shows that it is not."""
        page, section = self._page, self._section
        self.start = table.end
        if section.marker is None or section.is_bounded:
            return table
        own = table.shape.heading[0] if table.shape.heading else table.rows[0].line
        has_blank = False
        for index in range(section.start, own):
            text = page.lines[index]
            has_blank = has_blank or not text.strip()
            is_sentence = text.rstrip().endswith(".") and page.is_framed(section.marker)
            is_matrix = table.columns_before is not None and (WRAPPED.fullmatch(text) or are_numbers(text.split()))
            is_harmless = is_sentence or is_matrix or RULE.fullmatch(text) or MESSAGE.match(text)
            if has_blank and not is_harmless and factor_in(text) is None:
                first = page.shown(table.rows[0].line)
                table.doubt = table.doubt or (
                    f"is read from the table at {first}, which may belong to {page.shown(index)}. "
                    "Say where the section ends with 'before', or give that line as 'after'"
                )
                break
        return table

    def _before_or_after(self, labelled: PrintedTable | None, table: PrintedTable) -> PrintedTable:
        if labelled is not None:
            page = self._page
            table.doubt = (
                f"is read from the table at {page.shown(table.rows[0].line)}, and not from the labelled rows "
                f"before it, at {page.shown(labelled.rows[0].line)}. Choose with 'after', 'before' or 'label'"
            )
        return self._taken(table)

    def _under_titles(self, index: int, title: str) -> PrintedTable | None:
        """The table under a line that has the title, by the first way of splitting that line which fits the rows."""
        page, unfitting = self._page, None
        for titles in ways_to_split(page.lines[index]):
            if titles.delimiter != SPACES and titles.place_of(title) is None:
                continue
            if (first := self._first_row(index, titles)) is None:
                continue
            shape = self._shape(first, index, titles.delimiter, len(titles.names), joins_pairs=True)
            if len(shape.cells(page.lines[first])) == shape.width:
                return PrintedTable(page, first, self._section, shape)
            unfitting = unfitting or (first, shape)
            if titles.delimiter != SPACES:
                table = PrintedTable(page, first, self._section, shape)
                if any(len(row.cells) == shape.width for row in table.rows):
                    return table
                unfitting = None
        if unfitting is None:
            return None
        first, shape = unfitting
        shape.width = None
        table = PrintedTable(page, first, self._section, shape)
        widths = {len(each.names) for each in ways_to_split(page.lines[index])}
        fitting = next((len(row.cells) for row in table.rows if len(row.cells) in widths - {1}), None)
        if fitting := fitting or self._width_further_down(first, shape):
            shape.width = fitting
            return PrintedTable(page, first, self._section, shape)
        return table if table.grid is not None else None

    def _first_row(self, heading: int, titles: Titles) -> int | None:
        """Under a line of titles, past its units, its rules and further lines of titles."""
        lines, is_apart, has_rule = self._page.lines, False, False
        shape = Shape(titles.delimiter, [heading], len(titles.names), False, True)
        for index in range(heading + 1, min(heading + 3 * MOST_HEADING, self._section.stop)):
            text = lines[index]
            if RULE.fullmatch(text) and is_overflow(self._page, index, shape):
                return index
            if RULE.fullmatch(text) or MESSAGE.match(text) or text.split() == lines[heading].split():
                is_apart, has_rule = is_apart or not text.strip(), has_rule or bool(text.strip())
                continue
            cells, below = shape.cells(text), "".join(lines[index + 1 : index + 2])
            is_underlined = below.strip() and RULE.fullmatch(below) and not has_rule and "*" not in below
            is_titles = is_underlined and not is_numeric(cells[0]) and 2 * count_numbers(cells) < len(cells) - 1
            if row_kind(text, shape) and not is_titles:
                return index
            is_units = all(UNIT.fullmatch(each) or BARE_UNIT.fullmatch(each) for each in cells)
            is_laid_out = len(phrases_of(text)) > 1 and len(phrases_of(lines[heading])) > 1
            begins_alike = cells[:1] in (titles.names[:1], [] if is_laid_out else lines[heading].split()[:1])
            is_other = begins_alike and is_like(text, lines[heading])
            if is_apart or is_other or (len(cells) == len(titles.names) and not (is_units or is_laid_out)):
                return None
        return None

    def _shape_by_number(self, first: int) -> Shape:
        text = self._page.lines[first]
        shape = self._shape(first, first, delimiter_of(text), None, joins_pairs=False)
        for titles in ways_to_split(self._page.lines[shape.heading[-1]]) if shape.heading else ():
            is_prose = titles.delimiter == "," and " " in titles.names[0]
            if titles.delimiter == "\t" and "\t" in text and shape.delimiter == SPACES:
                tabbed = Shape("\t", shape.heading, len(titles.names), shape.is_labelled, False)
                below = self._page.lines[first : first + MOST_HEADING]
                return tabbed if any(len(tabbed.cells(each)) == tabbed.width for each in below) else shape
            may_be_same = titles.delimiter == shape.delimiter or (shape.delimiter == SPACES and len(text.split()) == 1)
            if titles.delimiter != SPACES and not is_prose and may_be_same:
                return self._shape(first, first, titles.delimiter, len(titles.names), joins_pairs=False)
        shape.width = self._width_further_down(first, shape)
        return shape

    def _width_further_down(self, first: int, shape: Shape) -> int | None:
        """The count of the titles, if the first row has fewer cells and a later row under the same titles has all."""
        if shape.delimiter != SPACES or not shape.heading:
            return None
        lines = self._page.lines
        titles = lines[shape.heading[-1]]
        count = len(phrases_of(without_comment_sign(titles).expandtabs()))
        if len(shape.cells(lines[first])) >= count:
            return None
        for text in lines[first + 1 : min(first + MOST_AHEAD, self._section.stop)]:
            if RULE.fullmatch(text) or MESSAGE.match(text) or text.split() == titles.split():
                continue
            if not are_numbers(cells := shape.cells(text)):
                break
            if len(cells) == count:
                return count
        return None

    def _shape(self, first: int, titled: int, delimiter: str, width: int | None, joins_pairs: bool) -> Shape:
        """The heading is the paragraph of text above the first row, which reaches at least to the line `titled`."""
        lines, heading = self._page.lines, list[int]()
        top = max(first - 3 * MOST_HEADING, min(self._section.start, titled))
        for index in reversed(range(top, first)):
            text = lines[index]
            if index < titled and (len(heading) >= MOST_HEADING or row_kind(text) > 1 or are_numbers(text.split())):
                break
            if index < titled and not text.strip() and (heading or self._section.marker is not None):
                break
            if not RULE.fullmatch(text) and not MESSAGE.match(text):
                heading.append(index)
        cell = cells_of(lines[first], delimiter)[0]
        return Shape(delimiter, heading[::-1], width, bool(cell) and not is_numeric(cell), joins_pairs)


def row_kind(text: str, shape: Shape | None = None) -> int:
    """0 for text, 2 for what is surely a row, and 1 for what may be one: a lone number, or a label with one."""
    if RULE.fullmatch(text) or NUMBERED_HEADING.fullmatch(text) or MESSAGE.match(text) or factor_in(text) is not None:
        return 0
    cells = shape.cells(text) if shape else cells_of(text, delimiter_of(text))
    count = count_numbers(cells)
    if are_numbers(cells):
        return 2 if len(cells) > 1 else 1
    if not cells[0] or is_numeric(cells[0]):
        return 2 if FAILURE.search(text) or (count > 0 and "  " in text.strip()) else int(count > 0)
    if "=" in cells or not count:
        return 0
    is_tabular = "  " in text.strip() or all(not each or is_numeric(each) for each in cells[1:])
    return 2 if count > 1 and is_tabular else 1


def _hides_cells(table: PrintedTable, number: int) -> bool:
    """Whether a table seems too narrow only because its first row is damaged."""
    texts = [table.page.lines[row.line] for row in table.rows[:MOST_HEADING]]
    split = (cells_of(text, SPACES) for text in texts[1:] if table.shape.delimiter not in text)
    return bool(RULE.fullmatch(texts[0])) or any(len(cells) >= number and are_numbers(cells) for cells in split)


def _is_sentence(text: str) -> bool:
    """Whether it only happens to begin with a number, as in "2 by 2 processors in use"."""
    words = text.split()
    return row_kind(text) == 1 and is_numeric(words[0]) and not are_numbers(words) and sum(map(str.isalpha, words)) > 2


def _is_count(page: Page, index: int) -> bool:
    """Whether a whole number alone says how many rows follow."""
    below = "".join(page.lines[index + 1 : index + 2])
    is_titled = index > 0 and len(page.lines[index - 1].replace(",", " ").replace(";", " ").split()) > 1
    is_wider = len(cells_of(below, delimiter_of(below))) > 1 and row_kind(below) > 1
    return page.lines[index].strip().isdigit() and is_wider and not is_titled


def list_tables(page: Page) -> str:
    """For a message."""
    headings: dict[str, int] = {}
    latest = None
    for index, text in enumerate(page.lines):
        if len(headings) > MOST_LISTED:
            break
        if row_kind(text) > 1:
            if latest is not None:
                headings.setdefault(" ".join(page.lines[latest].split())[:80], latest + 1)
        elif not RULE.fullmatch(text):
            latest = index
    listed = ", ".join(f'"{text}" (line {number})' for text, number in list(headings.items())[:MOST_LISTED])
    return f"; its tables are under {listed}{', and more' if len(headings) > MOST_LISTED else ''}" if headings else ""
