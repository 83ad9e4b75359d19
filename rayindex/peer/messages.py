"""What peers say to each other. Any message may be lost, late or repeated."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Final, NamedTuple

from rayindex.core.jit import Floats, Integers
from rayindex.methods.dealer import Deal
from rayindex.methods.method import Handover
from rayindex.problem.status import Status
from rayindex.problem.trial import Batch

AWAY: Final = -1


@dataclass(frozen=True)
class Membership:
    """Who is in the run. Whoever starts the peers issues a new membership when one dies or joins."""

    number: int
    incarnations: tuple[int, ...]  # for each peer, or AWAY
    seen: dict[int, int] = field(default_factory=dict)  # trials of each stream that the observer holds

    @cached_property
    def members(self) -> list[int]:
        return [peer for peer, incarnation in enumerate(self.incarnations) if incarnation != AWAY]


class News(NamedTuple):
    """Finished trials, and points that are being evaluated."""

    results: Batch
    blocks: Batch


class Digest(NamedTuple):
    """Asks for what the sender lacks: it holds every trial before each of these names in its stream."""

    missing: Integers


class Census(NamedTuple):
    """The trials each stream had started when the membership began, as far as the peers in `heard` know."""

    started: dict[int, int]
    heard: int  # a bit for each peer
    budget: int = 0  # 0 for that of trials, and 1 for that of cost


class BudgetRequest(NamedTuple):
    """Asks for some of the receiver's budget."""

    budget: int = 0


class Grant(NamedTuple):
    total: int  # all that the sender has given the receiver in this membership, so a repeat adds nothing
    started: dict[int, int]  # the giver's own trials, so that the end of the budget is seen at once
    budget: int = 0


class Claim(NamedTuple):
    """Asks a point's umpire for the right to evaluate it."""

    task: int
    point: Floats


class Verdict(NamedTuple):
    claim: Claim
    granted: bool


class Delivery(NamedTuple):
    """A handover with its trial. It is sent again until its receipt comes."""

    number: int  # among the sender's to this receiver, in this membership
    handover: Handover
    trial: Batch


class Receipt(NamedTuple):
    number: int


class Idle(NamedTuple):
    """What a peer had sent and received in this membership when it last had nothing to do."""

    received: int
    sent: dict[int, int]


class IdleReports(NamedTuple):
    """The latest `Idle` of each peer that the sender knows of."""

    reports: dict[int, Idle]


class Dealt(NamedTuple):
    """A dealt point's trial, sent straight to its owner ahead of the gossip."""

    trial: Batch


Body = (
    News
    | Digest
    | Deal
    | Dealt
    | Census
    | BudgetRequest
    | Grant
    | Claim
    | Verdict
    | Delivery
    | Receipt
    | IdleReports
    | None
)
Outbox = list[tuple[int, Body]]


class Message(NamedTuple):
    """A body in its envelope. The reason to stop rides on every one."""

    sender: int
    membership: int
    stop: Status
    body: Body
