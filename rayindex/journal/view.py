"""A run as its journal shows it, whether it has ended or is going on."""

import dataclasses
import time
from pathlib import Path
from typing import Any, Final

from rayindex.journal.file import is_in_use
from rayindex.journal.reader import read_journal
from rayindex.problem.errors import counted
from rayindex.problem.options import tolerance_in
from rayindex.problem.problem import Task
from rayindex.results.snapshot import Snapshot, WorkerState
from rayindex.results.summary import RunSummary

KILLED: Final = "The run was cut off."


class JournalView:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._reader = read_journal(path)
        self.timing = self._reader.timing
        self._summarise()

    @property
    def is_torn(self) -> bool:
        return self._reader.is_torn and not is_in_use(self._reader.path)

    @property
    def reason(self) -> str:
        """Why the latest run ended before its time, if it did."""
        return self._reader.reason

    @property
    def strategy(self) -> dict[str, Any] | None:
        """The latest run's graph."""
        graph: dict[str, Any] | None = self._reader.run.get("strategy")
        return graph

    @property
    def run(self) -> dict[str, Any]:
        """The latest run's settings."""
        run = self._reader.run
        # Ask and tell have no limit on their trials, though earlier releases recorded one of 1.
        return run | {"max_trials": None} if run.get("asking") else run

    @property
    def version(self) -> tuple[int, int]:
        """It changes with every line that is read; the first entry only when trials are taken back."""
        return self._reader.revision, self._reader.offset

    @property
    def tasks(self) -> list[Task]:
        return self._reader.tasks

    @property
    def count(self) -> int:
        return self._summary.ledger.count

    def row_of(self, name: int) -> int:
        """A trial's place among those of all the problems."""
        row = self._summary.ledger.find_name(name)
        assert row is not None
        return row

    def stages(self) -> dict[str, dict[str, int]]:
        return self._summary.stages()

    def result(self) -> Any:
        result = self._summary.result(self._reader.status)
        if not self._reader.status and not is_in_use(self._reader.path):
            for each in result if isinstance(result, list) else [result]:
                each["message"] = self._why_idle() + each["message"].partition(".")[2]
        return result

    def snapshot(self) -> Snapshot:
        reader = self._reader
        is_going = is_in_use(reader.path)  # before reading, or a run that ends in between would seem cut off
        read_journal(reader.path, reader)
        if self._revision != reader.revision:
            self._summarise()
        self._summary.detail = reader.reason
        now = time.time() if is_going else reader.path.stat().st_mtime
        workers = reader.timing.by_run[-1] or [WorkerState("-")] * reader.run.get("workers", 1)
        # Their clocks are from the last such line, and only the shares still hold.
        seconds = max(now - reader.run.get("time", now), 0.0)
        workers = [
            dataclasses.replace(each, busy_of=seconds, busy_seconds=seconds * (each.busy_seconds or 0) / each.busy_of)
            if each.busy_of
            else each
            for each in workers
        ]
        snapshot = self._summary.snapshot(
            reader.status,
            [dataclasses.replace(each, phase="running" if is_going else "done") for each in workers],
            reader.trials_before_run,
            max_trials=self.run.get("max_trials"),
            max_cost=reader.run.get("max_cost"),
            seconds=seconds,
            max_time=reader.run.get("max_time"),
        )
        if is_going or reader.status:
            return snapshot
        return dataclasses.replace(snapshot, message=self._why_idle())

    def _summarise(self) -> None:
        reader = self._reader
        assert reader.ledger is not None
        tolerance = tolerance_in(reader.run.get("options"))
        self._summary = RunSummary(reader.kind, reader.tasks, reader.ledger, tolerance, reader.run.get("points"))
        self._summary.detail = reader.reason
        self._revision = reader.revision

    def _why_idle(self) -> str:
        if not self._reader.run.get("asking"):
            jobs = len(self._reader.jobs)
            return f"{KILLED} It left {counted(jobs, 'job')} in the queue, for a resume to collect." if jobs else KILLED
        return f"Points asked for and not yet told: {len(self._reader.asks.outstanding)}."
