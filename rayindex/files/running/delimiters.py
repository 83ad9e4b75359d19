"""The two texts that stand round a placeholder, and the search for what stands between them."""

import re
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

LONGEST_INSIDE: Final = 300  # characters; without a limit, many openings on one line would take quadratic time


class Delimiters(NamedTuple):
    opening: str
    closing: str

    def round(self, inside: str) -> str:
        return f"{self.opening}{inside}{self.closing}"

    def find(self, text: str, is_placeholder: Callable[[str], object]) -> Iterator[re.Match[str]]:
        """Each pair on one line. Only a placeholder uses its delimiters up: in `a@b @x@` the second @ opens one."""
        pattern = re.compile(f"{re.escape(self.opening)}(.{{1,{LONGEST_INSIDE}}}?){re.escape(self.closing)}")
        start = 0
        while match := pattern.search(text, start):
            yield match
            start = match.end() if is_placeholder(match[1]) else match.start() + 1


BRACES: Final = Delimiters("{", "}")
