"""The search behind ask and tell. It follows from the log of steps alone, so another process can build it again."""

import itertools
from collections import deque

import numpy as np

from rayindex.api.rounding import Precision
from rayindex.journal.ask_log import Asked, AskLog, Cancelled, Told
from rayindex.methods.method import PeerIdentity
from rayindex.methods.proposal import Proposal
from rayindex.model.space import Point
from rayindex.peer.blocks import as_block
from rayindex.runtime.plan import Plan
from rayindex.trials.ledger import Ledger, point_key

MOST_PASSED = 1000  # points in a row that round to one already there; then the digits are used up
OVERDUE = 5  # times the most points outstanding at once, and two more: so many later ones are told before one is lost

Key = tuple[int, bytes]


class Replay:
    """Its ledger lags behind the caller's, and gets each trial at its place among the steps."""

    def __init__(self, plan: Plan, told: Ledger, log: AskLog) -> None:
        self._told = told
        self._steps, self._read = log.steps, 0
        self._ledger = ledger = plan.new_ledger(told.take(np.arange(log.first_trials)))
        ledger.stages, ledger.marks = told.stages, told.marks
        self.method = plan.new_method(PeerIdentity(0, ledger.count, 1, plan.seed), ledger)
        self._first = deque(plan.first_proposals)
        self._precision = Precision(plan.tasks[0].space)
        self._open: dict[Key, Proposal] = {}  # in the order asked
        self._overtaken: dict[Key, int] = {}  # by how many later points
        self._twins: dict[Key, list[Point]] = {}  # points that were not given out, since they round as an open one does
        self._most_open = 0
        for proposal in log.first_outstanding:
            self._hold(proposal)

    def catch_up(self, log: AskLog) -> bool:
        """Return False if the log has begun afresh, or this search would not have asked what it says."""
        if log.steps is not self._steps:
            return False
        for step in self._steps[self._read :]:
            self._read += 1
            if isinstance(step, Told):
                self._tell(step)
            elif isinstance(step, Cancelled):
                self._cancel(point_key(step.point, 0))
            elif _key(self._propose()) != _key(step.proposal):
                return False
        return True

    def ask(self) -> Asked:
        """The caller adds the step to the log."""
        step = Asked(self._propose())
        self._read += 1
        return step

    def _propose(self) -> Proposal | None:
        ledger, precision = self._ledger, self._precision
        for passed in range(MOST_PASSED + 1):
            while self._first and not ledger.is_free(self._first[0].point):
                self._first.popleft()
            if (proposal := self._first.popleft() if self._first else self.method.propose()) is None:
                return None
            if passed == MOST_PASSED or (rounded := precision.rounded(proposal.point)) is proposal.point:
                break
            if (row := ledger.find(rounded)) is not None:
                ledger.aliases[point_key(proposal.point, 0)] = row
                continue
            twin = next(
                (key for key, each in self._open.items() if (precision.rounded(each.point) == rounded).all()), None
            )
            if twin is None:
                break
            self._twins.setdefault(twin, []).append(proposal.point)
            ledger.taken[point_key(proposal.point, 0)] = proposal.point
        assert proposal is not None
        self._hold(proposal)
        return proposal

    def _hold(self, proposal: Proposal) -> None:
        key = point_key(proposal.point, 0)
        self._open[key], self._ledger.taken[key], self._overtaken[key] = proposal, proposal.point, 0
        self._most_open = max(self._most_open, len(self._open))
        self.method.block(as_block(proposal))

    def _tell(self, step: Told) -> None:
        ledger, key, point = self._ledger, point_key(step.asked, 0), self._told.points[step.row]
        if step.row == ledger.count:
            ledger.merge(self._told.take(np.array([step.row])))
        if key not in self._open:
            return
        self._precision.note(point, step.asked)
        for earlier in itertools.takewhile(key.__ne__, list(self._open)):
            self._overtaken[earlier] += 1
            if self._overtaken[earlier] == OVERDUE * (self._most_open + 2):
                # It may yet be told, so it stays taken; but its stage waits no longer.
                self.method.cancel(as_block(self._open[earlier]))
        proposal = self._close(key)
        for asked in [step.asked] * (point_key(point, 0) != key) + self._twins.pop(key, []):
            ledger.aliases[point_key(asked, 0)] = step.row
            ledger.taken.pop(point_key(asked, 0), None)
        if point_key(point, 0) != key:
            self.method.release(as_block(proposal))

    def _cancel(self, key: Key) -> None:
        if key in self._open:
            for proposal in [self._close(key), *map(Proposal, self._twins.pop(key, []))]:
                self._ledger.taken.pop(point_key(proposal.point, 0), None)
                self.method.cancel(as_block(proposal))

    def _close(self, key: Key) -> Proposal:
        del self._overtaken[key]
        self._ledger.taken.pop(key, None)
        return self._open.pop(key)


def _key(proposal: Proposal | None) -> Key | None:
    return None if proposal is None else point_key(proposal.point, 0)
