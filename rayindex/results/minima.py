"""The list of a result's local minima."""

from typing import Final

import numpy as np
from scipy.spatial import KDTree

from rayindex.problem.problem import Optimum
from rayindex.results.design import Design
from rayindex.trials.ledger import Ledger

SAME_MINIMUM: Final = 2e-3  # of each side


class Minima:
    """The best design, and those that descents ended at, without near copies."""

    def __init__(self, ledger: Ledger) -> None:
        self.listed: list[Optimum] = []
        self.has_best = False  # whether a descent has ended at the best design, or right beside it
        self._ledger = ledger
        self._listed_from: object = None
        self._awaited: list[int] = []  # a mark can come before its trial

    def update(self, best: Design, count: int) -> None:
        """`count` is how many of the ledger's trials the design's table was made from."""
        marks, table = self._ledger.marks, best.table
        now = best.first_trial, best.rank, len(marks.listed)
        if now == self._listed_from and all(self._is_missing(name, count) for name in self._awaited):
            return
        self._listed_from, names = now, marks.standing()
        self._awaited = [name for name in names if self._is_missing(name, count)]
        values = table.batch.rows["value"]
        marked = np.flatnonzero(np.isin(table.batch.rows["name"], names) & table.is_feasible())
        rows = np.append(best.row, marked[values[marked].argsort(kind="stable")])
        pairs = KDTree(table.units(rows)).query_pairs(SAME_MINIMUM, p=np.inf)
        copies = {worse for _, worse in pairs}
        self.has_best = any(better == 0 for better, _ in pairs)
        self.listed = [
            Optimum(table.batch.points[row].copy(), table.task.signs[0] * float(values[row]))
            for place, row in enumerate(rows.tolist())
            if place not in copies
        ]

    def _is_missing(self, name: int, count: int) -> bool:
        row = self._ledger.find_name(name)
        return row is None or row >= count
