"""Works out the entry of a problem file that reads a given number. Each is tried before it is offered."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final, NamedTuple

from rayindex.files.printed import lines
from rayindex.files.printed.cells import SPACES, Span, cells_of, phrases_of, words_of
from rayindex.files.printed.finding import Spot, numbers_in
from rayindex.files.printed.names import values_in
from rayindex.files.printed.numbers import NUMBER, as_value, is_numeric
from rayindex.files.printed.page import RULE, VARYING, WRAPPED, Page, Place
from rayindex.files.printed.patterns import pattern_for
from rayindex.files.printed.readings import Reading, Texts
from rayindex.files.printed.table import PrintedTable, begins_with
from rayindex.files.printed.tables import row_kind, tables_at
from rayindex.files.printed.titles import UNIT, is_in_sentence, ways_to_split, without_comment_sign
from rayindex.problem.errors import InputError
from rayindex.problem.outputs import flattened

Entry = dict[str, Any]
MOST_HEADINGS: Final = 8  # lines of text above a number that are tried as its heading; SWMM's titles take up five
MOST_WORDS: Final = 4  # a longer phrase is several titles
MOST_INDENT: Final = 8  # of a heading that shares its line with titles
STATES_VALUE: Final = re.compile(r"(=|\.\.|:  ) *[+-]?\.?\d\S*( +\S+)?\s*$")
REMARK: Final = re.compile(r"\W*(warn|note\b|error\b)", re.IGNORECASE)  # which the next run may lack
LOGGED: Final = re.compile(r"^\W*info\W+", re.IGNORECASE)
FRAME: Final = " \t\f*=#|:+-_~.,;<>"


def entry_for(page: Page, spot: Spot) -> Entry | None:
    """The plainest that reads it with no warning: by its label or name, by its place in a table, or by a pattern."""
    proof, headings, label = _Proof(page, spot), _headings(page, spot.line), _label_before(page, spot)
    entries = itertools.chain(
        [{"label": label}] if label else [],  # unlike a key, it fails if a second line comes to differ
        _by_name(page, spot),
        _plainest(_by_label(page, spot, label, headings)) if label else [],
        _in_table(page, spot, headings),
        _by_pattern(page, spot),
    )
    return next(filter(proof.passes, entries), None)


class _Proof:
    """Other cells may hold the same value. So an entry must also follow a change in one of the number's digits."""

    def __init__(self, page: Page, spot: Spot) -> None:
        text, span = page.lines[spot.line], spot.span
        digits = re.search(r"[\d.]{0,8}\d", span.text)  # a float may not hold a later one
        at = span.start + (digits.end() - 1 if digits else 0)
        changed = text[:at] + ("8" if text[at] == "9" else str(int(text[at]) + 1)) + text[at + 1 :]
        other = Page("\n".join([*page.lines[: spot.line], changed, *page.lines[spot.line + 1 :]]), page.where)
        self._pages = page, other
        self._is_complex = not NUMBER.fullmatch(span.text) and len(numbers_in(span.text)) > 1
        self._is_part = any(
            each != span and each.start <= span.start < span.end <= each.end for each in numbers_in(text)
        )
        self._size = abs(float(as_value(span.text)))

    def passes(self, entry: Entry) -> bool:
        values = [value_of(page, entry) for page in self._pages]
        if None in values or values[0] == values[1]:
            return False
        # The modulus of a complex value follows its parts too.
        return not (self._is_part or self._is_complex) or _has_digits_of(values[0] or 0.0, self._size)


def _has_digits_of(value: float, size: float) -> bool:
    """Whatever the common factor."""
    return f"{abs(value):.9e}"[:11] == f"{size:.9e}"[:11]


def value_of(page: Page, entry: Entry) -> float | None:
    """None if the entry fails on this page, or warns."""
    row = entry.get("row", None if "label" in entry else "last")
    reading = Reading("value", None, None, None, None, row)._replace(**entry)
    try:
        found = reading.take(Texts(page, Path()))
    except InputError:
        return None
    value = found["value"]
    return float(value) if isinstance(value, int | float) and not found.notices else None


def _by_name(page: Page, spot: Spot) -> Iterator[Entry]:
    if "names" not in page.read:
        page.read["names"] = values_in(page)
    value = as_value(spot.span.text)
    yield from ({"key": name} for name, each in flattened(page.read["names"]) if each == value)


class Heading(NamedTuple):
    is_titles: bool
    is_sentence: bool
    is_unframed: bool
    words: str


