"""Writes the regular expression that finds one number of a line again, whatever the line's numbers are."""

import re
from typing import Final

from rayindex.files.printed.cells import Span
from rayindex.files.printed.finding import numbers_in

ANY_NUMBER: Final = r"(?>[-+]?[\d.]+(?:[eEdD][-+]?\d+)?)"  # atomic, so that no half of it passes for the next
SPECIAL: Final = re.compile(r"([.^$*+?()\[\]{}|\\])")


def pattern_for(text: str, wanted: Span) -> str | None:
    """Of the line up to the number, and the word after it. None if that has no word to know it by."""
    after = re.match(r"[^\s\d+-]*(?:\s+[^\W\d]+\b)?", text[wanted.end :])
    tail = after[0] if after else ""
    if not re.search(r"[^\W\d]{2}", text[: wanted.start] + tail):
        return None
    space = r"[ \t]" if "\t" in text else " "
    earlier = [each for each in sorted(numbers_in(text), key=lambda each: each.start) if each.end <= wanted.start]
    pattern, at = f"^{space}*", len(text) - len(text.lstrip())
    for number in (*earlier, wanted):
        if number.start < at:  # a part of a complex value
            continue
        stands_alone = not text[number.end : number.end + 1].strip() and " " not in number.text
        body = r"\([^)]*\)" if number.text[0] == "(" else r"\S+" if stands_alone else ANY_NUMBER
        between = text[at : number.start]
        # A wider number takes up the space before it.
        is_tight = between.rstrip()[-1:] in ("=", ":", "(", ",") or (not between and at > 0)
        pattern += _literal(between.rstrip(), space) + f"{space}*" if is_tight else _literal(between, space)
        pattern += f"({body})" if number == wanted else body
        at = number.end
    return pattern + _literal(tail, space)


def _literal(text: str, space: str) -> str:
    return f"{space}+".join(SPECIAL.sub(r"\\\1", word) for word in re.split(r"\s+", text))
