"""rayindex check --find"""

import keyword
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Final

import tomlkit

from rayindex.cli.logs import texts_written
from rayindex.files.printed.entries import Entry, entry_for, value_of
from rayindex.files.printed.finding import Sought, Spot, numbers_in, spots_of
from rayindex.files.printed.page import Page
from rayindex.files.printed.readings import read_text
from rayindex.files.running.commands import ERRORS, OUTPUT
from rayindex.problem.errors import counted
from rayindex.problem.formula import CONSTANTS, FUNCTIONS

MOST_PLACES: Final = 12  # about one screen
LONGEST_NAME: Final = 30  # characters
NO_ENTRY: Final = "No entry reads it safely. Let the program print it with a name, or write a 'pattern' for it."


def places_of(sought: Sought, scratch: Path, given: Collection[str], taken: Collection[str]) -> Iterator[str]:
    """Lines to print: each place where a run has the number, with its entry. `taken` are the names in use."""
    found = [
        (distance, file, page, spot)
        for file, page in _pages(scratch, given)
        for distance, spot in spots_of(page, sought)
    ]
    if any(distance < 2 for distance, *_ in found):  # the other sign is only a last resort
        found = [each for each in found if each[0] < 2]
    found.sort(key=lambda each: each[0])
    if (more := len(found) - MOST_PLACES) > 0:  # a result is mostly among the first or the last
        del found[MOST_PLACES // 2 : -MOST_PLACES // 2]
    for _, file, page, spot in found:
        yield page.shown(spot.line)
        yield f"    {_advice(file, page, spot, taken)}"
    if more > 0:
        yield f"It stands in {counted(more, 'more place')}. Give more of its digits, or choose another point with --at."


def _pages(scratch: Path, given: Collection[str]) -> Iterator[tuple[str | None, Page]]:
    for name, file, where in ((OUTPUT, None, "the output"), (ERRORS, ERRORS, "the error output")):
        if (scratch / name).is_file():
            yield file, Page(read_text(scratch / name), where)
    for name in texts_written(scratch, given):
        yield name, Page(read_text(scratch / name), name)


def _advice(file: str | None, page: Page, spot: Spot, taken: Collection[str]) -> str:
    if file == ERRORS:
        return 'Values are not read from there. Join it to the output, as ["sh", "-c", "PROGRAM 2>&1"] does.'
    entry, remark = entry_for(page, spot), ""
    start, end = spot.span.start, spot.span.end
    whole = [each for each in numbers_in(page.lines[spot.line]) if each.start <= start and end <= each.end]
    if entry is None and len(whole) > 1:
        entry, remark = entry_for(page, spot._replace(span=whole[-1])), "the modulus of the complex value"
    if entry is None:
        return NO_ENTRY
    line = written(_name(entry, taken), ({} if file is None else {"file": file}) | entry)
    remark = remark or _extreme(page, entry)
    return f"{line}  # {remark}" if remark else line


def _extreme(page: Page, entry: Entry) -> str:
    """The user may mean the worst of the column, which in another design is in another row."""
    if "column" not in entry:
        return ""
    column = {key: value for key, value in entry.items() if key not in ("label", "row")}
    value, least, most = (value_of(page, each) for each in (entry, column | {"row": "min"}, column | {"row": "max"}))
    if least is None or most is None or least == most or value not in (least, most):
        return ""
    word, row = ("largest", "max") if value == most else ("smallest", "min")
    return f'for the {word} in any row, give row = "{row}"' + (" in place of the label" if "label" in entry else "")


def _name(entry: Entry, taken: Collection[str]) -> str:
    own = [entry[key] for key in ("key", "label", "column") if isinstance(entry.get(key), str)]
    texts = own if any(re.search(r"[A-Za-z]", each) for each in own) else [entry.get("after", "")]
    words = re.findall(r"[a-z0-9]+", " ".join(texts).lower())
    while len(words) > 1 and (len("_".join(words)) > LONGEST_NAME or words[0][0].isdigit()):
        words.pop(0 if words[0][0].isdigit() else -1)
    name = "_".join(words) if words and not words[0][0].isdigit() else "value"
    return f"{name}_read" if name in (*taken, *CONSTANTS, *FUNCTIONS) or keyword.iskeyword(name) else name


def written(name: str, entry: Entry) -> str:
    """As a line of a problem file."""
    pairs = []
    for key, value in entry.items():
        is_literal = isinstance(value, str) and bool({"\\", '"'} & set(value)) and "'" not in value
        item = tomlkit.string(value, literal=True) if is_literal and value.isprintable() else tomlkit.item(value)
        pairs.append(f"{key} = {item.as_string()}")
    return f"{name} = {{ {', '.join(pairs)} }}"
