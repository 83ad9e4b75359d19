"""Spreads results and blocks to every peer while each talks to only a few.

Number the members from a trial's origin, in base RADIX. A member passes the trial on to those whose
number is its own with one more leading digit. So each gets it once, within log M hops, and whatever the
origin a member only ever sends to the members 1..7, 8..56, 64..448, ... places after itself.
"""

from typing import Final

import numpy as np

from rayindex.peer.messages import Membership, News, Outbox
from rayindex.problem.trial import NO_OUTPUTS, PEER_SHIFT, Batch
from rayindex.trials.ledger import Ledger

RADIX: Final = 8


class Relay:
    def __init__(self, number: int, membership: Membership) -> None:
        members = membership.members
        self._size = len(members)
        rank = members.index(number)
        # This member's number counted from each origin. Trials of absent peers spread by repair alone.
        distance = np.full(len(membership.incarnations), self._size)
        distance[members] = (rank - np.arange(self._size)) % self._size
        self._distance: list[int] = distance.tolist()
        self._links: dict[int, list[int]] = {}  # the peers that get what lies nearer than each distance
        place = 1
        while place < self._size:
            for offset in range(place, min(RADIX * place, self._size), place):
                self._links.setdefault(min(place, self._size - offset), []).append(
                    members[(rank + offset) % self._size]
                )
            place *= RADIX
        self.passes_on = self._size > RADIX  # or else every origin reaches every member itself
        self.neighbours = [peer for peers in self._links.values() for peer in peers]

    def spread(self, ledger: Ledger, start: int, blocks: Batch) -> Outbox:
        """Address the ledger's rows from `start` on, and some blocks, to those next in line for them."""
        # In lists, since there are mostly only a few of each.
        result_distances = self._distances(ledger.store.rows[start : ledger.count])
        block_distances = self._distances(blocks.rows)
        nearest = min(result_distances + block_distances, default=self._size)
        outbox: Outbox = []
        for limit, peers in self._links.items():
            if nearest < limit:
                results = [row for row, distance in enumerate(result_distances, start) if distance < limit]
                chosen = [place for place, distance in enumerate(block_distances) if distance < limit]
                passed_on = blocks
                if len(chosen) < len(block_distances):
                    passed_on = Batch(blocks.rows.take(chosen), blocks.points.take(chosen, axis=0), NO_OUTPUTS)
                news = News(ledger.take(np.array(results, np.int64)), passed_on)
                outbox += [(peer, news) for peer in peers]
        return outbox

    def _distances(self, rows: np.ndarray) -> list[int]:
        return [self._distance[name >> PEER_SHIFT] for name in rows["name"].tolist()]
