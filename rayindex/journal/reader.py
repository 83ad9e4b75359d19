"""Reads a journal, in one go or as it grows."""

import json
import os
from pathlib import Path
from typing import Any, BinaryIO, Final

import numpy as np

from rayindex.journal import lines
from rayindex.journal.ask_log import AskLog, Told
from rayindex.journal.job_lines import JobRecord, read_job
from rayindex.journal.timing import Timing
from rayindex.methods.proposal import Proposal
from rayindex.problem.errors import InputError
from rayindex.problem.layouts import Pin
from rayindex.problem.problem import Kind, Task
from rayindex.problem.space import Point
from rayindex.problem.status import Status
from rayindex.problem.trial import Outcome
from rayindex.system import system
from rayindex.trials.ledger import Ledger

LONGEST_LINE: Final = 2**26


class JournalReader:
    """What has been read of a journal of any version, and how far."""

    def __init__(self, path: Path, ledger: Ledger | None = None) -> None:
        self.path = path
        self.header: dict[str, Any] = {}
        self.tasks: list[Task] = []
        self.ledger = ledger
        self.run: dict[str, Any] = {}  # the latest
        self.trials_before_run = 0
        self.status = Status.RUNNING  # also if the latest run was killed
        self.reason = ""  # why an error or the loss of its workers ended the latest run
        self.offset = 0  # of the end of the last whole record
        self.is_torn = False
        self.described: list[dict[str, Any]] = []  # the problems, as the latest run had them
        self.state: list[list[str]] = []  # for each, the parts of its fingerprint that runs have changed themselves
        self.to_retry: list[int] = []  # names of trials that a resumed run is to take back
        self.retried: list[Proposal] = []  # the points of those taken back
        self.replaced: list[tuple[Point, Outcome]] = []
        self.removed_seeds: set[int] = set()  # of the trials that were taken back or corrected
        self.pins: tuple[Pin, ...] = ()
        self.asks = AskLog()
        self.jobs: dict[str, JobRecord] = {}  # by name, those that have no trial yet
        self.timing = Timing()
        self.revision = 0  # rises when trials are taken back or the problems are described anew
        self._lines = 0

    @property
    def kind(self) -> Kind:
        kind: Kind = self.header["kind"]
        return kind

    def read_header(self, file: BinaryIO) -> None:
        """Leaves `header` empty if the file is, or if its first line was cut short."""
        file.seek(0)
        text = file.readline(min(os.fstat(file.fileno()).st_size, LONGEST_LINE))
        body = text.removeprefix(b"\xef\xbb\xbf")
        if not body.endswith(b"\n") and body[: len(lines.OPENING)] == lines.OPENING[: len(body)]:
            self.is_torn = bool(text)
            return
        try:
            header = json.loads(body)
            if header["format"] != lines.FORMAT:
                raise ValueError
            if header["version"] not in range(1, lines.VERSION + 1):
                raise NotImplementedError
            self._describe(header["problems"], header["kind"])
            width = max(len(task.space) for task in self.tasks)
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
            raise InputError(f"{self.path} is not a rayindex journal") from None
        except NotImplementedError:
            raise InputError(
                f"{self.path} has format version {header['version']!r}; this rayindex reads up to version "
                f"{lines.VERSION}, so upgrade it"
            ) from None
        self.header, self.offset, self._lines = header, len(text), 1
        self.ledger = self.ledger or Ledger(width, has_levels=self.tasks[0].space.level is not None)

    def read_on(self, file: BinaryIO) -> None:
        """Read the records after those already read."""
        assert self.ledger is not None
        file.seek(self.offset)
        self.is_torn = False
        for text in file:
            try:
                record = json.loads(text) if text.strip() else None
            except (ValueError, RecursionError):
                if file.read(LONGEST_LINE).strip(b"\0\r\n "):
                    raise self._damaged("it is not JSON") from None
                self.is_torn = True
                return
            try:
                self._take(record, self.ledger)
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
                raise self._damaged(str(error)) from None
            self.offset += len(text)
            self._lines += text.endswith(b"\n")

    def take_back(self, names: list[int]) -> None:
        """Remove failed trials, so that their points can be tried again."""
        ledger = self.ledger
        assert ledger is not None
        for row in np.flatnonzero(np.isin(ledger.rows["name"], names)).tolist():
            source, stage, task = (int(ledger.rows[field][row]) for field in ("source", "stage", "task"))
            self.retried.append(Proposal(ledger.points[row].copy(), source, stage, task))
        self.to_retry = []
        self._remove(names, ledger)

    def replace(self, names: list[int]) -> None:
        """Remove trials that later ones have corrected."""
        ledger = self.ledger
        assert ledger is not None
        rows = np.flatnonzero(np.isin(ledger.rows["name"], names)).tolist()
        self.replaced += [(ledger.points[row].copy(), ledger.take(np.array([row])).outcome_of(0)) for row in rows]
        self._remove(names, ledger)

    def _remove(self, names: list[int], ledger: Ledger) -> None:
        is_kept = ~np.isin(ledger.rows["name"], names)
        self.timing.keep(is_kept)
        self.trials_before_run = int(np.count_nonzero(is_kept[: self.trials_before_run]))
        removed = filter(None, map(ledger.details.get, names))
        self.removed_seeds.update(each.seed for each in removed if each.seed is not None)
        ledger.remove(names)
        self.asks.restart(ledger.count)
        self.revision += 1

    def _describe(self, problems: list[dict[str, Any]], kind: str) -> None:
        self.tasks = [lines.restore_task(each, kind) for each in problems]
        self.described = [{key: value for key, value in each.items() if key != "fingerprint"} for each in problems]
        self.revision += 1

    def _take(self, record: dict[str, Any] | None, ledger: Ledger) -> None:
        if record is None:
            return
        if "run" in record:
            self.run, self.status, self.trials_before_run = dict(record["run"]), Status.RUNNING, ledger.count
            self.reason = ""
            self.asks.restart(ledger.count)
            self.timing.begin_run(self.run)
            if "problems" in self.run:
                self._describe(self.run["problems"], self.kind)
        elif "end" in record:
            self.status = Status[record["end"].upper()]
            self.reason = str(record.get("reason", ""))
            self.state = record.get("state", self.state)
            self.to_retry = list(map(lines.read_name, record.get("retry", [])))
            ledger.mark_for_retry(self.to_retry)
        elif record.get("event") == "retry":
            self.take_back(list(map(lines.read_name, record["of"])))
        elif record.get("event") == "replace":
            self.replace(list(map(lines.read_name, record["of"])))
        elif record.get("event") in ("ask", "cancel"):
            self.asks.add(lines.read_step(record, self.tasks[0], ledger))
        elif record.get("event") == "job":
            self.jobs.pop(record.get("in_place_of", ""), None)
            self.jobs[record["name"]] = read_job(record, self.path, ledger)
        elif record.get("event") == "job_dropped":
            self.jobs.pop(record["name"], None)
        elif record.get("event") == "workers":
            self.timing.add_workers(record)
        elif record.get("event") == "layouts":
            self.pins = lines.read_pins(record, self.tasks)
        elif "event" in record:
            lines.read_event(record, ledger)
        else:
            row = ledger.count
            lines.read_trial(record, self.tasks, ledger, self.run.get("method"))
            self.jobs.pop(record.get("job", ""), None)
            if row < ledger.count:
                self.timing.add_trial(record)
            if row < ledger.count and (self.run.get("asking") or self.asks.outstanding):
                self.asks.add(Told(row, np.array(record.get("asked", record["x"]), float)))

    def _damaged(self, reason: str) -> InputError:
        return InputError(
            f"{self.path}, line {self._lines + 1} is damaged ({reason}); delete that line to keep all the others"
        )


def read_journal(path: Path, reader: JournalReader | None = None) -> JournalReader:
    """Read a journal without changing or locking it; or with a reader, what has been added since."""
    try:
        with path.open("rb") as file:
            if reader is None:
                reader = JournalReader(path)
                reader.read_header(file)
            if not reader.header:
                raise InputError(f"{path} is an empty journal")
            reader.read_on(file)
    except OSError as error:
        raise InputError(f"cannot read the journal {path}: {system.reason_for(error)}") from None
    return reader
