"""Points that a stage on one peer has dealt out for others to evaluate.

A *firm* deal is part of a batch that its stage waits for. Any other is an offer, which the stage's next one
replaces. A point is dealt to one peer only, or else must be claimed; and a deal is repeated until it is withdrawn.
So a lost message delays a point and never doubles it.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from rayindex.methods.proposal import Proposal
from rayindex.trials.ledger import Ledger, point_key

# A helper takes the lowest first.
FIRM, URGENT, USUAL, SPARE = range(4)


class Deal(NamedTuple):
    stage: int
    serial: int  # rises with each of the owner's deals
    urgency: int
    proposals: list[Proposal]


class Dealer:
    """One peer's side of both directions: what it has dealt out, and what it has been dealt."""

    def __init__(self, number: int, ledger: Ledger) -> None:
        self.standing: dict[tuple[int, int], Deal] = {}  # by helper and stage
        self.unsent: dict[tuple[int, int], Deal] = {}
        self.has_short_trials = False  # so that a dealt point takes the time of many to come back
        self._number = number
        self._ledger = ledger
        self._serial = 0
        self._serials: dict[tuple[int, int], int] = {}  # by stage and owner, as is the next
        self._hands: dict[tuple[int, int], tuple[int, deque[Proposal]]] = {}  # each with its urgency
        # With ask and tell, all helpers are this peer: how many each stage has, and which points they are on.
        self._own_helpers: dict[int, int] = {}
        self._outstanding: dict[int, list[tuple[int, bytes]]] = {}

    @property
    def has_points(self) -> bool:
        return bool(self._hands)

    def deal(self, stage: int, proposals: Sequence[Proposal], helpers: Sequence[int], urgency: int) -> None:
        """Deal points to the helpers in turn, in place of all that the stage dealt before."""
        hands: dict[int, list[Proposal]] = {peer: [] for peer, each in self.standing if each == stage}
        hands[self._number] = []
        for place, proposal in enumerate(proposals):
            hands.setdefault(helpers[place % len(helpers)], []).append(proposal)
        self._serial += 1
        self._own_helpers[stage] = helpers.count(self._number)
        for peer, hand in hands.items():
            deal = Deal(stage, self._serial, urgency, hand)
            if peer == self._number:
                self.accept(peer, deal)
            elif hand:
                self.standing[peer, stage] = self.unsent[peer, stage] = deal
            elif self.standing.pop((peer, stage)).urgency != FIRM:
                self.unsent[peer, stage] = deal

    def accept(self, owner: int, deal: Deal) -> None:
        key = deal.stage, owner
        if deal.serial > self._serials.get(key, 0):
            self._serials[key] = deal.serial
            self._hands.pop(key, None)
            if deal.proposals:
                self._hands[key] = deal.urgency, deque(deal.proposals)

    def take(self, least: int = SPARE) -> Proposal | None:
        """The next point dealt to this peer with at least that urgency; among equals, of the oldest deal."""
        for key, (urgency, hand) in sorted(self._hands.items(), key=lambda each: each[1][0]):
            if urgency > least:
                break
            if key[1] == self._number and not self._has_free_helper(key[0]):
                continue
            while hand and not self._ledger.is_free(hand[0].point):
                hand.popleft()
            proposal = hand.popleft() if hand else None
            if not hand:
                del self._hands[key]
            if proposal is not None:
                if key[1] == self._number:
                    self._outstanding[key[0]].append(point_key(proposal.point, 0))
                return proposal
        return None

    def enter(self, members: Sequence[int]) -> list[Proposal]:
        """Forget what was dealt here, which living owners deal again. Return the firm points of lost helpers."""
        self._serials.clear()
        self._hands.clear()
        lost = [self.standing.pop(key) for key in list(self.standing) if key[0] not in members]
        self.unsent = dict(self.standing)
        return [proposal for deal in lost if deal.urgency == FIRM for proposal in deal.proposals]

    def _has_free_helper(self, stage: int) -> bool:
        taken = self._ledger.taken
        busy = [key for key in self._outstanding.get(stage, ()) if key in taken]
        self._outstanding[stage] = busy
        # On a peer, a taken point is one that another peer evaluates.
        return self._own_helpers[stage] == 1 or len(busy) < self._own_helpers[stage]
