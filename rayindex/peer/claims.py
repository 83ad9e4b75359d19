"""Keeps two peers from evaluating the same point at once, as they would among integers or at a corner.

A block can arrive too late for that. So each point has an umpire, found by its hash, who grants it to
the first peer that asks. An umpire whose evaluation holds the interpreter's lock cannot answer before it ends, so
a peer that has no answer soon leaves its claim open and chooses another point.

Peers that finish together know the same trials, and now and then infer the same point from them, anywhere in the box.
Such a point is claimed too, but with no answer it is evaluated: holding it back would cost more than the rare repeat.
"""

import math
from typing import Final

import numpy as np

from rayindex.core.store import hash_point
from rayindex.methods.proposal import Proposal
from rayindex.peer.messages import Claim, Membership, Outbox, Verdict
from rayindex.trials.ledger import Ledger, point_key

LONGEST_WAIT: Final = 0.25  # seconds; a hundred times a usual answer's
WAITED_SHARE: Final = 0.05  # of a trial's time, for a brief claim: all that is lost where umpires cannot answer
SHORTEST_CLAIMED: Final = 0.1  # seconds for a trial; that share of it is two usual answers
MOST_OPEN: Final = 8  # each holds a trial of the budget, and with so many unanswered it is this peer that is cut off
LEAST_PRUNED: Final = 64


class Claims:
    """This peer's open claims, and the points that it has granted as umpire."""

    def __init__(self, number: int, membership: Membership, ledger: Ledger) -> None:
        self.open: dict[tuple[int, bytes], Proposal] = {}  # answered or not
        self.due = math.inf
        self._verdicts: dict[tuple[int, bytes], bool] = {}
        self._brief: set[tuple[int, bytes]] = set()  # of the open ones
        self._wait, self._waits_until = LONGEST_WAIT, -math.inf
        self._number = number
        self._members = membership.members
        self._ledger = ledger
        self._holders: dict[tuple[int, bytes], int] = {}
        self._prune_at = LEAST_PRUNED

    def ask(self, proposal: Proposal, wait: float = LONGEST_WAIT) -> None:
        key, claim = point_key(proposal.point, proposal.task), Claim(proposal.task, proposal.point)
        self.open[key] = proposal
        if self._umpire(claim) == self._number:
            self._verdicts[key] = self._judge(self._number, claim)
        else:
            # The wait begins when the claim is sent: choosing the point may itself have taken longer.
            self._wait, self._waits_until, self.due = wait, math.inf, -math.inf

    def ask_briefly(self, proposal: Proposal, trial_seconds: float) -> None:
        """The claim counts as granted unless it is refused soon."""
        self._brief.add(point_key(proposal.point, proposal.task))
        self.ask(proposal, min(LONGEST_WAIT, WAITED_SHARE * trial_seconds))

    def take_answered(self, now: float) -> tuple[Proposal, bool] | None:
        """A claim with whether it is granted."""
        if now >= self._waits_until:
            for key, each in self.open.items():
                if key in self._brief:
                    self._verdicts.setdefault(key, self._ledger.find(each.point, each.task) is None)
        if not self._verdicts:
            return None
        key = next(iter(self._verdicts))
        self._brief.discard(key)
        return self.open.pop(key), self._verdicts.pop(key)

    @property
    def is_awaited(self) -> bool:
        """Whether an answer is in, or the time for one is still running."""
        return bool(self.open) and (bool(self._verdicts) or self.due <= self._waits_until)

    def is_worth_waiting(self, now: float, has_short_trials: bool) -> bool:
        """With cheap trials, not for a dealt point. A stage's own point is, or the stage would fall far behind."""
        is_spare = has_short_trials and all(proposal.owner is not None for proposal in self.open.values())
        return len(self.open) >= MOST_OPEN or (not is_spare and now < self._waits_until)

    def speak(self, now: float, patience: float) -> Outbox:
        claims = [Claim(each.task, each.point) for key, each in self.open.items() if key not in self._verdicts]
        self._waits_until = min(self._waits_until, now + self._wait)
        self.due = math.inf if not claims else self._waits_until if now < self._waits_until else now + patience
        return [(self._umpire(claim), claim) for claim in claims]

    def hear(self, sender: int, body: Claim | Verdict) -> Outbox:
        if isinstance(body, Claim):
            return [(sender, Verdict(body, self._judge(sender, body)))]
        if (key := point_key(body.claim.point, body.claim.task)) in self.open:
            self._verdicts[key] = body.granted
            if len(self._verdicts) == len(self.open):
                self.due = math.inf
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
