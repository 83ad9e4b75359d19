"""HTML in which whatever is not marked as `Html` stays text."""

import html
import math
import reprlib
from collections.abc import Iterable, Sequence
from typing import Final

LONGEST_TEXT: Final = 2000


class Html(str):
    """Markup that is ours."""


def shown(value: object, digits: int = 6) -> str:
    """A value as plain text. Control characters and lone surrogates become their escapes."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.{digits}g}"
    text = "" if value is None else reprlib.repr(value) if isinstance(value, list | dict) else str(value)
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text[:LONGEST_TEXT])


def joined(*parts: object) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(shown(part)) for part in parts))


def tag(name: str, /, *content: object, **attributes: object) -> Html:
    """An attribute's name may end in _, as class_ must, and has - for any other _."""
    stated = "".join(f' {key.rstrip("_").replace("_", "-")}="{joined(each)}"' for key, each in attributes.items())
    return Html(f"<{name}{stated}>{joined(*content)}</{name}>")


def table(header: Sequence[object], rows: Iterable[Sequence[object]], most: int = 200) -> Html:
    """Nothing, if there are no rows. Columns that are empty throughout are left out."""
    rows = list(rows)
    used = [place for place in range(len(header)) if any(joined(row[place]) for row in rows[:most])]
    lines = [tag("tr", *(tag("td", row[place]) for place in used)) for row in rows[:most]]
    if len(rows) > most:
        lines.append(tag("tr", tag("td", f"and {len(rows) - most:,} more", colspan=len(used))))
    head = tag("thead", tag("tr", *(tag("th", header[place]) for place in used)))
    return tag("table", head, tag("tbody", *lines)) if rows else Html()
