"""The thread of an actor that chooses and evaluates its trials."""

import math
import threading
import time
from typing import Final

from rayindex.actors.mailbox import Mailbox
from rayindex.actors.recovery_log import RecoveryLog
from rayindex.methods.method import Deferred
from rayindex.methods.proposal import Proposal
from rayindex.peer.peer import Peer
from rayindex.problem.space import Point
from rayindex.problem.status import Status
from rayindex.problem.trial import NO_OUTPUTS, Details, Outcome
from rayindex.runtime.evaluation import Check, Evaluators

# After an evaluation this long, messages leave before the next begins: it may hold the interpreter's lock.
SLOW_EVALUATION: Final = 0.25


class EvaluationLoop:
    def __init__(self, peer: Peer, evaluator: Evaluators, mailbox: Mailbox, log: RecoveryLog) -> None:
        self.peer = peer
        self.evaluator = evaluator
        self._mailbox = mailbox
        self._log = log
        self._evaluating = threading.Lock()  # the user's functions are never called twice at once
        self._began = time.monotonic()
        self._ended = self._evaluating_since = math.inf
        self._busy_seconds = 0.0

    @property
    def seconds(self) -> float:
        return min(time.monotonic(), self._ended) - self._began

    @property
    def busy_seconds(self) -> float:
        return self._busy_seconds + max(time.monotonic() - self._evaluating_since, 0.0)

    def run(self, seconds_left: float, fatal: Proposal | None) -> None:
        """Go on until the peer stops. If it proposes `fatal`, that fails without being evaluated."""
        peer, mailbox = self.peer, self._mailbox
        deadline = time.monotonic() + seconds_left
        outcome: Outcome | None = None
        duration = math.inf
        while True:
            with mailbox.guard:
                if outcome is not None:
                    self._log.write(peer.last_name, outcome)
                    peer.finish(outcome, time.monotonic())
                if (proposal := self._next(deadline)) is None:
                    self._ended = time.monotonic()
                    return
                self._log.write(peer.last_name, proposal)
            if duration > SLOW_EVALUATION:
                mailbox.send_due(peer)
            self._evaluating_since = began = time.monotonic()
            if proposal is fatal:
                outcome = 0, math.nan, NO_OUTPUTS, Details({}, "the worker's process died twice at one point")
            else:
                with self._evaluating:
                    outcome = self.evaluator.evaluate(proposal.point, proposal.task, self._pay_again)
            duration = time.monotonic() - began
            self._evaluating_since = math.inf
            self._busy_seconds += duration

    def check(self, point: Point, task: int) -> Check:
        """Evaluate a point outside the search, between two of its trials."""
        with self._evaluating:
            return self.evaluator.check(point, task, self._pay_again)

    def _pay_again(self, point: Point) -> bool:
        with self._mailbox.guard:
            return self.peer.pay_again(point)

    def _next(self, deadline: float) -> Proposal | None:
        """Wait for a point to evaluate, or for the end."""
        peer, mailbox = self.peer, self._mailbox
        while True:
            if mailbox.failure is not None:
                raise mailbox.failure
            if (now := time.monotonic()) > deadline:
                peer.halt(Status.MAX_TIME)
            mailbox.drain(peer)
            try:
                proposal = peer.propose(now)
            except Deferred as deferred:
                mailbox.nudge(peer)
                mailbox.guard.release()
                try:
                    deferred.job()
                finally:
                    mailbox.guard.acquire()
                continue
            mailbox.nudge(peer)
            if proposal is not None or peer.stop:
                return proposal
            mailbox.guard.wait(1.0)
