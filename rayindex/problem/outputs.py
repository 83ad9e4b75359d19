"""One run of a simulator gives many values by name; the objective and the constraints each take one of them."""

import difflib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Final

import numpy as np

OBJECTIVE_KEYS: Final = ("objective", "value", "fun")
LONGEST_KEPT: Final = 10_000  # entries of an output that nothing uses; every peer holds every trial's outputs
LONGEST_TEXT: Final = 2000  # characters that a trial keeps of a text
DEEPEST: Final = 20  # levels of nested lists and dictionaries that are followed
MOST_LISTED: Final = 30  # names in a message
MISSING: Any = object()


@dataclass(frozen=True)
class Output:
    """One quantity out of what a function gives. Outputs of one source cost one call between them."""

    source: Callable[..., Any] | None  # None if the values are told
    key: str | None
    __name__: str

    def __call__(self, *arguments: Any) -> Any:
        assert self.source is not None
        found = pick(self.source(*arguments), self.key, self.__name__)
        return math.nan if found is MISSING else found


class Printed(dict[str, Any]):
    """What a command gave by name."""

    def __init__(self) -> None:
        self.bare: Any = MISSING  # its last line, if that is a number or a list with no name
        self.reasons: dict[str, str] = {}  # why a value that was looked for is missing
        self.last_words = ""  # the end of its output
        self.lines: dict[str, str] = {}  # where each value was read; under "", the bare one
        self.counts: dict[str, int] = {}  # of the rows behind each value, where the user has fixed no number
        self.occurrences: dict[str, int] = {}  # of each value's section, where the user has chosen one
        self.layouts: dict[str, str] = {}  # the headings that each value was found under, which must not change
        self.notices: dict[str, str] = {}  # what the user should know of how a value was read

    def line_of(self, key: str | None, name: str) -> str:
        """Of the value that `pick` takes."""
        if key is None and self.bare is not MISSING:
            return self.lines.get("", "")
        if key and key in self.lines:  # joining cases asks for every name, so spare the folding below
            return self.lines[key]
        wanted = [key, key.partition(".")[0]] if key else [name, *OBJECTIVE_KEYS]
        lines = {name.casefold(): line for name, line in self.lines.items()} | self.lines
        return next((lines[each] for name in wanted for each in (name, name.casefold()) if each in lines), "")


def why_missing(key: str, answer: Mapping[str, Any]) -> str:
    reasons = {name.casefold(): reason for name, reason in getattr(answer, "reasons", {}).items()}
    if reason := reasons.get(key.casefold()) or reasons.get(key.casefold().partition(".")[0]):
        return str(reason)
    names = [name for name, _ in flattened(answer)]
    listed = ", ".join(names[:MOST_LISTED])
    if len(names) > MOST_LISTED:
        listed += ", ..."
    close = difflib.get_close_matches(key.lower(), names, 1)
    return f"did you mean {close[0]!r}? It gave {listed}" if close else f"it gave {listed or 'no value by name'}"


def pick(answer: Any, key: str | None, name: str) -> Any:
    """The entry `key`; with no key, the whole answer or the entry with a usual name. Else `MISSING`."""
    if not isinstance(answer, Mapping):
        is_failure = answer is None or (isinstance(answer, float) and not math.isfinite(answer))
        if key is None:
            return answer
        return math.nan if is_failure else MISSING
    if key is None and isinstance(answer, Printed) and answer.bare is not MISSING:
        return answer.bare
    for wanted in [name, *OBJECTIVE_KEYS] if key is None else [key]:
        if (found := entry(answer, wanted)) is not MISSING:
            return math.nan if found is None else found
    return MISSING


def entry(answer: Mapping[str, Any], key: str) -> Any:
    """A key may be a path, as in stress.max. Its case counts only if it has to: SPICE prints all in lower case."""
    if key in answer:
        return answer[key]
    entries = dict(flattened(answer))
    alike = [value for name, value in entries.items() if name.casefold() == key.casefold()]
    return entries.get(key, alike[0] if len(alike) == 1 else MISSING)


def flattened(answer: Mapping[str, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    for name, value in answer.items():
        if isinstance(value, Mapping) and depth < DEEPEST:
            yield from flattened(value, f"{prefix}{name}.", depth + 1)
        else:
            yield f"{prefix}{name}", value


def storable(value: Any, depth: int = 0) -> Any:
    """A copy that JSON can hold. NaN and infinity become None, and anything else a few words about it."""
    if isinstance(value, np.ndarray | np.generic):
        return storable(value.tolist(), depth) if value.size <= LONGEST_KEPT else f"<{value.size} values>"
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, str):
        return value[:LONGEST_TEXT]
    if not isinstance(value, Mapping | list | tuple) or depth >= DEEPEST:
        return f"<{type(value).__name__}>"
    if len(value) > LONGEST_KEPT:
        return f"<{len(value)} values>"
    if isinstance(value, Mapping):
        return {str(name): storable(each, depth + 1) for name, each in value.items()}
    return [storable(each, depth + 1) for each in value]
