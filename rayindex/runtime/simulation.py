"""Runs many peers in this process on a virtual clock. The same seed gives the same trials."""

import math
import random
import time
from dataclasses import dataclass

from rayindex.peer.messages import AWAY, Membership, Message
from rayindex.peer.peer import Peer
from rayindex.problem.status import Status
from rayindex.runtime.local_peers import LATENCY, LocalPeers
from rayindex.runtime.observer import Observer


@dataclass(frozen=True)
class Death:
    """When a simulated peer dies, and how long until it is replaced."""

    time: float
    peer: int
    downtime: float = math.inf


@dataclass(frozen=True)
class Conditions:
    """The simulated cluster. Times are in virtual seconds."""

    evaluation_time: float = 1.0
    spread: float = 0.2  # each evaluation is longer or shorter by up to this share
    sigma: float = 0.0  # if set, in place of `spread`: evaluation times are log-normal, with the same mean
    slowness: tuple[float, ...] = (1.0,)  # factors on the evaluation time, dealt out to the peers in turn
    latency: float = LATENCY
    jitter: float = 0.0  # added to the latency at random, which reorders messages
    loss: float = 0.0
    duplication: float = 0.0
    deaths: tuple[Death, ...] = ()
    report_delay: float = 0.0  # until the observer has a trial; one that dies sooner may take it along


class Simulation(LocalPeers):
    def __init__(self, observer: Observer, conditions: Conditions | None = None) -> None:
        super().__init__(observer)
        self.messages = 0
        self._conditions = conditions or Conditions()
        self._random = random.Random(observer.plan.seed)
        self._lives = list(self._membership.incarnations)
        for death in self._conditions.deaths:
            self._after(death.time, self._kill, death)

    def run(self) -> None:
        """Go on until the observer sees the end. Evaluations still under way then are never made."""
        observer = self._observer
        try:
            while not observer.stop:
                if time.monotonic() > observer.deadline:
                    observer.halt(Status.MAX_TIME)
                elif not self._events:
                    observer.give_up("Every worker has died.")
                else:
                    self.step()
        finally:
            self._evaluator.close()

    def _occupy(self, peer: Peer) -> None:
        conditions = self._conditions
        if peer.propose(self.now) is not None:
            duration = conditions.evaluation_time * conditions.slowness[peer.number % len(conditions.slowness)]
            if (level := self._observer.plan.tasks[0].space.level) and level.costs and peer.current:
                duration *= level.costs[int(peer.current.point[-1])] / level.costs[-1]
            if conditions.sigma:
                duration *= self._random.lognormvariate(-(conditions.sigma**2) / 2, conditions.sigma)
            else:
                duration *= 1 + conditions.spread * self._random.uniform(-1, 1)
            self._after(duration, self._finish, peer)

    def _send(self, addressee: int, message: Message) -> None:
        self.messages += 1
        conditions, chance = self._conditions, self._random.random
        for _ in range(1 + (chance() < conditions.duplication)):
            if chance() >= conditions.loss:
                self._after(self._transit(), self._deliver, self.peers.get(addressee), message)

    def _transit(self) -> float:
        return self._conditions.latency + self._conditions.jitter * self._random.random()

    def _finish(self, peer: Peer) -> None:
        if not self._is_alive(peer):
            return
        assert peer.current is not None
        peer.finish(self._evaluator.evaluate(peer.current.point, peer.current.task, peer.pay_again), self.now)
        if self._conditions.report_delay:
            self._after(self._conditions.report_delay, self._report, peer, None)
        else:
            self._report(peer, peer.ledger.count - 1)
        self._act(peer)

    def _kill(self, death: Death) -> None:
        if self.peers.pop(death.peer, None) is not None:
            self._change_membership(death.peer, AWAY)
            if death.downtime < math.inf:
                self._after(death.downtime, self._revive, death.peer)

    def _revive(self, number: int) -> None:
        self._lives[number] += 1
        self._change_membership(number, self._lives[number])
        self._launch(number)

    def _change_membership(self, number: int, incarnation: int) -> None:
        incarnations = list(self._membership.incarnations)
        incarnations[number] = incarnation
        self._membership = Membership(
            self._membership.number + 1, tuple(incarnations), self._observer.progress.started()
        )
        for peer in self.peers.values():
            self._after(self._transit(), self._announce, peer, self._membership)

    def _announce(self, peer: Peer, membership: Membership) -> None:
        if self._is_alive(peer):
            peer.enter(membership)
            self._act(peer)
