"""Appends a run's trials to its journal, having first taken over what the file holds."""

import contextlib
import itertools
import math
import os
import re
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final

import numpy as np

from rayindex.journal import lines
from rayindex.journal.ask_log import Asked, Cancelled
from rayindex.journal.backlog import Backlog
from rayindex.journal.changes import changed_parts
from rayindex.journal.file import LockedFile
from rayindex.journal.fingerprint import CODE, FILE, fingerprint
from rayindex.journal.job_lines import JobRecord, describe_job
from rayindex.journal.origin import describe_origin, relative_path
from rayindex.journal.reader import JournalReader
from rayindex.journal.stopping import stop_request
from rayindex.journal.takeover import Planned as Planned
from rayindex.journal.takeover import take_over
from rayindex.journal.timing import describe_workers
from rayindex.methods.proposal import Proposal
from rayindex.problem.errors import InputError, counted
from rayindex.problem.layouts import Pin
from rayindex.problem.status import Status
from rayindex.problem.trial import split_name
from rayindex.results.snapshot import WorkerState
from rayindex.trials.ledger import Ledger

WHOLE_INTERVAL: Final = 60.0  # seconds between long vectors of residuals, of which only the best trial's is needed
WORKERS_INTERVAL: Final = 5.0
RECORDED: Final = (
    "method",
    "workers",
    "engine",
    "max_trials",
    "max_time",
    "target",
    "trial_timeout",
    "resources",
    "points",
    "retries",
    "keep",
    "noisy",
)
RECORDED_IF_GIVEN: Final = ("max_cost", "patience", "sample")


