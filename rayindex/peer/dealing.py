"""Paces the deals that a peer's method makes, and repeats them in case they were lost."""

import math

from rayindex.methods.method import Method
from rayindex.peer.messages import Outbox

URGENCY = 4  # a deal buys this much less pause than news, since a worker may be about to choose its next trial
CHEAP = 10  # message intervals for a trial: about the pause that one round of news buys


class Dealing:
    """The clock's side of the method's `Dealer`."""

    def __init__(self, method: Method, interval: float) -> None:
        self.is_cheap = False  # whether trials are so short that hurrying a dealt one costs more than it gains
        self._duration = 0.0
        self._method = method
        self._dealer = method.dealer
        self._interval = interval
        self._free_at = self._repeat_at = -math.inf

    def note_duration(self, seconds: float) -> None:
        """Follow the time of this peer's trials. Only a lasting change counts, and not one quick trial."""
        self._duration = max(seconds, 0.9 * self._duration)
        self.is_cheap = self._duration < CHEAP * self._interval
        if self._dealer is not None:
            self._dealer.is_slow = self.is_cheap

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
        self._free_at = now + len(outbox) * self._interval / (1 if self.is_cheap else URGENCY)
        return outbox
