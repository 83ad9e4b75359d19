"""Which peers run a stage, and to which of them a trial is handed."""

from collections import Counter
from collections.abc import Mapping, Sequence

from rayindex.methods.method import PeerIdentity
from rayindex.methods.strategy.parts import Stage
from rayindex.methods.strategy.runner import Runner


class Placement:
    """One peer's picture of where the stages are, given who is in the run."""

    def __init__(self, identity: PeerIdentity, deals: bool) -> None:
        """`deals` is whether stages may deal points out to other workers."""
        self._identity, self._deals = identity, deals
        self._members: Sequence[int] = range(identity.peers)
        self._turns: Counter[str] = Counter()
        self._begun: set[str] = set()  # the starts that this peer has taken on

    def enter(self, members: Sequence[int], runners: Mapping[int, Runner]) -> list[Runner]:
        """Start and stop this peer's stages for a new membership. Return the shared ones that run here."""
        self._members, self._turns, own, dealing = members, Counter(), self._identity.number, []
        owners = {number: self.owner(each.stage, number) for number, each in runners.items() if each.traits.is_shared}
        for number, runner in runners.items():
            stage, is_shared = runner.stage, number in owners and self._deals
            runner.place = self.place(stage)
            runner.deals.helpers = self.helpers(stage, next(iter(owners.values()), own)) if self._deals else [own]
            runner.renew_offer()
            if stage.is_start and own in ([owners[number]] if is_shared else self.hosts(stage)):
                runner.is_due |= stage.name not in self._begun
                self._begun.add(stage.name)
                if is_shared:
                    dealing.append(runner)
            elif is_shared and stage.name in self._begun:
                self._begun.remove(stage.name)
                runner.stop()
        return dealing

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

    def receiver(self, first: Stage, second: Stage) -> int | None:
        """None for this peer, where a trial stays between stages that are placed alike; else the hosts take turns."""
        own, hosts = self._identity.number, self.hosts(second)
        if first.peers == second.peers and (second.peers is None or own in hosts):
            return None
        self._turns[second.name] += 1
        peer = hosts[(own + self._turns[second.name]) % len(hosts)]
        return None if peer == own else peer
