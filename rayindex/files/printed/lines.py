"""Reads a value out of a line that is no row of a table: by the line's label, or by a pattern."""

import bisect
import functools
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any, Final

from rayindex.files.printed.cells import words_of
from rayindex.files.printed.choosing import Found, RowChoice, of_occurrence, of_rows, other_reading
from rayindex.files.printed.columns import CHOOSE_OCCURRENCE
from rayindex.files.printed.numbers import as_value, is_numeric, may_go_on
from rayindex.files.printed.page import LEFT_OUT, Page, Place, Section, wording
from rayindex.files.printed.table import Cell, begins_with
from rayindex.problem.errors import InputError
from rayindex.problem.layouts import NO_END

LEADER: Final = re.compile(r"(?:[\s:=,;|]|\.{2,}|\.(?=\s))+")  # between a label and its number
MORE_BEFORE: Final = re.compile(r"(\d[.,']?|(?<![\w)-])[-\N{MINUS SIGN}]|(?<![\w.])\.)$")
MORE_AFTER: Final = re.compile(r"\d|\.\d|[eEdD][+-]?\d|[+-]\d{3}\b")


def stretches(page: Page, place: Place) -> list[Section]:
    """Each occurrence of a section, ended at the next one."""
    sections = list(page.sections(place))
    found = [
        each._replace(stop=min(each.stop, following.start - 1)) for each, following in itertools.pairwise(sections)
    ]
    return [*found, sections[-1]]


def chosen_section(page: Page, place: Place) -> Section:
    section = of_occurrence(page, stretches(page, place), place.occurrence or 1, repr(place.after))
    page.check_ends(section, place)
    return section


def by_label(page: Page, place: Place, row: RowChoice | int | None, rows: int | str | None) -> Found:
    """The one number in a line that begins with the label."""
    label, sections = place.label or "", stretches(page, place)
    if place.after is not None and place.occurrence is not None:
        sections = [of_occurrence(page, sections, place.occurrence, repr(place.after))]
    for section in sections:
        page.check_ends(section, place)
    cells = [cell for section in sections for cell in labelled(page, section, label)]
    if not cells:
        within = page.where if sections[0].marker is None else f"the section after {page.shown(sections[0].marker)},"
        raise InputError(f"no line of {within} begins with {label!r} and has a number")
    count = len(cells) if place.after is None else len(stretches(page, place))
    if place.after is None and place.occurrence is not None:
        cells = [of_occurrence(page, cells, place.occurrence, repr(label))]
    if row not in (None, "first", "last") and LEFT_OUT in page.lines:
        raise InputError(f"{page.where} is too long to be read whole")
    found = of_rows(page, cells, row or "last", rows)
    if row is None:
        for cell in cells[:-1]:
            if differing := other_reading(page, found, functools.partial(of_rows, page, [cell], 1, None)):
                key = "Choose with 'row'" if len(sections) == 1 and place.after else CHOOSE_OCCURRENCE
                raise InputError(f"two lines have that label, and give {differing} and {found.described(page)}. {key}")
    layout = wording(page.lines[found.line]) if row in (None, "first", "last") else ""
    if found.line == len(page.lines) - 1:
        layout += NO_END
    return found._replace(
        rows=None if row is None else found.rows, layout=layout, occurrences=count if place.occurrence else None
    )


def labelled(page: Page, section: Section, label: str) -> Iterator[Cell]:
    first = label.split()[0]
    for index in range(section.start, section.stop):
        text = page.lines[index]
        end = begins_with(text, label) if first in text else None
        if end is None:
            if page.begins_another(index, section):
                return
        elif (cell := _number_after(text, end, index)) is not None:
            yield cell


def _number_after(text: str, end: int, index: int) -> Cell | None:
    """None if the line has none, or if other words come first and so make a longer label."""
    start = leader.end() if (leader := LEADER.match(text, end)) else end
    words = words_of(" " * start + text[start:], joins_pairs=True)
    if not words or not (is_numeric(words[0].text) or words[0].text[0] in "+-.0123456789"):
        return None
    value = as_value(words[0].text)
    if flaw := may_go_on(text, words[0].start, words[0].end):
        return Cell(math.nan, index, flaw)
    if len(words) > 1 and is_numeric(words[1].text):
        return Cell(math.nan, index, "there are several numbers after the label, so give a 'column'")
    if isinstance(value, str) or math.isnan(value):
        return Cell(math.nan, index, f"it is {words[0].text!r:.50}, which is not a number")
    return Cell(value, index)


