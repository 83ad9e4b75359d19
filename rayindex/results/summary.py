"""What a ledger of trials amounts to, for any kind of run, going on or read from a journal."""

import dataclasses
import threading
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from rayindex.model.errors import counted
from rayindex.model.problem import Kind, Task
from rayindex.model.status import Status, message_for
from rayindex.model.trial import LOADED, PEER_SHIFT
from rayindex.results.front import FrontBuilder
from rayindex.results.levels import LevelBuilder
from rayindex.results.result import Result, ResultBuilder
from rayindex.results.result_set import ResultSet
from rayindex.results.robust import RobustBuilder
from rayindex.results.snapshot import Snapshot, WorkerState
from rayindex.trials.ledger import Ledger
from rayindex.trials.router import Router


class RunSummary:
    """A `ResultBuilder` for each problem of a run."""

    def __init__(
        self, kind: Kind, tasks: Sequence[Task], ledger: Ledger, tolerance: float, front_points: int | None = None
    ) -> None:
        self.kind = kind
        self.tasks = tasks
        self.ledger = ledger
        self.detail = ""
        self._router = Router(ledger, tasks) if kind == "many" else None
        ledgers = self._router.ledgers if self._router else [ledger]

        def builder(task: Task, own: Ledger) -> ResultBuilder:
            if task.space.level is not None:
                return LevelBuilder(task, own, tolerance, builder)
            return RobustBuilder(task, own, tolerance, plain) if task.space.has_tolerances else plain(task, own)

        def plain(task: Task, own: Ledger) -> ResultBuilder:
            return (
                FrontBuilder(task, own, tolerance, front_points)
                if kind == "pareto"
                else ResultBuilder(task, own, tolerance)
            )

        self._parts = list(map(builder, tasks, ledgers))
        self._latest: list[Result] = []
        self._latest_status: Status | None = None
        self._lock = threading.RLock()  # a monitor reads from its own thread

    def result(self, status: Status) -> Any:
        """A `Result`, or for a set of problems a list of them."""
        with self._lock:
            if self._router is None:
                return self._parts[0].build(status, self.detail)
            touched = self._router.update()
            if status or self._latest_status != status:
                self._latest = [part.build(status, self.detail) for part in self._parts]
                self._latest_status = status
            else:
                for task in touched:
                    self._latest[task] = self._parts[task].build(status)
            return ResultSet(self._latest, self.tasks, self.ledger.rows["task"][: self._router.read])

    def answer_rows(self, task: int) -> list[int]:
        """In the run's ledger."""
        with self._lock:
            self._route()
            rows = self._parts[task].answer_rows()
            if self._router is None:
                return rows
            names = self._router.ledgers[task].rows["name"][rows].tolist()
            return [row for name in names if (row := self.ledger.find_name(name)) is not None]

    def stages(self) -> dict[str, dict[str, int]]:
        """Each stage's trials and records, over all the problems."""
        with self._lock:
            self._route()
            total: dict[str, Counter[str]] = {}
            for part in self._parts:
                for name, counts in part.stages().items():
                    total.setdefault(name, Counter()).update(counts)
            return {name: dict(counts) for name, counts in total.items()}

    def snapshot(self, status: Status, workers: list[WorkerState], first_row: int, **clock_and_budget: Any) -> Snapshot:
        """The rows before `first_row` are from earlier runs."""
        with self._lock:
            earlier = self.ledger.rows[:first_row]
            inherited = np.bincount(earlier["name"][earlier["source"] != LOADED] >> PEER_SHIFT, minlength=len(workers))
            result, part = self.result(status), self._parts[0]
            tallies = [each.tally for each in self._parts]
            outcomes = {"feasible": sum(int(each.ended_at[-1]) for each in tallies)}
            outcomes["failed"] = sum(each.failed for each in tallies)
            if self._router is None:
                title, (headline, point) = part.task.name, part.describe(result)
                for index, constraint in enumerate(part.task.constraints):
                    outcomes[constraint.name or f"g{index}>0"] = int(part.tally.ended_at[index])
            else:
                title, (headline, point) = counted(len(result), "problem"), result.describe()
                outcomes["infeasible"] = sum(int(each.ended_at[:-1].sum()) for each in tallies)
            return Snapshot(
                title=title,
                message=message_for(status, any(each.best is not None for each in tallies), bool(part.task.space.level))
                if status
                else "",
                headline=headline,
                point=point,
                records=part.records() if self.kind == "single" else [],
                trials=sum(each.count - each.loaded for each in tallies),
                inherited=int(inherited.sum()),
                outcomes=outcomes,
                stages=self.stages(),
                cost=result.cost if part.task.space.level else 0.0,
                levels=result.levels if part.task.space.level else {},
                workers=[
                    dataclasses.replace(
                        worker, inherited=int(inherited[number]), trials=sum(each.by_peer[number] for each in tallies)
                    )
                    for number, worker in enumerate(workers)
                ],
                **clock_and_budget,
            )

    def _route(self) -> None:
        if self._router is not None and self._router.update():
            self._latest_status = None  # `result` has not seen which problems these were
