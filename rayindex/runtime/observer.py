"""Watches a run without taking part: keeps and journals its trials, calls the callback, says when to stop."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Final

import numpy as np

from rayindex.journal.lines import charge_check
from rayindex.journal.reasons import reason_of
from rayindex.journal.writer import Journal
from rayindex.methods import catalogue
from rayindex.peer.cost_budget import ROUNDING
from rayindex.peer.messages import Membership
from rayindex.problem.errors import InputError
from rayindex.problem.layouts import Pins
from rayindex.problem.settings import MOST_TRIALS
from rayindex.problem.space import Point
from rayindex.problem.status import Status
from rayindex.problem.trial import LOADED, Batch
from rayindex.results.noise import bounds_of_mean
from rayindex.results.result import answer_of
from rayindex.results.snapshot import Snapshot, WorkerState
from rayindex.results.summary import RunSummary
from rayindex.runtime.evaluation import Check, Evaluators, Payer
from rayindex.runtime.failures import FailureWatch
from rayindex.runtime.kept_folders import KeptFolders
from rayindex.runtime.patience import StallWatch
from rayindex.runtime.pinning import hold_to_pins
from rayindex.runtime.plan import Plan
from rayindex.runtime.reading_watch import ReadingWatch
from rayindex.runtime.run_folders import folder_for_runs
from rayindex.runtime.seeds import Lane
from rayindex.trials.ledger import next_incarnation
from rayindex.trials.means import add_loaded, warn_of_means
from rayindex.trials.observations import Observations
from rayindex.trials.progress import StreamProgress

LEAST_REPEATS: Final = 5  # the target is tested after each, so an interval of fewer would pass by chance
OUT_OF_POINTS: Final = (Status.MAX_TRIALS, Status.CONVERGED, Status.EXHAUSTED)  # ends that trials taken back undo


class Observer:
    """The calling process's side of a run, under every driver."""

    def __init__(self, plan: Plan, callback: Callable[[Any], Any] | None = None, loaded: Batch | None = None) -> None:
        self.ledger = ledger = plan.new_ledger()
        self.journal = None if plan.settings.journal is None else Journal(plan, ledger)
        self.plan = plan
        if loaded is not None:
            add_loaded(ledger, loaded, self.journal.reader.replaced if self.journal else ())
            warn_of_means(Observations(plan.tasks[0], ledger))
        first_state = ("-", "starting") if plan.settings.uses_ray else ("local", "running")
        self.workers = [WorkerState(*first_state) for _ in range(plan.settings.workers)]
        self.began = time.monotonic()
        self.deadline = self.began + (plan.settings.max_time or math.inf)
        # Whether `update` must be called after every trial.
        is_watched = callback or self.journal or plan.settings.keep or plan.settings.patience
        self.is_eager = bool(is_watched or not plan.is_each_trial_an_answer)
        # For benchmarks, which know the answer: whether any of some new points is near enough to it.
        self.is_solution: Callable[[Point], bool] | None = None
        self.folders = KeptFolders(
            folder_for_runs(plan.settings.keep_in, plan.settings.journal), plan.settings.keep, plan.tasks, ledger
        )
        self._callback = callback
        self._checks: Counter[int] = Counter()  # evaluations for an outage, by the name of the trial they repeated
        self._has_early_failures = bool(self.journal and self.journal.early_failures)
        self._lock = threading.RLock()  # a monitor reads from its own thread, and must not see trials being taken back
        self.pins = Pins([task.space for task in plan.tasks], self.journal.pins if self.journal else ())
        self.readings = ReadingWatch(ledger, plan.tasks)
        # Jobs that an earlier run has left in a queue, until a driver takes them over.
        self.earlier_jobs = list(self.journal.reader.jobs.values()) if self.journal and plan.settings.queue else []
        self.parting = ""  # what a driver has to add to the message
        self._stalls = StallWatch(plan, ledger)
        self._stall, self._is_closing = "", False
        self._set_out()

    def _set_out(self) -> None:
        """Take all the trials so far as inherited, for a driver that is about to start."""
        if self.journal is not None:
            self.plan = replace(self.plan, retried=self.journal.retried)
        if any(task.seed_name for task in self.plan.tasks):
            self.plan = replace(self.plan, spent_seeds=self._spent_seeds())
        if self.plan.settings.sample is not None:
            self.plan = self.plan.with_rest_of_sample(self.ledger, [each.proposal.point for each in self.earlier_jobs])
        plan, ledger = self.plan, self.ledger
        self.stop = Status.RUNNING
        self._are_peers_misled = False  # by a value that has since been failed here
        self._incarnation = next_incarnation(ledger)
        self.inherited = self._seen = self._held = ledger.count
        self.progress = StreamProgress(ledger, self.inherited)
        self.summary = self._new_summary()
        self._left = plan.trials_left(ledger, self.inherited)
        self.failures = FailureWatch(ledger, plan.tasks, plan.options, self._left)
        if plan.target > -math.inf:
            rows = plan.as_searched(ledger.all()).rows
            if (rows["value"][rows["index"] == len(plan.tasks[0].constraints)] <= plan.target).any():
                self.halt(Status.TARGET)
        self._check_answer()
        level, cost_left = plan.tasks[0].space.level, plan.cost_left(ledger, self.inherited)
        if self._left == 0 or (level and level.costs and cost_left < level.costs[-1] * (1 - ROUNDING)):
            self.halt(Status.MAX_TRIALS)
        self._pause_for_early_failures()
        self._check_patience(may_close=False)

    def _spent_seeds(self) -> frozenset[int]:
        kept = (each.seed for each in self.ledger.details.values() if each.seed is not None)
        queued = (each.seed for each in self.earlier_jobs if each.seed is not None)
        return frozenset([*kept, *queued, *(self.journal.reader.removed_seeds if self.journal else ())])

    def _new_summary(self) -> RunSummary:
        plan = self.plan
        return RunSummary(plan.kind, plan.tasks, self.ledger, plan.options.equality_tolerance, plan.settings.points)

    def first_membership(self) -> Membership:
        return Membership(0, (self._incarnation,) * self.plan.settings.workers)

    def new_evaluator(self) -> Evaluators:
        """For a driver that makes all its peers' trials in this process."""
        return self.plan.new_evaluator(self.pins, Lane(incarnation=self._incarnation))

    def halt(self, reason: Status) -> None:
        if reason > self.stop:
            with self._lock:
                self.stop = max(self.stop, reason)

    def fail(self, error: BaseException) -> None:
        """The first error is the reason; others often follow from it."""
        self.summary.detail = self.summary.detail or reason_of(error)
        self.halt(Status.ERROR)

    def give_up(self, reason: str) -> None:
        self.summary.detail = reason
        self.halt(Status.LOST)

    def set_out_again(self) -> bool:
        """Call it when the driver has ended. If it returns True, the run goes on, with new peers."""
        self._hold_to_pins()
        if self._take_back_early_failures():
            return True
        with self._lock:
            if not (self._is_misled or self._is_about_to_close):
                return False
            if self._is_about_to_close:
                made = int(np.count_nonzero(self.ledger.rows["source"] != LOADED))
                last = min(self.plan.max_trials, made + self._stalls.closing_trials)
                self.plan, self._is_closing = replace(self.plan, max_trials=last), False
            self._charge_checks()
            self._set_out()
        return True

    def _hold_to_pins(self) -> None:
        """Before anything else reads the new trials.

        Workers that read a value for the first time side by side may find different layouts. The first to arrive
        here stands. Peers cannot unlearn the others' values, so they finish their trials and are replaced.
        """
        start, self._held = self._held, self.ledger.count
        if not (self.ledger.details and self.plan.options.check_layouts):
            return
        with self._lock:
            if hold_to_pins(self.ledger, start, self.pins):
                detail, self.summary = self.summary.detail, self._new_summary()  # a monitor may have read them
                self.summary.detail = detail
                self._are_peers_misled = True
                self.halt(Status.MAX_TRIALS)
        if self.journal is not None:
            self.journal.note_pins(self.pins.all())

    @property
    def _is_misled(self) -> bool:
        return self._are_peers_misled and self.stop in (*OUT_OF_POINTS, Status.TARGET)

    def _check_patience(self, may_close: bool) -> None:
        """A noisy answer and a fit need some last trials. New peers make those, as at the end of any budget."""
        if not self._stall and (stall := self._stalls.reason(self.summary.answer)):
            self._stall, self._is_closing = stall, may_close and self._stalls.closing_trials > 0
            self.halt(Status.MAX_TRIALS)

    @property
    def _is_about_to_close(self) -> bool:
        return self._is_closing and self.stop in OUT_OF_POINTS

    def _name_own_end(self) -> None:
        """The peers know only that they have no more trials."""
        if self.stop not in OUT_OF_POINTS:
            return
        if self._stall:
            self.stop, self.summary.detail = Status.CONVERGED, self._stall
        elif self.plan.settings.sample is not None and not self.plan.with_rest_of_sample(self.ledger, []).unsampled:
            self.stop, self.summary.detail = Status.EXHAUSTED, "Every point of the sample has been run."

    def _take_back_early_failures(self) -> bool:
        """If it returns True, the run goes on, with those points first.

        Failures prove nothing about their points while no trial has worked. So a run that resumes after them tries new
        points, and tries the failed ones once more as soon as one works, or if it has no new point to try.
        """
        with self._lock:
            if not self._is_paused:
                return False
            assert self.journal is not None
            self._charge_checks()
            self.journal.take_back(self._failed())
            self._has_early_failures = False
            self._set_out()
        return True

    def _pause_for_early_failures(self) -> None:
        if self._has_early_failures and self.failures.has_values:
            self.halt(Status.MAX_TRIALS)  # the weakest reason, so that any other stands

    @property
    def _is_paused(self) -> bool:
        if not self._has_early_failures or self.stop not in OUT_OF_POINTS:
            return False
        return self.failures.has_values or self.ledger.count == self.inherited

    def _failed(self) -> list[int]:
        rows = self.ledger.rows
        return list(rows["name"][np.isnan(rows["value"]) & (rows["source"] != LOADED)].tolist())

    def update(self) -> None:
        """Act on the trials that have reached the ledger since the last call."""
        self._hold_to_pins()
        # A folder is named by its trial's number, which falls when earlier trials are taken back.
        is_renumbered = self._has_early_failures and not np.isnan(self.ledger.rows["value"]).all()
        if self.folders.waiting and not is_renumbered:
            self.folders.update(self.summary.answer)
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
        self._check_patience(may_close=True)
        self.failures.update()
        self.readings.update(seen)
        if mistake := self.failures.wrong_key or self.failures.wrong_length:
            raise InputError(mistake)
        if self.failures.has_never_worked:
            self.halt(Status.FAILING)
        self._pause_for_early_failures()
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
        ends = bounds_of_mean(answer_of(result)) if task.is_noisy else [result.fun]
        is_past = all(task.signs[0] * end <= self.plan.targets[0] for end in ends)
        is_confirmed = result.get("nrepeats", LEAST_REPEATS) >= LEAST_REPEATS and result.get("confirmed", True)
        if is_past and result.feasible and is_confirmed:
            self.halt(Status.TARGET)

    def update_with(self, evaluator: Evaluators, pay: Payer) -> None:
        """For a driver that evaluates in this process."""
        if evaluator.folders:
            self.folders.waiting += evaluator.take_folders()
        self.update()
        if (row := self.failures.doubt) is not None and self.stop < Status.STOPPED:
            self.settle_doubt(evaluator.check(self.ledger.points[row], int(self.ledger.rows["task"][row]), pay))

    def settle_doubt(self, check: Check) -> None:
        assert self.failures.doubt is not None
        if check.attempts:
            name = int(self.ledger.rows["name"][self.failures.doubt])
            self._checks[name] += check.attempts
            if self.journal is not None:
                self.journal.note_check(name, check.attempts)
        self.failures.dismiss_doubt()
        if check.has_failed:
            self.halt(Status.FAILING)

    def _charge_checks(self) -> None:
        """Only when no peer runs: one that is restarted works out the budget from this ledger, as the others did."""
        while self._checks:
            charge_check(self.ledger, *self._checks.popitem())

    def close(self) -> None:
        self.ledger.recount()
        self._hold_to_pins()
        self._are_peers_misled = self._is_closing = False
        self._name_own_end()
        self.summary.detail = f"{self.summary.detail} {self.parting}".strip()
        self._charge_checks()
        self.folders.close(self.summary.answer)
        retried = []
        if self._has_early_failures:
            retried = self._failed()
        elif self.stop == Status.FAILING or self.failures.wrong_key:
            self.failures.update()
            retried = self.failures.to_retry()
        self._has_early_failures = False
        self.ledger.mark_for_retry(retried)
        if self.journal is None:
            return
        if self.ledger.count > self.inherited:
            self.journal.note_workers(self.workers, is_last=True)
        if trouble := self.journal.close(self.stop, self.summary.stages(), retried, self.summary.detail):
            self.summary.detail = f"{self.summary.detail} {trouble}".strip()

    def result(self) -> Any:
        with self._lock:
            result, plan = self.summary.result(self._status), self.plan
            if plan.kind == "single":
                batch = result.trials.batch
                result.update(catalogue.extras(plan.settings.method_name, plan.tasks[0], plan.options, batch))
            return result

    def snapshot(self) -> Snapshot:
        with self._lock:
            return self.summary.snapshot(
                self._status,
                self.workers,
                self.inherited,
                max_trials=self.plan.max_trials if self.plan.max_trials < MOST_TRIALS else None,
                max_cost=self.plan.settings.max_cost,
                seconds=time.monotonic() - self.began,
                max_time=self.plan.settings.max_time,
            )

    @property
    def _status(self) -> Status:
        return Status.RUNNING if self._is_paused or self._is_misled or self._is_about_to_close else self.stop
