"""What a ledger of trials amounts to, for any kind of run, going on or read from a journal."""

import dataclasses
import threading
from array import array
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from rayindex.problem.errors import counted
from rayindex.problem.problem import Kind, Task
from rayindex.problem.status import Status, message_for
from rayindex.problem.trial import LOADED, PEER_SHIFT
from rayindex.results.answer import Answer
from rayindex.results.builder import ResultBuilder
from rayindex.results.headline import describe_answer
from rayindex.results.result import Result, answer_of
from rayindex.results.result_set import ResultSet
from rayindex.results.snapshot import Snapshot, WorkerState
from rayindex.trials.ledger import Ledger


class RunSummary:
    """A `ResultBuilder` for each problem of a run."""

    def __init__(
        self, kind: Kind, tasks: Sequence[Task], ledger: Ledger, tolerance: float, front_points: int | None = None
    ) -> None:
        self.kind = kind
        self.tasks = tasks
        self.ledger = ledger
        self.detail = ""
        self._read = 0
        self._rows = [array("q") for _ in tasks]  # of each problem of a set
        self._builders = [
            ResultBuilder(task, ledger, tolerance, front_points, rows if kind == "many" else None)
            for task, rows in zip(tasks, self._rows, strict=True)
        ]
        self._touched: set[int] = set()  # the problems with trials that their latest results lack
        self._latest: list[Result] = []
        self._latest_status: Status | None = None
        self._lock = threading.RLock()  # a monitor reads from its own thread

    def result(self, status: Status) -> Any:
        """A `Result`, or for a set of problems a list of them."""
        with self._lock:
            if self.kind != "many":
                return self._builders[0].build(status, self.detail)
            self._deal()
            if status or self._latest_status != status:
                self._latest = [each.build(status, self.detail) for each in self._builders]
                self._latest_status = status
            else:
                for task in self._touched:
                    self._latest[task] = self._builders[task].build(status)
            self._touched.clear()
            return ResultSet(self._latest, self.tasks, self.ledger.rows["task"][: self._read])

    def answer(self, task: int) -> Answer:
        with self._lock:
            self._deal()
            return self._builders[task].answer()

    def stages(self) -> dict[str, dict[str, int]]:
        """Each stage's trials and records, over all the problems."""
        with self._lock:
            self._deal()
            total: dict[str, Counter[str]] = {}
            for builder in self._builders:
                for name, counts in builder.stages().items():
                    total.setdefault(name, Counter()).update(counts)
            return {name: dict(counts) for name, counts in total.items()}

    def snapshot(self, status: Status, workers: list[WorkerState], first_row: int, **clock_and_budget: Any) -> Snapshot:
        """The rows before `first_row` are from earlier runs."""
        with self._lock:
            earlier = self.ledger.rows[:first_row]
            inherited = np.bincount(earlier["name"][earlier["source"] != LOADED] >> PEER_SHIFT, minlength=len(workers))
            result, first = self.result(status), self._builders[0]
            tallies = [each.tally for each in self._builders]
            outcomes = {"feasible": sum(int(each.ended_at[-1]) for each in tallies)}
            outcomes["failed"] = sum(each.failed for each in tallies)
            if self.kind != "many":
                title, (headline, point) = first.task.name, describe_answer(result, answer_of(result))
                for index, constraint in enumerate(first.task.constraints):
                    outcomes[constraint.name or f"g{index}>0"] = int(first.tally.ended_at[index])
            else:
                title, (headline, point) = counted(len(result), "problem"), result.describe()
                outcomes["infeasible"] = sum(int(each.ended_at[:-1].sum()) for each in tallies)
            has_values = any(each.best is not None for each in tallies)
            message = message_for(status, has_values, bool(first.task.space.level), self.detail)
            return Snapshot(
                title=title,
                message=" ".join(message.split()) if status else "",  # one line
                headline=headline,
                point=point,
                records=first.records() if self.kind == "single" else [],
                trials=sum(each.count - each.loaded for each in tallies),
                inherited=int(inherited.sum()),
                outcomes=outcomes,
                stages=self.stages(),
                cost=float(result.trials.cost.sum()) if first.task.space.level else 0.0,
                levels=result.levels if first.task.space.level else {},
                workers=[
                    dataclasses.replace(
                        worker, inherited=int(inherited[number]), trials=sum(each.by_peer[number] for each in tallies)
                    )
                    for number, worker in enumerate(workers)
                ],
                **clock_and_budget,
            )

    def _deal(self) -> None:
        """List a set's new trials by problem."""
        if self.kind == "many":
            new = self.ledger.rows["task"][self._read :].tolist()
            for row, task in enumerate(new, self._read):
                self._rows[task].append(row)
            self._touched.update(new)
            self._read += len(new)
