"""With `fidelity`: what a peer's search knows of the levels. Most stages see only the last one's trials."""

import numpy as np

from rayindex.core.jit import Floats
from rayindex.problem.problem import Task
from rayindex.trials.ledger import Ledger, point_key
from rayindex.trials.packed import PackedView


class Levels:
    """`whole` has every trial, with the level as its point's last entry; `last` has those that count, without it."""

    def __init__(self, task: Task, whole: Ledger) -> None:
        assert task.space.level is not None and task.space.level.costs is not None
        self.task, self.whole, self.costs = task, whole, task.space.level.costs
        self.number = len(self.costs) - 1  # of the last level
        self._view = PackedView(whole, len(task.space) - 1)
        self.last = self._view.ledger
        self.rows: list[int] = []  # in the whole ledger, of each row of the last level's
        self.blocked: dict[tuple[int, bytes], Floats] = {}  # points begun at other levels
        self._read = 0

    def update(self) -> None:
        batch = self.whole.all()
        for row in (self._read + np.flatnonzero(batch.points[self._read :, -1] == self.number)).tolist():
            self._view.add(batch, row)
            self.rows.append(row)
        self._read = len(batch.rows)

    def update_claims(self) -> None:
        """Points at other levels stay among those taken, since they too show how many workers there are."""
        self.last.taken.clear()
        for key, point in self.whole.taken.items():
            self.last.taken[point_key(point[:-1], 0) if point[-1] == self.number else key] = point
        if self.whole.aliases:
            own = {row: place for place, row in enumerate(self.rows)}
            aliases = ((np.frombuffer(key[1]), row) for key, row in self.whole.aliases.items() if row in own)
            self.last.aliases = {point_key(point[:-1], 0): own[row] for point, row in aliases}

    def pending(self) -> Floats:
        """The points under way at other levels, each with its level."""
        self.blocked = {key: point for key, point in self.blocked.items() if self.whole.find(point) is None}
        return np.reshape(list(self.blocked.values()), (-1, len(self.task.space)))
