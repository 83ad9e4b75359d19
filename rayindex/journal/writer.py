"""Appends a run's trials to its journal, having first taken over what the file holds."""

import contextlib
import itertools
import math
import os
import re
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rayindex.journal import lines
from rayindex.journal.ask_log import Asked, Cancelled
from rayindex.journal.changes import Recheck, changed_parts, describe_parts, stated_changes
from rayindex.journal.file import LockedFile, stop_request
from rayindex.journal.fingerprint import CODE, FILE, fingerprint
from rayindex.journal.origin import describe_origin
from rayindex.journal.reader import JournalReader
from rayindex.journal.timing import describe_workers
from rayindex.methods.proposal import Proposal
from rayindex.model.errors import InputError
from rayindex.model.options import Options, tolerance_in
from rayindex.model.problem import Kind, Task
from rayindex.model.settings import Settings
from rayindex.model.status import Status
from rayindex.model.trial import split_name
from rayindex.results.snapshot import WorkerState
from rayindex.trials.ledger import Ledger

RETRY_INTERVAL = 1.0  # seconds between attempts to write on a full disk
WHOLE_INTERVAL = 60.0  # seconds between long vectors of residuals, of which only the best trial's is needed
WORKERS_INTERVAL = 5.0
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
    "retries",
    "keep",
    "noisy",
)


