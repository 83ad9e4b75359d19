"""Keeps a database's intervals ranked by characteristic, in one heap for each index, and picks the next."""

from rayindex.core import heap, positions
from rayindex.core.database import Database
from rayindex.core.jit import Links, Records, Words, kernel
from rayindex.core.rules import FAILED, UNKNOWN, characteristic, next_point
from rayindex.core.treap import BESIDE, NOBODY


@kernel
def _holder(levels: Records, level: int) -> float:
    return float(levels[level].holder) if levels[level].holder > 0 else 1.0


@kernel
def _slope(levels: Records, level: int) -> float:
    return float(levels[level].reliability * _holder(levels, level))


@kernel
def _level_of(nodes: Records, order: Links, node: int) -> int:
    if nodes[node].length == 0:
        return NOBODY
    return int(max(nodes[node].index, nodes[order[node, BESIDE + 1]].index) - UNKNOWN)


@kernel
def _score(nodes: Records, order: Links, levels: Records, node: int, level: int) -> float:
    left, right = nodes[node], nodes[order[node, BESIDE + 1]]
    left_value = max(left.value, levels[level].floor) - levels[level].reference
    right_value = max(right.value, levels[level].floor) - levels[level].reference
    slope, crossing = _slope(levels, level), levels[level].crossing
    return characteristic(left.length, left.index, left_value, right.index, right_value, slope, crossing)


@kernel
def rank(database: Database, node: int) -> None:
    """Score the interval to the right of a node again, and move it to the heap where it now belongs."""
    state, nodes, levels = database.state[0], database.nodes, database.levels
    if state.stale:
        return
    level = _level_of(nodes, database.order, node)
    if nodes[node].level != level and nodes[node].level != NOBODY:
        old = levels[nodes[node].level]
        old.size -= 1
        last = database.heaps[old.start + old.size]
        if last.node != node:
            entries = database.heaps[old.start : old.start + old.size]
            heap.settle(entries, nodes, nodes[node].slot, last.score, last.node)
    if level != NOBODY:
        new = levels[level]
        if nodes[node].level != level:
            if new.size == new.room:
                state.stale = True
                return
            nodes[node].slot = new.size
            new.size += 1
        score = _score(nodes, database.order, levels, node, level)
        heap.settle(database.heaps[new.start : new.start + new.size], nodes, nodes[node].slot, score, node)
    nodes[node].level = level


@kernel
def _rebuild(database: Database) -> None:
    """Share out the heaps' array afresh and score every interval: O(k)."""
    state, nodes, levels = database.state[0], database.nodes, database.levels
    for level in range(len(levels)):
        levels[level].room = levels[level].size = 0
    for node in range(state.count):
        nodes[node].level = _level_of(nodes, database.order, node)
        if nodes[node].level != NOBODY:
            levels[nodes[node].level].room += 1
    # Half the spare slots go by size and half equally, so that no heap fills up soon.
    spare = (len(database.heaps) - state.count) // 2
    start = 0
    for level in range(len(levels)):
        record = levels[level]
        record.room += spare * record.room // state.count + spare // len(levels)
        record.start = start
        start += record.room
        record.reference = record.lowest if record.lowest < 1e308 else 0.0
    for node in range(state.count):
        level = nodes[node].level
        if level != NOBODY:
            record = levels[level]
            score = _score(nodes, database.order, levels, node, level)
            heap.place(database.heaps[record.start :], nodes, record.size, score, node)
            record.size += 1
    for level in range(len(levels)):
        heap.heapify(database.heaps[levels[level].start : levels[level].start + levels[level].size], nodes)
    state.stale = False


@kernel
def best_interval(database: Database) -> tuple[int, float]:
    """Return the interval of highest characteristic, or NOBODY if none can be split, and that score."""
    state = database.state[0]
    if state.stale:
        _rebuild(database)
    best, best_score = NOBODY, 0.0
    for level in range(len(database.levels)):
        record = database.levels[level]
        if record.size == 0:
            continue
        top = database.heaps[record.start]
        score = top.score
        index = level + UNKNOWN
        if index >= 0:
            aim = max(record.lowest, record.floor) if index == state.top_index else -record.reserve
            score += 4 * (aim - record.reference) / _slope(database.levels, level)
        elif index == FAILED and state.top_index >= 0:
            leading = database.levels[state.top_index - UNKNOWN]
            score -= (leading.highest - leading.lowest) / _slope(database.levels, state.top_index - UNKNOWN)
        if best == NOBODY or heap.outranks(score, top.node, best_score, best):
            best, best_score = top.node, score
    return best, best_score


@kernel
def split(database: Database, node: int, wobble: float, position: Words) -> None:
    """Set position to where the interval is to be tried, moved by the share `wobble` of it."""
    state = database.state[0]
    after = database.order[node, BESIDE + 1]
    left, right = database.nodes[node], database.nodes[after]
    share = 0.5
    if left.index == right.index and left.index >= 0:
        level = left.index - UNKNOWN
        holder, reliability = _holder(database.levels, level), database.levels[level].reliability
        share = next_point(left.length, right.value - left.value, holder, reliability, state.dimension)
    positions.subtract(database.positions[after], database.positions[node], database.gap)
    # Moved past an end, it would try that end's point again.
    positions.step_into(database.positions[node], database.gap, share + wobble * (0 < share + wobble < 1), position)
    state.chosen = node
