"""Runs one stage on one peer: a trial at a time, and from one start after another."""

import heapq
from collections.abc import Callable, Generator, Iterable
from typing import Any, Final

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.core.trial_order import Rank
from rayindex.methods.method import Deferred
from rayindex.methods.proposal import Proposal
from rayindex.methods.strategy.deals import Deals
from rayindex.methods.strategy.parts import Edge, Stage
from rayindex.methods.strategy.request import WAIT, Job, NoWait, Offer, Request, Watch
from rayindex.methods.strategy.search import Search, StageRun, TrialView
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.errors import RAISED_BY_STAGE
from rayindex.problem.trial import LOCAL
from rayindex.trials.history import Trial

LEADER_ALLOWANCE: Final = 100  # free trials a variable for a descent that holds the record: finishing it comes first
PAUSE_AFTER: Final = 50  # steps in a row to points already tried; they cost no trial, but they do cost time
# Steps in a row to points already tried, beyond twice the trials there are: no replay is that long, so it is a loop.
END_AFTER: Final = 1000
MOST_QUEUED: Final = 10_000  # starts for one stage; it takes the best first, and would never reach the rest


class Runner:
    """Holds a stage's queue of starts, the generator that is running, and its credit of trials."""

    def __init__(self, stage: Stage, number: int, workspace: Workspace, hand_on: Callable[[int], None]) -> None:
        self.stage = stage
        self.traits = traits = stage.traits
        self.credit = self.share = 0.0
        self.spent = self.enqueued = 0
        self.place = 0, 1  # this peer's among those that the stage is placed on
        self.is_due = False  # to run as a start of the graph
        self.deals = Deals(number, workspace)
        self._number = number
        self._watch = Watch(workspace.ledger)
        self._workspace = workspace
        self._hand_on = hand_on
        self._bonus = traits.record_bonus_a_variable * workspace.samples.dimension or traits.record_bonus
        self._queue: list[tuple[Rank, int, int, Edge]] = []
        self._started: set[int] = set()
        self._search: Search | None = None
        self._run: StageRun | None = None
        self._request: Request | None = None
        self._best = ABSENT  # the last record that this run has made
        self._allowance = 0
        self._free_steps = 0  # in a row, that asked for no new point

    @property
    def is_idle(self) -> bool:
        return self.traits.is_urgent or (self._run is None and not self._queue and not self.is_due)

    @property
    def is_endless(self) -> bool:
        """The index search never ends; other stages with leaders to hand on do, unless they are starts."""
        return self.stage.is_start or self.traits.covering is not None

    @property
    def only_deals(self) -> bool:
        return self.traits.is_shared and self.stage.is_start and self._workspace.workers > 1

    def enqueue(self, row: int, edge: Edge) -> None:
        self.enqueued += 1
        heapq.heappush(self._queue, (self._workspace.samples.standing(row), row, self.enqueued, edge))
        if len(self._queue) > 2 * MOST_QUEUED:
            self._queue = heapq.nsmallest(MOST_QUEUED, self._queue)

    def propose(self) -> Proposal | None:
        """The stage's next new point; None if it is waiting for trials or has nothing to do."""
        try:
            return self._propose()
        except Deferred:
            raise
        except Exception as error:
            self._end()
            error.add_note(f"{RAISED_BY_STAGE} {self.stage.name!r}")
            raise

    def release(self, points: Floats) -> None:
        """Ask again for those of these points that the stage is waiting for."""
        if self._request is not None:
            self._request.unsent.extend((point, True) for point in self._request.among(points))

    def renew_offer(self) -> None:
        """The helpers have changed, so what the stage is waiting for may never come."""
        if self._watch.enough is not None:
            self._watch.enough = 0

    def stop(self) -> None:
        self.is_due = False
        self._end()

    def cancel(self, points: Floats) -> None:
        """End a run that is waiting for any of these points."""
        self.renew_offer()
        if self._request is not None and self._request.among(points):
            assert self._search is not None
            self.is_due |= self._search.start_row == ABSENT and self.traits.is_automatic
            self._end()

    def _propose(self) -> Proposal | None:
        workspace = self._workspace
        while self._run is not None or self._begin():
            answer: Any = None
            if (request := self._request) is not None:
                while request.unsent:
                    point, is_corner = request.unsent.popleft()
                    if workspace.ledger.is_free(point):
                        return self._pay(point, is_corner)
                if (rows := request.rows(workspace)) is None:
                    return None
                self._reward(rows)
                answer = TrialView(workspace, rows[0]) if request.is_single else [TrialView(workspace, r) for r in rows]
                if not request.is_single:
                    self.deals.withdraw()
            if self._is_looping():
                if self._run is not None:
                    return None
                continue
            if self._watch.enough is not None and (answer := self._watch.take()) is None:
                self._free_steps -= 1
                return None
            yielded = self._advance(answer)
            if yielded is WAIT:
                self._free_steps = 0
                return None
            if type(yielded) is NoWait:
                proposal = self._pay(yielded.point, yielded.is_contested)
                proposal.source = proposal.source if yielded.source is None else yielded.source
                proposal.level = yielded.level
                return proposal
            if type(yielded) is Job:
                if workspace.identity.defers_jobs:
                    raise Deferred(yielded.run)
                yielded.run()
            elif type(yielded) is Offer:
                self._watch.add(yielded)
                self.deals.offer(yielded, is_own_peer_free=self.only_deals)
                if self.deals.is_standing and yielded.enough:
                    self._free_steps = 0
            elif self._run is not None:
                self._request = Request(yielded, self.stage.name, workspace)
                self.deals.share_out(self._request, self._pay)
        return None

    def _begin(self) -> bool:
        """Start a run from the best trial in the queue whose edge's condition holds now."""
        while self.is_due or self._queue:
            row, edge = ABSENT, None
            if not self.is_due:
                _, row, _, edge = heapq.heappop(self._queue)
            self.is_due = False
            search = Search(self._workspace, self.stage.name, row, self.place, self._hand_on)
            if edge is None or (row not in self._started and edge.admits(search)):
                self._started.add(row)
                self._search, self._run = search, _run_of(self.stage, search)
                is_descent = self.traits.source == LOCAL
                self._allowance = LEADER_ALLOWANCE * self._workspace.samples.dimension if is_descent else 0
                return True
        return False

    def _advance(self, answer: Any) -> Any:
        assert self._run is not None and self._search is not None
        self._request = None
        try:
            return self._run.send(answer)
        except StopIteration as end:
            search = self._search
            self.is_due |= self.traits.repeats and search.start_row == ABSENT
            self._end()
            is_several = isinstance(end.value, Iterable) and not isinstance(end.value, Trial | str)
            for trial in end.value if is_several else [end.value]:
                if trial is not None:
                    search.hand_on(trial)
            return None

    def _end(self) -> None:
        run, self._run, self._request, self._best = self._run, None, None, ABSENT
        self._watch.enough = None
        self.deals.withdraw()
        if run is not None:
            run.close()

    def _is_looping(self) -> bool:
        """Count a step, and say whether the stage has gone too long among points already tried."""
        self._free_steps += 1
        if self._free_steps < PAUSE_AFTER:
            return False
        workspace = self._workspace
        if self.traits.is_automatic and workspace.is_covered:
            self._free_steps, self.credit = 0, min(self.credit, 0) - 1
            return True
        if self._free_steps > END_AFTER + 2 * workspace.ledger.count:
            self._free_steps, self.is_due = 0, False
            self._end()
            return True
        return False

    def _reward(self, rows: list[int]) -> None:
        record = self._workspace.samples.record
        if record != self._best and record in rows:
            if self._workspace.samples.is_record_significant:
                self.credit += self._bonus
            self._best = record

    def _holds_record(self) -> bool:
        record, request = self._workspace.samples.record, self._request
        if record == self._best:
            return True
        # Part of a batch may have come back.
        if request is not None and not request.is_single and request.among(self._workspace.ledger.points[[record]]):
            self._reward([record])
        return record == self._best

    def _pay(self, point: Floats, is_corner: bool) -> Proposal:
        self.spent += 1
        self._free_steps = 0
        if self._allowance and self._holds_record():
            self._allowance -= 1
        else:
            self.credit -= 1
        is_contested = is_corner or self.deals.is_standing or not self.traits.is_automatic
        # The stages that wait for no trial, as the index search and the model, steer clear of pending points.
        is_inferred = self._request is not None
        return Proposal(point, self.traits.source, self._number, is_contested=is_contested, is_inferred=is_inferred)


def _run_of(stage: Stage, search: Search) -> StageRun:
    result = stage.function(search, **stage.options)
    # A plain function makes no trial; it only chooses what to hand on.
    return result if isinstance(result, Generator) else _returning(result)


def _returning(result: Any) -> StageRun:
    yield from ()
    return result
