"""Runs a strategy on one peer: reads its trials, and asks its stages for the next point."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Final

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods.dealer import FIRM
from rayindex.methods.method import Handover, Method, PeerIdentity
from rayindex.methods.proposal import Proposal
from rayindex.methods.stages.model.fixed import point_with
from rayindex.methods.stages.model.stage import model
from rayindex.methods.strategy.edges import Edges
from rayindex.methods.strategy.graph import Strategy, suited_to
from rayindex.methods.strategy.placement import Placement
from rayindex.methods.strategy.runner import Runner
from rayindex.methods.strategy.search import Search
from rayindex.methods.strategy.sharing import Sharing
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.options import IndexOptions
from rayindex.problem.problem import Task
from rayindex.problem.status import Status
from rayindex.problem.trial import CLUSTERED, GIVEN, LOADED, LOCAL, PEER_SHIFT, Batch
from rayindex.trials.ledger import Ledger, point_key
from rayindex.trials.levels import Levels

MOST_PENDING: Final = 128  # the latest points under way, that the models allow for; each adds to a fit's time
COUNTED_ROUNDS: Final = 4  # with ask and tell, the rounds of asks after which the workers are counted afresh


class Scheduler(Method):
    """A strategy at work on one problem, on one peer."""

    def __init__(
        self,
        strategy: Strategy,
        task: Task,
        options: IndexOptions,
        identity: PeerIdentity,
        ledger: Ledger,
        deals: bool,
        levels: Levels | None = None,
    ) -> None:
        """`deals` is whether stages may deal points out to other workers."""
        self._workspace = workspace = Workspace(task, options, identity, ledger, levels)
        strategy = suited_to(strategy, task)
        self._dealer = workspace.dealer
        self.dealer = self._dealer if deals else None
        workspace.workers = identity.peers if deals else 1
        self._placement, by_name = Placement(identity, deals), dict[str, Runner]()
        self._edges = Edges(strategy.edges, by_name, self._placement, ledger)
        for stage in strategy.stages:
            hand_on = functools.partial(self._edges.hand_on, stage.name)
            by_name[stage.name] = Runner(stage, ledger.stage_number(stage.name), workspace, hand_on)
        self._runners = {ledger.stage_number(name): runner for name, runner in by_name.items()}
        self._index = next((each for each in by_name.values() if each.traits.covering), None)
        self._sharing = Sharing((each for each in by_name.values() if each is not self._index), workspace)
        self._urgent = [each for each in self._sharing.runners if each.traits.is_urgent]
        self._asks = self._most_outstanding = 0
        self._has_history = ledger.count > 0
        self.enter(range(identity.peers))

    def propose(self) -> Proposal | None:
        workspace = self._workspace
        self._read()
        is_alone = self.dealer is not None and workspace.identity.peers == 1
        if is_alone and (workspace.ledger.taken or workspace.workers > 1):
            self._count_outstanding()
        is_covered = self._is_covered()
        proposal = self._advance_dealing() if workspace.workers > 1 else None
        for runner in self._urgent:
            proposal = proposal or runner.propose()
        if proposal is None and not is_covered:
            proposal = self._dealer.take(FIRM) or self._sharing.take_turns() or self._dealer.take()
        if proposal is None and self._is_covered():
            proposal = self._sharing.refine() or self._explore()
        if proposal is not None:
            workspace.spent += 1
        elif workspace.identity.peers == 1 and self.is_idle:
            self.finished = self.finished or Status.CONVERGED
        return proposal

    def propose_with(self, fixed: Mapping[int, float]) -> Proposal | None:
        self._read()
        search = Search(self._workspace, model.__name__, ABSENT, (0, 1), lambda _: None)
        point = point_with(search, fixed)
        return None if point is None else Proposal(point, CLUSTERED, search.stage_number)

    def priority(self) -> float:
        # Without the index search there is no characteristic, and a set's problems are served evenly.
        return -self._workspace.ledger.count if (covering := self._covering()) is None else covering.priority()

    def block(self, blocks: Batch) -> None:
        blocked = self._workspace.blocked
        blocked.update((point_key(point, 0), point) for point in blocks.points)
        while len(blocked) > MOST_PENDING:
            del blocked[next(iter(blocked))]
        if (covering := self._covering()) is not None:
            covering.block(blocks)

    def release(self, blocks: Batch) -> None:
        for point in blocks.points:
            self._workspace.blocked.pop(point_key(point, 0), None)
        if (covering := self._covering()) is not None:
            covering.release(blocks)
        for runner in self._sharing.runners:
            runner.release(blocks.points)

    def cancel(self, blocks: Batch) -> None:
        for runner in self._sharing.runners:
            runner.cancel(blocks.points)
        self.release(blocks)

    def advise(self, recorded: Proposal | None, rounded: Callable[[Floats], Floats]) -> None:
        self._workspace.recorded, self._workspace.rounded = recorded, rounded

    @property
    def is_idle(self) -> bool:
        return (
            not self._edges.incoming
            and not self._dealer.has_points
            and all(runner.is_idle for runner in self._runners.values())
        )

    @property
    def has_news_to_deal(self) -> bool:
        workspace = self._workspace
        return workspace.workers > 1 and bool(self._dealing) and self._dealt_at < workspace.ledger.count

    def deal_on(self) -> None:
        self._read()
        self._is_covered()
        if (proposal := self._advance_dealing()) is not None:
            self._runners[proposal.stage].release(proposal.point[None])  # for when this peer is free

    def enter(self, members: Sequence[int]) -> None:
        self._dealing, self._dealt_at = self._placement.enter(members, self._runners), -1
        for proposal in self._dealer.enter(members):
            self._runners[proposal.stage].release(proposal.point[None])
        self._edges.send_again()

    def handovers(self) -> list[Handover]:
        made, self._edges.outgoing = self._edges.outgoing, []
        return made

    def take(self, handover: Handover) -> None:
        self._edges.incoming.append(handover)

    def _covering(self) -> Method | None:
        make = None if self._index is None else self._index.traits.covering
        return None if make is None else self._workspace.shared(make)

    def _is_covered(self) -> bool:
        self._workspace.is_covered = self._index is not None and not self._index.is_idle
        return self._workspace.is_covered

    def _read(self) -> None:
        """Catch up with the ledger, and with what other peers have handed to this one."""
        samples = self._workspace.samples
        while (row := samples.read()) != ABSENT:
            # The user's own points, and those of stages that are not in this graph, count as the index search's.
            is_users = samples.source(row) in (GIVEN, LOADED)
            runner = self._index if is_users else self._runners.get(samples.stage(row), self._index)
            if runner is not None and runner.traits.hands_on_leaders and runner.is_endless:
                self._edges.hand_on(runner.stage.name, row)
        if self._has_history:
            self._has_history = False
            self._take_up(samples.record)
        self._edges.deliver()

    def _take_up(self, record: int) -> None:
        """A descent that held the record may have been cut short, with the run or with this peer's last actor."""
        workspace, samples = self._workspace, self._workspace.samples
        if self._index is None or record == ABSENT or samples.source(record) != LOCAL:
            return
        is_own = (samples.name(record) >> PEER_SHIFT) % workspace.identity.peers == workspace.identity.number
        if is_own and samples.name(record) not in workspace.ledger.marks.standing():
            self._edges.hand_on(self._index.stage.name, record)

    def _advance_dealing(self) -> Proposal | None:
        self._dealt_at = self._workspace.ledger.count
        return next(filter(None, (runner.propose() for runner in self._dealing)), None)

    def _count_outstanding(self) -> None:
        """With ask and tell, the workers are as many as the points that have lately been outstanding at once."""
        workspace = self._workspace
        self._most_outstanding = max(self._most_outstanding, len(workspace.ledger.taken) + 1)
        workspace.workers = max(workspace.workers, self._most_outstanding)
        self._asks += 1
        if self._asks >= COUNTED_ROUNDS * workspace.workers:
            workspace.workers, self._most_outstanding, self._asks = self._most_outstanding, 1, 0

    def _explore(self) -> Proposal | None:
        self._sharing.earn()
        covering = self._covering()
        assert self._index is not None and covering is not None
        proposal = self._index.propose()
        self.finished = covering.finished
        if self.finished == Status.EXHAUSTED and self._workspace.task.is_noisy:
            return self._sharing.take_turns()  # repeats still tell something
        # Its edge's condition may have kept it from starting.
        return proposal if proposal is not None or self._is_covered() else self._sharing.take_turns()
