"""Running totals over one problem's trials, so that a result costs the same however long the run."""

from collections import Counter

import numpy as np

from rayindex.core.jit import Records
from rayindex.model.trial import LOADED, NO_NAME, PEER_SHIFT


class Tally:
    def __init__(self, constraint_count: int) -> None:
        self.count = 0
        self.best: int | None = None  # highest index, then lowest value
        self.loaded = 0  # in `count`, but in none of the counts below
        self.failed = 0
        self.calls = 0  # of the objective
        self.ended_at = np.zeros(constraint_count + 1, np.int64)  # by index, failures apart
        self.by_peer: Counter[int] = Counter()
        self.marks: list[int] = []  # minima and retractions, in no particular order
        self.records: list[tuple[int, float]] = []  # each improvement of the objective, with its trial count
        self._best_rank = (1, np.inf, 0)

    def update(self, all_rows: Records) -> None:
        start, rows = self.count, all_rows[self.count :]
        if not len(rows):
            return
        self.count = len(all_rows)
        objective = len(self.ended_at) - 1
        index, value, name = rows["index"], rows["value"], rows["name"]
        is_good, is_made = ~np.isnan(value), rows["source"] != LOADED
        good = np.flatnonzero(is_good)
        self.loaded += len(rows) - int(np.count_nonzero(is_made))
        self.failed += int(np.count_nonzero(is_made & ~is_good))
        self.calls += int(np.count_nonzero(is_made & (index == objective)))
        self.ended_at += np.bincount(index[is_made & is_good], minlength=objective + 1)
        by_peer = np.bincount(name[is_made] >> PEER_SHIFT)
        self.by_peer.update({peer: int(by_peer[peer]) for peer in np.flatnonzero(by_peer).tolist()})
        self.marks += rows["mark"][rows["mark"] != NO_NAME].tolist()
        if not len(good):
            return

        highest = good[index[good] == index[good].max()]
        tied = highest[value[highest] == value[highest].min()]
        # The name breaks ties, so the best does not depend on the order of arrival.
        best = int(tied[name[tied].argmin()])
        rank = (-int(index[best]), float(value[best]), int(name[best]))
        if rank < self._best_rank:
            self.best, self._best_rank = start + best, rank
            if index[best] == objective:
                record = self.records[-1][1] if self.records else np.inf
                before = np.minimum.accumulate(np.append(record, value[highest]))[:-1]
                improved = highest[value[highest] < before]
                self.records += zip((start + improved + 1).tolist(), value[improved].tolist(), strict=True)
