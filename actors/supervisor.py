"""Starts the actors, replaces those that die, and collects their trials. It takes no part in the search."""

import contextlib
import itertools
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, Final

import ray
from ray.exceptions import RayError

from rayindex.actors import placement, recovery_log
from rayindex.actors.parcel import Parcel
from rayindex.actors.peer_actor import Arrival, Assignment, Report
from rayindex.actors.recoveries import Recoveries
from rayindex.actors.worker import Phase, Worker
from rayindex.peer.messages import AWAY, Membership
from rayindex.problem.status import Status
from rayindex.problem.trial import PEER_SHIFT
from rayindex.runtime.errors import PackedError
from rayindex.runtime.evaluation import Check
from rayindex.runtime.observer import Observer
from rayindex.trials.ledger import point_key
from rayindex.trials.progress import MOST_ROWS

POLL_INTERVAL: Final = 0.1  # one actor is asked each time: it knows nearly all that the others do
GRACE: Final = 30.0  # how long the others' next membership waits for a worker that is starting
START_TIMEOUT: Final = 60.0
MOST_FALSE_STARTS: Final = 3
CLOSING_WAIT: Final = 10.0  # for a log on another node, where a process must start to read it
STARTING: Final = (Phase.WAITING, Phase.LOADING)
ACTIVE: Final = (Phase.RUNNING, Phase.DRAINING)
MEMBERS: Final = (Phase.READY, *ACTIVE)


