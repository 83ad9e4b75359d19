"""One step of the index search: read the new trials, then choose a point that has not been tried."""

import math
from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np

from rayindex.core import intervals, ranking
from rayindex.core.box import Box, to_unit, to_user
from rayindex.core.database import COPIED, MEASURED, Database
from rayindex.core.evolvent import Evolvent, first_index, image, preimage
from rayindex.core.jit import Floats, Records, Words, allocating_kernel, kernel, scramble
from rayindex.core.rules import FAILED
from rayindex.core.store import ABSENT, Store, append, find_point, has_failed
from rayindex.core.treap import NOBODY

# What a step ends with.
READY: Final = 0
NEEDS_ROOM: Final = 1
CONVERGED: Final = 2
ONLY_REPEATS: Final = 3

MOST_REPEATS: Final = 8

PROGRESS: Final = np.dtype(
    [
        ("read", "i8"),  # rows of the store
        ("accuracy", "f8"),  # eps
        ("wobble", "f8"),  # how far a split may be moved at random, as a share of its interval
        ("random", "i8"),
        ("refining_source", "i8"),  # trials from this source on cluster, and would inflate mu
    ]
)


class IndexState(NamedTuple):
    """All that one index search keeps from step to step."""

    database: Database
    curve: Evolvent
    box: Box
    progress: Records  # one record
    position: Words  # of the point last chosen or placed...
    unit: Floats  # ...which is this one
    incoming: Floats  # scratch


@kernel
def _is_full(database: Database) -> bool:
    return bool(database.state[0].count == len(database.nodes))


@kernel
def _place(state: IndexState, point: Floats) -> None:
    to_unit(state.box, point, state.incoming)
    # Most often it is the point last chosen, come back with its value.
    cells, is_same = (1 << state.curve.density) / state.curve.side, True
    for axis in range(len(state.unit)):
        is_same &= np.floor(state.incoming[axis] * cells) == np.floor(state.unit[axis] * cells)
        state.unit[axis] = state.incoming[axis]
    if not is_same:
        preimage(state.curve, state.unit, state.position)


@kernel
def _enter(state: IndexState, store: Store, row: int, kind: int) -> None:
    trial = store.rows[row]
    index = FAILED if has_failed(store, row) else trial.index + first_index(state.curve)
    intervals.insert(state.database, state.position, index, trial.value, kind)


@kernel
def read(state: IndexState, store: Store) -> int:
    """Enter the trials that have come since the last call."""
    progress = state.progress[0]
    while progress.read < store.used[0]:
        if _is_full(state.database):
            return NEEDS_ROOM
        if store.rows[progress.read].source < progress.refining_source:
            _place(state, store.points[progress.read])
            _enter(state, store, progress.read, MEASURED)
        progress.read += 1
    return READY


@kernel
def step(state: IndexState, store: Store, point: Floats) -> int:
    """Set point to the next trial, if READY is returned."""
    if read(state, store) == NEEDS_ROOM:
        return NEEDS_ROOM
    database, progress = state.database, state.progress[0]
    repeats = 0
    while repeats < MOST_REPEATS:
        if _is_full(database):
            return NEEDS_ROOM
        node = ranking.best_interval(database)[0]
        if node == NOBODY or database.nodes[node].length <= progress.accuracy:
            return CONVERGED
        progress.random = scramble(progress.random)
        ranking.split(database, node, progress.wobble * (progress.random * 2.0**-62 - 1), state.position)
        image(state.curve, state.position, state.unit)
        outside = -1.0
        for coordinate in state.unit:
            outside = max(outside, abs(coordinate - 0.5) - 0.5)
        if outside > 0:
            # A shifted curve has left the box: that is a constraint of its own, which costs no trial.
            intervals.insert(database, state.position, 0, outside, MEASURED)
            continue
        to_user(state.box, state.unit, point)
        row = find_point(store, point, 0)
        if row == ABSENT:
            return READY
        # Many cells round to one integer point; its value serves them all at no cost.
        _enter(state, store, row, COPIED)
        repeats += 1
    return ONLY_REPEATS


@kernel
def block(state: IndexState, store: Store, points: Floats) -> int:
    """Enter points that are being evaluated. Safe to call again after NEEDS_ROOM."""
    if read(state, store) == NEEDS_ROOM:
        return NEEDS_ROOM
    for point in points:
        if _is_full(state.database):
            return NEEDS_ROOM
        _place(state, point)
        intervals.block(state.database, state.position)
    return READY


@kernel
def release(state: IndexState, points: Floats) -> None:
    for point in points:
        _place(state, point)
        intervals.release(state.database, state.position)


@kernel
def advance(state: IndexState, store: Store, name: int, value: float, point: Floats, is_last: bool) -> bool:
    """Record an unconstrained trial at `point`, for which there is room. Return whether it now holds the next."""
    append(store, name, 0, 0, 0, 0, value if math.isfinite(value) else math.nan, point, point[:0])
    return not is_last and step(state, store, point) == READY


@allocating_kernel
def run_lap(
    objective: Callable[[Floats], float],
    state: IndexState,
    store: Store,
    point: Floats,
    target: float,
    first: int,
    last: int,
) -> None:
    """Make the trials with these names, or fewer."""
    for name in range(first, last + 1):
        value = objective(point.copy())
        if not advance(state, store, name, value, point, name == last or -math.inf < value <= target):
            return
