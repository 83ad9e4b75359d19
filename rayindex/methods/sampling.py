"""Runs a list of points that was fixed beforehand, in place of a search."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.method import Method, PeerIdentity
from rayindex.methods.proposal import Proposal
from rayindex.problem.trial import GLOBAL, REPEAT, Batch
from rayindex.trials.ledger import Ledger, point_key

STAGE: Final = "sample"


def still_to_run(points: Floats, known: Floats, stage: int) -> tuple[Proposal, ...]:
    """Each known trial accounts for one of the points. A point that comes again is a replicate."""
    tried, wanted, proposals = Counter(point_key(each, 0) for each in known), Counter[object](), []
    for point in points:
        wanted[key := point_key(point, 0)] += 1
        if wanted[key] > tried[key]:
            proposals.append(Proposal(point, REPEAT if wanted[key] > 1 else GLOBAL, stage, is_contested=True))
    return tuple(proposals)


class Sampling(Method):
    """A peer takes its own share first, and then claims what is left of the others'. Replicates cannot be claimed."""

    def __init__(self, proposals: Sequence[Proposal], identity: PeerIdentity, ledger: Ledger) -> None:
        self._proposals, self._number, self._ledger = proposals, identity.number, ledger
        self._replicates = Counter(point_key(each.point, 0) for each in proposals if each.source == REPEAT)
        self._first_row = ledger.count
        self._begun: set[tuple[int, bytes]] = set()
        self.enter(range(identity.peers))

    def propose(self) -> Proposal | None:
        while self._waiting:
            if self._is_wanted(proposal := self._waiting.popleft()):
                return proposal
        return None

    def block(self, blocks: Batch) -> None:
        self._begun.update(point_key(each, 0) for each in blocks.points)

    def release(self, blocks: Batch) -> None:
        self._begun.difference_update(point_key(each, 0) for each in blocks.points)

    def enter(self, members: Sequence[int]) -> None:
        place, count = members.index(self._number), len(members)
        others = [each for at, each in enumerate(self._proposals) if at % count != place and each.source != REPEAT]
        self._waiting = deque([*self._proposals[place::count], *reversed(others)])

    def _is_wanted(self, proposal: Proposal) -> bool:
        ledger, key = self._ledger, point_key(proposal.point, 0)
        if proposal.source != REPEAT:
            return key not in self._begun and ledger.is_free(proposal.point)
        is_there = (ledger.points[self._first_row :] == proposal.point).all(axis=1)
        return (
            int(np.count_nonzero(ledger.rows["source"][self._first_row :][is_there] == REPEAT)) < self._replicates[key]
        )
