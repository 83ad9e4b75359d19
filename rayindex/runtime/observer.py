"""Watches a run without taking part: keeps and journals its trials, calls the callback, says when to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rayindex.journal.writer import Journal
from rayindex.methods import catalogue
from rayindex.model.errors import InputError
from rayindex.model.settings import MOST_TRIALS
from rayindex.model.space import Point
from rayindex.model.status import Status
from rayindex.model.trial import Batch
from rayindex.peer.cost_budget import ROUNDING
from rayindex.peer.messages import Membership
from rayindex.results.snapshot import Snapshot, WorkerState
from rayindex.results.summary import RunSummary
from rayindex.runtime.evaluation import Evaluators
from rayindex.runtime.failures import FailureWatch
from rayindex.runtime.plan import Plan
from rayindex.runtime.run_folders import KeptFolders, folder_for_runs
from rayindex.trials.ledger import next_incarnation
from rayindex.trials.means import add_loaded, warn_of_means
from rayindex.trials.observations import Observations
from rayindex.trials.progress import StreamProgress

LEAST_REPEATS = 5  # the target is tested after each, so an interval of fewer would pass by chance


class Observer:
    """The calling process's side of a run, under every driver."""

    def __init__(self, plan: Plan, callback: Callable[[Any], Any] | None = None, loaded: Batch | None = None) -> None:
        self.ledger = ledger = plan.new_ledger()
        self.journal = None if plan.settings.journal is None else Journal(plan, ledger)
        self.plan = plan = plan if self.journal is None else replace(plan, retried=self.journal.retried)
        if loaded is not None:
            add_loaded(ledger, loaded, self.journal.reader.replaced if self.journal else ())
            warn_of_means(Observations(plan.tasks[0], ledger))
        self._incarnation = next_incarnation(ledger)
        self.inherited = ledger.count
        self.progress = StreamProgress(ledger, self.inherited)
        self.summary = RunSummary(plan.kind, plan.tasks, ledger, plan.options.equality_tolerance, plan.settings.points)
        first_state = ("-", "starting") if plan.settings.uses_ray else ("local", "running")
        self.workers = [WorkerState(*first_state) for _ in range(plan.settings.workers)]
        self.stop = Status.RUNNING
        self.began = time.monotonic()
        self.deadline = self.began + (plan.settings.max_time or math.inf)
        # Whether `update` must be called after every trial.
        self.is_eager = bool(callback or self.journal or plan.settings.keep or not plan.is_each_trial_an_answer)
        # For benchmarks, which know the answer: whether any of some new points is near enough to it.
        self.is_solution: Callable[[Point], bool] | None = None
        self._callback = callback
        self._left = plan.trials_left(ledger, self.inherited)
        self._seen = ledger.count
        self.failures = FailureWatch(ledger, plan.tasks, plan.options, self._left)
        self.folders = KeptFolders(
            folder_for_runs(plan.settings.keep_in, plan.settings.journal), plan.settings.keep, plan.tasks, ledger
        )
        rows = plan.as_searched(ledger, self.inherited * (plan.target > -math.inf)).rows
        if (rows["value"][rows["index"] == len(plan.tasks[0].constraints)] <= plan.target).any():
            self.halt(Status.TARGET)
        self._check_answer()
        level, cost_left = plan.tasks[0].space.level, plan.cost_left(ledger, self.inherited)
        if self._left == 0 or (level and level.costs and cost_left < level.costs[-1] * (1 - ROUNDING)):
            self.halt(Status.MAX_TRIALS)

    def first_view(self) -> Membership:
        return Membership(0, (self._incarnation,) * self.plan.settings.workers)

    def halt(self, reason: Status) -> None:
        self.stop = max(self.stop, reason)

    def update(self) -> None:
        """Act on the trials that have reached the ledger since the last call."""
        if self.folders.waiting:
            self.folders.update(self.summary.answer_rows)
        if self.journal is not None and self.journal.is_asked_to_stop:
            self.halt(Status.STOPPED)
        seen, self._seen = self._seen, self.ledger.count
        if seen == self._seen:
            return
        if self.journal is not None:
            self.journal.note_workers(self.workers)
            self.journal.write()
        if self._seen - self.inherited >= self._left:
            self.halt(Status.MAX_TRIALS)
        if self.is_solution is not None and self.is_solution(self.ledger.points[seen:]):
            self.halt(Status.TARGET)
        self._check_answer()
        self.failures.update()
        if mistake := self.failures.wrong_key or self.failures.wrong_length:
            raise InputError(mistake)
        if self.failures.has_never_worked:
            self.halt(Status.FAILING)
        if self._callback is not None and self.stop < Status.STOPPED:
            try:
                if self._callback(self.summary.result(Status.RUNNING)):
                    self.halt(Status.STOPPED)
            except StopIteration:
                self.halt(Status.STOPPED)

    def _check_answer(self) -> None:
        """The target needs a confirmed answer; and under noise, all of its interval."""
        if self.plan.is_each_trial_an_answer or self.plan.settings.target is None:
            return
        result, task = self.summary.result(Status.RUNNING), self.plan.tasks[0]
        is_past = all(task.signs[0] * end <= self.plan.targets[0] for end in result.get("interval", [result.fun]))
        is_confirmed = result.get("nrepeats", LEAST_REPEATS) >= LEAST_REPEATS and result.get("confirmed", True)
        if is_past and result.feasible and is_confirmed:
            self.halt(Status.TARGET)

    def update_with(self, evaluator: Evaluators) -> None:
        """For a driver that evaluates in this process."""
        if evaluator.folders:
            self.folders.waiting += evaluator.take_folders()
        self.update()
        if (row := self.failures.doubt) is not None and self.stop < Status.STOPPED:
            value = evaluator.evaluate(self.ledger.points[row], int(self.ledger.rows["task"][row]))[1]
            evaluator.take_folders()
            self.settle_doubt(has_worked=not math.isnan(value))

    def settle_doubt(self, has_worked: bool) -> None:
        self.failures.dismiss_doubt()
        if not has_worked:
            self.halt(Status.FAILING)

    def close(self) -> None:
        self.ledger.recount()
        self.folders.close(self.summary.answer_rows)
        retried = []
        if self.stop == Status.FAILING or self.failures.wrong_key:
            self.failures.update()
            self.ledger.mark_for_retry(retried := self.failures.to_retry())
        if self.journal is not None and self.ledger.count > self.inherited:
            self.journal.note_workers(self.workers, is_last=True)
        if self.journal is not None and (trouble := self.journal.close(self.stop, self.summary.stages(), retried)):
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
            self.inherited,
            max_trials=self.plan.max_trials if self.plan.max_trials < MOST_TRIALS else None,
            max_cost=self.plan.settings.max_cost,
            seconds=time.monotonic() - self.began,
            max_time=self.plan.settings.max_time,
        )
