"""Keeps two peers from evaluating the same point at once, as they would among integers or at a corner.

A block can arrive too late for that. So each point has an umpire, found by its hash, who grants it to
the first peer that asks.
"""

import math

import numpy as np

from rayindex.core.store import hash_point
from rayindex.methods.proposal import Proposal
from rayindex.peer.messages import Claim, Membership, Outbox, Verdict
from rayindex.trials.ledger import Ledger, point_key

LEAST_PRUNED = 64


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
        self._prune_at = LEAST_PRUNED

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
        if len(self._holders) >= self._prune_at:
            # The ledger answers for those whose results are in.
            find = self._ledger.find
            self._holders = {
                key: held for key, held in self._holders.items() if find(np.frombuffer(key[1]).copy(), key[0]) is None
            }
            self._prune_at = 2 * len(self._holders) + LEAST_PRUNED
        return self._holders.setdefault(point_key(claim.point, claim.task), peer) == peer
