"""The point each peer was last known to be evaluating."""

import numpy as np

from rayindex.core.jit import Integers
from rayindex.methods.method import Proposal
from rayindex.model.trial import NO_NAME, NO_OUTPUTS, PEER_SHIFT, ROW, Batch, split_name
from rayindex.peer.messages import Membership
from rayindex.trials.ledger import Ledger


def as_block(proposal: Proposal, name: int = NO_NAME) -> Batch:
    rows = np.array([(name, np.nan, 0, 0, 0, proposal.task, proposal.source, proposal.stage)], ROW)
    return Batch(rows, proposal.point[None], NO_OUTPUTS)


class Blocks:
    """Each peer's newest block, and whether this peer has yet to pass it on or show it to its method."""

    def __init__(self, peers: int, ledger: Ledger) -> None:
        self._ledger = ledger
        self._rows = np.zeros(peers, ROW)
        self._names = self._rows["name"]
        self._names[:] = NO_NAME
        self._points = np.zeros((peers, ledger.points.shape[1]))
        self._arrived: list[Batch] = []
        self._unsent = np.zeros(peers, bool)
        self._unread = np.zeros(peers, bool)
        self.has_unsent = self.has_unread = False

    def note(self, blocks: Batch, is_to_be_sent: bool = True) -> None:
        if len(blocks.rows):
            self._arrived.append(blocks)
            self.has_unread = True
            self.has_unsent |= is_to_be_sent

    def take_unsent(self) -> Batch:
        self.has_unsent = False
        return self._take(self._unsent)

    def take_unread(self) -> Batch:
        self.has_unread = False
        return self._take(self._unread)

    def expire(self, view: Membership) -> Batch:
        """Drop and return the blocks of incarnations that are not in a view."""
        self._file()
        names = [split_name(name) for name in self._names.tolist() if name != NO_NAME]
        dead = np.array([peer for peer, life, _ in names if view.incarnations[peer] != life], np.int64)
        expired = self._open(dead)
        self._names[dead] = NO_NAME
        self._unsent[dead] = self._unread[dead] = False
        return expired

    def _take(self, flags: np.ndarray) -> Batch:
        self._file()
        peers = np.flatnonzero(flags)
        flags[:] = False
        return self._open(peers)

    def _open(self, peers: Integers) -> Batch:
        """These peers' blocks, but for those whose results are in."""
        names = self._names[peers]
        peers = peers[self._ledger.first_missing(names) == names]
        return Batch(self._rows.take(peers), self._points.take(peers, axis=0), NO_OUTPUTS)

    def _file(self) -> None:
        if not self._arrived:
            return
        rows = np.frombuffer(b"".join([batch.rows.tobytes() for batch in self._arrived]), ROW)  # concatenate is slow
        points = np.concatenate([batch.points for batch in self._arrived])
        self._arrived.clear()
        names = rows["name"]
        peers = names >> PEER_SHIFT
        newest = self._names.copy()
        np.maximum.at(newest, peers, names)
        fresh = np.flatnonzero((names == newest[peers]) & (names > self._names[peers]))
        peers = peers[fresh]
        self._rows.put(peers, rows.take(fresh))
        self._points[peers] = points[fresh]
        self._unsent[peers] = self._unread[peers] = True
