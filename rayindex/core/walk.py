"""One step of the index search: read the new trials, then choose a point that has not been tried."""

import math
from typing import NamedTuple

import numpy as np

from rayindex.core import intervals, ranking
from rayindex.core.box import Box, to_unit, to_user
from rayindex.core.database import COPIED, MEASURED, Database
from rayindex.core.evolvent import Evolvent, image, preimage
from rayindex.core.jit import Floats, Records, Words, kernel, scramble, wide
from rayindex.core.order import NOBODY
from rayindex.core.rules import FAILED
from rayindex.core.store import ABSENT, Store, find_point

# What a step ends with.
READY = 0
NEEDS_ROOM = 1
CONVERGED = 2
ONLY_REPEATS = 3

MOST_REPEATS = 8

PROGRESS = np.dtype(
    [
        ("read", "i8"),  # rows of the store
        ("accuracy", "f8"),  # eps
        ("wobble", "f8"),  # how far a split may be moved at random, as a share of its interval
        ("random", "i8"),
        ("refining_source", "i8"),  # trials from this source on cluster, and would inflate mu
    ]
)


class Walk(NamedTuple):
    database: Database
    curve: Evolvent
    box: Box
    progress: Records  # one record
    position: Words  # scratch
    unit: Floats  # scratch


@kernel
def _is_full(database: Database) -> bool:
    return bool(database.state[0].count == len(database.nodes))


@kernel
def _place(walk: Walk, point: Floats) -> None:
    to_unit(walk.box, point, walk.unit)
    preimage(walk.curve, walk.unit, walk.position)


@kernel
def _enter(walk: Walk, store: Store, row: int, kind: int) -> None:
    trial = store.rows[row]
    index = FAILED if math.isnan(trial.value) else wide(trial.index)
    intervals.insert(walk.database, walk.position, index, trial.value, kind)


@kernel
def read(walk: Walk, store: Store) -> int:
    """Enter the trials that have come since the last call."""
    progress = walk.progress[0]
    while progress.read < store.used[0]:
        if _is_full(walk.database):
            return NEEDS_ROOM
        if store.rows[progress.read].source < progress.refining_source:
            _place(walk, store.points[progress.read])
            _enter(walk, store, progress.read, MEASURED)
        progress.read += 1
    return READY


@kernel
def step(walk: Walk, store: Store, point: Floats) -> int:
    """Set point to the next trial, if READY is returned."""
    if read(walk, store) == NEEDS_ROOM:
        return NEEDS_ROOM
    database, progress = walk.database, walk.progress[0]
    for _ in range(MOST_REPEATS):
        if _is_full(database):
            return NEEDS_ROOM
        node = ranking.best_interval(database)[0]
        if node == NOBODY or database.nodes[node].length <= progress.accuracy:
            return CONVERGED
        progress.random = scramble(progress.random)
        ranking.split(database, node, progress.wobble * (progress.random * 2.0**-62 - 1), walk.position)
        image(walk.curve, walk.position, walk.unit)
        to_user(walk.box, walk.unit, point)
        row = find_point(store, point, 0)
        if row == ABSENT:
            return READY
        # Many cells round to one integer point; its value serves them all at no cost.
        _enter(walk, store, row, COPIED)
    return ONLY_REPEATS


@kernel
def block(walk: Walk, store: Store, points: Floats) -> int:
    """Enter points that are being evaluated. Safe to call again after NEEDS_ROOM."""
    if read(walk, store) == NEEDS_ROOM:
        return NEEDS_ROOM
    for point in points:
        if _is_full(walk.database):
            return NEEDS_ROOM
        _place(walk, point)
        intervals.block(walk.database, walk.position)
    return READY


@kernel
def release(walk: Walk, points: Floats) -> None:
    for point in points:
        _place(walk, point)
        intervals.release(walk.database, walk.position)
