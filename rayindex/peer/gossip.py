"""Keeps one peer's ledger in step with the others: paced news, and digests that mend what was lost."""

import math
from typing import Final

from rayindex.peer.blocks import Blocks
from rayindex.peer.messages import Digest, Membership, News, Outbox
from rayindex.peer.pace import Pace
from rayindex.peer.relay import Relay
from rayindex.problem.trial import Batch, empty_batch
from rayindex.trials.ledger import Ledger
from rayindex.trials.progress import StreamProgress

RELAYS_A_TRIAL: Final = 5  # a peer chooses only once in an evaluation's time, so sooner news seldom changes a choice


class Gossip:
    """Decides what news goes out and when; `Relay` decides to whom."""

    def __init__(self, number: int, membership: Membership, ledger: Ledger, inherited: int, pace: Pace) -> None:
        self.progress = StreamProgress(ledger, inherited)
        self.blocks = Blocks(len(membership.incarnations), ledger)
        self._number = number
        self._ledger = ledger
        self._pace = pace
        self._no_blocks = empty_batch(ledger.points.shape[1])
        self._relayed = ledger.count
        self._digests = 0
        self.news_due = self.relay_due = -math.inf  # for this peer's own news, and for others'
        self._has_own_news = False
        self.enter(membership)

    def enter(self, membership: Membership) -> Batch:
        """Follow a new membership, and return the blocks that died with the old one."""
        self._relay = Relay(self._number, membership)
        self.neighbours = self._relay.neighbours
        self._digest_due = -math.inf
        return self.blocks.expire(membership)

    def due(self, has_new_block: bool) -> float:
        if not self.neighbours:
            return math.inf
        if has_new_block or self._has_own_news:
            return min(self._digest_due, self.news_due)
        has_news = self.blocks.has_unsent or self._relayed < self._ledger.count
        return min(self._digest_due, self.relay_due if has_news else math.inf)

    def note_own(self, block: Batch | None = None) -> None:
        """This peer has finished a trial, or begun the one in `block`."""
        self._has_own_news = True
        if block is not None:
            self.blocks.note(block)

    def is_ready(self, now: float) -> bool:
        return bool(self.neighbours) and now >= self.news_due

    def hear(self, sender: int, body: News | Digest) -> Outbox:
        if isinstance(body, News):
            is_caught_up = self._relayed == self._ledger.count
            self._ledger.merge(body.results)
            self.blocks.note(body.blocks, self._relay.passes_on)
            if is_caught_up and not self._relay.passes_on:
                self._relayed = self._ledger.count
            return []
        lacking = self.progress.beyond(body.missing)
        return [(sender, News(lacking, self._no_blocks))] if len(lacking.rows) else []

    def speak(self, now: float, patience: float, duration: float) -> Outbox:
        outbox: Outbox = []
        has_news = self.blocks.has_unsent or self._relayed < self._ledger.count
        if self.is_ready(now) and (self._has_own_news or (has_news and now >= self.relay_due)):
            self._has_own_news = False
            outbox = self._relay.spread(self._ledger, self._relayed, self.blocks.take_unsent())
            self._relayed = self._ledger.count
            self.news_due = now + len(outbox) * self._pace.interval
            self.relay_due = max(self.news_due, now + duration / RELAYS_A_TRIAL)
        if self.neighbours and now >= self._digest_due:
            self._digests += 1
            partner = self.neighbours[-self._digests % len(self.neighbours)]
            outbox.append((partner, Digest(self.progress.missing())))
            self._digest_due = now + patience
        return outbox
