"""Spreads results and blocks to every peer while each talks to only a few.

Number the members from a trial's origin, in base RADIX. A member passes the trial on to those whose
number is its own with one more leading digit. So each gets it once, within log M hops, and whatever the
origin a member only ever sends to the members 1..7, 8..56, 64..448, ... places after itself.
"""

import numpy as np

from rayindex.core.jit import Integers
from rayindex.model.trial import NO_OUTPUTS, PEER_SHIFT, Batch
from rayindex.peer.messages import Membership, News, Outbox
from rayindex.trials.ledger import Ledger

RADIX = 8


class Relay:
    def __init__(self, number: int, view: Membership) -> None:
        members = view.members
        self._size = len(members)
        rank = members.index(number)
        # This member's number counted from each origin. Trials of absent peers spread by repair alone.
        self._distance = np.full(len(view.incarnations), self._size)
        self._distance[members] = (rank - np.arange(self._size)) % self._size
        self._links: list[tuple[int, int, int]] = []
        place = 1
        while place < self._size:
            for offset in range(place, min(RADIX * place, self._size), place):
                self._links.append((members[(rank + offset) % self._size], place, offset))
            place *= RADIX
        self.passes_on = self._size > RADIX  # or else every origin reaches every member itself
        self.neighbours = [peer for peer, _, _ in self._links]

    def spread(self, ledger: Ledger, start: int, blocks: Batch) -> Outbox:
        """Address the ledger's rows from `start` on, and some blocks, to those next in line for them."""
        result_distance = self._distances(ledger.rows[start:])
        block_distance = self._distances(blocks.rows)
        news: dict[int, News | None] = {}
        outbox: Outbox = []
        for peer, place, offset in self._links:
            limit = min(place, self._size - offset)
            if limit not in news:
                results = start + (result_distance < limit).nonzero()[0]
                chosen = (block_distance < limit).nonzero()[0]
                passed_on = Batch(blocks.rows.take(chosen), blocks.points.take(chosen, axis=0), NO_OUTPUTS)
                news[limit] = News(ledger.take(results), passed_on) if len(results) or len(chosen) else None
            if news[limit] is not None:
                outbox.append((peer, news[limit]))
        return outbox

    def _distances(self, rows: np.ndarray) -> Integers:
        origins: Integers = rows["name"] >> PEER_SHIFT
        return self._distance[origins]
