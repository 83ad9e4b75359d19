"""Reads what a stage has yielded."""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rayindex.core.box import CORNER, NOT_A_NUMBER
from rayindex.core.jit import Floats
from rayindex.methods.strategy.workspace import Workspace
from rayindex.model.errors import InputError

WAIT = object()  # a stage yields it to be asked again later


class NoWait(NamedTuple):
    """A point in the box whose trial the stage will read from the ledger; it is sent None at once."""

    point: Floats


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
            if (found := workspace.samples.snap(point)) == NOT_A_NUMBER:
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