def by_pattern(
    page: Page, place: Place, pattern: str, names: tuple[str | None, ...], row: RowChoice | int, rows: int | str | None
) -> tuple[Found, dict[str, Any]]:
    """With the values of the match's other named groups. The value's own is the first of `names` that it has."""
    compiled = re.compile(pattern, re.MULTILINE)
    group = next((each for each in names if each in compiled.groupindex), min(compiled.groups, 1))
    starts = [0, *itertools.accumulate(len(line) + 1 for line in page.lines)]

    def read(section: Section) -> tuple[Found, dict[str, Any]]:
        first = 0
        if section.marker is not None:  # from the text of `after` on, where that is spelt as it was given
            first = starts[section.marker] + max(page.lines[section.marker].find(place.after or ""), 0)
        matches = list(compiled.finditer(page.text, first, starts[section.stop] - (section.stop < len(page.lines))))
        if not matches:
            within = page.where if section.marker is None else f"the section after {page.shown(section.marker)},"
            raise InputError(f"nothing in {within} matches the pattern {pattern!r}")
        if row not in ("first", "last") and LEFT_OUT in page.lines:
            raise InputError(f"{page.where} is too long to be read whole")
        found = of_rows(page, [_matched(page, starts, match, group or 0) for match in matches], row, rows)
        beside = matches[0 if row == "first" else -1].groupdict()
        # Such a line is mostly printed at each iteration.
        found = found._replace(rows=None) if row in ("first", "last") else found
        found = found._replace(layout="a line that matches" + NO_END * (found.line == len(page.lines) - 1))
        return found, {name: as_value(word) for name, word in beside.items() if word is not None}

    if place.occurrence is not None:
        found, beside = read(chosen_section(page, place))
        return found._replace(occurrences=len(stretches(page, place))), beside
    section, *later = page.sections(place)
    page.check_ends(section, place)
    found, beside = read(section)
    if later and row == "first" and (differing := other_reading(page, found, lambda: read(later[-1])[0])):
        found = found.noting(
            f"is read as {found.described(page)}, but another occurrence gives {differing}. {CHOOSE_OCCURRENCE}"
        )
    if not section.is_bounded:
        heading = next((at for at in range(section.start, found.line) if page.begins_another(at, section)), None)
        if heading is not None and row == "first":
            found = found.noting(
                f"is read from {page.shown(found.line)}, which may belong to {page.shown(heading)}. Say where the "
                "section ends with 'before', or give that line as 'after'"
            )
    return found, beside


def _matched(page: Page, starts: list[int], match: re.Match[str], group: str | int) -> Cell:
    start, end = match.span(group) if match[group] is not None else match.span()
    index = bisect.bisect_right(starts, start) - 1
    value, text = as_value(match[group] or ""), page.lines[index]
    if isinstance(value, str) or math.isnan(value):
        return Cell(math.nan, index, f"it is {match[group] or ''!r:.50}, which is not a number")
    left, right, flaw = start - starts[index], end - starts[index], ""
    is_open_before, is_open_after = start == match.start(), end == match.end()
    if is_open_after and (more := MORE_AFTER.match(text, right)):
        flaw = f"the pattern leaves out {'the exponent' if more[0][0] in 'eEdD+-' else 'the end of the number'}"
    elif is_open_after and match[group].lstrip("+-").isdigit() and re.match(r"[,']\d", text[right:]):
        flaw = "the pattern leaves out the end of the number"
    elif is_open_before and MORE_BEFORE.search(text[max(left - 3, 0) : left]) and text[left : left + 1] != "-":
        flaw = "the pattern leaves out the start of the number"
    elif (is_open_after and re.match(r" ?[^\s]", text[right:])) or (is_open_before and left):
        flaw = may_go_on(text, left, right)
    return Cell(value, index, flaw)
