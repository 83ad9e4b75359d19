"""Shares a peer's trials among the stages of a strategy, and carries trials along its edges.

Each trial of the index search earns every other stage its share of credit, and each of a stage's own trials
costs it one. A new record earns it more, so whatever works on this problem gets most of the trials. Where
the index search is not running, the stages take turns in proportion to their shares.
"""

import functools
from collections.abc import Sequence

from rayindex.core.store import ABSENT
from rayindex.methods.dealer import FIRM
from rayindex.methods.method import Handover, Method, PeerIdentity
from rayindex.methods.proposal import Proposal
from rayindex.methods.stages import defaults
from rayindex.methods.strategy.graph import Strategy, suited_to
from rayindex.methods.strategy.placement import Placement
from rayindex.methods.strategy.runner import Runner
from rayindex.methods.strategy.workspace import Workspace
from rayindex.model.options import IndexOptions
from rayindex.model.problem import Task
from rayindex.model.status import Status
from rayindex.model.trial import GIVEN, LOADED, LOCAL, PEER_SHIFT, Batch
from rayindex.trials.ledger import Ledger


class Scheduler(Method):
    """A strategy at work on one problem, on one peer."""

    def __init__(
        self, strategy: Strategy, task: Task, options: IndexOptions, identity: PeerIdentity, ledger: Ledger, deals: bool
    ) -> None:
        """`deals` is whether stages may deal points out to other workers."""
        self._workspace = workspace = Workspace(task, options, identity, ledger)
        strategy, dimension = suited_to(strategy, task), workspace.samples.dimension
        self._dealer = workspace.dealer
        self.dealer = self._dealer if deals else None
        workspace.workers = identity.peers if deals else 1
        self._edges = strategy.edges
        self._runners: dict[str, Runner] = {}
        self._advance = defaults.ADVANCE * dimension
        for stage in strategy.stages:
            hand_on = functools.partial(self._hand_on, stage.name)
            self._runners[stage.name] = runner = Runner(stage, ledger.stage_number(stage.name), workspace, hand_on)
            runner.credit = defaults.HEAD_START * dimension * runner.traits.has_head_start
        self._by_number = {ledger.stage_number(name): runner for name, runner in self._runners.items()}
        self._index = next((each for each in self._runners.values() if each.traits.covering), None)
        # A stage that the user has added comes before the automatic ones, which would else use up the room.
        others = (each for each in self._runners.values() if each is not self._index)
        self._others = sorted(others, key=lambda each: each.traits.is_automatic)
        self._urgent = [each for each in self._others if each.traits.is_urgent]
        self._limits = defaults.FRONT_LIMITS if task.is_vector else defaults.LIMITS
        self._opening = defaults.opening(dimension)
        self._exploring = self._refining = self._next_review = 0
        self._dealing: list[Runner] = []  # the shared stages that run on this peer
        self._dealt_at = self._asks = self._most_outstanding = 0
        self._begun: set[str] = set()  # the starts that this peer has taken on
        self._sent: dict[tuple[int, int], None] = {}  # edge and row of each trial handed to another peer
        self._has_history = ledger.count > 0
        self._outgoing: list[Handover] = []
        self._incoming: list[Handover] = []
        self.enter(range(identity.peers))

    def propose(self) -> Proposal | None:
        workspace = self._workspace
        self._read()
        if (
            self.dealer is not None
            and workspace.identity.peers == 1
            and (workspace.ledger.taken or workspace.workers > 1)
        ):
            self._count_outstanding()
        is_covered = self._is_covered()
        proposal = self._advance_dealing() if workspace.workers > 1 else None
        for runner in self._urgent:
            proposal = proposal or runner.propose()
        if proposal is None and not is_covered:
            proposal = self._dealer.take(FIRM) or self._take_turns() or self._dealer.take()
        if proposal is None and self._is_covered():
            proposal = self._refine() or self._explore()
        if proposal is not None:
            workspace.spent += 1
        elif workspace.identity.peers == 1 and self.is_idle:
            self.finished = self.finished or Status.CONVERGED
        return proposal

    def priority(self) -> float:
        # Without the index search there is no characteristic, and a set's problems are served evenly.
        return -self._workspace.ledger.count if (covering := self._covering()) is None else covering.priority()

    def block(self, blocks: Batch) -> None:
        if (covering := self._covering()) is not None:
            covering.block(blocks)

    def release(self, blocks: Batch) -> None:
        if (covering := self._covering()) is not None:
            covering.release(blocks)
        for runner in self._others:
            runner.release(blocks.points)

    def cancel(self, blocks: Batch) -> None:
        for runner in self._others:
            runner.cancel(blocks.points)
        self.release(blocks)

    @property
    def is_idle(self) -> bool:
        return (
            not self._incoming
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
            self._by_number[proposal.stage].release(proposal.point[None])  # for when this peer is free

    def enter(self, members: Sequence[int]) -> None:
        identity = self._workspace.identity
        self._placement = placement = Placement(identity, members)
        self._dealing = []
        shared = (
            placement.owner(each.stage, number) for number, each in self._by_number.items() if each.traits.is_shared
        )
        shared_owner = next(shared, identity.number)
        for number, runner in self._by_number.items():
            stage = runner.stage
            runner.place = placement.place(stage)
            runner.deals.helpers = [identity.number] if self.dealer is None else placement.helpers(stage, shared_owner)
            runner.renew_offer()
            is_shared = runner.traits.is_shared and self.dealer is not None
            hosts = [placement.owner(stage, number)] if is_shared else placement.hosts(stage)
            if stage.is_start and identity.number in hosts:
                runner.is_due |= stage.name not in self._begun
                self._begun.add(stage.name)
                self._dealing += [runner] * is_shared
            elif is_shared and stage.name in self._begun:
                self._begun.remove(stage.name)
                runner.stop()
        self._dealt_at = -1
        for proposal in self._dealer.enter(members):
            self._by_number[proposal.stage].release(proposal.point[None])
        # Whoever had them may have died.
        sent, self._sent, self._outgoing = self._sent, {}, []
        for edge, row in sent:
            self._send(edge, row)

    def handovers(self) -> list[Handover]:
        made, self._outgoing = self._outgoing, []
        return made

    def take(self, handover: Handover) -> None:
        self._incoming.append(handover)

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
            runner = self._index if is_users else self._by_number.get(samples.stage(row), self._index)
            if runner is not None and runner.traits.hands_on_leaders and runner.is_endless:
                self._hand_on(runner.stage.name, row)
        if self._has_history:
            self._has_history = False
            self._take_up(samples.record)
        while self._incoming:
            handover = self._incoming.pop()
            edge, found = self._edges[handover.edge], self._workspace.ledger.find_name(handover.name)
            assert found is not None
            self._runners[edge.second].enqueue(found, edge)

    def _take_up(self, record: int) -> None:
        """A descent that held the record may have been cut short, with the run or with this peer's last actor."""
        workspace, samples = self._workspace, self._workspace.samples
        if self._index is None or record == ABSENT or samples.source(record) != LOCAL:
            return
        is_own = (samples.name(record) >> PEER_SHIFT) % workspace.identity.peers == workspace.identity.number
        if is_own and samples.name(record) not in workspace.ledger.marks.standing():
            self._hand_on(self._index.stage.name, record)

    def _hand_on(self, name: str, row: int) -> None:
        for number, edge in enumerate(self._edges):
            if edge.first == name and (number, row) not in self._sent:
                self._send(number, row)

    def _send(self, number: int, row: int) -> None:
        edge, workspace = self._edges[number], self._workspace
        second = self._runners[edge.second]
        peer = self._placement.receiver(self._runners[edge.first].stage, second.stage)
        if peer == workspace.identity.number:
            second.enqueue(row, edge)
        else:
            self._sent[number, row] = None
            self._outgoing.append(Handover(peer, number, workspace.samples.name(row)))

    def _refine(self) -> Proposal | None:
        room = self._limits.most_refining * self._exploring + self._advance
        if self._refining >= room:
            return None
        dealer = self._dealer
        # Another peer is waiting for a firm deal; an offer is for a worker with nothing better to do.
        proposal = dealer.take(FIRM) if dealer.has_points else None
        for runner in self._others if proposal is None and self._workspace.ledger.count > self._opening else ():
            if runner.credit >= 1 and not runner.only_deals and (proposal := runner.propose()) is not None:
                break
        if proposal is None and dealer.has_points:
            proposal = dealer.take()
        self._refining += proposal is not None
        return proposal

    def _advance_dealing(self) -> Proposal | None:
        self._dealt_at = self._workspace.ledger.count
        return next(filter(None, (runner.propose() for runner in self._dealing)), None)

    def _count_outstanding(self) -> None:
        """With ask and tell, the workers are as many as the points that have lately been outstanding at once."""
        workspace = self._workspace
        self._most_outstanding = max(self._most_outstanding, len(workspace.ledger.taken) + 1)
        workspace.workers = max(workspace.workers, self._most_outstanding)
        self._asks += 1
        if self._asks >= 4 * workspace.workers:
            workspace.workers, self._most_outstanding, self._asks = self._most_outstanding, 1, 0

    def _explore(self) -> Proposal | None:
        self._review_if_due()
        self._exploring += 1
        most = self._limits.most_credit * self._workspace.samples.dimension
        for runner in self._others:
            runner.credit = min(runner.credit + runner.share, most)
        covering = self._covering()
        assert self._index is not None and covering is not None
        proposal = self._index.propose()
        self.finished = covering.finished
        if self.finished == Status.EXHAUSTED and self._workspace.task.is_noisy:
            return self._take_turns()  # repeats still tell something
        # Its edge's condition may have kept it from starting.
        return proposal if proposal is not None or self._is_covered() else self._take_turns()

    def _take_turns(self) -> Proposal | None:
        self._review_if_due()
        starts = -1
        # A stage that ends may have started one whose turn is past.
        while starts != (starts := sum(runner.enqueued for runner in self._others)):
            for runner in sorted(self._others, key=lambda each: (each.spent + 1) / each.share):
                credit, proposal = runner.credit, runner.propose()
                runner.credit = credit  # it counts only beside the index search
                if proposal is not None:
                    return proposal
        return None

    def _review_if_due(self) -> None:
        workspace = self._workspace
        if workspace.ledger.count >= self._next_review:
            self._next_review = defaults.next_review(workspace.ledger.count)
            for runner in self._others:
                share = runner.traits.share
                runner.share = max(share(workspace) if callable(share) else share, 1e-300)
