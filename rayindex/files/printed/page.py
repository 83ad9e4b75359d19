"""A program's text as lines, and the sections that its headings make of them."""

import bisect
import functools
import re
from collections.abc import Iterator
from typing import Any, Final, Literal, NamedTuple

from rayindex.files.printed.cells import phrases_of
from rayindex.files.printed.numbers import REMEMBERED, is_numeric
from rayindex.problem.errors import InputError
from rayindex.problem.layouts import NUMBER

LEFT_OUT: Final = "... the middle of this long text is not read ..."
LONGEST_SHOWN: Final = 200  # characters of a line
RULE: Final = re.compile(r"[\s\-=_*+|:#%~.,;\u2500-\u257f]*")  # or a blank line
ORNAMENT: Final = re.compile(r"\s*([-=_*+#~:.\u2500-\u257f])\1\1")  # what a rule or a framed heading begins with
FAILURE: Final = re.compile(r"\b(error|fail|diverg|(un|non|not |no )-?converg|overflow|abort|singular|invalid)", re.I)
MESSAGE: Final = re.compile(
    rf"\W*(warn|note\b|info\b|debug\b|error\b[:!]|fatal\b)|.{{0,200}}\w(:|\.\.\.) +.{{0,200}}{FAILURE.pattern}", re.I
)
# Above each part of a wide matrix, as MATLAB and Octave print one.
WRAPPED: Final = re.compile(r"\s*Columns? (\d+)(?: (?:through|and) (\d+))?:?\s*")
# What differs from run to run in the same heading.
VARYING: Final = re.compile(
    rf"{NUMBER.pattern}|\b(Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\b"
)

Occurrence = Literal["first", "last"] | int


class Place(NamedTuple):
    """Where on the page a value is sought."""

    after: str | None = None
    before: str | None = None
    occurrence: Occurrence | None = None
    label: str | None = None


class Section(NamedTuple):
    marker: int | None  # the line with the text of `after`
    stop: int  # the line with that of `before`, or the end. A heading like the marker's may end it sooner
    is_bounded: bool  # whether `before` has set that

    @property
    def start(self) -> int:
        return 0 if self.marker is None else self.marker + 1


class Page:
    """Lines go by their index from 0, and are shown by their number from 1."""

    def __init__(self, text: str, where: str) -> None:
        self.text, self.where, self.lines = text, where, text.split("\n")
        self.read: dict[Any, Any] = {}  # what has been found in it, for the next reading of the same place
        self._with_text: dict[str, list[int]] = {}

    def shown(self, index: int) -> str:
        return f"line {index + 1} of {self.where}: {self.lines[index].expandtabs().strip()[:LONGEST_SHOWN]}"

    def lines_with(self, text: str) -> list[int]:
        """Whatever the spaces. Letter case counts, unless no line has the text as it is."""
        if text not in self._with_text:
            wanted = r"\s+".join(map(re.escape, text.split()))
            for pattern in (re.compile(wanted), re.compile(wanted, re.IGNORECASE)):
                if found := [index for index, line in enumerate(self.lines) if pattern.search(line)]:
                    break
            self._with_text[text] = found
        return self._with_text[text]

    def sections(self, place: Place) -> Iterator[Section]:
        """One for each line with the text of `after`; without that, the page from its top."""
        markers: list[int | None] = [None] if place.after is None else [*self.lines_with(place.after)]
        if not markers:
            raise InputError(f"{self.where} has no text {place.after!r}")
        ends = [] if place.before is None else self.lines_with(place.before)
        for marker in markers:
            at = bisect.bisect_right(ends, -1 if marker is None else marker)
            yield Section(marker, ends[at] if at < len(ends) else len(self.lines), at < len(ends))

    def check_ends(self, section: Section, place: Place) -> None:
        if place.before is not None and not section.is_bounded:
            within = self.where if section.marker is None else f"what follows {self.shown(section.marker)},"
            raise InputError(f"{within} has no text {place.before!r}")

    def begins_another(self, index: int, section: Section) -> bool:
        """Whether a line is a heading of the same kind as the section's own: in its words, or in its frame."""
        if section.marker is None or RULE.fullmatch(text := self.lines[index]):
            return False
        own = self.lines[section.marker]
        if wording(text) == wording(own):
            return True
        if MESSAGE.match(text):
            return False
        frame = self._frame(section.marker)
        has_frame = any(frame) and frame == self._frame(index) and self._begins_paragraph(index)
        if _has_titles(text):  # a heading may share its line with them, if the section's own does
            return has_frame and _has_titles(own) and bool(frame[0] and frame[2])
        return has_frame or (is_like(text, own) and not (is_numeric(text.split()[-1]) and len(text.split()) < 4))

    def is_framed(self, index: int) -> bool:
        return any(self._frame(index))

    def _frame(self, index: int) -> tuple[str, ...]:
        """The characters of the rule above a line, in it, and below it."""
        lines = (self.lines[at] if 0 <= at < len(self.lines) else "" for at in (index - 1, index, index + 1))
        return tuple(found[1] if found else "" for found in map(ORNAMENT.match, lines))

    def _begins_paragraph(self, index: int) -> bool:
        above = index - 2 if ORNAMENT.match(self.lines[index - 1]) else index - 1
        return not self.lines[above].strip()


def _has_titles(text: str) -> bool:
    phrases = [each.text for each in phrases_of(text) if not is_numeric(each.text)]
    if ORNAMENT.match(text):  # a frame round each, as in "--- ANGLES ---   --- GAINS ---"
        phrases = [each for each in phrases if ORNAMENT.match(each) and not RULE.fullmatch(each)]
    return len(phrases) > 1


@functools.lru_cache(REMEMBERED)
def wording(text: str) -> str:
    """A line without what differs from run to run."""
    return " ".join(VARYING.sub("#", text).split())


def is_like(text: str, other: str) -> bool:
    """As two headings of one program are: as long, and with a word in the same place."""
    ours, theirs = (re.split(r"[\s,;|]+", each.strip(" \t\f#%|")) for each in (text, other))
    same = (one for one, two in zip(ours, theirs, strict=False) if one == two)
    shared = sum(not is_numeric(word) and not RULE.fullmatch(word) for word in same)
    return shared >= (1 if len(ours) == len(theirs) else max(2, len(theirs) / 3))
