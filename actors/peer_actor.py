"""One peer in a process of its own: it evaluates on one thread and takes calls on the others."""

import os
import socket
from dataclasses import dataclass
from typing import Any

import ray
import ray.cloudpickle

from rayindex.actors import recovery_log
from rayindex.actors.evaluation_loop import EvaluationLoop
from rayindex.actors.mailbox import Mailbox
from rayindex.actors.parcel import Parcel
from rayindex.core.jit import Integers
from rayindex.methods.proposal import Proposal
from rayindex.peer.messages import Membership, Message
from rayindex.peer.peer import Peer
from rayindex.problem.errors import InputError
from rayindex.problem.layouts import Pin, Pins
from rayindex.problem.space import Point
from rayindex.problem.status import Status
from rayindex.problem.trial import STREAM_SHIFT, Batch
from rayindex.runtime.compilation import warm_up
from rayindex.runtime.errors import PackedError, pack_error
from rayindex.runtime.evaluation import Check
from rayindex.runtime.plan import Plan
from rayindex.runtime.processes import end_descendants
from rayindex.runtime.run_folders import Packed
from rayindex.runtime.seeds import Lane


@dataclass(frozen=True)
class Arrival:
    """A new actor's first answer: where it is."""

    node_id: str
    host: str
    log_path: str


@dataclass(frozen=True)
class Assignment:
    """Which peer an actor is to be, and where the run stands."""

    number: int
    membership: Membership
    handles: dict[int, Any]
    inherited: int
    seconds_left: float
    retry: Proposal | None  # the point on which the last incarnation died
    is_fatal: bool  # ...and not for the first time


@dataclass(frozen=True)
class Report:
    """An actor's answer to the observer's poll."""

    trials: Batch
    marks: list[int]
    stop: Status
    busy_seconds: float
    seconds: float
    inbox: int
    folders: list[Packed]


class PeerActor:
    def __init__(self) -> None:
        self._mailbox = Mailbox()
        self._log = recovery_log.RecoveryLog()
        self._peer: Peer | None = None
        self._early_membership: tuple[Membership, dict[int, Any]] | None = None
        self._early_stop = Status.RUNNING

    def arrive(self) -> Arrival:
        node_id = ray.get_runtime_context().get_node_id()
        return Arrival(node_id, socket.gethostname(), self._log.path)

    def prepare(self, plan: Parcel) -> PackedError | None:
        try:
            self._plan: Plan = plan.open()
        except Exception as error:
            reason = str(error).strip().splitlines()[-1]
            return pack_error(InputError(f"a worker on {socket.gethostname()} cannot load the problem: {reason}"))
        warm_up(self._plan)
        self._pins = Pins([task.space for task in self._plan.tasks])
        return None

    def run(self, assignment: Assignment, history: Batch) -> PackedError | None:
        """Evaluate until the peer stops. The actor goes on answering calls afterwards."""
        mailbox = self._mailbox
        peer = self._plan.new_peer(
            assignment.number,
            assignment.membership,
            self._plan.new_ledger(history),
            assignment.inherited,
            defers_jobs=True,
        )
        if assignment.retry is not None:
            peer.queue.appendleft(assignment.retry)
        incarnations = assignment.membership.incarnations
        lane = Lane(assignment.number, len(incarnations), incarnations[assignment.number])
        self._loop = EvaluationLoop(peer, self._plan.new_evaluator(self._pins, lane), mailbox, self._log)
        with mailbox.guard:
            self._peer, mailbox.handles = peer, assignment.handles
            peer.halt(self._early_stop)
            if self._early_membership is not None:
                self.enter(*self._early_membership)
        mailbox.start(peer)
        try:
            self._loop.run(assignment.seconds_left, assignment.retry if assignment.is_fatal else None)
        except BaseException as error:
            self.halt(Status.ERROR)
            return pack_error(error, ray.cloudpickle.dumps)
        return None

    @ray.method(num_returns=0)  # nobody waits for an answer, and keeping track of one costs the sender time
    def post(self, message: Message) -> None:
        self._mailbox.post(message)

    def enter(self, membership: Membership, handles: dict[int, Any]) -> None:
        # Calls to a threaded actor start in any order, so this one may overtake `run` or a later membership.
        with self._mailbox.guard:
            if self._peer is None:
                if self._early_membership is None or self._early_membership[0].number < membership.number:
                    self._early_membership = membership, handles
            elif membership.number > self._peer.membership.number:
                self._mailbox.handles = handles
                self._peer.enter(membership)
                self._mailbox.nudge(self._peer)

    def halt(self, reason: Status) -> None:
        with self._mailbox.guard:
            self._early_stop = max(self._early_stop, reason)
            if self._peer is not None:
                self._peer.halt(reason)
                self._mailbox.nudge(self._peer)
                self._mailbox.guard.notify_all()

    def pin(self, pins: tuple[Pin, ...]) -> None:
        self._pins.adopt(pins)

    def report(self, missing: Integers, marks_known: int) -> Report | None:
        """Give the observer what it lacks."""
        with self._mailbox.guard:
            if (peer := self._peer) is None:
                return None
            for name in missing[missing >> STREAM_SHIFT == peer.last_name >> STREAM_SHIFT].tolist():
                self._log.forget_before(name)
            return Report(
                peer.gossip.progress.beyond(missing),
                peer.ledger.marks.listed[marks_known:],
                peer.stop,
                self._loop.busy_seconds,
                self._loop.seconds,
                len(self._mailbox.inbox),
                self._loop.evaluator.take_folders(),
            )

    def check(self, point: Point, task: int) -> Check:
        return self._loop.check(point, task)

    def leave(self) -> None:
        recovery_log.discard(self._log.path)
        end_descendants(os.getpid())
