"""Carries trials along a strategy's edges, to a stage on this peer or on another."""

from collections.abc import Mapping, Sequence

from rayindex.methods.method import Handover
from rayindex.methods.strategy.parts import Edge
from rayindex.methods.strategy.placement import Placement
from rayindex.methods.strategy.runner import Runner
from rayindex.trials.ledger import Ledger


class Edges:
    def __init__(
        self, edges: Sequence[Edge], runners: Mapping[str, Runner], placement: Placement, ledger: Ledger
    ) -> None:
        self.outgoing: list[Handover] = []
        self.incoming: list[Handover] = []
        self._edges, self._runners, self._placement, self._ledger = edges, runners, placement, ledger
        self._sent: dict[tuple[int, int], None] = {}  # edge and row of each trial handed to another peer

    def hand_on(self, stage: str, row: int) -> None:
        for number, edge in enumerate(self._edges):
            if edge.first == stage and (number, row) not in self._sent:
                self._send(number, row)

    def deliver(self) -> None:
        """What other peers have handed to this one."""
        while self.incoming:
            handover = self.incoming.pop()
            edge, row = self._edges[handover.edge], self._ledger.find_name(handover.name)
            assert row is not None
            self._runners[edge.second].enqueue(row, edge)

    def send_again(self) -> None:
        """In a new membership, since whoever had a trial may have died."""
        sent, self._sent, self.outgoing = self._sent, {}, []
        for number, row in sent:
            self._send(number, row)

    def _send(self, number: int, row: int) -> None:
        edge = self._edges[number]
        second = self._runners[edge.second]
        if (peer := self._placement.receiver(self._runners[edge.first].stage, second.stage)) is None:
            second.enqueue(row, edge)
        else:
            self._sent[number, row] = None
            self.outgoing.append(Handover(peer, number, int(self._ledger.rows["name"][row])))
