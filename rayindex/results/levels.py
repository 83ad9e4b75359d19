"""A result under `fidelity`: the answer of the last level's trials, with the counts of all."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from rayindex.model.problem import Task
from rayindex.model.status import Status
from rayindex.model.trial import LOADED, Batch
from rayindex.results.markup import shown
from rayindex.results.result import Result, ResultBuilder
from rayindex.trials.history import History
from rayindex.trials.ledger import Ledger
from rayindex.trials.levels import Levels


class LevelBuilder(ResultBuilder):
    def __init__(
        self, task: Task, ledger: Ledger, tolerance: float, make: Callable[[Task, Ledger], ResultBuilder]
    ) -> None:
        super().__init__(task, ledger, tolerance)
        self._levels = Levels(task, ledger)
        self._last = make(task.at_last_level, self._levels.last)

    def build(self, status: Status, detail: str = "") -> Result:
        batch = self._ledger.all()
        self._levels.update(len(batch.rows))
        result, trials = self._last.build(status, detail), History(batch, self.task, self._ledger.stages)
        self.tally.update(batch.rows)
        result.update(self._counts(trials))
        made, level = batch.points[batch.rows["source"] != LOADED, -1].astype(int), self.task.space.variables[-1]
        counts = Counter(made.tolist())
        result["cost"] = float(trials.cost.sum())
        result["levels"] = {shown(each): counts[number] for number, each in enumerate(level.choices or ())}
        if len(trials) and not self._levels.rows:
            result["message"] += f" No trial has been at the last level, {level.name} = {level.decode(level.high)!r}."
        return result

    def answer_rows(self) -> list[int]:
        self._levels.update()
        return [self._levels.rows[row] for row in self._last.answer_rows()]

    def describe(self, result: Result) -> tuple[str, str]:
        return self._last.describe(result)

    def records(self) -> list[tuple[int, float]]:
        return [(self._levels.rows[count - 1] + 1, value) for count, value in self._last.records()]

    def _record_rows(self, batch: Batch) -> list[int]:
        self._levels.update(len(batch.rows))
        self._last.tally.update((last := self._levels.last.all()).rows)
        rows = np.take(self._levels.rows, self._last._record_rows(last)).astype(int)
        return list(rows[rows < len(batch.rows)].tolist())


def at_last_level(result: Result) -> Result:
    """For charts, in which a coarse value must not pass for a true one."""
    return Result(result, trials=result.trials.at_last_level) if "levels" in result else result
