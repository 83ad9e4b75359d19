"""Tells failures that belong to their points from those that do not: a licence server that is down, a wrong key."""

import difflib
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rayindex.core.jit import Integers
from rayindex.problem.judge import changed_length
from rayindex.problem.options import Options
from rayindex.problem.outputs import MISSING, OBJECTIVE_KEYS, entry, flattened
from rayindex.problem.problem import Task
from rayindex.problem.trial import PEER_SHIFT, Details
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import Observations

UNLIKELY: Final = 1e-3  # the chance of a streak, at the rate of failures before it, below which it is worth a check
EXPECTED_FAILURE: Final = 0.25  # its weight in a streak: a search can stay in a failing region for tens of trials
# Of a key that no trial has given; the first few points may just be ones where it is not measured.
MOST_MISSES: Final = 10
MISSPELT: Final = 0.8  # difflib's likeness of a key to an output that nothing uses


class FailureWatch:
    """Reads a run's new trials for the observer."""

    def __init__(self, ledger: Ledger, tasks: Sequence[Task], options: Options, budget: int) -> None:
        self.doubt: int | None = None  # a row that worked, and should be evaluated again before the run goes on
        self.wrong_key = ""  # what to tell the user, once a key has turned out to be one
        self.wrong_length = ""  # each worker checks only its own residuals
        self._ledger = ledger
        self._tasks = tasks
        self._budget = budget
        self._first_failures = options.first_failures
        self._least = options.failure_streak or math.inf
        self._first = self._read = ledger.count
        self.has_values = not np.isnan(ledger.rows["value"]).all()
        self._streaks: dict[int, list[int]] = defaultdict(list)  # by problem
        self._needed: dict[int, float] = {}
        self._misses: Counter[str] = Counter()
        self._seen: set[str] = set()
        self._length = next((each.misfit.size for each in ledger.details.values() if each.misfit), 0)

    @property
    def has_never_worked(self) -> bool:
        if self.has_values or self._first_failures is None:
            return False
        return self._read - self._first >= max(min(self._first_failures, self._budget), 1)

    def update(self) -> None:
        start, rows = self._read, self._ledger.rows
        self._read = len(rows)
        is_failed = np.isnan(rows["value"][start:])
        self.has_values = self.has_values or not is_failed.all()
        if self._ledger.details:
            for name in rows["name"][start:].tolist():
                if (details := self._ledger.details.get(name)) is not None:
                    self._note_missing(details)
                    self._note_length(details)
        if self._streaks or is_failed.any():
            for row, has_failed in enumerate(is_failed.tolist(), start):
                self._note(row, int(rows["task"][row]), has_failed)

    def dismiss_doubt(self) -> None:
        """The point worked again, so these failures are their points' own. Be slower to ask next time."""
        self.doubt = None
        self._least = 2 * max([self._least, *map(len, self._streaks.values())])
        self._needed.clear()

    def to_retry(self) -> list[int]:
        """The names of each worker's failures since a trial of its own last got past the function that fails."""
        rows, names = self._ledger.rows[self._first :], []
        for task, streak in self._streaks.items():
            own = rows[rows["task"] == task]
            peers, is_failed = own["name"] >> PEER_SHIFT, np.isnan(own["value"])
            worked = np.flatnonzero(~is_failed & (own["index"] >= self._ledger.rows["index"][streak[-1]]))
            last = np.full(peers.max() + 1, -1)
            np.maximum.at(last, peers[worked], worked)
            names += own["name"][is_failed & (np.arange(len(own)) > last[peers])].tolist()
        return names

    def _note(self, row: int, task: int, has_failed: bool) -> None:
        rows = self._ledger.rows
        if not has_failed:
            # A trial that stopped at an earlier constraint says nothing of the function that fails.
            if task in self._streaks and rows["index"][row] >= rows["index"][self._streaks[task][-1]]:
                del self._streaks[task]
                self._needed.pop(task, None)
            return
        (streak := self._streaks[task]).append(row)
        if self.doubt is None and len(streak) >= self._needed.get(task, self._least):
            before = rows[: streak[0]]
            reached = np.flatnonzero((before["task"] == task) & (before["index"] >= rows["index"][row]))
            has_worked = ~np.isnan(before["value"][reached])
            rate = (np.count_nonzero(~has_worked) + 1) / (len(reached) + 2)
            needed = max(math.log(UNLIKELY) / math.log(rate), self._least) if has_worked.any() else math.inf
            self._needed[task] = needed
            if len(streak) >= needed:
                self._needed[task] = len(streak) + (lacking := needed - self._weight(streak, reached, has_worked))
                self.doubt = int(reached[has_worked][-1]) if lacking <= 0 else None

    def _weight(self, streak: list[int], reached: Integers, has_worked: NDArray[np.bool_]) -> float:
        """A failure tells less where the nearest earlier trial has failed too."""
        table = Observations(self._tasks[self._ledger.rows["task"][streak[0]]], self._ledger)
        nearest = KDTree(table.units(reached)).query(table.units(np.array(streak)))[1]
        return float(np.where(has_worked[nearest], 1, EXPECTED_FAILURE).sum())

    def _note_missing(self, details: Details) -> None:
        for key in details.missing:
            if key in self._seen or self._has_been_given(key):
                self._seen.add(key)
                continue
            self._misses[key] += 1
            used = {column for task in self._tasks for column in task.columns}
            given = [each for each, _ in flattened(details.outputs)]
            alike = difflib.get_close_matches(key, set(given) - used, 1, MISSPELT)
            if alike or self._misses[key] >= min(MOST_MISSES, self._budget):
                hint = f"did you mean {alike[0]!r}?" if alike else f"it gives {', '.join(given[:30]) or 'no names'}"
                self.wrong_key = f"no trial has given {key!r}; set `key` to a name that the run gives: {hint}"
                if details.failure and not alike:
                    self.wrong_key += f"\nThe last failure: {details.failure}"

    def _note_length(self, details: Details) -> None:
        if details.misfit is not None:
            self._length = self._length or details.misfit.size
            if details.misfit.size != self._length:
                self.wrong_length = changed_length(self._tasks[0].label, details.misfit.size, self._length)

    def _has_been_given(self, key: str) -> bool:
        keys = OBJECTIVE_KEYS if key == OBJECTIVE_KEYS[0] else (key,)
        return any(entry(each.outputs, name) is not MISSING for each in self._ledger.details.values() for name in keys)
