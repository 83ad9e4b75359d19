"""Which peers run a stage, and to which of them a trial is handed."""

from collections import Counter
from collections.abc import Sequence

from rayindex.methods.method import PeerIdentity
from rayindex.methods.strategy.parts import Stage


class Placement:
    """One peer's view of where the stages are, given who is in the run."""

    def __init__(self, identity: PeerIdentity, members: Sequence[int]) -> None:
        self._identity = identity
        self._members = members
        self._turns: Counter[str] = Counter()

    def hosts(self, stage: Stage) -> Sequence[int]:
        if stage.peers is None:
            return self._members
        # With all its own peers gone, a stage moves to a living one.
        living = [peer for peer in stage.peers if peer in self._members]
        return living or [self._members[stage.peers[0] % len(self._members)]]

    def owner(self, stage: Stage, number: int) -> int:
        """The one peer that runs a shared stage: another for each stage, and the next living one if that is gone."""
        hosts, wanted = self.hosts(stage), number % self._identity.peers
        return next((peer for peer in hosts if peer >= wanted), hosts[0])

    def helpers(self, stage: Stage, shared_owner: int) -> list[int]:
        """This peer, then the stage's other hosts in the order in which it deals to them.

        A shared stage begins after its owner. The other automatic stages begin before that peer and go backwards,
        so that they meet the shared stage's helpers last. A user's stage begins after each peer, to spread the load.
        """
        own, peers = self._identity.number, self._identity.peers
        others = [peer for peer in self.hosts(stage) if peer != own]
        if stage.traits.is_automatic and not stage.traits.is_shared:
            return [own, *sorted(others, key=lambda peer: (shared_owner - 1 - peer) % peers)]
        return [own, *sorted(others, key=lambda peer: (peer - own) % peers)]

    def place(self, stage: Stage) -> tuple[int, int]:
        """This peer's number among those that a stage is placed on, and their count. Deaths change neither."""
        peers = stage.peers or range(self._identity.peers)
        return (peers.index(self._identity.number), len(peers)) if self._identity.number in peers else (0, 1)

    def receiver(self, first: Stage, second: Stage) -> int:
        """A trial stays on its peer between stages that are placed alike; otherwise the hosts take turns."""
        own, hosts = self._identity.number, self.hosts(second)
        if first.peers == second.peers and (second.peers is None or own in hosts):
            return own
        self._turns[second.name] += 1
        return hosts[(own + self._turns[second.name]) % len(hosts)]
