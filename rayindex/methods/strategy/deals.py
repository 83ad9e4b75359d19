"""Turns one stage's batches and offers into deals for other workers."""

from collections import deque
from collections.abc import Callable
from typing import Final

from rayindex.core.box import CORNER
from rayindex.core.jit import Floats
from rayindex.methods.dealer import FIRM
from rayindex.methods.proposal import Proposal
from rayindex.methods.strategy.request import Offer, Request
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.trial import CLUSTERED, PEER_SHIFT
from rayindex.trials.ledger import point_key

OWN_POINTS: Final = 2  # of a batch stay with its peer: a busy helper would take as long, first finishing its own trial


class Deals:
    """One stage's side of the peer's `Dealer`. Each deal replaces the one before."""

    def __init__(self, stage: int, workspace: Workspace) -> None:
        self.helpers: list[int] = []  # the peers that it may deal to, this one first
        self.is_standing = False
        self._stage = stage
        self._workspace = workspace

    def share_out(self, request: Request, pay: Callable[[Floats, bool], Proposal]) -> None:
        """Deal a batch's new points out in turn, this peer's own part apart."""
        if len(request.points) <= OWN_POINTS or len(self.helpers) < 2 or self._workspace.dealer.has_short_trials:
            return
        ledger = self._workspace.ledger
        new = list({point_key(each[0], 0): each for each in request.unsent if ledger.is_free(each[0])}.values())
        kept = max(OWN_POINTS, len(new) // len(self.helpers))
        request.unsent = deque(new[:kept])
        self._deal([pay(*each) for each in new[kept:]], self.helpers[1:], FIRM)

    def offer(self, offer: Offer, is_own_peer_free: bool) -> None:
        samples, ledger = self._workspace.samples, self._workspace.ledger
        chosen = len(offer.points) - offer.drawn
        proposals = [
            Proposal(point, CLUSTERED, self._stage, is_contested=samples.cube.snap(point) == CORNER or place < chosen)
            for place, point in enumerate(offer.points)
            if ledger.is_free(point)
        ]
        helpers = self._soonest_free(offer.helpers, is_own_peer_free)
        if offer.is_first_for_all and ledger.is_free(offer.points[0]) and not self._workspace.dealer.has_short_trials:
            proposals = proposals[:1] * len(helpers) + proposals[1:]
        self._deal(proposals, helpers, offer.urgency)

    def withdraw(self) -> None:
        if self.is_standing:
            self._deal([], [], FIRM)

    def _soonest_free(self, count: int, is_own_peer_free: bool) -> list[int]:
        """So many helpers. The first points are the most wanted, and go to whoever has been busy longest."""
        if len(self.helpers) == 1:
            return self.helpers * count
        latest = (self._workspace.ledger.rows["name"][-2 * len(self.helpers) :] >> PEER_SHIFT).tolist()
        places = {peer: place for place, peer in enumerate(latest)}
        helpers = self.helpers if is_own_peer_free else self.helpers[1:]
        return sorted(helpers[:count], key=lambda peer: places.get(peer, len(latest)))

    def _deal(self, proposals: list[Proposal], helpers: list[int], urgency: int) -> None:
        for proposal in proposals:
            proposal.owner = self._workspace.identity.number
        self.is_standing = bool(proposals)
        self._workspace.dealer.deal(self._stage, proposals, helpers, urgency)
