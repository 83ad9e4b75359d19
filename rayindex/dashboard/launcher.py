"""Starts a problem file's run as a process that outlives the server, and stops it."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any, Final

from pydantic import PositiveFloat, PositiveInt

from rayindex.journal.file import is_in_use
from rayindex.journal.stopping import ask_to_stop, stop_request
from rayindex.problem.errors import Checked, InputError
from rayindex.system import system

LOG_TAIL: Final = 4000  # bytes
LOG_HEAD: Final = 2**16  # bytes that are searched for warnings; those of the problem file come first
WARNING: Final = "rayindex: warning: "  # as the command line begins one


class RunRequest(Checked):
    """All that the page may say of a run. What it leaves out comes from the journal, or else from the file."""

    max_trials: PositiveInt | None = None
    max_cost: PositiveFloat | None = None
    workers: PositiveInt | None = None

    def filled_from(self, settings: dict[str, Any]) -> "RunRequest":
        missing = {name: settings.get(name) for name, value in self.model_dump().items() if value is None}
        return self.model_copy(update=missing)


class Launcher:
    def __init__(self, file: Path, journal: Path) -> None:
        self._file, self._journal = file, journal
        self._log = journal.with_name(f"{journal.name}.log")
        self._process: subprocess.Popen[bytes] | None = None
        self._was_ended = False
        self._lock = threading.Lock()

    @property
    def is_own(self) -> bool:
        """Whether a run that this server has started is going on."""
        return self._process is not None and self._process.poll() is None

    @property
    def phase(self) -> str:
        if not self._is_journal_in_use:
            return "starting" if self.is_own else "idle"
        return "stopping" if stop_request(self._journal).exists() else "running"

    @property
    def trouble(self) -> str:
        """The last words of a run that has ended badly."""
        if (
            self._process is None
            or self._was_ended
            or self._process.poll() in (None, 0, -signal.SIGTERM, 128 + signal.SIGINT)
        ):
            return ""
        ended = f"The run ended with code {self._process.returncode}."
        try:
            with self._log.open("rb") as log:
                log.seek(max(self._log.stat().st_size - LOG_TAIL, 0))
                return log.read().decode(errors="replace").strip() or ended
        except OSError:
            return ended

    @property
    def warnings(self) -> list[str]:
        """Those of the last run that a dashboard started, unless the file has since changed or the journal is gone."""
        try:
            if self._log.stat().st_mtime < self._file.stat().st_mtime or not self._journal.exists():
                return []
            with self._log.open("rb") as log:
                lines = log.read(LOG_HEAD).decode(errors="replace").splitlines()
        except OSError:
            return []
        return [line.removeprefix(WARNING) for line in lines if line.startswith(WARNING)]

    def start(self, budget: RunRequest) -> None:
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in budget.model_dump(exclude_none=True).items()]
        # -P keeps the problem's folder off the path, where a user's file might shadow one of our imports.
        command = [
            sys.executable,
            "-P",
            "-m",
            "rayindex",
            "solve",
            str(self._file),
            f"--journal={self._journal}",
            "--quiet",
        ]
        with self._lock:
            if self.phase != "idle":
                raise InputError("a run is going on already")
            with self._log.open("wb") as log:
                streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
                env = os.environ | {"PYTHONIOENCODING": "utf-8"}  # as the log is read
                self._process, self._was_ended = system.start_detached([*command, *flags], env=env, **streams), False

    def stop(self, is_at_once: bool) -> None:
        """The trials under way are finished first, unless it is at once."""
        with self._lock:
            if self._is_journal_in_use:
                ask_to_stop(self._journal, is_at_once)
            elif self._process is not None and self.is_own:  # it is starting, and has made no trial
                self._was_ended = True
                self._process.terminate()

    @property
    def _is_journal_in_use(self) -> bool:
        return self._journal.is_file() and is_in_use(self._journal)