class Supervisor:
    """Runs in the calling process, and looks at every worker on each turn of its loop."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._plan = observer.plan
        self._workers = [Worker(*identity) for identity in enumerate(observer.first_membership().incarnations)]
        self._membership = Membership(-1, (AWAY,) * len(self._workers))
        self._turns = itertools.cycle(self._workers)
        self._next_poll = 0.0
        self._told = Status.RUNNING
        self._error: BaseException | None = None
        self._killers: Counter[tuple[int, bytes]] = Counter()
        self._deaths_in_vain = 0  # since a trial last succeeded
        self._has_succeeded = False
        self._last_death = ""
        self._recheck: Any = None  # the call that evaluates a point that once worked
        self._recoveries = Recoveries()
        self._parcel = Parcel.pack(self._plan)

    def run(self) -> None:
        try:
            resources = self._resources(len(self._workers))
            for worker in self._workers:
                worker.spawn(resources)
            while not self._is_over():
                self._take_answers()
                self._take_recovered()
                self._observer.update()
                self._tell_pins()
                self._check_doubt()
                self._check_stop()
                self._check_waiting()
                self._renew_membership()
                self._poll()
                self._publish()
        finally:
            self._close()
        if self._error is not None:
            raise self._error

    def _resources(self, count: int) -> dict[str, float]:
        asked = self._plan.settings.resources
        if asked is None:
            return placement.default_resources(count, may_grow=self._plan.options.start_timeout is not None)
        if self._membership.number < 0 and self._plan.options.start_timeout is None:
            placement.check_room({"CPU": 1} | asked, count)
        return {"CPU": 1} | asked

    def _in(self, *phases: Phase) -> list[Worker]:
        return [worker for worker in self._workers if worker.phase in phases]

    def _is_over(self) -> bool:
        if self._observer.stop == Status.INTERRUPTED:
            return True
        return bool(self._observer.stop) and not self._in(*ACTIVE) and not self._recoveries and self._recheck is None

    @staticmethod
    def _is_in_grace(worker: Worker) -> bool:
        return time.monotonic() < worker.since + GRACE

    def _take_answers(self) -> None:
        waiting = {call: each for each in self._workers for call in (each.call, each.poll) if call is not None}
        timeout = min(max(self._next_poll - time.monotonic(), 0.001), POLL_INTERVAL)
        if not ray.wait([*waiting, *filter(None, [self._recheck])], timeout=timeout)[0]:
            return
        for call in ray.wait(list(waiting), num_returns=len(waiting), timeout=0)[0]:
            worker = waiting[call]
            if call not in (worker.call, worker.poll):
                continue  # its actor has just been replaced
            try:
                answer = ray.get(call)
            except RayError as error:
                self._replace(worker, error)
                continue
            if call == worker.poll:
                self._take_report(worker, answer)
            else:
                self._advance(worker, answer)

    def _advance(self, worker: Worker, answer: Arrival | PackedError | None) -> None:
        worker.call = None
        if isinstance(answer, Arrival):
            worker.node_id, worker.host, worker.log_path = answer.node_id, answer.host, answer.log_path
            worker.phase = Phase.LOADING
            worker.call = worker.actor.prepare.remote(self._parcel)
            return
        worker.phase = Phase.READY if worker.phase == Phase.LOADING else Phase.DRAINING
        if answer is not None:
            self._error = self._error or answer.unpack()
            self._observer.fail(self._error)

    def _take_recovered(self, timeout: float = 0.0) -> None:
        for worker, recovered in self._recoveries.take(timeout):
            # Once a membership has left the peer out, its budget has been shared out without these.
            if self._membership.incarnations[worker.number] != AWAY:
                before = self._observer.ledger.count
                recovered.add_to(self._observer.ledger)
                self._note_progress(before)
            if recovered.unfinished is not None:
                worker.retry = recovered.unfinished
                self._killers[point_key(worker.retry.point, worker.retry.task)] += 1

    def _take_report(self, worker: Worker, report: Report | None) -> None:
        worker.poll = None
        if report is None:
            return
        observer = self._observer
        before = observer.ledger.count
        observer.ledger.merge(report.trials)
        observer.ledger.marks.add(*report.marks)
        worker.marks_known += len(report.marks)
        self._note_progress(before)
        observer.halt(report.stop)
        state = observer.workers[worker.number]
        state.busy_seconds, state.busy_of, state.inbox = report.busy_seconds, report.seconds, report.inbox
        observer.folders.waiting += report.folders
        if worker.is_last_poll and (len(report.trials.rows) < MOST_ROWS or observer.ledger.count == before):
            worker.phase = Phase.DONE

    def _note_progress(self, start: int) -> None:
        values = self._observer.ledger.rows["value"][start:]
        if (values == values).any():
            self._deaths_in_vain, self._has_succeeded = 0, True

    def _replace(self, worker: Worker, error: RayError) -> None:
        worker.false_starts = 0 if worker.phase in ACTIVE else worker.false_starts + 1
        was_evaluating = worker.phase == Phase.RUNNING
        worker.dismiss()
        self._recoveries.begin(worker)
        self._last_death = " ".join(str(error).split())[-400:]
        self._deaths_in_vain += 1
        # A region where the function crashes is no reason to give up; a function that never works is.
        if self._deaths_in_vain >= (20 if self._has_succeeded else 4) + 2 * len(self._workers):
            self._give_up(f"Workers died {self._deaths_in_vain} times without finishing a trial.")
        elif worker.false_starts < MOST_FALSE_STARTS and (was_evaluating or not self._observer.stop):
            worker.incarnation += 1
            worker.restarts += 1
            worker.spawn(self._resources(1))

    def _give_up(self, reason: str) -> None:
        if not self._observer.stop:
            self._observer.give_up(f"{reason} {self._last_death}".strip())

    def _tell_pins(self) -> None:
        pins = self._observer.pins
        for worker in self._in(*MEMBERS):
            if worker.pins_told < len(pins):
                worker.pins_told = len(pins)
                worker.actor.pin.remote(pins.all())

    def _check_doubt(self) -> None:
        """On a worker, since this machine may lack the simulator; one whose trials fail, if there is one."""
        observer, ledger = self._observer, self._observer.ledger
        if self._recheck is not None and ray.wait([self._recheck], timeout=0)[0]:
            call, self._recheck = self._recheck, None
            try:
                observer.settle_doubt(ray.get(call))
            except RayError:
                # A death says nothing either way, and has its own limit.
                observer.settle_doubt(Check(has_failed=False, attempts=1))
        elif self._recheck is None and (row := observer.failures.doubt) is not None and observer.stop < Status.STOPPED:
            latest = int(ledger.rows["name"][-1]) >> PEER_SHIFT
            for worker in sorted(self._in(*ACTIVE, Phase.DONE), key=lambda each: each.number != latest)[:1]:
                self._recheck = worker.actor.check.remote(ledger.points[row].copy(), int(ledger.rows["task"][row]))

    def _check_stop(self) -> None:
        observer = self._observer
        if time.monotonic() > observer.deadline:
            observer.halt(Status.MAX_TIME)
        if observer.stop > self._told:
            self._told = observer.stop
            for worker in self._in(Phase.RUNNING):
                worker.actor.halt.remote(observer.stop)

    def _check_waiting(self) -> None:
        waiting = self._in(Phase.WAITING)
        overdue = [each for each in waiting if each.has_reservation and not self._is_in_grace(each)]
        if overdue and self._plan.settings.resources is None and placement.has_cpus():
            for worker in overdue:  # others took the CPUs that were free a moment ago
                worker.dismiss()
                worker.spawn({"CPU": 0})
        timeout = self._plan.options.start_timeout or START_TIMEOUT
        if len(waiting) + len(self._in(Phase.GONE)) < len(self._workers):
            return
        if not waiting:
            self._give_up("Every worker died as it started.")
        elif all(time.monotonic() > worker.since + timeout for worker in waiting):
            self._give_up(f"Ray found no room for a worker in {timeout:g} seconds.")

    def _renew_membership(self) -> None:
        """Tell the actors who is in the run, once that has changed and nobody else is about to join."""
        members = self._in(*MEMBERS)
        incarnations = tuple(each.incarnation if each.phase in MEMBERS else AWAY for each in self._workers)
        if self._observer.stop or not members or incarnations == self._membership.incarnations:
            return
        if self._recoveries or any(map(self._is_in_grace, self._in(*STARTING))):
            return
        observer = self._observer
        self._membership = Membership(self._membership.number + 1, incarnations, observer.progress.started())
        handles = {worker.number: worker.actor for worker in members}
        history = ray.put(observer.ledger.all())
        for worker in members:
            if worker.phase != Phase.READY:
                worker.actor.enter.remote(self._membership, handles)
                continue
            retry = worker.retry
            is_fatal = retry is not None and self._killers[point_key(retry.point, retry.task)] > 1
            seconds_left = observer.deadline - time.monotonic()
            assignment = Assignment(
                worker.number, self._membership, handles, observer.inherited, seconds_left, retry, is_fatal
            )
            worker.phase, worker.retry = Phase.RUNNING, None
            worker.call = worker.actor.run.remote(assignment, history)

    def _poll(self) -> None:
        due = self._in(Phase.DRAINING)
        if time.monotonic() >= self._next_poll:
            self._next_poll = time.monotonic() + POLL_INTERVAL
            in_turn = itertools.islice(self._turns, len(self._workers))
            due += itertools.islice((each for each in in_turn if each.phase in ACTIVE and not each.poll), 1)
        missing = self._observer.progress.missing() if due else None
        for worker in due:
            if worker.poll is None:
                worker.is_last_poll = worker.phase == Phase.DRAINING
                worker.poll = worker.actor.report.remote(missing, worker.marks_known)

    def _publish(self) -> None:
        for worker, state in zip(self._workers, self._observer.workers, strict=True):
            state.node, state.phase, state.restarts = worker.host or "-", worker.phase.name.lower(), worker.restarts

    def _close(self) -> None:
        """Take what the actors still hold, without waiting for their evaluations, and end them."""
        try:
            missing = self._observer.progress.missing()
            reports = self._ask(self._in(*ACTIVE), lambda actor: actor.report.remote(missing, 0))
            for report in reports.values():
                if report is not None:
                    self._observer.ledger.merge(report.trials)
                    self._observer.ledger.marks.add(*report.marks)
                    self._observer.folders.waiting += report.folders
            for worker in self._in(*ACTIVE):
                report = reports.get(worker.number)
                # One that holds the interpreter's lock has not answered.
                if report is None or len(report.trials.rows) >= MOST_ROWS:
                    self._recoveries.begin(worker)
            self._take_recovered(CLOSING_WAIT)
            present = self._in(Phase.LOADING, Phase.READY, *ACTIVE, Phase.DONE)
            self._ask(present, lambda actor: actor.leave.remote())
        finally:
            for worker in self._workers:
                worker.dismiss()
                recovery_log.discard(worker.log_path)

    @staticmethod
    def _ask(workers: list[Worker], question: Callable[[Any], Any]) -> dict[int, Any]:
        calls = {question(worker.actor): worker.number for worker in workers}
        answers = {}
        for call in ray.wait(list(calls), num_returns=len(calls), timeout=2.0)[0] if calls else []:
            with contextlib.suppress(RayError):
                answers[calls[call]] = ray.get(call)
        return answers
