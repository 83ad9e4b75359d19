"""Max-heaps of intervals that lie side by side in one array. Each node knows its slot, so any can leave."""

from typing import Final

import numpy as np

from rayindex.core.jit import Records, kernel

ENTRY: Final = np.dtype([("score", "f8"), ("node", "i8")])
BRANCHES: Final = 4  # four entries fill a cache line


@kernel
def outranks(score: float, node: int, other_score: float, other_node: int) -> bool:
    """Equal scores go to the older node, so that the order does not depend on the heap's history."""
    return score > other_score or (score == other_score and node < other_node)


@kernel
def place(heap: Records, nodes: Records, slot: int, score: float, node: int) -> None:
    heap[slot].score = score
    heap[slot].node = node
    nodes[node].slot = slot


@kernel
def sink(heap: Records, nodes: Records, slot: int, score: float, node: int) -> None:
    """Place an entry at `slot` or as far below as it belongs."""
    while BRANCHES * slot + 1 < len(heap):
        best = first = BRANCHES * slot + 1
        for child in range(first + 1, min(first + BRANCHES, len(heap))):
            if outranks(heap[child].score, heap[child].node, heap[best].score, heap[best].node):
                best = child
        if outranks(score, node, heap[best].score, heap[best].node):
            break
        place(heap, nodes, slot, heap[best].score, heap[best].node)
        slot = best
    place(heap, nodes, slot, score, node)


@kernel
def settle(heap: Records, nodes: Records, slot: int, score: float, node: int) -> None:
    """Fill the hole at `slot` with an entry, moving it up or down."""
    while slot > 0:
        parent = (slot - 1) // BRANCHES
        if not outranks(score, node, heap[parent].score, heap[parent].node):
            break
        place(heap, nodes, slot, heap[parent].score, heap[parent].node)
        slot = parent
    sink(heap, nodes, slot, score, node)


@kernel
def heapify(heap: Records, nodes: Records) -> None:
    for slot in range((len(heap) - 2) // BRANCHES, -1, -1):
        sink(heap, nodes, slot, heap[slot].score, heap[slot].node)