def _headings(page: Page, line: int) -> list[Heading]:
    """The text between its table and the one before. The likeliest headings come first, and then the nearest."""
    found: dict[str, Heading] = {}
    for index in reversed(range(line)):
        text = LOGGED.sub("", page.lines[index])
        if RULE.fullmatch(text) or WRAPPED.fullmatch(text) or REMARK.match(text):
            continue
        if not _is_text(text) or STATES_VALUE.search(text):
            if found:
                break
            continue
        phrases = [each for each in phrases_of(text.expandtabs()) if re.search(r"[^\W\d]", each.text)]
        is_titles = len(phrases) > 1 and (len(phrases[0].text.split()) < 3 or phrases[0].start > MOST_INDENT)
        if phrases and (words := _steady_words(text if is_titles else phrases[0].text)):
            found.setdefault(words, Heading(is_titles, text.rstrip().endswith("."), not page.is_framed(index), words))
        if len(found) > MOST_HEADINGS:
            break
    return sorted(found.values(), key=lambda each: each[:3])


def _steady_words(text: str) -> str:
    """The longest run of a line's words that holds no number, since those may differ in the next run."""
    if re.fullmatch(r"\s*\w+ =\s*", text):  # as above a matrix
        return text.strip()
    runs: list[list[str]] = [[]]
    for word in text.split():
        if numbers_in(word) or word[0].isdigit() or VARYING.fullmatch(word) or "\ufffd" in word:
            runs.append([])
        else:
            runs[-1].append(word)
    words = max((" ".join(run).strip(FRAME) for run in runs), key=len)
    return words if re.search(r"[^\W\d]{2}", words) else ""


def _occurrence(number: int, count: int) -> Entry:
    if count == 1:
        return {}
    return {"occurrence": "last" if number == count else "first" if number == 1 else number}


def _plainest(entries: Iterator[Entry]) -> Iterator[Entry]:
    """A heading that stands once is surer than a count of occurrences."""
    counted = []
    for entry in entries:
        if "occurrence" in entry:
            counted.append(entry)
        else:
            yield entry
    yield from sorted(counted, key=lambda each: isinstance(each["occurrence"], int))


def _label_before(page: Page, spot: Spot) -> str:
    text = page.lines[spot.line]
    label = " ".join(text[: spot.span.start].split()).strip(FRAME)
    return label if label and not numbers_in(label) and begins_with(text, label) is not None else ""


def _by_label(page: Page, spot: Spot, label: str, headings: list[Heading]) -> Iterator[Entry]:
    own = [cell.line for cell in lines.labelled(page, lines.stretches(page, Place())[0], label)]
    if spot.line not in own:
        return
    for *_, heading in headings:
        markers = page.lines_with(heading)
        number = sum(marker < spot.line for marker in markers)
        yield {"after": heading, "label": label} | _occurrence(number, len(markers))
    yield {"label": label} | _occurrence(own.index(spot.line) + 1, len(own))


def _in_table(page: Page, spot: Spot, headings: list[Heading]) -> Iterator[Entry]:
    """A title is surer than a column's number, and needs no `after` that only repeats the titles."""
    text, titles = page.lines[spot.line], _titles(page, spot)
    numbers, labels = _column_numbers(text, spot.span), _labels(text[: spot.span.start])
    proper = [each.words for each in headings if not each.is_titles]
    others = [each.words for each in headings if each.is_titles]
    tries = [*((after, True) for after in proper), (None, False), *((after, True) for after in (*others, None))]
    for (after, may_count), before in itertools.product(tries, (None, *_next_headings(page, spot.line))):
        place = Place(after, before)
        for title in titles:
            yield from _cell(page, spot, place, title)
        for label in (None, *labels) if may_count else ():
            for number in _with_grid(page, spot, place._replace(label=label), numbers):
                yield from _cell(page, spot, place._replace(label=label), number + _columns_before(page, spot))


def _columns_before(page: Page, spot: Spot) -> int:
    """Those in the earlier parts of a wide matrix."""
    above = (page.lines[index] for index in reversed(range(spot.line)))
    part = WRAPPED.fullmatch(next((text for text in above if text.strip() and not is_numeric(text.split()[0])), ""))
    return int(part[1]) - 1 if part else 0


def _table_at(page: Page, spot: Spot, place: Place, column: str | int) -> tuple[PrintedTable, Entry] | None:
    """The table that has the spot, with its occurrence."""
    try:
        found = tables_at(page, place, column)
    except InputError:
        return None
    for number, table in reversed(list(enumerate(found, 1))):
        if isinstance(table, PrintedTable) and any(row.line == spot.line for row in table.rows):
            return table, _occurrence(number, len(found))
    return None


def _cell(page: Page, spot: Spot, place: Place, column: str | int) -> Iterator[Entry]:
    if (found := _table_at(page, spot, place, column)) is None:
        return
    table, occurrence = found
    entry = {key: text for key, text in (("after", place.after), ("before", place.before)) if text} | occurrence
    number, count = [row.line for row in table.rows].index(spot.line) + 1, table.likely_count
    start = table.rows[number - 1].label_line
    labels = [place.label] if place.label else _labels(page.lines[spot.line][: spot.span.start])
    labels = labels if start is None else _labels(page.lines[start])
    # The last row of a history is wanted whatever its step is; a row of a list of parts, wherever it stands.
    is_named = table.shape.is_labelled or not is_numeric(table.rows[number - 1].cells[0])
    is_numbered = count > 1 and all(row.cells[:1] and row.cells[0].isdigit() for row in table.rows[:count])
    if is_named or (is_numbered and number != count) or place.label:
        if place.after is None:  # the label may tell the table by itself
            plain = {key: value for key, value in entry.items() if key != "occurrence"}
            yield from (plain | {"label": label, "column": column} for label in labels)
        yield from (entry | {"label": label, "column": column} for label in labels)
    if not place.label:
        yield entry | {"column": column, "row": "last" if number == count else "first" if number == 1 else number}


