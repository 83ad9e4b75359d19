"""Reads one value out of what a program has printed or written: the right one, or none, with the reason."""

import re
from pathlib import Path
from typing import Final, Literal, NamedTuple

from rayindex.files.printed import lines
from rayindex.files.printed.choosing import Found, RowChoice
from rayindex.files.printed.columns import CHOOSE_OCCURRENCE, ColumnReader
from rayindex.files.printed.names import values_in
from rayindex.files.printed.page import LEFT_OUT, Occurrence, Page, Place
from rayindex.files.text import marked_encoding
from rayindex.problem.errors import InputError
from rayindex.problem.outputs import MISSING, Printed, pick, why_missing

MOST_BYTES: Final = 64 * 2**20  # of a longer text, its two ends make up so much
COLOURS: Final = re.compile(r"\x1b\[[\d;]*m")


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MOST_BYTES // 2)
        encoding = marked_encoding(data) or "utf-8"
        if (skipped := path.stat().st_size - MOST_BYTES) > 0:
            file.seek(skipped - skipped % 4, 1)
            first, last = (part.decode(encoding, "replace") for part in (data, file.read()))
            text = "\n".join([first.rpartition("\n")[0], LEFT_OUT, last.partition("\n")[2]])  # cut numbers are wrong
        else:
            text = (data + file.read()).decode(encoding, "replace")
    return COLOURS.sub("", text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", ""))


class Texts:
    """What one run has printed and written. Each is read once, however many values are taken from it."""

    def __init__(self, printed: str | Page, folder: Path) -> None:
        self._folder = folder
        self._pages: dict[str | None, Page] = {
            None: Page(printed, "the output") if isinstance(printed, str) else printed
        }

    def page(self, file: str | None) -> Page:
        if file is not None and file not in self._pages:
            if not (self._folder / file).is_file():
                others = ", ".join(sorted(each.name for each in self._folder.iterdir())[:20])
                raise InputError(f"the program wrote no {file}" + (f"; its folder has {others}" if others else ""))
            self._pages[file] = Page(read_text(self._folder / file), file)
        return self._pages[file]


class Reading(NamedTuple):
    """Where one value is, if not simply under its key in what the program prints."""

    name: str
    key: str | None
    file: str | None
    pattern: str | None
    column: str | int | None
    row: RowChoice | int | None  # None only beside a label
    after: str | None = None
    rows: int | Literal["any"] | None = None
    is_output: bool = False  # of [outputs], whose name is its key
    before: str | None = None
    occurrence: Occurrence | None = None
    label: str | None = None
    default: float | None = None

    def __repr__(self) -> str:
        """For the problem's fingerprint, which a field that is not used must not change."""
        usual = self._field_defaults
        used = {name: value for name, value in self._asdict().items() if name not in usual or value is not usual[name]}
        return f"Reading({', '.join(f'{name}={value!r}' for name, value in used.items())})"

    @property
    def files(self) -> list[str]:
        return [] if self.file is None else [self.file]

    @property
    def place(self) -> Place:
        return Place(self.after, self.before, self.occurrence, self.label)

    def take(self, texts: Texts) -> Printed:
        """The value under its name, with those that stand beside it. Raises an InputError if there is none."""
        page, printed = texts.page(self.file), Printed()
        if self.pattern is None and self.column is None and self.label is None:
            return self._by_name(page)
        if self.pattern is not None:
            names = self.key, self.name
            found, beside = lines.by_pattern(page, self.place, self.pattern, names, self.row or "last", self.rows)
            printed.update(beside)
        elif self.column is not None:
            found = ColumnReader(page, self.place, self.column, self.row, self.rows, self.default).read()
        else:
            found = lines.by_label(page, self.place, self.row, self.rows)
        printed[self.name], printed.lines[self.name] = found.value, found.shown(page)
        note(printed, self.name, found, counts_rows=self.rows is None, counts_occurrences=self.rows != "any")
        return printed

    def _by_name(self, page: Page) -> Printed:
        if self.after is None and self.before is None:
            return self._picked(page, None)
        section, sections = lines.chosen_section(page, self.place), lines.stretches(page, self.place)
        found = self._picked(page, range(section.start, section.stop))
        if self.occurrence is None and len(sections) > 1:
            last = self._picked(page, range(sections[-1].start, sections[-1].stop))
            if last[self.name] != found[self.name]:
                both = " and ".join(each.lines[self.name] for each in (found, last))
                raise InputError(f"two occurrences of {self.after!r} have it, in {both}. {CHOOSE_OCCURRENCE}")
        return found

    def _picked(self, page: Page, within: range | None) -> Printed:
        found = values_in(page, within)
        key = self.key or (self.name if self.is_output and (found or found.reasons) else None)
        if (value := pick(found, key, self.name)) is MISSING:
            raise InputError(f"{page.where} has no {key or self.name!r}; {why_missing(key or self.name, found)}")
        found.lines[self.name], found[self.name] = found.line_of(key, self.name), value
        return found


def note(printed: Printed, name: str, found: Found, counts_rows: bool, counts_occurrences: bool) -> None:
    """What the user should know of a value, and what is to be compared from run to run."""
    if found.notices:
        printed.notices[name] = ". It ".join(found.notices)
    if found.layout:
        printed.layouts[name] = found.layout
    if counts_rows and found.rows is not None:
        printed.counts[name] = found.rows
    if counts_occurrences and found.occurrences is not None:
        printed.occurrences[name] = found.occurrences
