"""With `fidelity`: the last level's trials as a ledger of their own, which is all that most stages and results see."""

import numpy as np

from rayindex.core.jit import Floats
from rayindex.model.problem import Task
from rayindex.trials.ledger import Ledger, point_key


class Levels:
    """`whole` has every trial, with the level as its point's last entry; `last` has those that count, without it."""

    def __init__(self, task: Task, whole: Ledger) -> None:
        assert task.space.level is not None and task.space.level.costs is not None
        self.task, self.whole, self.costs = task, whole, task.space.level.costs
        self.number = len(self.costs) - 1  # of the last level
        self.last = last = Ledger(len(task.space) - 1)
        last.stages, last.marks, last.details = whole.stages, whole.marks, whole.details
        self.rows: list[int] = []  # in the whole ledger, of each row of the last level's
        self.blocked: dict[tuple[int, bytes], Floats] = {}  # points begun at other levels
        self._read = 0

    def update(self, count: int | None = None) -> None:
        batch = self.whole.all()
        count = len(batch.rows) if count is None else count
        for row in (self._read + np.flatnonzero(batch.points[self._read : count, -1] == self.number)).tolist():
            name, _, _, _, _, _, source, stage = batch.rows[row].item()
            self.last.append(name, 0, source, stage, batch.points[row, :-1].copy(), (*batch.outcome_of(row)[:3], None))
            self.rows.append(row)
        self._read = max(count, self._read)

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
