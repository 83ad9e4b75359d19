"""The point each peer was last known to be evaluating."""

from typing import Final

import numpy as np

from rayindex.core import newest_blocks
from rayindex.core.jit import direct
from rayindex.core.newest_blocks import NewestBlocks
from rayindex.methods.proposal import Proposal
from rayindex.peer.messages import Membership
from rayindex.problem.trial import NO_NAME, NO_OUTPUTS, PEER_SHIFT, ROW, Batch, empty_batch, split_name
from rayindex.trials.ledger import Ledger

UNSENT: Final = 1
UNREAD: Final = 2
EXPIRED: Final = 4


def as_block(proposal: Proposal, name: int = NO_NAME) -> Batch:
    rows = np.array([(name, np.nan, 0, 0, 0, proposal.task, proposal.source, proposal.stage)], ROW)
    return Batch(rows, proposal.point[None], NO_OUTPUTS)


class Blocks:
    """Each peer's newest block, and whether this peer has yet to pass it on or show it to its method."""

    def __init__(self, peers: int, ledger: Ledger) -> None:
        self._ledger = ledger
        held = NewestBlocks(np.zeros(peers, ROW), np.zeros((peers, ledger.points.shape[1])), np.zeros(peers, np.int64))
        self._held, self._names = held, held.rows["name"]
        self._names[:] = NO_NAME
        self._found = np.empty(peers, np.int64)
        self._none = empty_batch(ledger.points.shape[1])
        self.has_unsent = self.has_unread = False

    def note(self, blocks: Batch, is_to_be_sent: bool = True) -> None:
        if len(blocks.rows):
            held = self._held
            direct(newest_blocks.note, held, held.rows, held.points, 0)(held, blocks.rows, blocks.points, PEER_SHIFT)
            self.has_unread = True
            self.has_unsent |= is_to_be_sent

    def holds(self, proposal: Proposal) -> bool:
        """Whether a peer was last known to be evaluating this very point."""
        peers = np.flatnonzero((self._held.points == proposal.point).all(axis=1))
        return any(self._names[peer] != NO_NAME and self._held.rows["task"][peer] == proposal.task for peer in peers)

    def take_unsent(self) -> Batch:
        self.has_unsent = False
        return self._take(UNSENT)

    def take_unread(self) -> Batch:
        self.has_unread = False
        return self._take(UNREAD)

    def expire(self, membership: Membership) -> Batch:
        """Drop and return the blocks of incarnations that are not in a membership."""
        names = [split_name(name) for name in self._names.tolist() if name != NO_NAME]
        dead = [peer for peer, life, _ in names if membership.incarnations[peer] != life]
        if not dead:
            return self._none
        self._held.flags[:] &= ~EXPIRED
        self._held.flags[dead] = EXPIRED
        expired = self._take(EXPIRED)
        self._names[dead] = NO_NAME
        return expired

    def _take(self, flag: int) -> Batch:
        """The blocks that have a flag, but for those whose results are in."""
        arguments = self._held, self._ledger.store, flag, self._found
        peers = self._found[: direct(newest_blocks.take, *arguments)(*arguments)]
        if not len(peers):
            return self._none
        return Batch(self._held.rows.take(peers), self._held.points.take(peers, axis=0), NO_OUTPUTS)