def _labels(start: str) -> list[str]:
    """What a row begins with, if that is a name or a whole number, and so is the same in the next run."""
    firsts = [cells_of(start, delimiter)[0] for delimiter in ",;|\t" if delimiter in start.strip(" |")[1:] + start[-1:]]
    firsts += [each.text for each in phrases_of(start.expandtabs().lstrip(FRAME))[:1]] + start.split()[:1]
    labels = dict.fromkeys(" ".join(each.split()).rstrip(".:= ") for each in firsts)
    return [each for each in labels if each and all(number.text.isdigit() for number in numbers_in(each))]


def _titles(page: Page, spot: Spot) -> list[str]:
    """Of the lines of text above the table: what stands over the number, or has its place in the count."""
    text = page.lines[spot.line]
    span = Span("", *(len(text[:at].expandtabs()) for at in spot.span[1:]))
    above = (page.lines[index] for index in reversed(range(spot.line)))
    from_titles = itertools.dropwhile(lambda each: RULE.fullmatch(each) or not _is_text(each), above)
    texts = itertools.takewhile(lambda each: not RULE.fullmatch(each) and row_kind(each) < 2, from_titles)
    found: list[str] = []
    for heading in itertools.islice(texts, MOST_HEADINGS):
        laid_out = without_comment_sign(heading).expandtabs()
        # A word that ends with the number is surely its title, though others of the line may be nearer by count.
        over = [each for each in (*phrases_of(laid_out), *words_of(laid_out)) if each.overlap(span) > 0]
        found += [each.text for each in over if each.end == span.end and len(each.text.split()) < MOST_WORDS]
        for titles in ways_to_split(heading):
            cells = cells_of(text, titles.delimiter, joins_pairs=True)
            if len(cells) == len(titles.names):
                found += titles.names[_cell_number(text, spot.span, titles.delimiter, True) - 1 :][:1]
        if len(phrases_of(laid_out)) > 1:
            found += [each.text for each in over if not is_in_sentence(each, heading)]
    steady = [each for each in dict.fromkeys(found) if re.search(r"[^\W\d]", each) and not is_numeric(each)]
    return sorted(
        (each for each in steady if not set(each) & {"\ufffd", "="}), key=lambda each: bool(UNIT.fullmatch(each))
    )


def _is_text(line: str) -> bool:
    return row_kind(line) < 2 and not is_numeric(line.split()[0]) and not REMARK.match(line)


def _cell_number(text: str, span: Span, delimiter: str, joins_pairs: bool) -> int:
    if delimiter == SPACES:
        return sum(word.start < span.end for word in words_of(text, joins_pairs))
    return len(cells_of(text[: span.end], delimiter))


def _column_numbers(text: str, span: Span) -> list[int]:
    delimiters = [SPACES, *(each for each in ",;|\t" if each in text)]
    return list(dict.fromkeys(_cell_number(text, span, each, False) for each in delimiters))


def _with_grid(page: Page, spot: Spot, place: Place, numbers: list[int]) -> list[int]:
    """With the number that the column has where blank cells and labels of several words are counted rightly."""
    found = _table_at(page, spot, place, 1)
    if found is None or found[0].grid is None:
        return numbers
    span = Span("", *(len(page.lines[spot.line][:at].expandtabs()) for at in spot.span[1:]))
    return list(dict.fromkeys([*(at + 1 for at in found[0].grid.under(span)), *numbers]))


def _next_headings(page: Page, line: int) -> list[str]:
    below = (text for text in itertools.islice(page.lines, line + 1, None) if text.strip() and _is_text(text))
    texts = (_steady_words(text) for text in below if not REMARK.match(text))
    return list(itertools.islice(filter(None, texts), 2))


def _by_pattern(page: Page, spot: Spot) -> Iterator[Entry]:
    if (pattern := pattern_for(page.lines[spot.line], spot.span)) is None:
        return
    ends = [match.end(1) for match in re.finditer(pattern, page.text, re.MULTILINE)]
    end = sum(len(each) + 1 for each in page.lines[: spot.line]) + spot.span.end
    if end in ends:
        # With a number for the row, a change in the count of matches gets a warning.
        row = -1 if end == ends[-1] else ends.index(end) + 1
        yield {"pattern": pattern} | ({"rows": 1} if len(ends) == 1 else {"row": row})
