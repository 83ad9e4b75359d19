"""Shares max_trials among the peers with nobody in charge.

Within a membership, each member starts with an equal part and can only spend it or give it away, so the sum
never grows. When the membership changes, all parts are void: the members take a census of the trials started
so far, each arrives at the same sum, and they split what is left. That returns a dead peer's part.
"""

import math
from collections import Counter
from typing import Final

from rayindex.core.jit import Floats
from rayindex.peer.messages import BudgetRequest, Census, Grant, Membership, Outbox
from rayindex.problem.trial import PEER_SHIFT, STREAM_SHIFT

QUICK_REQUESTS: Final = 8  # after so many refusals in a row, ask only now and then


def highest(first: dict[int, int], second: dict[int, int]) -> dict[int, int]:
    return dict(Counter(first) | Counter(second))


class Budget:
    """One peer's part of the trials, within one membership."""

    kind = 0  # its messages' `budget`

    def __init__(self, total: int, number: int, membership: Membership, started: dict[int, int]) -> None:
        self.allowance = 0
        self.due = -math.inf  # when `speak` next has something to say, if the allowance is gone
        self._total = total
        self._number = number
        self._members = membership.members
        self._everyone = sum(1 << peer for peer in membership.members)
        self._census = Census(self._at_most(highest(membership.seen, started)), 0, self.kind)
        self._given: Counter[int] = Counter()
        self._received: Counter[int] = Counter()
        self._donors: list[int] = []
        self._refusals = 0
        self._told: dict[int, int] = {}  # trials started, by stream, as grants have said; news says so later
        # Nobody has started anything before the first membership.
        self._count(Census({}, self._everyone if membership.number == 0 else 1 << number))

    @property
    def is_settled(self) -> bool:
        return self._census.heard == self._everyone

    @property
    def is_empty(self) -> bool:
        return self.allowance == 0

    def pay(self, point: Floats) -> None:
        self.allowance -= 1

    def refund(self, point: Floats) -> None:
        self.allowance += 1

    def is_used_up(self, started: dict[int, int]) -> bool:
        return sum(highest(highest(self._census.started, self._told), self._at_least(started)).values()) >= self._total

    def hear(self, sender: int, body: Census | BudgetRequest | Grant, own: dict[int, int]) -> Outbox:
        """`own` is how many trials this peer has started, by its stream."""
        if isinstance(body, Census):
            self._count(body)
            return [(sender, self._census)] if self.is_settled and body.heard != self._everyone else []
        if isinstance(body, BudgetRequest):
            gift = -(-self.allowance // len(self._members))
            self.allowance -= gift
            self._given[sender] += gift
            return [(sender, Grant(self._given[sender], self._at_least(own), self.kind))]
        self._told = highest(self._told, body.started)
        if body.total > self._received[sender]:
            self.allowance += body.total - self._received[sender]
            self._received[sender] = body.total
            self._donors.append(sender)
            self._refusals = 0
        else:
            self._refusals += 1
        # One request more than there are others, since it is before a request that the sum is checked.
        if self._refusals < min(QUICK_REQUESTS, len(self._members)):
            self.due = -math.inf
        return []

    def speak(self, started: dict[int, int], neighbours: list[int]) -> Outbox:
        """Move the census on, or ask a peer for trials: the slowest first, as it has most left."""
        if not self.is_settled:
            return [(peer, self._census) for peer in neighbours]
        if not self._donors:
            made: Counter[int] = Counter()
            for stream, count in self._at_least(started).items():
                made[stream >> PEER_SHIFT - STREAM_SHIFT] += count - self._census.started.get(stream, 0)
            others = (peer for peer in self._members if peer != self._number)
            # Among equals, each asks the one after itself, so that not all turn to the same.
            self._donors = sorted(others, key=lambda peer: (made[peer], peer < self._number, peer))[::-1]
        return [(self._donors.pop(), BudgetRequest(self.kind))] if self._donors else []

    def _at_least(self, started: dict[int, int]) -> dict[int, int]:
        """What so many trials of each stream have taken of this budget."""
        return started

    def _at_most(self, started: dict[int, int]) -> dict[int, int]:
        return started

    def _count(self, other: Census) -> None:
        if self.is_settled or not other.heard & ~self._census.heard:
            return
        self._census = Census(highest(self._census.started, other.started), self._census.heard | other.heard, self.kind)
        self.due = -math.inf
        if self.is_settled:
            left = max(self._total - sum(self._census.started.values()), 0)
            part, extra = divmod(left, len(self._members))
            self.allowance += part + (self._members.index(self._number) < extra)
