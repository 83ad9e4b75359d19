"""The first good trial that reads a value pins the headings above it. A later one with other headings fails."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Final, NamedTuple

import numpy as np

from rayindex.problem.outputs import LONGEST_TEXT
from rayindex.problem.space import Point, Space
from rayindex.problem.trial import NO_OUTPUTS, Outcome

NO_END: Final = " / in a line that has no end"  # ends the layout of a value that may have been cut off
NUMBER: Final = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")  # a layout has # in its place
OTHER_LAYOUT: Final = "stands in another layout than in the first good trial"  # tells such a failure, also in exports
LONGEST_SHOWN: Final = 400  # characters of a layout or a point, so that a failure's text has room for its advice


class Pin(NamedTuple):
    task: int
    name: str  # of the value, with its load case
    layout: str
    point: tuple[float, ...]  # of the trial that set it, whose level it holds for


class Pins:
    """Those of one run. Only the observer sets them; an evaluator in another process has a copy, which lags."""

    def __init__(self, spaces: Sequence[Space], known: Iterable[Pin] = ()) -> None:
        self._spaces = spaces
        self._pins: dict[tuple[int, float, str], Pin] = {}
        self.adopt(known)

    def __len__(self) -> int:
        return len(self._pins)

    def all(self) -> tuple[Pin, ...]:
        return tuple(self._pins.values())

    def adopt(self, pins: Iterable[Pin]) -> None:
        """It may be called on another thread than `judge`."""
        self._pins.update({self._key(pin): pin for pin in pins})

    def judge(self, outcome: Outcome, point: Point, task: int) -> Outcome:
        """The very same outcome; or if a layout differs from its pin, a failure that keeps the outputs by name."""
        details, space = outcome[3], self._spaces[task]
        for own in self._layouts(outcome, point, task):
            pinned = self._pins.get(self._key(own))
            if details is not None and pinned is not None and not _agrees(own, pinned, space):
                failure = _describe_difference(own, pinned, space)[:LONGEST_TEXT]
                return 0, math.nan, NO_OUTPUTS, details._replace(failure=failure, misfit=None)
        return outcome

    def unpinned(self, outcome: Outcome, point: Point, task: int) -> list[Pin]:
        """The pins that a trial would set."""
        return [own for own in self._layouts(outcome, point, task) if self._key(own) not in self._pins]

    def _layouts(self, outcome: Outcome, point: Point, task: int) -> list[Pin]:
        _, value, _, details = outcome
        if details is None or not details.layouts or math.isnan(value):
            return []
        place = tuple(point[: len(self._spaces[task])].tolist())
        return [Pin(task, name, layout, place) for name, layout in details.layouts]

    def _key(self, pin: Pin) -> tuple[int, float, str]:
        level = 0.0 if self._spaces[pin.task].level is None else pin.point[-1]
        return pin.task, level, pin.name


def _agrees(own: Pin, pinned: Pin, space: Space) -> bool:
    if own.layout.endswith(NO_END) and not pinned.layout.endswith(NO_END):
        return False
    first, second = own.layout.removesuffix(NO_END), pinned.layout.removesuffix(NO_END)
    if first == second:
        return True
    # A program may echo a choice in a heading. Only those in which the two trials differ can explain a difference.
    choices = []
    for variable, one, other in zip(space.variables, own.point, pinned.point, strict=True):
        if variable.choices and one != other:
            choices += [str(variable.decode(one)), str(variable.decode(other))]
    return _without(choices, first) == _without(choices, second)


def _without(choices: list[str], layout: str) -> str:
    for choice in sorted(choices, key=len, reverse=True):  # one may be part of another
        if echoed := " ".join(NUMBER.sub("#", choice).split()):
            layout = re.sub(rf"(?<![^\W_]){re.escape(echoed)}(?![^\W_])", "#", layout, flags=re.IGNORECASE)
    return layout


def _describe_difference(own: Pin, pinned: Pin, space: Space) -> str:
    place = space.describe(np.array(pinned.point))
    return (
        f"{own.name} {OTHER_LAYOUT}, so it may be the wrong number\n"
        f"here:  {own.layout[-LONGEST_SHOWN:]}\n"
        f"first: {pinned.layout[-LONGEST_SHOWN:]}\n"
        f"That trial was at {place[:LONGEST_SHOWN]}. If either is the wrong place, correct how the value is read, "
        "which pins it anew. If both are right, set the option check_layouts to false (--option check_layouts=false)"
    )
