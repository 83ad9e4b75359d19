"""Reads what a stage has yielded."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.core.box import CORNER, NOT_A_NUMBER
from rayindex.core.jit import Floats
from rayindex.methods.dealer import USUAL
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.errors import InputError
from rayindex.trials.ledger import Ledger, point_key

OFFERS_REMEMBERED: Final = 50  # a trial that takes longer than so many offers is too stale to learn from
WAIT: Final = object()  # a stage yields it to be asked again later


class NoWait(NamedTuple):
    """A point in the box whose trial the stage will read from the ledger; it is sent None at once."""

    point: Floats
    source: int | None = None  # if not the stage's own
    is_contested: bool = False  # whether other peers may well choose the very same point
    level: int | None = None  # of `fidelity`, if not the last


class Job(NamedTuple):
    """A long computation on the stage's own data. An actor answers its peers meanwhile."""

    run: Callable[[], None]


class Offer(NamedTuple):
    """Points in the box for other workers to try if they are free, in place of those that the stage offered before.

    The stage is sent the label and row of each offered point whose trial has come, once there are `enough`.
    """

    points: list[Floats]
    helpers: int
    enough: int = 0
    labels: Sequence[Any] = ()
    urgency: int = USUAL
    drawn: int = 0  # how many, from the last, are random; any other may be another peer's choice too
    is_first_for_all: bool = False  # dealt to one busy helper, a point that is worth many would mostly go untried


class Watch:
    """Looks out for the trials of a stage's labelled offers, the replaced ones too."""

    def __init__(self, ledger: Ledger) -> None:
        self.enough: int | None = None  # None unless the stage is waiting
        self._ledger = ledger
        self._read = ledger.count
        self._labels: dict[tuple[int, bytes], list[Any]] = {}
        self._come: list[tuple[Any, int]] = []

    def add(self, offer: Offer) -> None:
        self.enough = offer.enough
        for point, label in zip(offer.points, offer.labels, strict=False):
            if (row := self._ledger.find(point)) is not None:
                self._come.append((label, row))
            else:
                self._labels.setdefault(point_key(point, 0), []).append(label)
        # Most are replaced before anyone takes them.
        kept = OFFERS_REMEMBERED * max(len(offer.points), 1)
        if len(self._labels) > 2 * kept:
            self._labels = dict(list(self._labels.items())[-kept:])

    def take(self) -> list[tuple[Any, int]] | None:
        ledger = self._ledger
        if self._labels:
            for row in range(self._read, ledger.count):
                self._come += [(label, row) for label in self._labels.pop(point_key(ledger.store.points[row], 0), ())]
        self._read = ledger.count
        if len(self._come) < (self.enough or 0):
            return None
        come, self._come, self.enough = self._come, [], None
        return come


class Request:
    """The points that a stage is waiting for: moved into the box, and whole in their integers."""

    __slots__ = ("_rows", "is_single", "points", "unsent")

    def __init__(self, yielded: Any, stage: str, workspace: Workspace) -> None:
        array = _as_array(yielded, stage, workspace)
        self.is_single = array.ndim == 1
        self.points: list[Floats] = [array] if self.is_single else list(array)
        self.unsent: deque[tuple[Floats, bool]] = deque()  # each with whether it is a corner of the box
        self._rows: list[int] = []
        for point in self.points:
            if (found := workspace.samples.cube.snap(point)) == NOT_A_NUMBER:
                raise InputError(f"stage {stage!r} yielded a point with NaN: {point.tolist()}")
            self.unsent.append((point, found == CORNER))

    def rows(self, workspace: Workspace) -> list[int] | None:
        """The rows of all the points' trials, once they are in."""
        while len(self._rows) < len(self.points):
            if (row := workspace.ledger.find(self.points[len(self._rows)])) is None:
                return None
            self._rows.append(row)
        return self._rows

    def among(self, points: Floats) -> list[Floats]:
        return [point for point in self.points[len(self._rows) :] if (points == point).all(axis=1).any()]


def _as_array(yielded: Any, stage: str, workspace: Workspace) -> Floats:
    space, given = workspace.task.space, yielded
    if not isinstance(yielded, np.ndarray):
        what = f"a point of stage {stage!r}"
        if isinstance(yielded, Mapping):
            given = space.encode(yielded, what)
        elif isinstance(yielded, list | tuple):
            given = [space.encode(each, what) if isinstance(each, Mapping) else each for each in yielded]
    try:
        if given is None or np.iscomplexobj(given):
            raise TypeError
        array = np.array(given, float, order="C", ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"stage {stage!r} must yield a point or a batch of points, not {yielded!r:.200}") from None
    if array.shape == (0,):
        return np.empty((0, len(space)))
    if array.ndim > 2 or array.shape[-1] != len(space):
        raise InputError(
            f"stage {stage!r} yielded shape {array.shape}; a point has shape ({len(space)},), "
            f"and a batch (count, {len(space)})"
        )
    return array
