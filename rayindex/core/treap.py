"""Nodes in order of position: a treap for finding a place, threaded with a list for stepping.

A node's priority is a hash of its number, so the expected depth is O(log k) for any order of arrival,
and inserting beside a known node takes O(1) rotations.
"""

from typing import Final

from rayindex.core.jit import Links, Words, kernel, scramble
from rayindex.core.positions import compare

NOBODY: Final = -1
# Columns of `links`. A side is 0 for lower positions and 1 for higher.
CHILD: Final = 0
BESIDE: Final = 2
PARENT: Final = 4
LINK_COUNT: Final = 5


@kernel
def locate(links: Links, positions: Words, root: int, position: Words) -> tuple[int, int]:
    """Return the last node at or before a position, and the first after it."""
    before = after = NOBODY
    node = root
    while node != NOBODY:
        if compare(positions[node], position) <= 0:
            before = node
            node = links[node, CHILD + 1]
        else:
            after = node
            node = links[node, CHILD]
    return before, after


@kernel
def _replace_child(links: Links, parent: int, old: int, new: int) -> None:
    if parent != NOBODY:
        links[parent, CHILD + int(links[parent, CHILD + 1] == old)] = new


@kernel
def _raise(links: Links, node: int) -> None:
    """Rotate a node above its parent."""
    parent = links[node, PARENT]
    side = int(links[parent, CHILD + 1] == node)
    inner = links[node, CHILD + 1 - side]
    links[parent, CHILD + side] = inner
    if inner != NOBODY:
        links[inner, PARENT] = parent
    _replace_child(links, links[parent, PARENT], parent, node)
    links[node, PARENT] = links[parent, PARENT]
    links[node, CHILD + 1 - side] = parent
    links[parent, PARENT] = node


@kernel
def link(links: Links, root: int, node: int, before: int, after: int) -> int:
    """Put a node between two adjacent ones, either of which may be NOBODY. Return the new root."""
    links[node, CHILD] = links[node, CHILD + 1] = links[node, PARENT] = NOBODY
    links[node, BESIDE] = before
    links[node, BESIDE + 1] = after
    if before != NOBODY:
        links[before, BESIDE + 1] = node
    if after != NOBODY:
        links[after, BESIDE] = node
    # Of two adjacent nodes, exactly one has no child on the side facing the other.
    if before != NOBODY and links[before, CHILD + 1] == NOBODY:
        links[before, CHILD + 1] = node
        links[node, PARENT] = before
    elif after != NOBODY:
        links[after, CHILD] = node
        links[node, PARENT] = after
    priority = scramble(node)
    while links[node, PARENT] != NOBODY and scramble(links[node, PARENT]) < priority:
        _raise(links, node)
    return node if links[node, PARENT] == NOBODY else root


@kernel
def unlink(links: Links, root: int, node: int) -> int:
    """Take a node out. Return the new root."""
    while True:
        low, high = links[node, CHILD], links[node, CHILD + 1]
        if low == NOBODY and high == NOBODY:
            break
        child = high if low == NOBODY or (high != NOBODY and scramble(high) > scramble(low)) else low
        _raise(links, child)
        if root == node:
            root = child
    _replace_child(links, links[node, PARENT], node, NOBODY)
    for side in range(2):
        if links[node, BESIDE + side] != NOBODY:
            links[links[node, BESIDE + side], BESIDE + 1 - side] = links[node, BESIDE + 1 - side]
    links[node, BESIDE] = links[node, BESIDE + 1] = NOBODY
    return NOBODY if root == node else root
