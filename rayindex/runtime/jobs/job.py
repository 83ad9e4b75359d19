"""One job, from its submission to its result."""

import contextlib
import math
import os
import pickle
import shutil
import time
from pathlib import Path
from typing import Final, NamedTuple

from rayindex.problem.outputs import LONGEST_TEXT
from rayindex.problem.trial import NO_OUTPUTS, Details, Outcome
from rayindex.runtime.errors import PackedError
from rayindex.runtime.jobs import files
from rayindex.runtime.jobs.commands import QueueCommands, job_id_in
from rayindex.runtime.run_folders import Packed

# Seconds between two looks at a job, which grow with its age: into its folder, and at its status.
LOOKS: Final = (0.1, 10.0)
LOOK_SHARE: Final = 0.05
FIRST_QUESTION: Final = 2.0
QUESTION_SHARE: Final = 0.25
SILENCE: Final = 600.0  # seconds without a heartbeat, after which a job of unknown status is lost
LAST_LINES: Final = 8  # of a lost job's logs


class Ending(NamedTuple):
    found: Outcome | PackedError
    folders: list[Packed]
    is_lost: bool = False  # so its logs are worth keeping


class QueuedJob:
    """All but its id and its clocks is in its folder, so a later run can take it over at any step."""

    def __init__(self, commands: QueueCommands, folder: Path, job_id: str | None = None) -> None:
        self.folder, self._commands = folder, commands
        self._submission = len(list(folder.glob("job-*.sh")))
        self.id = None if files.is_withdrawn(folder, self._submission) else job_id
        self._began = self._heard = time.monotonic()
        self._next_look = self._next_question = -math.inf
        self._gone_since = math.inf
        self._beat = ""
        self._has_seen_end = self._has_started = False

    def look(self) -> Ending | None:
        """Submit it if that is still to do. Return its end, once there is one."""
        if (now := time.monotonic()) < self._next_look:
            return None
        self._next_look = now + min(max(LOOK_SHARE * (now - self._began), LOOKS[0]), LOOKS[1])
        try:
            names = os.listdir(self.folder)  # unlike a test for one name, this renews NFS's cache
        except FileNotFoundError:
            return self._lost(f"its folder {self.folder} is gone")
        except OSError:
            return None
        if files.RESULT in names and (ending := self._result()) is not None:
            return ending
        if files.ENDED in names and not self._has_seen_end:
            self._has_seen_end, self._began, self._next_question = True, now, now
        if now < self._next_question or not (self.id is None or self._commands.may_ask):
            return None
        wait = max(QUESTION_SHARE * (now - self._began), FIRST_QUESTION)
        self._next_question = now + min(wait, self._commands.settings.poll)
        if self.id is None:
            self._find_or_submit()
            return None if self.id is not None else self._judge(None, now)
        return self._judge(self._commands.has_job(self.id), now)

    def withdraw(self) -> bool:
        """Whether it had not started, and so never will."""
        try:
            if self._submission and not self._has_started:
                self._has_started = not files.withdraw(self.folder, self._submission)
        except OSError:
            return False
        if not self._has_started and self.id is not None:
            self._commands.cancel(self.id)
        return not self._has_started

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            self.folder.parent.rmdir()

    def _find_or_submit(self) -> None:
        """A job that may be in the queue already is submitted again only once it can no longer start."""
        folder, last = self.folder, self._submission
        if last and not files.is_withdrawn(folder, last):
            self.id = job_id_in(_text_of(files.receipt(folder, last)))
            if self.id is not None or not files.withdraw(folder, last):
                return
        self._submission, self._heard = last + 1, time.monotonic()
        self.id, reason = self._commands.submit(folder, self._submission)
        if self.id is None and files.withdraw(folder, self._submission):
            self._commands.note_refusal(reason)

    def _judge(self, is_queued: bool | None, now: float) -> Ending | None:
        """Its heartbeat counts for more than the queue's word."""
        beat = _text_of(self.folder / files.HEARTBEAT)
        if beat != self._beat or is_queued:
            self._beat, self._heard, self._gone_since = beat, now, math.inf
        if is_queued:
            return None
        if signal := _text_of(self.folder / files.ENDED):
            return self._result() or self._lost(
                f"it was ended by {signal}, as when it is cancelled or runs out of time"
            )
        if is_queued is None:
            is_silent = bool(beat) and now > self._heard + SILENCE
            return self._lost(f"it has given no sign of life for {SILENCE:g} seconds") if is_silent else None
        self._gone_since = min(self._gone_since, now)
        if now < (last_moment := self._gone_since + self._commands.settings.file_delay):
            self._next_question = min(self._next_question, last_moment)
            return None
        how = "with no result" if beat else "before it ran the trial, as when it is cancelled or its script fails"
        return self._result() or self._lost(f"it left the queue {how}")

    def _result(self) -> Ending | None:
        try:
            found = pickle.loads((self.folder / files.RESULT).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):  # a file's content may come later than its name
            return None
        return Ending(found, []) if isinstance(found, PackedError) else Ending(*found)

    def _lost(self, reason: str) -> Ending:
        """A scheduler writes its own reason into a file where the job was submitted."""
        ours = ("job-", "claim-", "submitted-", files.TRIAL, files.RESULT, files.HEARTBEAT, files.ENDED)
        logs = [each for each in sorted(self.folder.glob("*")) if not each.name.startswith(ours)]
        lines = [line[:200] for each in logs for line in _text_of(each).splitlines()[-LAST_LINES:] if line.strip()]
        failure = "\n".join([f"the job {self.id or self.folder.name} failed: {reason}", *lines])
        return Ending((0, math.nan, NO_OUTPUTS, Details({}, failure[:LONGEST_TEXT])), [], is_lost=True)


def _text_of(path: Path) -> str:
    """Its end, or nothing."""
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 2**14, 0))
            return file.read().decode(errors="replace").strip()
    except OSError:
        return ""
