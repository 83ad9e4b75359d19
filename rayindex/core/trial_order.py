"""Which of two trials is better: the higher index, then the lower value. A failed trial beats nothing.

The order has three forms: for kernels, as a sort key, and for whole arrays.
"""

import math
from typing import Final

import numpy as np

from rayindex.core.jit import Integers, Records, kernel
from rayindex.core.store import ABSENT, Store, has_failed

Rank = tuple[int, float]  # lower is better
WORST: Rank = (1, math.inf)
LARGEST: Final = 1e280  # so that two ranks' values can be subtracted


@kernel
def is_better(store: Store, first: int, second: int) -> bool:
    if has_failed(store, first):
        return False
    if second == ABSENT or has_failed(store, second):
        return True
    rows = store.rows
    if rows[first].index != rows[second].index:
        return bool(rows[first].index > rows[second].index)
    return bool(rows[first].value < rows[second].value)


@kernel
def best_of(store: Store, rows: Integers) -> int:
    best: int = rows[0]
    for row in rows:
        if is_better(store, row, best):
            best = row
    return best


def rank(index: int, value: float) -> Rank:
    return (-index, max(min(value, LARGEST), -LARGEST)) if value == value else WORST


def best_first(rows: Records, ties: Integers | None = None) -> Integers:
    """The places of some rows, in order. Among equals the lower of `ties` comes first, or else the earlier."""
    keys = rows["value"], -rows["index"], np.isnan(rows["value"])
    return np.lexsort(keys if ties is None else (ties, *keys))


def best_so_far(rows: Records) -> Integers:
    """For each row, the place of the best up to it."""
    order = best_first(rows)
    return order[np.minimum.accumulate(order.argsort())]
