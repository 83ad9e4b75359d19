"""Paces the deals that a peer's method makes, and repeats them in case they were lost."""

import math
from typing import Final

from rayindex.methods.method import Method
from rayindex.peer.messages import Outbox
from rayindex.peer.pace import Pace

URGENCY: Final = 4  # a deal buys this much less pause than news, since a worker may be about to choose its next trial


class Dealing:
    """The clock's side of the method's `Dealer`."""

    def __init__(self, method: Method, pace: Pace) -> None:
        self._method = method
        self._dealer = method.dealer
        self._pace = pace
        self._free_at = self._repeat_at = -math.inf

    @property
    def due(self) -> float:
        if (dealer := self._dealer) is None:
            return math.inf
        if dealer.unsent or self._method.has_news_to_deal:
            return self._free_at
        return max(self._free_at, self._repeat_at) if dealer.standing else math.inf

    def speak(self, now: float, patience: float) -> Outbox:
        dealer = self._dealer
        assert dealer is not None
        if self._method.has_news_to_deal:
            self._method.deal_on()
        if now >= self._repeat_at:
            self._repeat_at = now + patience
            dealer.unsent |= dealer.standing
        outbox: Outbox = [(peer, deal) for (peer, _), deal in dealer.unsent.items()]
        dealer.unsent.clear()
        self._free_at = now + len(outbox) * self._pace.interval / (1 if self._pace.has_short_trials else URGENCY)
        return outbox
