"""Watches a run without taking part: keeps its trials, calls the callback, and says why it ended."""

import dataclasses
import threading
import time
from collections.abc import Callable
from typing import Any

from rayindex.model.settings import MOST_TRIALS
from rayindex.model.status import Status
from rayindex.runtime.plan import Plan
from rayindex.runtime.results import Result, Results
from rayindex.runtime.snapshot import Snapshot, WorkerState
from rayindex.search.frontier import Frontier
from rayindex.search.messages import View


class Observer:
    def __init__(self, plan: Plan, callback: Callable[[Any], Any] | None = None) -> None:
        self.plan = plan
        self.ledger = plan.new_ledger()
        self.inherited = self.ledger.count
        self.frontier = Frontier(self.ledger, self.inherited)
        self.stop = Status.RUNNING
        self.detail = ""
        self.last_failure = ""
        self.workers = [WorkerState("local") for _ in range(plan.settings.workers)]
        self.began = time.monotonic()
        self.deadline = self.began + (plan.settings.max_time or float("inf"))
        # Whether `update` must be called after every trial.
        self.is_eager = callback is not None
        self._callback = callback
        self._results = Results(plan.task, self.ledger)
        self._seen = self.ledger.count
        self._lock = threading.Lock()  # a monitor reads from its own thread

    def first_view(self) -> View:
        return View(0, (0,) * self.plan.settings.workers)

    def halt(self, reason: Status) -> None:
        self.stop = max(self.stop, reason)

    def update(self) -> None:
        """Act on the trials that have reached the ledger since the last call."""
        if self._seen == self.ledger.count:
            return
        self._seen = self.ledger.count
        if self._callback is not None and self.stop < Status.STOPPED:
            try:
                if self._callback(self.result(Status.RUNNING)):
                    self.halt(Status.STOPPED)
            except StopIteration:
                self.halt(Status.STOPPED)

    def result(self, status: Status | None = None) -> Result:
        with self._lock:
            return self._results.build(
                self.stop if status is None else status, self.detail, self.last_failure
            )

    def snapshot(self) -> Snapshot:
        result = self.result()
        task, tally = self.plan.task, self._results.tally
        outcomes = {"feasible": int(tally.ended_at[-1]), "failed": tally.failed}
        outcomes |= {f"g{index}>0": count for index, count in enumerate(tally.ended_at[:-1].tolist())}
        headline = f"{result.fun:.10g}" if result.feasible else "none feasible yet"
        if result.violated is not None:
            headline += f"; {task.constraints[result.violated].label} is violated by {result.maxcv:.4g}"
        return Snapshot(
            title=task.name,
            message=result.message if self.stop else "",
            headline=headline,
            point="" if tally.best is None else ", ".join(f"{value:.6g}" for value in result.x),
            records=list(tally.records),
            trials=tally.count,
            inherited=self.inherited,
            max_trials=self.plan.max_trials if self.plan.max_trials < MOST_TRIALS else None,
            seconds=time.monotonic() - self.began,
            max_time=self.plan.settings.max_time,
            outcomes=outcomes,
            workers=[
                dataclasses.replace(worker, trials=tally.by_peer[number])
                for number, worker in enumerate(self.workers)
            ],
        )
