"""Every trial that one peer or observer knows of, once each."""

from collections.abc import Sequence

import numpy as np

from rayindex.core import store
from rayindex.core.jit import Floats, Integers, Records, direct, enlarged
from rayindex.problem.trial import (
    NO_DETAILS,
    NO_OUTPUTS,
    Batch,
    Details,
    Outcome,
    empty_batch,
    incarnations,
    retraction,
)


class Marks:
    """The names of trials that have turned out to be local minima, and retractions; in order, once each."""

    def __init__(self) -> None:
        self.listed: list[int] = []
        self._known: set[int] = set()

    def add(self, *marks: int) -> None:
        for mark in marks:
            if mark not in self._known:
                self._known.add(mark)
                self.listed.append(mark)

    def standing(self) -> list[int]:
        return sorted(mark for mark in self.listed if mark >= 0 and retraction(mark) not in self._known)


class Ledger:
    """Trials in order of arrival. A trial's *row* is its place here; its *name* is the same on every peer."""

    def __init__(self, width: int, stages: Sequence[str] = (), has_levels: bool = False) -> None:
        """With levels, a point's last entry is its own."""
        self.count = 0
        self._has_levels = has_levels
        self.stages = list(stages)
        self.marks = Marks()
        self.details: dict[int, Details] = {}  # by name
        self.whole_at: int | None = None  # the name of the one trial that keeps a long vector of residuals
        # Points that were asked for, each with the row of the rounded point that was evaluated in its place.
        self.aliases: dict[tuple[int, bytes], int] = {}
        # Points that another peer has the right to evaluate; kept only where two could pick the same.
        self.taken: dict[tuple[int, bytes], Floats] = {}
        table = np.empty(0, np.int32)
        self.store = store.Store(np.zeros(2, np.int64), *empty_batch(width)[:3], table, table, NO_OUTPUTS)
        self.make_room(64, 0)
        self._append = direct(store.append, self.store, 0, 0, 0, 0, 0, 0.0, NO_OUTPUTS, NO_OUTPUTS)
        self._find_point = direct(store.find_point, self.store, NO_OUTPUTS, 0)

    @property
    def rows(self) -> Records:
        return self.store.rows[: self.count]

    @property
    def points(self) -> Floats:
        return self.store.points[: self.count]

    def all(self) -> Batch:
        """A view of the trials so far, which later ones do not disturb."""
        count = self.count  # first: another thread may be appending
        arrays = self.store
        return Batch(arrays.rows[:count], arrays.points[:count], arrays.outputs[: arrays.used[1]], self.details)

    def take(self, numbers: Integers) -> Batch:
        rows = self.store.rows.take(numbers)
        outputs = store.pack_outputs(rows, self.store.outputs) if self.store.used[1] else NO_OUTPUTS
        details = NO_DETAILS
        if self.details:
            details = {name: self.details[name] for name in rows["name"].tolist() if name in self.details}
        return Batch(rows, self.store.points.take(numbers, axis=0), outputs, details)

    def since(self, start: int) -> Batch:
        return self.take(np.arange(start, self.count))

    def append(self, name: int, task: int, source: int, stage: int, point: Floats, outcome: Outcome) -> None:
        index, value, outputs, details = outcome
        if details is not None:
            self.details[name] = details
        if self.count == self._capacity or len(outputs):
            self.make_room(1, len(outputs))
        self._append(self.store, name, task, source, stage, index, value, point, outputs)
        self.count += 1
        if details is not None:
            self._keep_one_whole(name)

    def add_whole(self, name: int, residuals: Floats) -> None:
        details = self.details[name]
        if details.misfit is None or details.misfit.size != len(residuals):
            raise ValueError("the residuals are not that trial's")
        self.details[name] = details._replace(misfit=details.misfit._replace(whole=residuals))
        self._keep_one_whole(name)

    def _keep_one_whole(self, name: int) -> None:
        misfit = self.details[name].misfit
        if misfit is None or misfit.sketch is None or misfit.whole is None or name == self.whole_at:
            return
        rows = [row for each in (name, self.whole_at) if each is not None and (row := self.find_name(each)) is not None]
        ranked = self.store.rows[rows][["value", "name"]].tolist()
        levels = self.store.points[rows, -1] if self._has_levels else np.zeros(len(rows))
        self.whole_at, *beaten = (each for _, (_, each) in sorted(zip((-levels).tolist(), ranked, strict=True)))
        for each in beaten:
            kept = self.details[each]
            self.details[each] = kept._replace(misfit=kept.misfit and kept.misfit._replace(whole=None))

    def stage_number(self, name: str) -> int:
        if name not in self.stages:
            self.stages.append(name)
        return self.stages.index(name)

    def merge(self, batch: Batch) -> None:
        if len(batch.rows):
            self.make_room(len(batch.rows), len(batch.outputs))
            for name, details in batch.details.items():
                self.details.setdefault(name, details)
            direct(store.merge, self.store, self.store.rows, self.store.points, NO_OUTPUTS)(self.store, *batch[:3])
            known = self.count
            self.recount()
            for name in self.rows["name"][known:].tolist() if batch.details else ():
                if name in self.details:
                    self._keep_one_whole(name)

    def remove(self, names: Sequence[int]) -> None:
        """Later rows move up, so nothing may have read this ledger yet."""
        kept = self.take(np.flatnonzero(~np.isin(self.rows["name"], names)))
        self.store.used[:], self.store.by_name[:], self.store.by_point[:] = 0, store.ABSENT, store.ABSENT
        self.count, self.whole_at = 0, None
        self.details.clear()
        self.merge(kept)

    def fail(self, row: int, details: Details) -> None:
        """Turn a trial into a failure. Whatever has read it must be built anew."""
        rows = self.store.rows
        rows["index"][row], rows["value"][row], rows["size"][row] = 0, np.nan, 0
        name = int(rows["name"][row])
        self.details[name] = details
        if self.whole_at == name:
            self.whole_at = None

    def mark_for_retry(self, names: Sequence[int]) -> None:
        for name in names:
            self.details[name] = self.details.get(name, Details({}))._replace(is_to_be_retried=True)

    def recount(self) -> None:
        """Catch up with rows that a kernel has added."""
        self.count = self.store.used.item(0)

    def find(self, point: Floats, task: int = 0) -> int | None:
        row = self._find_point(self.store, point, task)
        if row != store.ABSENT:
            return row
        return self.aliases.get(point_key(point, task)) if self.aliases else None

    def find_name(self, name: int) -> int | None:
        row = direct(store.find_name, self.store, 0)(self.store, name)
        return None if row == store.ABSENT else row

    def is_free(self, point: Floats, task: int = 0) -> bool:
        """Whether nobody has evaluated a point or is known to be about to."""
        return self.find(point, task) is None and point_key(point, task) not in self.taken

    def first_missing(self, names: Integers) -> Integers:
        """For each name, the first from it on that is not here."""
        names = names.copy()
        direct(store.skip_known, self.store, names)(self.store, names)
        return names

    def make_room(self, rows: int, outputs: int) -> None:
        needed = self.store.used.item(1) + outputs
        if needed > len(self.store.outputs):
            self.store = self.store._replace(outputs=enlarged(self.store.outputs, 2 * needed))
        if self.count + rows > len(self.store.rows):
            self._capacity = 1 << (self.count + rows - 1).bit_length()
            self.store = self.store._replace(
                rows=enlarged(self.rows, self._capacity),
                points=enlarged(self.points, self._capacity),
                by_name=np.full(2 * self._capacity, store.ABSENT, np.int32),
                by_point=np.full(2 * self._capacity, store.ABSENT, np.int32),
            )
            direct(store.index_rows, self.store, 0, 0)(self.store, 0, self.count)


def point_key(point: Floats, task: int) -> tuple[int, bytes]:
    return task, (point + 0.0).tobytes()


def next_incarnation(ledger: Ledger) -> int:
    return int(incarnations(ledger.rows["name"]).max(initial=-1)) + 1
