"""A peer's last results and the point it is on, kept on its node in case it dies.

An actor that crashes in the user's code has often not yet sent the result before, nor said where it was.
"""

import contextlib
import os
import pickle
import tempfile
from collections import deque
from pathlib import Path
from typing import Final, NamedTuple

from rayindex.methods.proposal import Proposal
from rayindex.problem.trial import Outcome
from rayindex.system import system
from rayindex.trials.ledger import Ledger

LARGEST_FILE: Final = 2**20


class RecoveredTrials(NamedTuple):
    """What a dead actor's log held: its last results, and the point it died on."""

    results: list[tuple[int, Proposal, Outcome]]  # each with its name
    unfinished: Proposal | None

    def add_to(self, ledger: Ledger) -> None:
        for name, trial, outcome in self.results:
            if ledger.find_name(name) is None:
                ledger.append(name, trial.task, trial.source, trial.stage, trial.point.copy(), outcome)


class RecoveryLog:
    """Best effort: with no room on the disk the run goes on without it."""

    def __init__(self) -> None:
        self.path = ""
        self._file = -1
        self._records: deque[tuple[int, bytes]] = deque()
        self._size = 0
        with contextlib.suppress(OSError):
            self._file, self.path = tempfile.mkstemp(prefix="rayindex-recovery-")

    def write(self, name: int, entry: Proposal | Outcome) -> None:
        """Note that a trial begins, or how it ended."""
        record = pickle.dumps((name, entry))
        self._records.append((name, record))
        self._append(record)

    def forget_before(self, name: int) -> None:
        while self._records and self._records[0][0] < name:
            self._records.popleft()
        if self._size > LARGEST_FILE:
            self._size = 0
            with contextlib.suppress(OSError):
                os.ftruncate(self._file, 0)
                os.lseek(self._file, 0, os.SEEK_SET)
            self._append(b"".join(record for _, record in self._records))

    def _append(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            self._size += os.write(self._file, data)


def discard(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)


def recover(path: str) -> RecoveredTrials:
    """Read and remove a dead actor's log."""
    results, unfinished = [], None
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), Path(path).open("rb") as file:
        # In a shared temporary folder on another node, the name could be someone else's file.
        while os.fstat(file.fileno()).st_uid == system.user_id():
            name, entry = pickle.load(file)
            if isinstance(entry, Proposal):
                unfinished = entry
            elif unfinished is not None:
                results.append((name, unfinished, entry))
                unfinished = None
    discard(path)
    return RecoveredTrials(results, unfinished)
