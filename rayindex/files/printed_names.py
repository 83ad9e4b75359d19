"""The values that a program prints by name: in lines such as `name = value`, and in JSON."""

import contextlib
import json
import re
from typing import Any

from rayindex.files.printed_numbers import Line, as_value
from rayindex.model.outputs import Printed

MOST_NAMES = 1000  # the latest; a log with more is listing a field, value by value
PAIR = re.compile(r"[ \t]*([^\W\d][^\s=]{0,99})[ \t]*=(?!=)[ \t]*(\S*)")
JSON_KEY = re.compile(r'"([^"\\]*)"\s*:')
# C's and Fortran's spellings, which JSON lacks. Strings are matched so that they stay as they are.
NOT_FINITE = re.compile(r'("(?:[^"\\]|\\.)*")|[+-]?\b(?:nan(?:\(\w*\))?|inf(?:inity)?\b)', re.IGNORECASE)


def values_in(text: str, where: str) -> Printed:
    """The last of each name counts, also if it is damaged: an earlier one must not pass for it."""
    found, lines = Printed(), [Line(*each) for each in enumerate(text.rstrip().split("\n"), 1)]
    if isinstance(whole := _json(text), dict | list):
        _note(found, whole, lines, where)
        return found
    before: list[str] = []  # the names in the latest line of JSON
    for line in lines:
        if pair := PAIR.match(line.text):
            if found.pop(pair[1], None) is not None or pair[2]:
                _note(found, {pair[1]: as_value(pair[2][:200])}, [line], where)
        elif isinstance(entries := _json(line.text), dict):
            _note(found, entries, [line], where)
            before = list(entries)
        elif line.text.lstrip().startswith('{"'):
            names = JSON_KEY.findall(line.text)
            _refuse(found, names + before * (names[:1] in ([], before[:1])), line, where)
    for name in list(found)[:-MOST_NAMES]:
        del found[name]
    # An object that is printed over several lines, after a log.
    if start := next((line.number for line in reversed(lines) if line.text == "{"), 0):
        with contextlib.suppress(ValueError, RecursionError):
            rest = _with_nan("\n".join(line.text for line in lines[start - 1 :]))
            entries, end = json.JSONDecoder().raw_decode(rest)
            _note(found, entries if not rest[end:].strip() else {}, lines[start - 1 :], where)
    last = lines[-1].text
    if isinstance(bare := _json(last) if last.lstrip().startswith("[") else as_value(last), float | list):
        _note(found, bare, lines[-1:], where)
    return found


def _note(found: Printed, value: Any, lines: list[Line], where: str) -> None:
    if not isinstance(value, dict):
        found.bare, found.lines[""] = value, lines[-1].shown(where)
        return
    found.update(value)
    places = {name: line for line in reversed(lines) for name in JSON_KEY.findall(line.text)} if len(lines) > 1 else {}
    for name in value:
        found.lines[name] = places.get(name, lines[0]).shown(where)
        found.reasons.pop(name, None)


def _refuse(found: Printed, names: list[str], line: Line, where: str) -> None:
    for name in names:
        found.pop(name, None)
        found.reasons[name] = f"its JSON is damaged in {line.shown(where)}"


def _with_nan(text: str) -> str:
    return NOT_FINITE.sub(lambda found: found[1] or "NaN", text)


def _json(text: str) -> Any:
    for mend in (str, _with_nan) if text.lstrip().startswith(("{", "[")) else ():
        with contextlib.suppress(ValueError, RecursionError):
            return json.loads(mend(text))
    return None
