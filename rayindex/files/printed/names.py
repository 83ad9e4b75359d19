"""The values that a program prints by name: in lines such as `name = value` or `name,value`, and in JSON."""

import contextlib
import json
import re
from typing import Any, Final

from rayindex.files.printed.cells import cells_of, words_of
from rayindex.files.printed.numbers import as_value, factor_in, is_numeric, may_go_on, times
from rayindex.files.printed.page import Page
from rayindex.problem.outputs import Printed

MOST_NAMES: Final = 1000  # the latest; a log with more is listing a field, value by value
LONGEST_VALUE: Final = 200  # characters
PAIR: Final = re.compile(r"[ \t]*([^\W\d][^\s=]{0,99})[ \t]*=(?!=)[ \t]*(\S*)")
LABELLED: Final = re.compile(r'\s*"?[^\W\d][^,;\t]{0,99}([,;\t])')  # how a row of a CSV of labels and values begins
JSON_KEY: Final = re.compile(r'"([^"\\]*)"\s*:')
# C's and Fortran's spellings, which JSON lacks. Strings are matched so that they stay as they are.
NOT_FINITE: Final = re.compile(r'("(?:[^"\\]|\\.)*")|[+-]?\b(?:nan(?:\(\w*\))?|inf(?:inity)?\b)', re.IGNORECASE)


def values_in(page: Page, lines: range | None = None) -> Printed:
    """The last of each name counts, also if it is damaged: an earlier one must not pass for it."""
    found = Printed()
    lines = range(page.text.rstrip().count("\n") + 1) if lines is None else lines
    if isinstance(whole := _json("\n".join(page.lines[lines.start : lines.stop])), dict | list):
        _note(found, whole, page, lines)
        return found
    before: list[str] = []  # the names in the latest line of JSON
    rows: dict[str, list[tuple[int, float | str]]] = {}
    for index in lines:
        text = page.lines[index]
        if pair := PAIR.match(text):
            if found.pop(pair[1], None) is not None or pair[2]:
                _note_pair(found, pair, page, index)
        elif isinstance(entries := _json(text), dict):
            _note(found, entries, page, range(index, index + 1))
            before = list(entries)
        elif text.lstrip().startswith('{"'):
            names = JSON_KEY.findall(text)
            is_same_object = names[:1] in ([], before[:1])
            _refuse(found, names + before if is_same_object else names, f"its JSON is damaged in {page.shown(index)}")
        elif (row := _label_and_value(text)) is not None and (row[0] in rows or len(rows) < MOST_NAMES):
            rows.setdefault(row[0], []).append((index, row[1]))
    _note_rows(found, rows, page)
    for name in list(found)[:-MOST_NAMES]:
        del found[name]
    if lines:
        _note_end(found, page, lines)
    return found


def _note_end(found: Printed, page: Page, lines: range) -> None:
    """An object that is printed over several lines after a log; or a number or a list alone on the last line."""
    if (start := next((index for index in reversed(lines) if page.lines[index] == "{"), None)) is not None:
        with contextlib.suppress(ValueError, RecursionError):
            rest = _with_nan("\n".join(page.lines[start : lines.stop]))
            entries, end = json.JSONDecoder().raw_decode(rest)
            _note(found, entries if not rest[end:].strip() else {}, page, range(start, lines.stop))
    last = page.lines[lines[-1]]
    bare = _json(last) if last.lstrip().startswith("[") else as_value(last)
    if isinstance(bare, float):
        above = (page.lines[index] for index in reversed(lines))
        heading = next((text for text in above if text.strip() and isinstance(as_value(text), str)), "")
        bare = bare if (factor := factor_in(heading)) is None else times(bare, factor)
    if isinstance(bare, float | list):
        _note(found, bare, page, lines[-1:])


def _note_pair(found: Printed, pair: re.Match[str], page: Page, index: int) -> None:
    start = pair.start(2)
    words = words_of(pair.string[start : start + LONGEST_VALUE], joins_pairs=True)
    # Only a complex value holds spaces, and fields that touch are no one number.
    text = max([pair[2][:LONGEST_VALUE], *(each.text for each in words[:1])], key=len)
    if flaw := may_go_on(pair.string, start, start + len(text)) or (
        "it is a common factor" if factor_in(pair.string[start:]) else ""
    ):
        _refuse(found, [pair[1]], f"{flaw}, in {page.shown(index)}")
    else:
        _note(found, {pair[1]: as_value(text)}, page, range(index, index + 1))


def _label_and_value(text: str) -> tuple[str, float | str] | None:
    """A unit may follow them."""
    if (row := LABELLED.match(text)) is None:
        return None
    label, value, *rest = [*cells_of(text, row[1]), ""]
    if not value or not is_numeric(value) or any(map(is_numeric, rest)) or any(rest[1:]) or is_numeric(label):
        return None
    has_decimal_comma = row[1] != "," and re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", value)
    is_unsure = re.fullmatch(r"[+-]?[1-9]\d{0,2}[,.]\d{3}", value) and (has_decimal_comma or row[1] == ";")
    return label, value if is_unsure else as_value(value.replace(",", ".") if has_decimal_comma else value)


def _note_rows(found: Printed, rows: dict[str, list[tuple[int, float | str]]], page: Page) -> None:
    """A name that a line or JSON gives comes first."""
    for label, ((first, value), *others) in rows.items():
        if label in found or label in found.reasons:
            continue
        if (other := next((index for index, each in others if each != value), None)) is not None:
            both = f"{page.shown(first)}, and {page.shown(other)}"
            found.reasons[label] = f"two rows have that label, {both}; read it by 'label', with 'occurrence'"
        else:
            _note(found, {label: value}, page, range(first, first + 1))


def _note(found: Printed, value: Any, page: Page, lines: range) -> None:
    if not isinstance(value, dict):
        found.bare, found.lines[""] = value, page.shown(lines[-1])
        return
    found.update(value)
    places = {name: at for at in reversed(lines) for name in JSON_KEY.findall(page.lines[at])} if lines[1:] else {}
    for name in value:
        found.lines[name] = page.shown(places.get(name, lines[0]))
        found.reasons.pop(name, None)


def _refuse(found: Printed, names: list[str], reason: str) -> None:
    for name in names:
        found.pop(name, None)
        found.reasons[name] = reason


def _with_nan(text: str) -> str:
    return NOT_FINITE.sub(lambda found: found[1] or "NaN", text)


def _json(text: str) -> Any:
    if not text.lstrip().startswith(("{", "[")):
        return None
    for mend in (str, _with_nan):
        with contextlib.suppress(ValueError, RecursionError):
            return json.loads(mend(text))
    return None
