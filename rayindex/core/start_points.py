"""Reads new trials into the neighbour tree, follows the record, and spots those worth a descent."""

import math
from typing import Final, NamedTuple

import numpy as np

from rayindex.core import neighbours
from rayindex.core.box import Box, to_unit
from rayindex.core.dip_test import dip, term_count
from rayindex.core.jit import Floats, Integers, Records, allocating_kernel, kernel, scramble
from rayindex.core.store import ABSENT, Store, has_failed
from rayindex.core.trial_order import is_better

STANDARD_ERRORS: Final = 3.0
MOST_DIP_VARIABLES: Final = 6  # with more, the neighbours that fix a quadratic are no longer near
DIP_TESTS: Final = 6000  # past this many trials on a peer, a falling share is tested, to keep the solver cheap

WATCH: Final = np.dtype(
    [
        ("record", "i8"),  # the best row
        ("own", "i8"),  # how many of this peer's trials have been weighed as seeds
        ("peer", "i8"),
        ("peers", "i8"),
        ("peer_shift", "i8"),
        ("refining_source", "i8"),  # trials from this source on are seeds only as records
    ]
)


class Neighbourhood(NamedTuple):
    """One peer's tree of trials, with how far it has read and who it is."""

    tree: neighbours.Tree
    box: Box
    watch: Records  # one record
    found: Integers  # scratch
    distances: Floats


@kernel
def _lead_radius(near: Neighbourhood, store: Store, row: int, size: int) -> float:
    """The distance that holds a trial's nearest `size` - 1 neighbours, if it beats them all; or else 0."""
    found, distances = near.found[:size], near.distances[:size]
    count = neighbours.nearest(near.tree, near.tree.points[row], found, distances)
    for other in found[:count]:
        if other != row and not is_better(store, row, other):
            return 0.0
    return math.sqrt(distances[count - 1]) if count > 1 else 1.0


@allocating_kernel
def _dips(near: Neighbourhood, store: Store, row: int) -> bool:
    points, trial = near.tree.points, store.rows[row]
    count = neighbours.nearest(near.tree, points[row], near.found, near.distances)
    offsets, rises = np.empty((count, points.shape[1])), np.empty(count)
    reach, spread, kept = math.sqrt(near.distances[count - 1]), 1e-300, 0
    for other in near.found[:count]:
        rise = store.rows[other].value / 2 - trial.value / 2
        if other != row and store.rows[other].index == trial.index and not has_failed(store, other):
            for axis in range(points.shape[1]):
                offsets[kept, axis] = (points[other, axis] - points[row, axis]) / reach
            rises[kept] = rise
            spread = max(spread, abs(rise))
            kept += 1
    for place in range(kept):
        rises[place] /= spread
    return dip(offsets[:kept], rises[:kept]) > STANDARD_ERRORS


@allocating_kernel
def seed_radius(near: Neighbourhood, store: Store, row: int, may_dip: bool) -> float:
    """The radius of a trial's neighbourhood if it is the best there or dips below its trend; or else 0."""
    size = 2 * near.tree.points.shape[1] + 1
    # Most trials already lose to one of the nearest two, which are much cheaper to find.
    if _lead_radius(near, store, row, min(size, 3)) > 0:
        radius = _lead_radius(near, store, row, size)
        if radius > 0:
            return radius
    if may_dip and not has_failed(store, row) and len(near.found) > size and _dips(near, store, row):
        return 0.7 * math.sqrt(near.distances[size - 1])
    return 0.0


@allocating_kernel
def read(near: Neighbourhood, store: Store) -> int:
    """Read on to the next trial of this peer's that is a record or a seed, or return ABSENT."""
    tree, watch = near.tree, near.watch[0]
    while tree.used[0] < store.used[0]:
        row: int = tree.used[0]
        to_unit(near.box, store.points[row], tree.points[row])
        neighbours.add(tree)
        trial = store.rows[row]
        is_record = is_better(store, row, watch.record)
        if is_record:
            watch.record = row
        # A trial seeds a descent only on the peer that made it, so no two peers start from the same one.
        if (trial.name >> watch.peer_shift) % watch.peers != watch.peer:
            continue
        if is_record:
            return row
        if trial.source < watch.refining_source:
            watch.own += 1
            if seed_radius(near, store, row, scramble(row) % watch.own < DIP_TESTS) > 0:
                return row
    return ABSENT


def new_neighbourhood(box: Box, peer: int, peers: int, peer_shift: int, refining_source: int) -> Neighbourhood:
    dimension = len(box.axes)
    size = int(1.3 * term_count(dimension)) + 4 if dimension <= MOST_DIP_VARIABLES else 2 * dimension + 1
    watch = np.array([(ABSENT, 0, peer, peers, peer_shift, refining_source)], WATCH)
    return Neighbourhood(neighbours.new_tree(dimension), box, watch, np.empty(size, np.int64), np.empty(size))
