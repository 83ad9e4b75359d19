"""Deals the trials of a set of problems out to a ledger for each."""

from collections.abc import Sequence

from rayindex.model.problem import Task
from rayindex.trials.ledger import Ledger


class Router:
    def __init__(self, ledger: Ledger, tasks: Sequence[Task]) -> None:
        self.widths = [len(task.space) for task in tasks]
        self.ledgers = [Ledger(width) for width in self.widths]
        for own in self.ledgers:
            own.stages, own.marks, own.details = ledger.stages, ledger.marks, ledger.details
        self.read = 0
        self._ledger = ledger

    def update(self) -> set[int]:
        """Return the problems that got new trials."""
        rows, points, outputs, _ = self._ledger.all()
        touched = set()
        for row, (name, value, start, size, index, task, source, stage) in enumerate(
            rows[self.read :].tolist(), self.read
        ):
            own_point, own_outputs = points[row, : self.widths[task]], outputs[start : start + size]
            self.ledgers[task].append(name, 0, source, stage, own_point, (index, value, own_outputs, None))
            touched.add(task)
        self.read = len(rows)
        return touched
