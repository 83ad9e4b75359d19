"""Appends a run's trials to its journal, having first taken over what the file holds."""

import contextlib
import fcntl
import math
import os
import re
import time
import warnings
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np

from rayindex.core.trial_order import best_first
from rayindex.journal import lines
from rayindex.journal.reader import JournalReader
from rayindex.model.errors import InputError
from rayindex.model.options import Options
from rayindex.model.problem import Kind, Task
from rayindex.model.settings import Settings
from rayindex.model.status import Status
from rayindex.model.trial import LOADED
from rayindex.trials.ledger import Ledger

SYNC_INTERVAL = 1.0  # every trial reaches the operating system at once, and the disk at most this much later
RECORDED = (
    "method",
    "workers",
    "engine",
    "max_trials",
    "max_time",
    "target",
    "trial_timeout",
    "resources",
    "points",
)


class Planned(Protocol):
    """What a journal needs of a run's plan."""

    @property
    def kind(self) -> Kind: ...
    @property
    def tasks(self) -> tuple[Task, ...]: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def options(self) -> Options: ...
    @property
    def seed(self) -> int: ...
    def describe_strategy(self) -> dict[str, Any] | None: ...
    def new_evaluator(self) -> Any: ...


class Journal:
    """An open and locked journal."""

    def __init__(self, plan: Planned, ledger: Ledger) -> None:
        """Lock the file and read its trials into an empty ledger. Nothing is written before `begin`."""
        assert plan.settings.journal is not None
        self._path = path = plan.settings.journal
        self._plan = plan
        self._ledger = ledger
        self._unwritten = b""
        self._trouble = ""
        self._synced_at = self._failed_at = -math.inf
        self._has_begun = False
        self._described = [lines.describe_task(task) for task in plan.tasks]
        try:
            self._file = path.open("a+b")
        except OSError as error:
            raise InputError(f"cannot open the journal {path}: {error.strerror}") from None
        try:
            self._reader = self._take_over()
        except BaseException:
            self._file.close()
            raise
        self._written, self._marks_written = ledger.count, len(ledger.marks.listed)

    def begin(self, origin: list[str] | None) -> None:
        """Start this run's part. `origin` is what the command line was given as the problem."""
        reader, descriptor = self._reader, self._file.fileno()
        if reader.is_torn:
            warnings.warn(f"{self._path} ends in a torn record, which is dropped", RuntimeWarning, stacklevel=2)
            os.ftruncate(descriptor, reader.offset)
        if not reader.header:
            opening = {"format": lines.FORMAT, "version": lines.VERSION}
            self._unwritten = lines.line(opening | {"kind": self._plan.kind, "problems": self._described})
        elif os.pread(descriptor, 1, reader.offset - 1) != b"\n":
            self._unwritten = b"\n"
        if reader.header and reader.header["version"] != lines.VERSION:
            self._raise_version()
        settings = self._plan.settings
        run = {name: getattr(settings, name) for name in (*RECORDED, "options")} | {"seed": self._plan.seed}
        run |= {"time": time.time(), "origin": origin, "fingerprints": self._fingerprints()}
        run |= {"method": settings.method if isinstance(settings.method, str) else None}
        self._unwritten += lines.line({"run": run | {"strategy": self._plan.describe_strategy()}})
        self._has_begun = True
        self.write()

    def write(self) -> None:
        ledger = self._ledger
        marks = ledger.marks.listed[self._marks_written :]
        new = b"".join([*lines.trial_lines(ledger, self._written, self._plan.tasks), *map(lines.mark_line, marks)])
        self._unwritten, self._written = self._unwritten + new, ledger.count
        self._marks_written += len(marks)
        now = time.monotonic()
        if now < self._failed_at + SYNC_INTERVAL:
            return
        try:
            while self._unwritten:
                self._unwritten = self._unwritten[os.write(self._file.fileno(), self._unwritten) :]
            if now > self._synced_at + SYNC_INTERVAL:
                os.fsync(self._file.fileno())
                self._synced_at = now
        except OSError as error:
            # The rest is kept, and follows on from the same byte if room is made.
            is_new, self._failed_at = not self._trouble, now
            self._trouble = f"The journal {self._path} could not be written ({error.strerror})."
            if is_new:
                warnings.warn(f"{self._trouble} The run goes on.", RuntimeWarning, stacklevel=2)

    def close(self, status: Status, stages: dict[str, dict[str, int]]) -> str:
        """Return what went wrong, if the file is incomplete."""
        with contextlib.suppress(OSError), self._file:
            if self._has_begun:
                self.write()
                self._unwritten += lines.line({"end": status.name.lower(), "stages": stages})
                self._synced_at = self._failed_at = -math.inf
                self.write()
        return f"{self._trouble} It lacks the last trials." if self._unwritten else ""

    def _raise_version(self) -> None:
        """Each version reads the lines of those before, so only the header's digit changes: one byte, in place."""
        descriptor = self._file.fileno()
        self._file.seek(0)
        found = re.search(rb'"version"\s*:\s*(\d)', self._file.readline())
        assert found is not None
        flags = fcntl.fcntl(descriptor, fcntl.F_GETFL)
        try:
            fcntl.fcntl(descriptor, fcntl.F_SETFL, flags & ~os.O_APPEND)
            os.pwrite(descriptor, str(lines.VERSION).encode(), found.start(1))
        except OSError:
            pass  # only an older release needs the digit, to say that it is too old for the file
        finally:
            fcntl.fcntl(descriptor, fcntl.F_SETFL, flags)

    def _fingerprints(self) -> list[str]:
        return [each["fingerprint"] for each in self._described]

    def _take_over(self) -> JournalReader:
        # A monitor takes the lock for an instant, to see whether the run is going on.
        if not any(_lock(self._file, fcntl.LOCK_EX, pause) for pause in (0, 0.02, 0.1)):
            raise InputError(f"the journal {self._path} is in use by another run")
        reader = JournalReader(self._path, self._ledger)
        reader.read_header(self._file)
        if not reader.header:
            return reader
        if reader.kind != self._plan.kind or len(reader.tasks) != len(self._described):
            raise self._foreign("it is of another kind of run, or another number of problems")
        for stored, described in zip(reader.header["problems"], self._described, strict=True):
            for key in ("variables", "maximize"):
                if stored[key] != described[key]:
                    raise self._foreign(f"its {stored['name']} differs in {key!r}")
            if len(stored["constraints"]) != len(described["constraints"]):
                raise self._foreign(f"its {stored['name']} has {len(stored['constraints'])} constraints")
        reader.read_on(self._file)
        known = reader.run.get("fingerprints") or [each["fingerprint"] for each in reader.header["problems"]]
        for task, pair in enumerate(zip(known, self._fingerprints(), strict=True)):
            if pair[0] != pair[1] and self._plan.options.check_journal:
                self._check_by_evaluating(task)
        return reader

    def _check_by_evaluating(self, task: int) -> None:
        """The functions' code or data has changed. An edit that keeps the values is no other problem."""
        batch = self._ledger.all()
        rows = batch.rows
        usable = np.flatnonzero((rows["task"] == task) & ~np.isnan(rows["value"]) & (rows["source"] != LOADED))
        if not len(usable):
            return
        # The worst of those that got furthest: near their minima, different problems often agree.
        furthest = usable[rows["index"][usable] == rows["index"][usable].max()]
        row = furthest[best_first(rows[furthest])[-1]]
        with contextlib.closing(self._plan.new_evaluator()) as evaluator:
            _, value, outputs = evaluator.evaluate(batch.points[row], task)
        now, then = np.append(outputs, value), np.append(batch.outputs_of(row), rows["value"][row])
        if now.shape != then.shape or not np.allclose(now, then, rtol=1e-9, atol=0):
            raise self._foreign(
                f"the functions have changed, and give other values at {batch.points[row].tolist()}; if that "
                "is only noise, set the option check_journal to false"
            )

    def _foreign(self, reason: str) -> InputError:
        return InputError(f"the journal {self._path} is of another problem: {reason}")


def _lock(file: BinaryIO, mode: int, pause: float = 0.0) -> bool:
    time.sleep(pause)
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_in_use(path: Path) -> bool:
    with path.open("rb") as file:
        return not _lock(file, fcntl.LOCK_SH)


def recorded_settings(run: dict[str, Any]) -> dict[str, Any]:
    return {name: run[name] for name in (*RECORDED, "options", "seed") if run.get(name) is not None}
