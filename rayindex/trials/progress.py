"""How far a ledger has got in each stream of trials, and what it can add to another's."""

from typing import Final

import numpy as np

from rayindex.core.jit import Integers
from rayindex.core.store import rows_between
from rayindex.problem.trial import STREAM_SHIFT, Batch
from rayindex.trials.ledger import Ledger

MOST_ROWS: Final = 20_000  # in one answer


class StreamProgress:
    """A *stream* is the trials of one incarnation of one peer, numbered from 0."""

    def __init__(self, ledger: Ledger, inherited: int) -> None:
        """The first `inherited` rows come from earlier runs: everyone has them, and they cannot be mended."""
        self._ledger = ledger
        self._read = inherited
        self._streams = np.empty(0, np.int64)
        self._missing = np.empty(0, np.int64)  # the first name lacking in each stream
        self._ends = np.empty(0, np.int64)  # one past the last name held

    def missing(self) -> Integers:
        self._update()
        self._missing = self._ledger.first_missing(self._missing)
        return self._missing

    def started(self) -> dict[int, int]:
        """How many trials each stream is known to have made, whether or not all have arrived."""
        self._update()
        counts = self._ends - (self._streams << STREAM_SHIFT)
        return dict(zip(self._streams.tolist(), counts.tolist(), strict=True))

    def beyond(self, missing: Integers) -> Batch:
        """The trials held here that a ledger with that digest may lack."""
        self._update()
        starts = self._streams << STREAM_SHIFT
        _, here, there = np.intersect1d(self._streams, missing >> STREAM_SHIFT, assume_unique=True, return_indices=True)
        starts[here] = missing[there]
        found = np.empty(min(MOST_ROWS, int(np.maximum(self._ends - starts, 0).sum())), np.int64)
        count = rows_between(self._ledger.store, starts, self._ends, found)
        return self._ledger.take(np.sort(found[:count]))

    def _update(self) -> None:
        names = self._ledger.rows["name"][self._read :]
        if not len(names):
            return
        self._read = self._ledger.count
        new = np.array(sorted(set((names >> STREAM_SHIFT).tolist()).difference(self._streams.tolist())), np.int64)
        if len(new):
            places = np.searchsorted(self._streams, new)
            self._streams = np.insert(self._streams, places, new)
            self._missing = np.insert(self._missing, places, new << STREAM_SHIFT)
            self._ends = np.insert(self._ends, places, new << STREAM_SHIFT)
        np.maximum.at(self._ends, np.searchsorted(self._streams, names >> STREAM_SHIFT), names + 1)
