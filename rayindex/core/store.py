"""Trials in order of arrival, with hash tables that find one by its name or by its point."""

import math
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Integers, Links, Records, allocating_kernel, kernel, scramble

ABSENT: Final = -1


class Store(NamedTuple):
    """A ledger's arrays, in the form that kernels take."""

    used: Integers  # how many rows, and how many outputs
    rows: Records
    points: Floats
    outputs: Floats
    by_name: Links  # open addressing; the length is a power of two, at least twice that of `rows`
    by_point: Links
    stand_ins: Floats  # values that the search has found to mean a failure


@kernel
def has_failed(store: Store, row: int) -> bool:
    value = store.rows[row].value
    is_stand_in = False
    for stand_in in store.stand_ins:
        is_stand_in |= value == stand_in
    return is_stand_in or math.isnan(value)


@kernel
def _name_slot(store: Store, name: int) -> int:
    mask = len(store.by_name) - 1
    slot = scramble(name) & mask
    while store.by_name[slot] != ABSENT and store.rows[store.by_name[slot]].name != name:
        slot = (slot + 1) & mask
    return slot


@kernel
def hash_point(point: Floats, task: int) -> int:
    code = task
    for coordinate in point:
        # Adding zero turns -0.0 into 0.0.
        code = scramble(code ^ int(np.float64(coordinate + 0.0).view(np.int64)))
    return code


@kernel
def _point_slot(store: Store, point: Floats, task: int) -> int:
    mask = len(store.by_point) - 1
    slot = hash_point(point, task) & mask
    while store.by_point[slot] != ABSENT:
        row = store.by_point[slot]
        is_same = store.rows[row].task == task
        for column in range(len(point)):
            is_same &= store.points[row, column] == point[column]
        if is_same:
            break
        slot = (slot + 1) & mask
    return slot


@kernel
def find_name(store: Store, name: int) -> int:
    return int(store.by_name[_name_slot(store, name)])


@kernel
def find_point(store: Store, point: Floats, task: int) -> int:
    return int(store.by_point[_point_slot(store, point, task)])


@kernel
def index_rows(store: Store, start: int, stop: int) -> None:
    for row in range(start, stop):
        store.by_name[_name_slot(store, store.rows[row].name)] = row
        store.by_point[_point_slot(store, store.points[row], store.rows[row].task)] = row


@kernel
def append(
    store: Store,
    name: int,
    task: int,
    source: int,
    stage: int,
    index: int,
    value: float,
    point: Floats,
    outputs: Floats,
) -> None:
    """Add a trial that is known to be new. The caller leaves room."""
    number, start = store.used[0], store.used[1]
    row = store.rows[number]
    row.name, row.task, row.source, row.stage = name, task, source, stage
    row.index, row.value, row.start, row.size = index, value, start, len(outputs)
    for column in range(len(point)):
        store.points[number, column] = point[column]
    for offset in range(len(outputs)):
        store.outputs[start + offset] = outputs[offset]
    store.used[0] += 1
    store.used[1] += len(outputs)
    index_rows(store, number, number + 1)


@kernel
def merge(store: Store, rows: Records, points: Floats, outputs: Floats) -> None:
    """Add those of a batch of trials that are new. The caller leaves room for all."""
    for number in range(len(rows)):
        row = rows[number]
        if find_name(store, row.name) == ABSENT:
            own = outputs[row.start : row.start + row.size]
            append(store, row.name, row.task, row.source, row.stage, row.index, row.value, points[number], own)


@allocating_kernel
def pack_outputs(rows: Records, outputs: Floats) -> Floats:
    """Return the outputs of some copied rows, and point the rows at them."""
    total = 0
    for number in range(len(rows)):
        total += rows[number].size
    packed = np.empty(total)
    start = 0
    for number in range(len(rows)):
        for offset in range(rows[number].size):
            packed[start + offset] = outputs[rows[number].start + offset]
        rows[number].start = start
        start += rows[number].size
    return packed


@kernel
def skip_known(store: Store, names: Integers) -> None:
    """Raise each name to the first one from it on that the store lacks."""
    for number in range(len(names)):
        while find_name(store, names[number]) != ABSENT:
            names[number] += 1


@kernel
def rows_between(store: Store, starts: Integers, stops: Integers, found: Integers) -> int:
    """Fill `found` with the rows whose names lie in the given ranges, and return how many."""
    count = 0
    for number in range(len(starts)):
        for name in range(starts[number], stops[number]):
            row = find_name(store, name)
            if row != ABSENT and count < len(found):
                found[count] = row
                count += 1
    return count