class Journal:
    """An open and locked journal."""

    def __init__(self, plan: Planned, ledger: Ledger, is_asking: bool = False) -> None:
        """Lock the file and read its trials into an empty ledger. Nothing is written before `begin`.

        With `is_asking`, the caller evaluates, and the plan has no functions to compare.
        """
        assert plan.settings.journal is not None
        self._path = plan.settings.journal
        self._plan = plan
        self._ledger = ledger
        self._is_asking = is_asking
        self._has_begun = False
        self._opened = time.monotonic()
        self._workers_due = self._opened + WORKERS_INTERVAL
        self._described = [lines.describe_task(task) for task in plan.tasks]
        self._fingerprints = [] if is_asking else [fingerprint(task) for task in plan.tasks]
        self.reader = reader = JournalReader(self._path, ledger)
        self._file = LockedFile(self._path)
        self._stop_request = stop_request(self._path)
        try:
            self._forget_stop_request()
            self.pins = take_over(reader, self._file.stream, plan, self._fingerprints)
        except BaseException:
            self._file.close()
            raise
        self._backlog = Backlog(self._path, self._file)
        self._taken_back = reader.to_retry
        # Failures from before anything has worked. The run tries new points first, and takes these back later.
        self.early_failures: list[int] = []
        if not is_asking and np.isnan(ledger.rows["value"]).all():
            self.early_failures, self._taken_back = self._taken_back, []
        if self._taken_back:
            reader.take_back(self._taken_back)
        self._written, self._marks_written = ledger.count, len(ledger.marks.listed)
        self._whole_written, self._whole_due = ledger.whole_at, -math.inf

    @property
    def retried(self) -> tuple[Proposal, ...]:
        return tuple(each for each in self.reader.retried if self._ledger.find(each.point, each.task) is None)

    @property
    def goes_on_asking(self) -> bool:
        """Whether the latest run is one of ask and tell on the very same problem and budget, and so can go on."""
        run = self.reader.run
        is_same = self.reader.described == self._described and run.get("max_cost") == self._plan.settings.max_cost
        return self._is_asking and bool(run.get("asking")) and is_same

    @property
    def trouble(self) -> str:
        """Why the file lacks something, if it does."""
        return self._backlog.trouble

    @property
    def is_asked_to_stop(self) -> bool:
        return os.access(self._stop_request, os.F_OK) or self._backlog.is_taken_over

    def begin(self, origin: list[str] | None) -> None:
        """Start this run's part. `origin` is what the command line was given as the problem."""
        reader = self.reader
        if reader.is_torn:
            warnings.warn(f"{self._path} ends in a torn record, which is dropped", RuntimeWarning, stacklevel=2)
            self._file.truncate(reader.offset)
        if reader.jobs and (self._is_asking or self._plan.settings.queue is None):
            jobs = counted(len(reader.jobs), "job")
            warnings.warn(
                f"{self._path} has {jobs} in a queue, which only a run with that queue collects", stacklevel=2
            )
        if not reader.header:
            opening = {"format": lines.FORMAT, "version": lines.VERSION}
            self._backlog.add(lines.line(opening | {"kind": self._plan.kind, "problems": self._described}))
        elif self._file.byte_at(reader.offset - 1) != b"\n":
            self._backlog.add(b"\n")
        if reader.header and reader.header["version"] != lines.VERSION:
            self._raise_version()
        if self._taken_back:
            self._backlog.add(lines.removal_line("retry", self._taken_back))
        self._has_begun, self._origin = True, origin
        if not self.goes_on_asking:
            self.begin_run()
        if self.pins != reader.pins:
            self._backlog.add(lines.pins_line(self.pins))
        self.write()

    def begin_run(self) -> None:
        settings, before = self._plan.settings, self.reader.run
        run = {name: getattr(settings, name) for name in (*RECORDED, "options")} | {"seed": self._plan.seed}
        run["noisy"] = settings.noisy or None  # or it would override a problem file that has since said so
        run |= {name: value for name in RECORDED_IF_GIVEN if (value := getattr(settings, name)) is not None}
        run |= {"time": time.time(), **describe_origin(self._origin, self._path)}
        run |= {"method": settings.method if isinstance(settings.method, str) else None}
        run |= {"keep_in": settings.keep_in and relative_path(settings.keep_in, self._path.absolute().parent)}
        if self._is_asking:
            run |= {"asking": True, "max_trials": None}
            run |= {key: before[key] for key in ("fingerprints", "parts") if key in before}
        else:
            run |= {"fingerprints": [each.whole for each in self._fingerprints]}
            run |= {"parts": [each.parts for each in self._fingerprints]}
        if self.reader.header and self.reader.described != self._described:
            run |= {"problems": self._described}
        self._backlog.add(lines.line({"run": run | {"strategy": self._plan.describe_strategy()}}))
        self.reader.asks.restart(self._written)

    def note(self, step: Asked | Cancelled) -> None:
        self._backlog.add(lines.step_line(step, self._ledger))

    def note_pins(self, pins: tuple[Pin, ...]) -> None:
        """Before the trial that has set one, so that no crash leaves the trial without it."""
        if pins != self.pins:
            self.pins = pins
            self._backlog.add(lines.pins_line(pins))

    def note_check(self, name: int, attempts: int) -> None:
        self._backlog.add(lines.check_line(name, attempts))
        self.write()

    def note_job(self, record: JobRecord, failed: JobRecord | None = None) -> None:
        """It is on the disk afterwards. A job that only this process knows of could be lost, so else the run ends."""
        earlier = {} if failed is None else {"in_place_of": failed.name}
        self._backlog.add(lines.line(describe_job(record, self._path, self._ledger) | earlier))
        if not self.sync():
            raise InputError(f"{self.trouble} No more jobs are submitted; make room, and resume")

    def drop_job(self, record: JobRecord) -> None:
        self._backlog.add(lines.line({"event": "job_dropped", "name": record.name}))
        self.sync()

    def sync(self) -> bool:
        """Return whether all lines so far are on the disk."""
        return self._backlog.sync()

    def note_workers(self, workers: Sequence[WorkerState], is_last: bool = False) -> None:
        """Ever less often, so that these lines stay a small part of the file."""
        if (now := time.monotonic()) >= self._workers_due or is_last:
            self._workers_due = now + max(WORKERS_INTERVAL, len(workers) / 10, (now - self._opened) / 20)
            self._backlog.add(lines.line(describe_workers(workers)))

    def replace(self, names: list[int]) -> None:
        """After the trials that correct these, so that a crash in between loses neither."""
        self.write()
        self.reader.replace(names)
        self._backlog.add(lines.removal_line("replace", names))
        self._written = self._ledger.count

    def take_back(self, names: list[int]) -> None:
        """Remove failed trials, whose points are then among `retried`."""
        self.write()
        self.reader.take_back(names)
        self._backlog.add(lines.removal_line("retry", names))
        self._written = self._ledger.count
        self.write()

    def let_go(self) -> None:
        """Put all of an ask or a tell on the disk, or none of it, and unlock the file until `take_again`."""
        self.write()
        self._backlog.commit()

    def take_again(self) -> None:
        self._backlog.reopen()

    def write(self) -> None:
        ledger, backlog = self._ledger, self._backlog
        marks = ledger.marks.listed[self._marks_written :]
        new = list(lines.trial_lines(ledger, self._written, self._plan.tasks, time.time()))
        new += [lines.mark_line(mark, self._plan.tasks) for mark in marks]
        backlog.add(b"".join(new))
        self._written = ledger.count
        self._marks_written += len(marks)
        now = time.monotonic()
        if (name := ledger.whole_at) is not None and name != self._whole_written and now >= self._whole_due:
            misfit = ledger.details[name].misfit
            assert misfit is not None and misfit.whole is not None
            backlog.add(lines.residuals_line(name, misfit.whole))
            self._whole_written, self._whole_due = name, now + WHOLE_INTERVAL
        if not self._is_asking:  # whose lines wait for `let_go`
            backlog.write()

    def close(self, status: Status, stages: dict[str, dict[str, int]], to_retry: list[int], reason: str) -> str:
        """Return what went wrong, if the file is incomplete."""
        try:
            if self._has_begun:
                self._whole_due = -math.inf
                self.write()
                more: dict[str, list[Any]] = {"retry": list(map(split_name, to_retry)), "state": self._state()}
                end: dict[str, Any] = {"end": status.name.lower(), "stages": stages}
                end |= {key: value for key, value in more.items() if any(value)}
                if reason:
                    end["reason"] = reason
                self._backlog.add(lines.line(end))
            self._forget_stop_request()
        finally:
            trouble = self._backlog.close()
        return trouble

    def _forget_stop_request(self) -> None:
        with contextlib.suppress(OSError):
            self._stop_request.unlink()

    def _state(self) -> list[list[str]]:
        """What the functions change themselves, such as a log or a cache, is no part of the problem. A file is."""
        state = []
        for task, start, known in itertools.zip_longest(self._plan.tasks, self._fingerprints, self.reader.state):
            now = fingerprint(task).parts
            own = [*changed_parts(start.parts, now), *start.parts.keys() ^ now.keys(), *(known or ())]
            state.append(sorted({name for name in own if not name.startswith((CODE, FILE))}))
        return state

    def _raise_version(self) -> None:
        """Each version reads the lines of those before, so only the header's digit changes: one byte, in place."""
        self._file.stream.seek(0)
        found = re.search(rb'"version"\s*:\s*(\d)', self._file.stream.readline())
        assert found is not None
        with contextlib.suppress(OSError):  # only an older release needs the digit, to say that it is too old
            self._file.overwrite(found.start(1), str(lines.VERSION).encode())


def recorded_settings(run: dict[str, Any], journal: Path) -> dict[str, Any]:
    # Ask and tell have no budget, and none of the settings of evaluating.
    names = ("method", "noisy") if run.get("asking") else (*RECORDED, *RECORDED_IF_GIVEN)
    settings = {name: run[name] for name in (*names, "options", "seed") if run.get(name) not in (None, [])}
    return settings | ({"keep_in": journal.parent / run["keep_in"]} if run.get("keep_in") else {})