@dataclass(frozen=True)
class Planned(ABC):
    """What a journal needs of a run's plan."""

    kind: Kind
    tasks: tuple[Task, ...]
    settings: Settings  # without the callback and the earlier results, which stay with the caller
    options: Options
    seed: int

    @abstractmethod
    def describe_strategy(self) -> dict[str, Any] | None: ...

    @abstractmethod
    def new_evaluator(self) -> Any: ...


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
        self._unwritten = b""
        self._trouble = ""
        self._failed_at = -math.inf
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
            self._take_over()
        except BaseException:
            self._file.close()
            raise
        self._taken_back = reader.to_retry
        if self._taken_back:
            reader.take_back(self._taken_back)
        self._written, self._marks_written = ledger.count, len(ledger.marks.listed)
        self._whole_written, self._whole_due = ledger.whole_at, -math.inf

    @property
    def retried(self) -> tuple[Proposal, ...]:
        return tuple(each for each in self.reader.retried if self._ledger.find(each.point, each.task) is None)

    @property
    def goes_on_asking(self) -> bool:
        """Whether the latest run is one of ask and tell on the very same problem, and so can go on."""
        return self._is_asking and bool(self.reader.run.get("asking")) and self.reader.described == self._described

    @property
    def is_asked_to_stop(self) -> bool:
        return os.access(self._stop_request, os.F_OK)

    def begin(self, origin: list[str] | None) -> None:
        """Start this run's part. `origin` is what the command line was given as the problem."""
        reader = self.reader
        if reader.is_torn:
            warnings.warn(f"{self._path} ends in a torn record, which is dropped", RuntimeWarning, stacklevel=2)
            os.ftruncate(self._file.stream.fileno(), reader.offset)
        if not reader.header:
            opening = {"format": lines.FORMAT, "version": lines.VERSION}
            self._unwritten = lines.line(opening | {"kind": self._plan.kind, "problems": self._described})
        elif self._file.byte_at(reader.offset - 1) != b"\n":
            self._unwritten = b"\n"
        if reader.header and reader.header["version"] != lines.VERSION:
            self._raise_version()
        if self._taken_back:
            self._unwritten += lines.removal_line("retry", self._taken_back)
        self._has_begun, self._origin = True, origin
        if not self.goes_on_asking:
            self.begin_run()
        self.write()

    def begin_run(self) -> None:
        settings, before = self._plan.settings, self.reader.run
        run = {name: getattr(settings, name) for name in (*RECORDED, "options")} | {"seed": self._plan.seed}
        run["noisy"] = settings.noisy or None  # or it would override a problem file that has since said so
        run |= {} if settings.max_cost is None else {"max_cost": settings.max_cost}
        run |= {"time": time.time(), **describe_origin(self._origin, self._path)}
        run |= {"method": settings.method if isinstance(settings.method, str) else None}
        run |= {"keep_in": settings.keep_in and os.path.relpath(settings.keep_in, self._path.absolute().parent)}
        if self._is_asking:
            run |= {"asking": True} | {key: before[key] for key in ("fingerprints", "parts") if key in before}
        else:
            run |= {"fingerprints": [each.whole for each in self._fingerprints]}
            run |= {"parts": [each.parts for each in self._fingerprints]}
        if self.reader.header and self.reader.described != self._described:
            run |= {"problems": self._described}
        self._unwritten += lines.line({"run": run | {"strategy": self._plan.describe_strategy()}})
        self.reader.asks.restart(self._written)

    def note(self, step: Asked | Cancelled) -> None:
        self._unwritten += lines.step_line(step, self._ledger)

    def note_workers(self, workers: Sequence[WorkerState], is_last: bool = False) -> None:
        """Ever less often, so that these lines stay a small part of the file."""
        if (now := time.monotonic()) >= self._workers_due or is_last:
            self._workers_due = now + max(WORKERS_INTERVAL, len(workers) / 10, (now - self._opened) / 20)
            self._unwritten += lines.line(describe_workers(workers))

    def replace(self, names: list[int]) -> None:
        """After the trials that correct these, so that a crash in between loses neither."""
        self.write()
        self.reader.replace(names)
        self._unwritten += lines.removal_line("replace", names)
        self._written = self._ledger.count

    def let_go(self) -> None:
        """Put everything on the disk and unlock the file, until `take_again`."""
        with contextlib.closing(self._file):
            self._failed_at = -math.inf
            self.write()
            self._size = self._file.size

    def take_again(self) -> None:
        self._file = LockedFile(self._path, warns=False)
        if self._file.size != self._size:
            self._file.close()
            raise InputError(f"the journal {self._path} has been written to by another; open it again")

    def check_written(self) -> None:
        if self._unwritten:
            raise InputError(self._trouble)

    def write(self) -> None:
        ledger = self._ledger
        marks = ledger.marks.listed[self._marks_written :]
        new = b"".join(
            [*lines.trial_lines(ledger, self._written, self._plan.tasks, time.time()), *map(lines.mark_line, marks)]
        )
        self._unwritten, self._written = self._unwritten + new, ledger.count
        self._marks_written += len(marks)
        now = time.monotonic()
        if (name := ledger.whole_at) is not None and name != self._whole_written and now >= self._whole_due:
            misfit = ledger.details[name].misfit
            assert misfit is not None and misfit.whole is not None
            self._unwritten += lines.residuals_line(name, misfit.whole)
            self._whole_written, self._whole_due = name, now + WHOLE_INTERVAL
        if now < self._failed_at + RETRY_INTERVAL:
            return
        try:
            while self._unwritten:
                self._unwritten = self._unwritten[self._file.append(self._unwritten) :]
        except OSError as error:
            # The rest is kept, and follows on from the same byte if room is made.
            is_new, self._failed_at = not self._trouble, now
            self._trouble = f"The journal {self._path} could not be written ({error.strerror})."
            if is_new:
                warnings.warn(f"{self._trouble} The run goes on.", RuntimeWarning, stacklevel=2)

    def close(self, status: Status, stages: dict[str, dict[str, int]], to_retry: list[int]) -> str:
        """Return what went wrong, if the file is incomplete."""
        with contextlib.suppress(OSError), contextlib.closing(self._file):
            if self._has_begun:
                self._whole_due = -math.inf
                self.write()
                more: dict[str, list[Any]] = {"retry": list(map(split_name, to_retry)), "state": self._state()}
                end = {"end": status.name.lower(), "stages": stages}
                self._unwritten += lines.line(end | {key: value for key, value in more.items() if any(value)})
                self._failed_at = -math.inf
                self.write()
            self._forget_stop_request()
        return f"{self._trouble} It lacks the last trials." if self._unwritten else ""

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

    def _take_over(self) -> None:
        reader = self.reader
        reader.read_header(self._file.stream)
        if not reader.header:
            return
        if reader.kind != self._plan.kind or len(reader.tasks) != len(self._described):
            raise self._foreign("it is of another kind of run, or another number of problems")
        self._check_stated()  # before the trials, which would not fit
        reader.read_on(self._file.stream)
        self._check_stated()
        then = tolerance_in(reader.run.get("options"))
        now = self._plan.options.equality_tolerance
        limits = (zip(each.lower, each.upper, strict=True) for task in self._plan.tasks for each in task.constraints)
        if then != now and self._ledger.count and any(low == high for low, high in itertools.chain(*limits)):
            raise self._foreign(f"equality_tolerance was {then}, and is now {now}")
        for number in range(len(self._fingerprints)) if self._plan.options.check_journal else ():
            self._check_functions(number)

    def _check_stated(self) -> None:
        for stored, described in zip(self.reader.tasks, self._described, strict=True):
            if changes := list(stated_changes(stored, lines.restore_task(described, self._plan.kind))):
                raise self._foreign(f"in {stored.name}, " * (len(self._described) > 1) + "; ".join(changes[:10]))

    def _check_functions(self, number: int) -> None:
        reader, now = self.reader, self._fingerprints[number]
        wholes = reader.run.get("fingerprints") or [each.get("fingerprint") for each in reader.header["problems"]]
        then = reader.run["parts"][number] if "parts" in reader.run else None
        if then is None:
            changed, is_same = [], wholes[number] in (None, now.whole)  # none, if all its values were told
        else:
            state = set(reader.state[number] if reader.state else ())
            changed = [name for name in changed_parts(then, now.parts) if name not in state]
            is_same = not changed and not (then.keys() ^ now.parts.keys()) - state
        if not is_same:
            recheck = Recheck(self._ledger, number, self._plan.tasks[number], self._plan.new_evaluator)
            changes = describe_parts(changed, then or {}, now.parts)
            if difference := recheck.difference(changed, changes, may_be_noise=then is None):
                raise InputError(
                    f"the journal {self._path} is of another problem: {difference}. Begin a new journal; or if that "
                    "is only noise, go on with noisy=True (--noisy), or set the option check_journal to false"
                )

    def _foreign(self, reason: str) -> InputError:
        advice = ". To use its trials, begin a new journal and start from this one (--start-from, or start_from=)"
        return InputError(
            f"the journal {self._path} is of another problem: {reason}{advice * (self._plan.kind != 'many')}"
        )


def recorded_settings(run: dict[str, Any], journal: Path) -> dict[str, Any]:
    # Ask and tell have no budget, and none of the settings of evaluating.
    names = ("method", "noisy") if run.get("asking") else (*RECORDED, "max_cost")
    settings = {name: run[name] for name in (*names, "options", "seed") if run.get(name) not in (None, [])}
    return settings | ({"keep_in": journal.parent / run["keep_in"]} if run.get("keep_in") else {})
