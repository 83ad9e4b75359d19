"""Running totals over one problem's trials, so that a result costs the same however long the run."""

from collections import Counter

import numpy as np

from rayindex.core.jit import Records
from rayindex.core.trial_order import best_first, best_so_far
from rayindex.problem.trial import GIVEN, LOADED, PEER_SHIFT


class Tally:
    def __init__(self, constraint_count: int) -> None:
        self.count = 0
        self.best: int | None = None
        self.loaded = 0  # in `count`, but in none of the counts below
        self.failed = 0
        self.last_failed: int | None = None
        self.calls = 0  # of the objective
        self.ended_at = np.zeros(constraint_count + 1, np.int64)  # by index, failures apart
        self.by_peer: Counter[int] = Counter()
        self.given = 0
        self.by_stage: Counter[int] = Counter()  # without those given
        self.record_rows: list[int] = []  # each was the best when it came
        self.records: list[tuple[int, float]] = []  # each improvement of the objective, with its trial count

    def update(self, all_rows: Records) -> None:
        start, rows = self.count, all_rows[self.count :]
        if not len(rows):
            return
        self.count = len(all_rows)
        objective = len(self.ended_at) - 1
        index, value, name = rows["index"], rows["value"], rows["name"]
        is_good, is_made = ~np.isnan(value), rows["source"] != LOADED
        self.loaded += len(rows) - int(np.count_nonzero(is_made))
        if len(failed := np.flatnonzero(is_made & ~is_good)):
            self.failed += len(failed)
            self.last_failed = start + int(failed[-1])
        self.calls += int(np.count_nonzero(is_made & (index == objective)))
        self.ended_at += np.bincount(index[is_made & is_good], minlength=objective + 1)
        by_peer = np.bincount(name[is_made] >> PEER_SHIFT)
        self.by_peer.update({peer: int(by_peer[peer]) for peer in np.flatnonzero(by_peer).tolist()})
        made = rows["stage"][is_made & (rows["source"] != GIVEN)]
        self.by_stage.update({stage: count for stage, count in enumerate(np.bincount(made).tolist()) if count})
        self.given += int(np.count_nonzero(is_made)) - len(made)
        # With the best so far in front, so that the first new row is compared with it.
        numbers = np.append(np.array([] if self.best is None else [self.best], int), start + np.flatnonzero(is_good))
        if not len(numbers):
            return
        ranked = all_rows.take(numbers)
        places = np.arange(len(numbers))
        is_record = (best_so_far(ranked) == places) & (numbers >= start)
        self.record_rows += numbers[is_record].tolist()
        is_record &= ranked["index"] == objective
        self.records += zip((numbers[is_record] + 1).tolist(), ranked["value"][is_record].tolist(), strict=True)
        # The name breaks ties, so the best does not depend on the order of arrival.
        self.best = int(numbers[best_first(ranked, ranked["name"])[0]])
