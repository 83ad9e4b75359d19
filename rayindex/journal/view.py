"""A run as its journal shows it, whether it has ended or is going on."""

import dataclasses
import time
from pathlib import Path
from typing import Any

from rayindex.journal.reader import read_journal
from rayindex.journal.writer import is_in_use
from rayindex.results.snapshot import Snapshot, WorkerState
from rayindex.results.summary import RunSummary

KILLED = "The run was cut off."


class JournalView:
    def __init__(self, path: Path) -> None:
        self._reader = reader = read_journal(path)
        assert reader.ledger is not None
        self._summary = RunSummary(reader.kind, reader.tasks, reader.ledger, reader.run.get("points"))

    @property
    def is_torn(self) -> bool:
        return self._reader.is_torn and not is_in_use(self._reader.path)

    def result(self) -> Any:
        result = self._summary.result(self._reader.status)
        if not self._reader.status and not is_in_use(self._reader.path):
            for each in result if isinstance(result, list) else [result]:
                each["message"] = KILLED + each["message"].partition(".")[2]
        return result

    def snapshot(self) -> Snapshot:
        reader = self._reader
        is_going = is_in_use(reader.path)  # before reading, or a run that ends in between would seem cut off
        read_journal(reader.path, reader)
        now = time.time() if is_going else reader.path.stat().st_mtime
        snapshot = self._summary.snapshot(
            reader.status,
            [WorkerState("-", "running" if is_going else "done")] * reader.run.get("workers", 1),
            inherited=reader.trials_before_run,
            max_trials=reader.run.get("max_trials"),
            seconds=max(now - reader.run.get("time", now), 0.0),
            max_time=reader.run.get("max_time"),
        )
        return snapshot if is_going or reader.status else dataclasses.replace(snapshot, message=KILLED)
