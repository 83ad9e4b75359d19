"""Which column a title stands for: by its place among the titles, or by the cells that it stands over."""

import re
from collections.abc import Iterator
from typing import Final, NamedTuple

from rayindex.files.printed.cells import SPACES, Span, cells_of, phrases_of
from rayindex.files.printed.grid import Grid
from rayindex.files.tables.table import folded
from rayindex.problem.errors import InputError

UNIT: Final = re.compile(r"[(\[].*[)\]]")
MOST_TOUCHING: Final = 4  # words of other titles that single spaces join to one, in a crowded line


class Titles(NamedTuple):
    """One way to split a line of titles."""

    delimiter: str
    names: list[str]

    def place_of(self, title: str) -> int | None:
        for spelling in (str, folded):
            if places := [at for at, each in enumerate(self.names) if spelling(each) == spelling(title)]:
                if len(places) > 1:
                    raise InputError(f"two columns are named {title!r}; give the column's number")
                return places[0]
        return None


def without_comment_sign(text: str) -> str:
    """The titles stay where they are."""
    return re.sub(r"^[ \f\ufeff]*[#%]+", lambda found: " " * len(found[0]), text).replace("\ufeff", "")


def ways_to_split(line: str) -> Iterator[Titles]:
    text = without_comment_sign(line).lstrip(" \f")
    for delimiter in "\t,;|":
        names = cells_of(text, delimiter)
        while names and not names[-1]:
            names.pop()
        if len(names) > 1 and (delimiter != "\t" or all(names[1:])):
            yield Titles(delimiter, names)
    words = [word.strip('"') for word in text.split()]
    yield Titles(SPACES, [each.text for each in phrases_of(text.expandtabs())])
    yield Titles(SPACES, [word for word in words if not UNIT.fullmatch(word)])
    yield Titles(SPACES, words)


def pattern_of(title: str, is_exact: bool) -> re.Pattern[str]:
    """It finds the title as whole words."""
    if is_exact:
        words = r"\s+".join(map(re.escape, title.split()))
    else:
        words = r"[\s_-]+".join(map(re.escape, re.split(r"[\s_-]+", title.strip())))
    return re.compile(rf"""(?<![^\s,;|"#%\ufeff]){words}(?![^\s,;|"])""", re.NOFLAG if is_exact else re.IGNORECASE)


def spans_of(title: str, line: str) -> list[Span]:
    text = without_comment_sign(line).expandtabs()
    for is_exact in (True, False):
        if found := [Span(each[0], *each.span()) for each in pattern_of(title, is_exact).finditer(text)]:
            # Where it is a whole title once, it is not a part of others that is meant.
            return [each for each in found if each in phrases_of(text)] or found
    return []


def with_unit(title: Span, line: str) -> Span:
    unit = re.match(r" [(\[][^)\]]*[)\]]", line.expandtabs()[title.end :])
    return title._replace(end=title.end + len(unit[0])) if unit else title


def is_in_sentence(title: Span, line: str) -> bool:
    """Whether it is a word of a heading that only happens to stand over a column."""
    phrases = (each for each in phrases_of(without_comment_sign(line).expandtabs()) if each.overlap(title) > 0)
    return any(len(each.text.split()) > len(title.text.split()) + MOST_TOUCHING for each in phrases)


def is_second_over(title: Span, line: str, column: Span) -> bool:
    """Whether an earlier title stands over the column too, so that the titles' places say nothing."""
    phrases = phrases_of(without_comment_sign(line).expandtabs())
    return any(each.end < title.start and each.overlap(column) > 0 for each in phrases)


def ends_in_line(line: str, grid: Grid) -> bool:
    """Whether a word ends with most of the columns. Such titles are laid out, though single spaces may part them."""
    ends = {word.end() for word in re.finditer(r"\S+", without_comment_sign(line).expandtabs())}
    count = sum(column.end in ends for column in grid.columns)
    return count > 2 and 2 * count >= len(grid.columns)


def stands_over(line: str, grid: Grid, has_blanks: bool) -> bool:
    """Whether a line's titles are laid out over the columns, each over its own."""
    phrases, taken = phrases_of(without_comment_sign(line).expandtabs()), set[int]()
    in_line = over_none = 0
    for phrase in phrases:
        columns = grid.under(phrase)
        if taken.intersection(columns) - {0}:
            return False
        taken.update(columns)
        over_none += not columns
        if columns:
            first, last = grid.columns[columns[0]], grid.columns[columns[-1]]
            centres = phrase.start + phrase.end, first.start + last.end
            in_line += phrase.start == first.start or phrase.end == last.end or abs(centres[0] - centres[1]) <= 1
    is_apart = len(phrases) > 1 or bool(phrases and phrases[0].start > grid.columns[0].end)
    # Counting is no use among blank cells, and titles that are merely spaced out seldom all hit a column.
    return is_apart and (2 * in_line > len(phrases) or (len(phrases) > 2 and (has_blanks or not over_none)))
