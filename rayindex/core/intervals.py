"""Puts trials and blocks into an interval database, in O(log k) each. The caller leaves room for a node."""

from typing import Final

from rayindex.core import positions
from rayindex.core.database import BLOCKED, MEASURED, Database
from rayindex.core.jit import Words, kernel
from rayindex.core.ranking import rank
from rayindex.core.rules import UNKNOWN, holder_estimate
from rayindex.core.treap import BESIDE, NOBODY, link, locate, unlink

# Larger values are cut to this, so that a difference over the shortest length is still finite.
LARGEST: Final = 1e280


@kernel
def _length(database: Database, left: int, right: int) -> float:
    """Delta between two nodes; their distance in cells is left in `database.gap`."""
    state = database.state[0]
    positions.subtract(database.positions[right], database.positions[left], database.gap)
    return float(2.0 ** ((positions.log2(database.gap) - state.bits) / state.dimension))


@kernel
def _measure(database: Database, left: int, right: int) -> None:
    length = _length(database, left, right)
    database.nodes[left].length = length if positions.exceeds_one(database.gap) else 0.0


@kernel
def _find(database: Database, position: Words) -> tuple[int, int]:
    state = database.state[0]
    before = state.chosen
    after = database.order[before, BESIDE + 1]
    if (
        after != NOBODY
        and positions.compare(database.positions[before], position) <= 0
        and positions.compare(position, database.positions[after]) < 0
    ):
        return before, after
    return locate(database.order, database.positions, state.root, position)


@kernel
def _add_node(database: Database, position: Words, before: int, after: int) -> int:
    state = database.state[0]
    node: int = state.count
    state.count += 1
    positions.copy(position, database.positions[node])
    state.root = link(database.order, state.root, node, before, after)
    database.nodes[node].level = NOBODY
    _measure(database, before, node)
    _measure(database, node, after)
    return node


@kernel
def _rank_around(database: Database, node: int) -> None:
    if database.order[node, BESIDE] != NOBODY:
        rank(database, database.order[node, BESIDE])
    rank(database, node)


@kernel
def _is_kindred(database: Database, node: int, index: int) -> bool:
    return bool(node != NOBODY and database.nodes[node].kind == MEASURED and database.nodes[node].index == index)


@kernel
def _update_holder(database: Database, node: int) -> None:
    """Link a measured node to its nearest neighbours of the same index, and raise mu if a pair demands it."""
    nodes, kindred = database.nodes, database.kindred
    index = nodes[node].index
    level = database.levels[index - UNKNOWN]
    left, right = database.order[node, BESIDE], database.order[node, BESIDE + 1]
    if _is_kindred(database, left, index):
        before, after = left, kindred[left, BESIDE + 1]
    elif _is_kindred(database, right, index):
        before, after = kindred[right, BESIDE], right
    else:
        before, after = locate(kindred, database.positions, level.root, database.positions[node])
    level.root = link(kindred, level.root, node, before, after)
    for side in range(2):
        other = kindred[node, BESIDE + side]
        while other != NOBODY:
            low, high = (node, other) if side else (other, node)
            known = database.order[low, BESIDE + 1] == high and nodes[low].length > 0
            length = nodes[low].length if known else _length(database, low, high)
            estimate = holder_estimate(length, nodes[low].value, nodes[high].value)
            if estimate > level.holder:
                level.holder = estimate
                database.state[0].stale = True
            # Further off, not even the highest or the lowest value could beat mu.
            most_rise = max(level.highest - nodes[node].value, nodes[node].value - level.lowest)
            goes_on = database.state[0].all_pairs and most_rise > level.holder * length
            other = kindred[other, BESIDE + side] if goes_on else NOBODY


@kernel
def _note_record(database: Database, index: int, value: float) -> None:
    """Let a trial count towards z* and the highest index."""
    state, level = database.state[0], database.levels[index - UNKNOWN]
    if level.lowest > LARGEST:
        state.stale = True  # the level needs a reference value
    level.lowest = min(level.lowest, value)
    level.highest = max(level.highest, value)
    state.top_index = max(state.top_index, index)


@kernel
def insert(database: Database, position: Words, index: int, value: float, kind: int) -> None:
    """Enter a result. It replaces a block in the same cell; of two results in one cell the first stays."""
    value = max(min(value, LARGEST), -LARGEST) if index >= 0 else 0.0
    if index >= 0:
        _note_record(database, index, value)
    node, after = _find(database, position)
    if positions.compare(database.positions[node], position) != 0:
        node = _add_node(database, position, node, after)
    elif database.nodes[node].kind >= kind and database.nodes[node].index != UNKNOWN:
        return
    record = database.nodes[node]
    record.index, record.kind, record.value = index, kind, value
    if kind == MEASURED and index >= 0:
        _update_holder(database, node)
    _rank_around(database, node)


@kernel
def block(database: Database, position: Words) -> None:
    """Enter a point that is being evaluated.

    Under the published rule the intervals beside it score higher than the one it split, and peers crowd
    together. A value interpolated from its neighbours makes them score as they probably will.
    """
    before, after = _find(database, position)
    if positions.compare(database.positions[before], position) == 0:
        return
    left, right = database.nodes[before], database.nodes[after]
    node = _add_node(database, position, before, after)
    record = database.nodes[node]
    record.index, record.kind, record.value = UNKNOWN, BLOCKED, 0.0
    if database.state[0].interpolate:
        record.index = max(left.index, right.index)
        record.value = left.value if left.index > right.index else right.value
        if left.index == right.index and record.length > 0:
            record.value += (left.value - right.value) * record.length / (left.length + record.length)
    _rank_around(database, node)


@kernel
def release(database: Database, position: Words) -> None:
    """Take out a block whose result will not come."""
    node, after = _find(database, position)
    if database.nodes[node].kind != BLOCKED or positions.compare(database.positions[node], position) != 0:
        return
    state = database.state[0]
    before = database.order[node, BESIDE]
    database.nodes[node].length = 0.0
    rank(database, node)
    state.root = unlink(database.order, state.root, node)
    _measure(database, before, after)
    rank(database, before)
