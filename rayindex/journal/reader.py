"""Reads a journal, in one go or as it grows."""

import json
import os
from pathlib import Path
from typing import Any, BinaryIO

from rayindex.journal import lines
from rayindex.model.errors import InputError
from rayindex.model.problem import Kind, Task
from rayindex.model.status import Status
from rayindex.trials.ledger import Ledger

LONGEST_LINE = 2**26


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
        self.offset = 0  # of the end of the last whole record
        self.is_torn = False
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
            is_vector = ("single", "many", "pareto").index(header["kind"]) == 2
            self.tasks = [lines.restore_task(each, is_vector) for each in header["problems"]]
            width = max(len(task.space) for task in self.tasks)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"{self.path} is not a rayindex journal") from None
        except NotImplementedError:
            raise InputError(
                f"{self.path} has format version {header['version']!r}; this rayindex reads up to version "
                f"{lines.VERSION}, so upgrade it"
            ) from None
        self.header, self.offset, self._lines = header, len(text), 1
        self.ledger = self.ledger or Ledger(width)

    def read_on(self, file: BinaryIO) -> None:
        """Read the records after those already read."""
        assert self.ledger is not None
        file.seek(self.offset)
        self.is_torn = False
        for text in file:
            try:
                record = json.loads(text) if text.strip() else None
            except ValueError:
                if file.read(LONGEST_LINE).strip(b"\0\r\n "):
                    raise self._damaged("it is not JSON") from None
                self.is_torn = True
                return
            try:
                self._take(record, self.ledger)
            except (LookupError, TypeError, ValueError, AttributeError) as error:
                raise self._damaged(str(error)) from None
            self.offset += len(text)
            self._lines += text.endswith(b"\n")

    def _take(self, record: dict[str, Any] | None, ledger: Ledger) -> None:
        if record is None:
            return
        if "run" in record:
            self.run, self.status, self.trials_before_run = dict(record["run"]), Status.RUNNING, ledger.count
        elif "end" in record:
            self.status = Status[record["end"].upper()]
        elif "event" in record:
            lines.read_event(record, ledger)
        else:
            lines.read_trial(record, self.tasks, ledger, self.run.get("method"))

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
        raise InputError(f"cannot read the journal {path}: {error.strerror}") from None
    return reader
