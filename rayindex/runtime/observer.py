"""Watches a run without taking part: keeps and journals its trials, calls the callback, says when to stop."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from rayindex.journal.writer import Journal
from rayindex.methods import catalogue
from rayindex.model.settings import MOST_TRIALS
from rayindex.model.space import Point
from rayindex.model.status import Status
from rayindex.model.trial import LOADED, Batch, incarnations, trial_name
from rayindex.peer.messages import Membership
from rayindex.results.snapshot import Snapshot, WorkerState
from rayindex.results.summary import RunSummary
from rayindex.runtime.plan import Plan
from rayindex.trials.progress import StreamProgress


class Observer:
    """The calling process's side of a run, under every driver."""

    def __init__(self, plan: Plan, callback: Callable[[Any], Any] | None = None, loaded: Batch | None = None) -> None:
        self.plan = plan
        self.ledger = ledger = plan.new_ledger()
        self.journal = None if plan.settings.journal is None else Journal(plan, ledger)
        self._incarnation = int(incarnations(ledger.rows["name"]).max(initial=-1)) + 1
        if loaded is not None:
            self._load(loaded)
        self.inherited = ledger.count
        self.progress = StreamProgress(ledger, self.inherited)
        self.summary = RunSummary(plan.kind, plan.tasks, ledger, plan.settings.points)
        self.workers = [WorkerState("local") for _ in range(plan.settings.workers)]
        self.stop = Status.RUNNING
        self.began = time.monotonic()
        self.deadline = self.began + (plan.settings.max_time or math.inf)
        # Whether `update` must be called after every trial.
        self.is_eager = bool(callback or self.journal or plan.options.first_failures)
        # For benchmarks, which know the answer: whether any of some new points is near enough to it.
        self.is_solution: Callable[[Point], bool] | None = None
        self._callback = callback
        self._left = plan.trials_left(ledger, self.inherited)
        self._seen = ledger.count
        # Failures in a row from the start of this run; None once any trial, of any run, has a value.
        self._failures = 0 if plan.options.first_failures and np.isnan(ledger.rows["value"]).all() else None
        reached = ledger.rows["index"] == len(plan.tasks[0].constraints)
        if (ledger.rows["value"][reached] <= plan.target).any():
            self.halt(Status.TARGET)
        if self._left == 0:
            self.halt(Status.MAX_TRIALS)

    def first_view(self) -> Membership:
        return Membership(0, (self._incarnation,) * self.plan.settings.workers)

    def halt(self, reason: Status) -> None:
        self.stop = max(self.stop, reason)

    def update(self) -> None:
        """Act on the trials that have reached the ledger since the last call."""
        seen, self._seen = self._seen, self.ledger.count
        if seen == self._seen:
            return
        if self.journal is not None:
            self.journal.write()
        if self._seen - self.inherited >= self._left:
            self.halt(Status.MAX_TRIALS)
        if self.is_solution is not None and self.is_solution(self.ledger.points[seen:]):
            self.halt(Status.TARGET)
        if self._failures is not None:
            is_failing = np.isnan(self.ledger.rows["value"][seen:]).all()
            self._failures = self._seen - self.inherited if is_failing else None
            if (self._failures or 0) >= min(self.plan.options.first_failures or 1, self._left):
                self.halt(Status.FAILING)
        if self._callback is not None and self.stop < Status.STOPPED:
            try:
                if self._callback(self.summary.result(Status.RUNNING)):
                    self.halt(Status.STOPPED)
            except StopIteration:
                self.halt(Status.STOPPED)

    def close(self) -> None:
        self.ledger.recount()
        if self.journal is not None and (trouble := self.journal.close(self.stop, self.summary.stages())):
            self.summary.detail = f"{self.summary.detail} {trouble}".strip()

    def result(self) -> Any:
        result, plan = self.summary.result(self.stop), self.plan
        if plan.kind == "single":
            result.update(catalogue.extras(plan.settings.method_name, plan.tasks[0], plan.options, result.trials.batch))
        return result

    def snapshot(self) -> Snapshot:
        return self.summary.snapshot(
            self.stop,
            self.workers,
            inherited=int(np.count_nonzero(self.ledger.rows["source"][: self.inherited] != LOADED)),
            max_trials=self.plan.max_trials if self.plan.max_trials < MOST_TRIALS else None,
            seconds=time.monotonic() - self.began,
            max_time=self.plan.settings.max_time,
        )

    def _load(self, loaded: Batch) -> None:
        """Add the user's own results as a stream of their own, but for points that are here already."""
        first = self.ledger.count
        for number, (row, point) in enumerate(zip(loaded.rows, loaded.points, strict=True)):
            if self.ledger.find(point) is None:
                name = trial_name(0, self._incarnation, self.ledger.count - first)
                outcome = int(row["index"]), float(row["value"])
                self.ledger.append(name, 0, LOADED, 0, *outcome, point, loaded.outputs_of(number))
        self._incarnation += 1
