"""Keeps each peer's newest block. It is called for every message, which NumPy's own calls would make slow."""

from typing import NamedTuple

from rayindex.core.jit import Floats, Integers, Records, kernel
from rayindex.core.store import ABSENT, Store, find_name


class NewestBlocks(NamedTuple):
    """A row and a point for each peer."""

    rows: Records
    points: Floats
    flags: Integers  # bits that are all set when a newer block comes


@kernel
def note(held: NewestBlocks, rows: Records, points: Floats, peer_shift: int) -> None:
    for number in range(len(rows)):
        peer = rows[number].name >> peer_shift
        if rows[number].name > held.rows[peer].name:
            held.rows[peer], held.flags[peer] = rows[number], -1
            for column in range(points.shape[1]):
                held.points[peer, column] = points[number, column]


@kernel
def take(held: NewestBlocks, store: Store, flag: int, peers: Integers) -> int:
    """Clear a flag. Fill `peers` with those that had it and whose results are not in, and return how many."""
    count = 0
    for peer in range(len(held.flags)):
        if held.flags[peer] & flag and find_name(store, held.rows[peer].name) == ABSENT:
            peers[count] = peer
            count += 1
        held.flags[peer] &= ~flag
    return count
