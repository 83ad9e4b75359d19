"""One peer: messages go in; trial points and messages come out. Its driver supplies the time."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Final

from rayindex.methods.dealer import Deal
from rayindex.methods.method import Method
from rayindex.methods.proposal import Proposal
from rayindex.peer.blocks import as_block
from rayindex.peer.budget import Budget
from rayindex.peer.claims import SHORTEST_CLAIMED, Claims
from rayindex.peer.cost_budget import CostBudget, Purse
from rayindex.peer.dealing import Dealing
from rayindex.peer.gossip import Gossip
from rayindex.peer.handovers import Handovers
from rayindex.peer.messages import (
    BudgetRequest,
    Census,
    Dealt,
    Delivery,
    Digest,
    Grant,
    IdleReports,
    Membership,
    Message,
    News,
    Outbox,
    Receipt,
)
from rayindex.peer.pace import Pace
from rayindex.problem.space import Point
from rayindex.problem.status import Status
from rayindex.problem.trial import REPEAT, STREAM_SHIFT, Outcome, trial_name
from rayindex.trials.ledger import Ledger, point_key

LEAST_PATIENCE: Final = 1.0  # seconds before an unanswered message is sent again


@dataclass(frozen=True)
class PeerConfig:
    """What all peers of a run have agreed to."""

    trials: int  # left for this run, over all peers
    inherited: int  # rows of the ledger that come from earlier runs
    target: float
    objective_index: int
    first_proposals: list[Proposal]
    needs_claims: bool
    message_interval: float | None
    cost: float = math.inf  # as `trials`, of max_cost
    costs: tuple[float, ...] = ()  # of a trial at each level
    retries: int = 0  # the most that a trial may have, each at its cost


class Peer:
    """Joins a method to the protocol: the gossip, the budget, the claims and the handovers.

    Between any two calls, `current` and the point of each open claim have been paid for, and nothing else that is
    not in the ledger or deferred. Names are used in order and without gaps, and `stop` only rises.
    """

    def __init__(self, number: int, membership: Membership, config: PeerConfig, ledger: Ledger, method: Method) -> None:
        self.number = number
        self.ledger = ledger
        self.method = method
        self.stop = Status.RUNNING
        self.current: Proposal | None = None
        self.queue: deque[Proposal] = deque()  # tried before anything the method proposes
        self.pace = Pace(config.message_interval)
        self.gossip = Gossip(number, membership, ledger, config.inherited, self.pace)
        self._config = config
        self._dealing = Dealing(method, self.pace)
        self._first_name = self._next_name = trial_name(number, membership.incarnations[number], 0)
        self._announced = self._next_name
        self._began = self._duration = 0.0
        self._outbox: Outbox = []
        self._purse: Purse | None = None
        self._cost: CostBudget | None = None
        if config.cost < math.inf:
            self._purse = Purse(config.cost, config.costs, self._first_name >> STREAM_SHIFT, ledger, config.inherited)
        self._start_membership(membership)

    def propose(self, now: float) -> Proposal | None:
        """Return the point to evaluate next; or None, for now or, once `stop` is set, for good.

        Before: no point is current. After: the point is `current`, has the name `last_name`, and is paid for once.
        """
        if self.stop:
            return None
        proposal = self._choose_and_claim(now)
        if len(self.membership.incarnations) > 1:
            self._hand_over(proposal is None and self._is_idle)
        if proposal is not None:
            self.current, self._began = proposal, now
            self._next_name += 1
        return proposal

    def adopt(self, proposal: Proposal, now: float) -> bool:
        """In place of `propose`: take a trial that an earlier run has begun, if the budgets have room for it."""
        if self.stop or any(budget.is_empty for budget in self._budgets):
            return False
        for budget in self._budgets:
            budget.pay(proposal.point)
        self.current, self._began = proposal, now
        self._next_name += 1
        return True

    def finish(self, outcome: Outcome, now: float) -> None:
        """Take the outcome of the point last proposed.

        After: it is the ledger's last row, and no point is current. The others hear of it through `outgoing`.
        """
        trial, self.current = self.current, None
        assert trial is not None
        index, value, _, _ = outcome
        self.ledger.append(self._next_name - 1, trial.task, trial.source, trial.stage, trial.point, outcome)
        self._duration = now - self._began
        self.gossip.note_own()
        self.pace.note_trial(self._duration)
        if self.method.dealer is not None:
            self.method.dealer.has_short_trials = self.pace.has_short_trials
        is_awaited = trial.owner != self.number and trial.owner in self.membership.members
        if trial.owner is not None and is_awaited and not self.pace.has_short_trials:
            self._outbox.append((trial.owner, Dealt(self.ledger.since(self.ledger.count - 1))))
        if value <= self._config.target and index == self._config.objective_index:
            self.halt(Status.TARGET)

    def pay_again(self, point: Point) -> bool:
        """Pay for an evaluation that is no new trial: a retry, or a check for an outage.

        After: if this peer's part of max_cost does not cover it, nothing is paid, and it must not be made.
        """
        if self._cost is None:
            return True
        if not self._cost.can_pay(point):
            return False
        self._cost.pay(point)
        return True

    def leave_cost_to_driver(self) -> None:
        """For a lone peer whose points may be cancelled or told unasked, so that only its driver knows their cost."""
        self._purse = self._cost = None
        self._budgets = [self.budget]

    def defer(self) -> None:
        """In place of `finish`: the point stays pending, and its trial will come into the ledger from outside."""
        assert self.current is not None
        self.ledger.taken[point_key(self.current.point, self.current.task)] = self.current.point
        self.method.block(as_block(self.current))
        self.current = None

    def account_for(self, count: int) -> None:
        """In place of `finish`: a driver has itself put `count` trials in the ledger, from the one proposed on.

        Before: the allowance covers all but the first, which is paid for, and there is no max_cost.
        """
        self.current = None
        self._next_name += count - 1
        self.budget.allowance -= count - 1

    def halt(self, reason: Status) -> None:
        """Start no more trials, and tell the others."""
        if reason > self.stop:
            self.stop = reason
            self._outbox += [(peer, None) for peer in self.gossip.neighbours]

    def receive(self, message: Message) -> None:
        """Messages may be late, repeated or out of order.

        After: its reason to stop is heeded, whatever its membership. Its trials are in the ledger unless that
        is past, and the rest counts only in this very membership. Any answer waits for `outgoing`.
        """
        self.halt(message.stop)
        sender, body = message.sender, message.body
        # The census has not counted trials that were still on their way when the membership changed.
        if message.membership < self.membership.number or body is None:
            return
        if isinstance(body, News | Digest):
            self._outbox += self.gossip.hear(sender, body)
        elif isinstance(body, Dealt):
            self.ledger.merge(body.trial)
        elif message.membership > self.membership.number:
            return
        elif isinstance(body, Deal):
            assert self.method.dealer is not None
            self.method.dealer.accept(sender, body)
        elif isinstance(body, Census | BudgetRequest | Grant):
            self._outbox += self._budgets[body.budget].hear(sender, body, self._started_here())
        elif isinstance(body, Delivery | Receipt | IdleReports):
            self._outbox += self._handovers.hear(sender, body)
            self._end_if_all_done()
        else:
            self._outbox += self._claims.hear(sender, body)

    def enter(self, membership: Membership) -> None:
        """A membership that is no newer changes nothing.

        After: no claim is open, no message of the old membership is waiting, and the allowances are empty until the
        census is settled. A current point stays current, and the census counts it.
        """
        if membership.number <= self.membership.number:
            return
        self.method.release(self.gossip.enter(membership))
        # Claims end with their membership.
        unclaimed = [Proposal(point, task=task) for (task, _), point in self.ledger.taken.items()]
        unclaimed += [each for key, each in self._claims.open.items() if key not in self.ledger.taken]
        self.ledger.taken.clear()
        for proposal in self._claims.open.values():
            self._refund(proposal)
        for proposal in unclaimed:
            self.method.release(as_block(proposal))
        self._outbox.clear()
        self._start_membership(membership)

    def outgoing(self, now: float) -> list[tuple[int, Message]]:
        """Return the messages that are due, each with its addressee.

        After: they count as sent, so one that is dropped is a lost message. The peer has stopped if it needs more
        of a budget and knows that nobody has any.
        """
        patience = max(LEAST_PATIENCE, self._duration)
        if self._has_new_block and self.gossip.is_ready(now):
            assert self.current is not None
            self._announced = self._next_name
            self.gossip.note_own(as_block(self.current, self._next_name - 1))
        outbox = [] if self._holds_news else self.gossip.speak(now, patience, self._duration)
        for budget in self._budgets:
            if self._is_hungry(budget) and now >= budget.due:
                budget.due = now + (patience if budget.is_settled else LEAST_PATIENCE)
                started = self._started()
                if budget.is_used_up(started):
                    self.halt(Status.MAX_TRIALS)
                else:
                    outbox += budget.speak(started, self.gossip.neighbours)
        if now >= self._claims.due:
            outbox += self._claims.speak(now, LEAST_PATIENCE)
        if not self.stop and now >= self._dealing.due:
            outbox += self._dealing.speak(now, patience)
        if now >= self._handovers.due:
            outbox += self._handovers.speak(now, patience, self.gossip.neighbours)
        outbox, self._outbox = self._outbox + outbox, []
        return [(peer, Message(self.number, self.membership.number, self.stop, body)) for peer, body in outbox]

    @property
    def last_name(self) -> int:
        """The name of the trial last proposed; before the first, the name that one will have."""
        return max(self._next_name - 1, self._first_name)

    @property
    def due(self) -> float:
        """When `outgoing` next has something, if nothing happens before."""
        if self._outbox:
            return -math.inf
        return min(
            math.inf if self._holds_news else self.gossip.due(self._has_new_block),
            *[budget.due for budget in self._budgets if self._is_hungry(budget)],
            self._claims.due,
            self._handovers.due,
            math.inf if self.stop else self._dealing.due,
        )

    @property
    def _has_new_block(self) -> bool:
        return self.current is not None and self._announced < self._next_name

    @property
    def _holds_news(self) -> bool:
        """A result waits for the next block. Sent alone, it would buy a pause in which nobody knows of that point."""
        is_between = self.current is None and not self.stop
        return is_between and self._claims.is_awaited and self.pace.trial_seconds >= SHORTEST_CLAIMED

    def _is_hungry(self, budget: Budget) -> bool:
        """Whether the peer has to talk about a budget. A census needs it even when it is busy."""
        if self.stop:
            return False
        is_free = self.current is None and not self._claims.open
        return not budget.is_settled or (is_free and budget.is_empty and not self._is_idle)

    @property
    def _is_idle(self) -> bool:
        """Whether only another peer can give this one more to do."""
        return self.current is None and not self._claims.open and not self.queue and self.method.is_idle

    def _hand_over(self, is_idle: bool) -> None:
        """After: the method's new handovers are in the outbox, and the peer has stopped if the graph has ended."""
        self._outbox += self._handovers.collect(is_idle)
        if is_idle:
            self._end_if_all_done()

    def _end_if_all_done(self) -> None:
        if not self.stop and self._handovers.is_all_done:
            self.halt(Status.CONVERGED)

    def _started(self) -> dict[int, int]:
        """By stream: exact for this peer's own, and a lower bound for the others."""
        return self.gossip.progress.started() | self._started_here()

    def _started_here(self) -> dict[int, int]:
        return {self._first_name >> STREAM_SHIFT: self._next_name - self._first_name}

    def _start_membership(self, membership: Membership) -> None:
        """After: the budgets, claims and handovers are new, and the queue has this peer's share of the first points."""
        self.membership = membership
        self.budget = Budget(self._config.trials, self.number, membership, self._started())
        self._budgets = [self.budget]
        if self._purse is not None:
            self._cost = CostBudget(self._purse, self.number, membership, self._started(), self._config.retries)
            self._budgets.append(self._cost)
        members = membership.members
        self._claims = Claims(self.number, membership, self.ledger)
        self.method.enter(members)
        self._handovers = Handovers(self.number, membership, self.ledger, self.method)
        self._outbox += self._handovers.collect(is_idle=False)
        # A first point keeps its peer across memberships, or two could evaluate it at once.
        for rank, proposal in enumerate(self._config.first_proposals):
            owner = rank % len(membership.incarnations)
            if (owner if owner in members else members[rank % len(members)]) == self.number:
                self.queue.append(proposal)

    def _choose(self) -> Proposal | None:
        """Pick a point, from the queue if it has a free one.

        After: the point is paid for in each budget, so a caller that drops it must `_refund` it.
        """
        if self.budget.is_empty or self._budgets[-1].is_empty:
            return None
        proposal = None
        while self.queue and proposal is None:
            proposal = self.queue.popleft()
            if not self.ledger.is_free(proposal.point, proposal.task):
                proposal = None
        if proposal is None:
            if self.gossip.blocks.has_unread:
                self.method.block(self.gossip.blocks.take_unread())
            proposal = self.method.propose()
        if proposal is None:
            # A point whose claim is open is still to be tried.
            self.halt(Status.RUNNING if self._claims.open else self.method.finished)
        else:
            for budget in self._budgets:
                budget.pay(proposal.point)
        return proposal

    def _refund(self, proposal: Proposal) -> None:
        for budget in self._budgets:
            budget.refund(proposal.point)

    def _choose_and_claim(self, now: float) -> Proposal | None:
        """After: the point is paid for and is this peer's to evaluate. One whose claim is open stays paid for."""
        claims = self._claims
        while True:
            while claims.open and (answered := claims.take_answered(now)) is not None:
                proposal, is_granted = answered
                if is_granted:
                    return proposal
                self._refund(proposal)
                self.set_aside(proposal)
            if claims.open:
                if claims.is_worth_waiting(now, self.pace.has_short_trials):
                    return None
                for proposal in claims.open.values():
                    self.set_aside(proposal)
            if (chosen := self._choose()) is None:
                return None
            if not self.gossip.neighbours or chosen.source >= REPEAT:
                return chosen
            if chosen.is_contested or self._config.needs_claims:
                claims.ask(chosen)
            elif chosen.is_inferred and self.gossip.blocks.holds(chosen):
                self._refund(chosen)
                self.set_aside(chosen)
            elif chosen.is_inferred and self.pace.trial_seconds >= SHORTEST_CLAIMED:
                claims.ask_briefly(chosen, self.pace.trial_seconds)
            else:
                return chosen

    def set_aside(self, proposal: Proposal) -> None:
        """Keep the method from proposing a point again, until the membership changes."""
        if (key := point_key(proposal.point, proposal.task)) not in self.ledger.taken:
            self.ledger.taken[key] = proposal.point
            self.method.block(as_block(proposal))
