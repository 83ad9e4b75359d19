"""A program's text with a number in place of each date or time, so that its tables can be read like any others."""

import re
from typing import Any, Final

import numpy as np

from rayindex.files.printed.page import Page
from rayindex.files.tables.dates import CLOCK, DATE

# A date and a time may be cells of their own. Neither is part of a longer word or number.
IN_TEXT: Final = re.compile(
    rf"""(?<![\w.:/-])(?:(?P<date>{DATE})(?:(?P<gap>[t_]|"?[,;|\t] *"?| +)(?P<clock>{CLOCK}))?|{CLOCK})(?![\w.:/])""",
    re.IGNORECASE,
)
MARK: Final = ".7"
TWO_TITLES: Final = re.compile(r"\b(date|day|datum) +(time|hour|zeit|uhrzeit)\b", re.IGNORECASE)


class DatedPage(Page):
    """The number is a place in `stamps`, with a fraction that no real column has in every row.

    A message still quotes the line as it was printed."""

    def __init__(self, page: Page, counts_words: bool) -> None:
        """With `counts_words`, columns go by number, and a date and a time with a space between them are two."""
        self.stamps: list[str] = []
        self._page = page
        self._has_two = counts_words or bool(TWO_TITLES.search(page.text))
        super().__init__("\n".join(IN_TEXT.sub(self._replaced, line) for line in page.lines), page.where)

    def shown(self, index: int) -> str:
        return self._page.shown(index)

    def stamps_of(self, column: Any) -> list[str] | None:
        """None if it holds other numbers."""
        places = [str(each).removesuffix(MARK) for each in np.ravel(column).tolist()]
        is_ours = all(each.isdecimal() and int(each) < len(self.stamps) for each in places)
        return [self.stamps[int(each)] for each in places] if is_ours else None

    def _replaced(self, found: re.Match[str]) -> str:
        gap, number = found["gap"] or "", f"{len(self.stamps)}{MARK}"
        self.stamps.append(f"{found['date']} {found['clock']}" if gap else found[0])
        is_delimited = any(each in found.string for each in ",;|\t")
        is_parted = gap.lower() not in ("", "t", "_") and (bool(gap.strip(" ")) or (self._has_two and not is_delimited))
        if not is_parted:
            return number.ljust(len(found[0]))
        return number.ljust(len(found["date"])) + gap + number.ljust(len(found["clock"]))
