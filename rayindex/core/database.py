"""The arrays of one interval database.

A node is a point on the curve; it also stands for the interval to its right.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.heap import ENTRY
from rayindex.core.jit import Links, Records, Words, enlarged
from rayindex.core.positions import to_words, word_count
from rayindex.core.rules import UNKNOWN
from rayindex.core.treap import LINK_COUNT, NOBODY, link

# What a node's value is worth, from least to most.
BLOCKED: Final = 0  # a guess, until the result comes
COPIED: Final = 1  # true, but kept out of mu
MEASURED: Final = 2

NODE: Final = np.dtype(
    [
        ("value", "f8"),
        ("length", "f8"),  # 0 if the interval cannot be split
        ("index", "i4"),
        ("kind", "i4"),
        ("level", "i4"),  # whose heap holds the interval, or NOBODY
        ("slot", "i4"),
    ]
)

# An interval's level is the higher index of its ends, counted from UNKNOWN.
LEVEL: Final = np.dtype(
    [
        ("holder", "f8"),  # mu; 0 until a positive one is seen
        ("reliability", "f8"),
        ("reserve", "f8"),
        ("crossing", "f8"),  # the weight on the length of an interval that crosses a constraint's boundary
        ("lowest", "f8"),
        ("highest", "f8"),
        ("floor", "f8"),  # lower values are scored as this one
        ("reference", "f8"),  # scores are taken relative to this value, to keep their digits
        ("root", "i8"),  # of this level's tree in `kindred`
        ("start", "i8"),
        ("size", "i8"),
        ("room", "i8"),
    ]
)

STATE: Final = np.dtype(
    [
        ("count", "i8"),
        ("root", "i8"),
        ("dimension", "i8"),
        ("bits", "i8"),
        ("top_index", "i8"),
        ("stale", "i8"),  # the heaps must be rebuilt before the next choice
        ("chosen", "i8"),  # the interval last chosen, where the next point most likely falls
        ("interpolate", "i8"),  # whether a blocked point gets a value from its neighbours
        ("all_pairs", "i8"),  # whether mu is over all pairs of trials, and not only neighbours
    ]
)


class Database(NamedTuple):
    """The arrays that hold one curve's intervals."""

    state: Records  # one record
    levels: Records
    nodes: Records
    positions: Words
    order: Links  # all nodes
    kindred: Links  # the measured nodes of each index
    heaps: Records
    gap: Words  # scratch


def new_database(
    dimension: int,
    density: int,
    reliabilities: Sequence[float],
    reserves: Sequence[float],
    interpolate: bool,
    all_pairs: bool = False,
) -> Database:
    """Make a database that holds the curve's two ends. Give a reliability and a reserve for each index."""
    bits = dimension * density
    words = word_count(bits)
    levels = np.zeros(len(reliabilities) - UNKNOWN, LEVEL)
    levels["reliability"] = [1, 1, *reliabilities]
    levels["reserve"] = [0, 0, *reserves]
    levels["crossing"] = 2
    levels["lowest"] = np.inf
    levels["highest"] = levels["floor"] = -np.inf
    levels["root"] = NOBODY
    order = np.empty((2, LINK_COUNT), np.int32)
    root = link(order, link(order, NOBODY, 0, NOBODY, NOBODY), 1, 0, NOBODY)
    database = Database(
        np.array([(2, root, dimension, bits, UNKNOWN, True, 0, interpolate, all_pairs)], STATE),
        levels,
        np.array([(0, length, UNKNOWN, COPIED, NOBODY, 0) for length in (float(bits > 1), 0)], NODE),
        np.array([to_words(0, words), to_words(2**bits - 1, words)]),
        order,
        np.empty_like(order),
        np.empty(0, ENTRY),
        np.zeros(words, np.uint64),
    )
    return grown(database, 64)


def grown(database: Database, extra: int = 0) -> Database:
    """Return the database with twice the room, and `extra` more."""
    capacity = 2 * len(database.nodes) + extra
    database.state["stale"] = True
    return database._replace(
        nodes=enlarged(database.nodes, capacity),
        positions=enlarged(database.positions, capacity),
        order=enlarged(database.order, capacity),
        kindred=enlarged(database.kindred, capacity),
        heaps=np.empty(2 * capacity + 4 * len(database.levels), ENTRY),
    )
