"""Drives a peer whose trials a person makes. It follows from the log alone, so another process can build it again."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Final

import numpy as np

from rayindex.journal.ask_log import Asked, AskLog, Cancelled, Step, Told
from rayindex.methods.polytope import polytope_of
from rayindex.methods.proposal import Proposal
from rayindex.peer.blocks import as_block
from rayindex.peer.messages import Membership
from rayindex.problem.space import Point
from rayindex.problem.status import Status
from rayindex.problem.trial import NO_OUTPUTS, REPEAT, trial_name
from rayindex.runtime.plan import Plan
from rayindex.runtime.rounding import Dial
from rayindex.trials.ledger import Ledger, point_key
from rayindex.trials.observations import is_same_outcome

MOST_PASSED: Final = 1000  # points in a row that round to one already there; then the digits are used up
# Times the most points outstanding at once, and two more: so many later ones are told before one is lost.
OVERDUE: Final = 5
Key = tuple[int, bytes]


class AskTellDriver:
    """The peer's ledger lags behind the caller's, and gets each trial at its place among the steps."""

    def __init__(self, plan: Plan, told: Ledger, log: AskLog) -> None:
        self._plan, self._told, self._space = plan, told, plan.tasks[0].space
        self._steps, self._read = log.steps, 0
        ledger = plan.new_ledger(told.take(np.arange(log.first_trials)))
        ledger.stages, ledger.marks = told.stages, told.marks
        # The incarnation seeds the stages, which must not draw as they did before they began afresh.
        self.peer = plan.new_peer(0, Membership(0, (ledger.count,)), ledger, ledger.count)
        self._ledger = self.peer.ledger
        self._polytope = polytope_of(plan.tasks[0], plan.options.equality_tolerance)
        self._dials = [Dial() for _ in self._space.variables]
        self._open: dict[Key, Proposal] = {}  # in the order asked
        self._overtaken: dict[Key, int] = {}  # by how many later points
        self._twins: dict[Key, list[Point]] = {}  # points that were not given out, since they round as an open one does
        self._most_open = 0
        for row in range(log.first_trials):
            if (details := told.all().details_of(row)) and details.asked:
                self._note_rounding(told.points[row], np.array(details.asked))
        for proposal in log.first_outstanding:
            self.peer.current = proposal
            self._hold()

    def catch_up(self, log: AskLog) -> bool:
        """Return False if the stages must begin afresh: the log has, a mean has changed, or they ask otherwise."""
        if log.steps is not self._steps:
            return False
        unread, self._read = self._steps[self._read :], len(self._steps)
        for is_asked, group in itertools.groupby(unread, lambda step: isinstance(step, Asked)):
            steps = list(group)
            if not (all(map(self._asks_again, steps)) if is_asked else self._take(steps)):
                return False
        return True

    def ask(self) -> Asked:
        """The caller adds the step to the log."""
        self._read += 1
        return Asked(self._propose())

    def ask_with(self, fixed: Mapping[int, float]) -> Asked | None:
        """The caller adds the step to the log, if there is one."""
        self.peer.method.advise(None, self._rounded)
        self.peer.current = self.peer.method.propose_with(fixed)
        if self.peer.current is None:
            return None
        self._read += 1
        return Asked(self._hold(), is_fixed=True)

    def _asks_again(self, step: Step) -> bool:
        assert isinstance(step, Asked)
        if step.is_fixed:
            self.peer.current = step.proposal
            self._hold()
            return True
        return _key(self._propose(step.proposal)) == _key(step.proposal)

    def _propose(self, recorded: Proposal | None = None) -> Proposal | None:
        peer, ledger = self.peer, self._ledger
        peer.method.advise(recorded, self._rounded)
        peer.stop = Status.RUNNING  # what has been told or cancelled since may let it go on
        for passed in itertools.count():
            if (proposal := peer.propose(0.0)) is None:
                return None
            if proposal.source >= REPEAT and (row := ledger.find(proposal.point)) is not None:
                peer.current = replace(proposal, point=ledger.points[row].copy())
                break
            if self._polytope is not None and not self._polytope.holds(proposal.point):
                # A published method knows nothing of linear constraints; it learns at no cost that this point is out.
                outcome = 0, math.nan, NO_OUTPUTS, None
                ledger.append(
                    trial_name(1, 0, ledger.count), 0, proposal.source, proposal.stage, proposal.point, outcome
                )
                if passed >= MOST_PASSED:
                    return None
            elif passed >= MOST_PASSED or not self._is_rounded_away(proposal.point):
                break
        return self._hold()

    def _is_rounded_away(self, point: Point) -> bool:
        """Whether it would be told as a point that is known or outstanding, which then stands for it."""
        ledger, key = self._ledger, point_key(point, 0)
        if ((rounded := self._rounded(point)) == point).all():
            return False
        if (row := ledger.find(rounded)) is not None:
            ledger.aliases[key] = row
            return True
        twin = next((at for at, each in self._open.items() if (self._rounded(each.point) == rounded).all()), None)
        if twin is not None:
            self._twins.setdefault(twin, []).append(point)
            ledger.taken[key] = point
        return twin is not None

    def _rounded(self, point: Point) -> Point:
        rounded = np.array(list(map(Dial.rounded, self._dials, point.tolist())))
        return rounded.clip(self._space.column("low"), self._space.column("high"))

    def _note_rounding(self, told: Point, asked: Point) -> None:
        for dial, variable, *values in zip(
            self._dials, self._space.variables, told.tolist(), asked.tolist(), strict=True
        ):
            if values[0] not in (variable.low, variable.high):  # it may have been moved there from just outside
                dial.note(*values)
        if (told != asked).any() and (row := self._ledger.find(told)) is not None:
            self._ledger.aliases[point_key(asked, 0)] = row

    def _hold(self) -> Proposal:
        proposal = self.peer.current
        assert proposal is not None
        self.peer.defer()
        key = point_key(proposal.point, 0)
        self._open[key], self._overtaken[key] = proposal, 0
        self._most_open = max(self._most_open, len(self._open))
        return proposal

    def _take(self, steps: list[Step]) -> bool:
        """What was told between two asks comes together, so that the search sees only the mean of its replicates."""
        rows = np.array([step.row for step in steps if isinstance(step, Told)], np.int64)
        batch, is_new = self._plan.as_searched(self._told.take(rows)), []
        for place, point in enumerate(batch.points):
            row = None if self._plan.tasks[0].is_noisy else self._ledger.find(point)
            if row is None or (self._ledger.points[row] != point).any():
                is_new.append(place)
            elif not is_same_outcome(self._ledger.all().outcome_of(row), batch.outcome_of(place)):
                return False
        self._ledger.merge(batch._replace(rows=batch.rows[is_new], points=batch.points[is_new]))
        for step in steps:
            if isinstance(step, Told):
                self._settle(self._told.points[step.row], step.asked)
            elif isinstance(step, Cancelled):
                self._cancel(point_key(step.point, 0))
        return True

    def _settle(self, point: Point, asked: Point) -> None:
        ledger, method, key = self._ledger, self.peer.method, point_key(asked, 0)
        if key not in self._open:
            return
        self._note_rounding(point, asked)
        for earlier in itertools.takewhile(key.__ne__, list(self._open)):
            self._overtaken[earlier] += 1
            if self._overtaken[earlier] == OVERDUE * (self._most_open + 2):
                # It may yet be told, so it stays taken; but its stage waits no longer.
                method.cancel(as_block(self._open[earlier]))
        proposal, row = self._close(key), ledger.find(point)
        assert row is not None
        for twin in self._twins.pop(key, []):
            ledger.aliases[point_key(twin, 0)] = row
            ledger.taken.pop(point_key(twin, 0), None)
        if point_key(point, 0) != key:
            method.release(as_block(proposal))

    def _cancel(self, key: Key) -> None:
        if key in self._open:
            for proposal in [self._close(key), *map(Proposal, self._twins.pop(key, []))]:
                self._ledger.taken.pop(point_key(proposal.point, 0), None)
                self.peer.method.cancel(as_block(proposal))

    def _close(self, key: Key) -> Proposal:
        del self._overtaken[key]
        self._ledger.taken.pop(key, None)
        return self._open.pop(key)


def _key(proposal: Proposal | None) -> Key | None:
    return None if proposal is None else point_key(proposal.point, 0)
