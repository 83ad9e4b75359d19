"""Many peers in this process: their clock, and the messages between them. A subclass makes their trials."""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from typing import Any, Final

import numpy as np

from rayindex.peer.messages import Message, News
from rayindex.peer.peer import Peer
from rayindex.problem.status import Status
from rayindex.runtime.observer import Observer

LATENCY: Final = 0.001  # seconds for a message; with none, two peers could talk for ever at one instant


class LocalPeers(ABC):
    def __init__(self, observer: Observer) -> None:
        self.now = 0.0
        self.peers: dict[int, Peer] = {}
        self._observer = observer
        self._evaluator = observer.new_evaluator()
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._alarms: dict[Peer, float] = {}
        self._marks_known: Counter[Peer] = Counter()
        self._membership = observer.first_membership()
        for number in self._membership.members:
            self._launch(number)

    def step(self) -> None:
        due, _, action, arguments = heapq.heappop(self._events)
        self.now = max(self.now, due)
        action(*arguments)

    @abstractmethod
    def _occupy(self, peer: Peer) -> None:
        """Begin a trial on a peer that has none, if it has a point."""

    def _send(self, addressee: int, message: Message) -> None:
        self._after(LATENCY, self._deliver, self.peers.get(addressee), message)

    def _after(self, delay: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._events, (self.now + delay, next(self._order), action, arguments))

    def _is_alive(self, peer: Peer) -> bool:
        return self.peers.get(peer.number) is peer

    def _launch(self, number: int) -> None:
        observer = self._observer
        # Only what earlier runs left: the rest a restarted peer must get from the others.
        ledger = observer.plan.new_ledger(observer.ledger.take(np.arange(observer.inherited)))
        self.peers[number] = observer.plan.new_peer(number, self._membership, ledger, observer.inherited)
        self._after(0.0, self._wake, self.peers[number])

    def _wake(self, peer: Peer) -> None:
        if self._is_alive(peer):
            if self._alarms.get(peer, math.inf) <= self.now:
                del self._alarms[peer]
            self._act(peer)

    def _act(self, peer: Peer) -> None:
        if peer.current is None:
            self._occupy(peer)
        if marks := peer.ledger.marks.listed[self._marks_known[peer] :]:
            self._marks_known[peer] += len(marks)
            self._observer.ledger.marks.add(*marks)
        if (due := peer.due) <= self.now:
            for addressee, message in peer.outgoing(self.now):
                self._send(addressee, message)
            due = peer.due
        # The budget also counts trials that are under way; those are waited for.
        if peer.stop > Status.MAX_TRIALS or (peer.stop and self._is_quiet()):
            self._observer.halt(peer.stop)
        if due < self._alarms.get(peer, math.inf):
            self._alarms[peer] = due = max(due, self.now)
            heapq.heappush(self._events, (due, next(self._order), self._wake, (peer,)))

    def _is_quiet(self) -> bool:
        return all(peer.current is None for peer in self.peers.values())

    def _deliver(self, peer: Peer | None, message: Message) -> None:
        if peer is not None and self._is_alive(peer):
            peer.receive(message)
            # Most messages are news for a busy peer that is about to speak anyway.
            is_routine = type(message.body) is News and peer.current is not None and not peer.stop
            if not is_routine or self._alarms.get(peer, math.inf) > peer.gossip.relay_due:
                self._act(peer)

    def _report(self, peer: Peer, row: int | None) -> None:
        """Give the observer one of a peer's rows, or all that it lacks."""
        if not self._is_alive(peer):
            return
        observer = self._observer
        if row is None:
            observer.ledger.merge(peer.gossip.progress.beyond(observer.progress.missing()))
        else:
            observer.ledger.merge(peer.ledger.since(row))
        observer.update_with(self._evaluator, peer.pay_again)
