"""Keeps two peers from evaluating the same point at once, as they would among integers or at a corner.

A block can arrive too late for that. So each point has an umpire, found by its hash, who grants it to
the first peer that asks.
"""

import math

from rayindex.core.store import hash_point
from rayindex.methods.proposal import Proposal
from rayindex.peer.messages import Claim, Membership, Outbox, Verdict
from rayindex.trials.ledger import Ledger, point_key


class Claims:
    """This peer's open claim, and the points that it has granted as umpire."""

    def __init__(self, number: int, view: Membership, ledger: Ledger) -> None:
        self.proposal: Proposal | None = None
        self.granted: bool | None = None  # None until the umpire answers
        self.due = math.inf
        self._number = number
        self._members = view.members
        self._ledger = ledger
        self._holders: dict[tuple[int, bytes], int] = {}

    def open(self, proposal: Proposal) -> None:
        self.proposal, self.granted, self.due = proposal, None, -math.inf
        claim = Claim(proposal.task, proposal.point)
        if self._umpire(claim) == self._number:
            self.granted, self.due = self._judge(self._number, claim), math.inf

    def speak(self) -> Outbox:
        assert self.proposal is not None
        claim = Claim(self.proposal.task, self.proposal.point)
        return [(self._umpire(claim), claim)]

    def hear(self, sender: int, body: Claim | Verdict) -> Outbox:
        if isinstance(body, Claim):
            return [(sender, Verdict(body, self._judge(sender, body)))]
        asked = self.proposal
        if asked and point_key(asked.point, asked.task) == point_key(body.claim.point, body.claim.task):
            self.granted, self.due = body.granted, math.inf
        return []

    def _umpire(self, claim: Claim) -> int:
        return self._members[hash_point(claim.point, claim.task) % len(self._members)]

    def _judge(self, peer: int, claim: Claim) -> bool:
        if self._ledger.find(claim.point, claim.task) is not None:
            return False
        return self._holders.setdefault(point_key(claim.point, claim.task), peer) == peer
