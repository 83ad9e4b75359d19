"""Warns, once each, of signs that a program's values are not those that the user meant."""

import warnings
from collections.abc import Iterator, Sequence

from rayindex.problem.problem import Task
from rayindex.problem.trial import Details
from rayindex.runtime.equal_repeats import EqualRepeats
from rayindex.runtime.unchanging import Unchanging
from rayindex.trials.ledger import Ledger


class ReadingWatch:
    """Reads a run's new trials for the observer."""

    def __init__(self, ledger: Ledger, tasks: Sequence[Task]) -> None:
        self._ledger = ledger
        self._tasks = tasks
        self._unchanging = Unchanging(ledger, tasks)
        self._equal_repeats = EqualRepeats(ledger, tasks[0])  # a set of problems is never noisy
        self._counts: dict[tuple[str, int, float], int] = {}  # the first of each kind, for each problem and level
        self._warned: set[str] = set()

    def update(self, start: int) -> None:
        """The trials from the row `start` on are new."""
        ledger = self._ledger
        self._warn(self._equal_repeats.note(start))
        if not ledger.details:
            return
        for row, name in enumerate(ledger.rows["name"][start:].tolist(), start):
            if (details := ledger.details.get(name)) is not None:
                self._warn(self._of_trial(details, row))
                self._warn(self._unchanging.note(details, row))

    def conclude(self) -> None:
        self._warn(self._unchanging.conclude())

    def _of_trial(self, details: Details, row: int) -> Iterator[tuple[str, str]]:
        """Each warning with its subject."""
        for name, notice in details.notices:
            yield name, f"{name} {notice}"
        for name, count in details.counts:
            if (before := self._first_count(f"rows of {name}", count, row)) != count:
                advice = 'Set rows to the right number, so that other trials fail; or to "any", if all are right'
                yield f"rows of {name}", f"{name} had {before} rows in one run and {count} in another. {advice}"
        for name, count in details.occurrences:
            if (before := self._first_count(f"occurrences of {name}", count, row)) != count:
                counts = f"{name} had {before} occurrences to choose from in one run and {count} in another"
                advice = (
                    "That is usual if the program chooses its own steps, but a run that stopped early has fewer too: "
                    'see that the shorter one reached its end. If so, rows = "any" silences this'
                )
                yield f"occurrences of {name}", f"{counts}. {advice}"

    def _first_count(self, subject: str, count: int, row: int) -> int:
        task = int(self._ledger.rows["task"][row])
        level = self._ledger.points[row, -1] if self._tasks[task].space.level else 0.0
        return self._counts.setdefault((subject, task, level), count)

    def _warn(self, found: Iterator[tuple[str, str]]) -> None:
        for subject, text in found:
            if subject not in self._warned:
                self._warned.add(subject)
                warnings.warn(text, stacklevel=2)
