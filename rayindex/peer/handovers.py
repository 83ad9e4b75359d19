"""Carries trials to the stages of other peers, and finds out when no peer has anything left to do.

A peer that is idle says how many deliveries it has received, and sent to whom. Once every member has said so,
and each has received all that the others say they sent it, none can be woken again (Mattern's vector counters,
1987). The counts begin anew with each membership.
"""

import math
from collections import Counter

import numpy as np

from rayindex.methods.method import Method
from rayindex.peer.messages import Delivery, Idle, IdleReports, Membership, Outbox, Receipt
from rayindex.trials.ledger import Ledger


class Handovers:
    """One peer's deliveries and idle reports, within one membership."""

    def __init__(self, number: int, membership: Membership, ledger: Ledger, method: Method) -> None:
        self.due = math.inf
        self._number = number
        self._members = membership.members
        self._ledger = ledger
        self._method = method
        self._sent: Counter[int] = Counter()
        self._unconfirmed: dict[tuple[int, int], Delivery] = {}
        self._received: set[tuple[int, int]] = set()
        self._reports: dict[int, Idle] = {}
        self._is_idle = False
        self._next_repeat = -math.inf

    @property
    def is_all_done(self) -> bool:
        if len(self._reports) < len(self._members):
            return False
        sent = sum((Counter(report.sent) for report in self._reports.values()), Counter[int]())
        return all(report.received == sent[peer] for peer, report in self._reports.items())

    def collect(self, is_idle: bool) -> Outbox:
        """Send what the method has handed over since the last call."""
        outbox: Outbox = []
        for handover in self._method.handovers():
            row, peer = self._ledger.find_name(handover.name), handover.peer
            assert row is not None
            self._sent[peer] += 1
            delivery = Delivery(self._sent[peer], handover, self._ledger.take(np.array([row])))
            self._unconfirmed[peer, delivery.number] = delivery
            outbox.append((peer, delivery))
            self.due = min(self.due, self._next_repeat)
        self._is_idle = is_idle
        if is_idle:
            self._learn({self._number: Idle(len(self._received), dict(self._sent))})
        return outbox

    def hear(self, sender: int, body: Delivery | Receipt | IdleReports) -> Outbox:
        if isinstance(body, IdleReports):
            self._learn(body.reports)
        elif isinstance(body, Receipt):
            self._unconfirmed.pop((sender, body.number), None)
        else:
            if (sender, body.number) not in self._received:
                self._received.add((sender, body.number))
                self._ledger.merge(body.trial)
                self._method.take(body.handover)
                self._is_idle = False
            return [(sender, Receipt(body.number))]
        return []

    def speak(self, now: float, patience: float, neighbours: list[int]) -> Outbox:
        outbox: Outbox = []
        if now >= self._next_repeat:
            self._next_repeat = now + patience
            outbox += [(peer, delivery) for (peer, _), delivery in self._unconfirmed.items()]
        # A busy peer need not pass reports on: the run cannot end before it is idle, and then it does.
        if self._is_idle:
            outbox += [(peer, IdleReports(dict(self._reports))) for peer in neighbours]
        self.due = self._next_repeat if self._unconfirmed or self._is_idle else math.inf
        return outbox

    def _learn(self, reports: dict[int, Idle]) -> None:
        for peer, report in reports.items():
            # An idle peer can only be woken by a delivery, so its later report has received more.
            if peer not in self._reports or self._reports[peer].received < report.received:
                self._reports[peer] = report
                if self._is_idle:
                    self.due = -math.inf
