"""Runs a user's programs for one trial, with no shell, in a scratch folder of their own."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

from rayindex.files.inputs import Inputs
from rayindex.files.measurements import Comparison
from rayindex.files.placeholders import Placeholders
from rayindex.files.readings import Reading, read_text, values_in
from rayindex.journal.fingerprint import FILE
from rayindex.model.errors import InputError, TrialFailed
from rayindex.model.outputs import MISSING, Printed
from rayindex.runtime.processes import check_posix, end_descendants, with_signals_unblocked
from rayindex.runtime.run_folders import trial_folder
from rayindex.runtime.watchdog import watching

ERROR_LINES, LONGEST_LINE = 15, 200
# A scheduler signals a job's processes one by one. The run's own signal must come before the point is called failed.
SIGNAL_LAG = 2.0
# In a folder that is kept: each command as it was run, and what they printed.
COMMANDS, OUTPUT, ERRORS = "rayindex-commands.txt", "rayindex-output.txt", "rayindex-errors.txt"


class Command:
    """One program, or several in order."""

    def __init__(
        self,
        steps: Sequence[Sequence[str]],
        inputs: Inputs,
        placeholders: Placeholders,
        env: dict[str, str],
        timeout: float | None,
        readings: Sequence[Reading | Comparison],
    ) -> None:
        check_posix("a command")
        self.__name__ = " ".join(steps[0][:2])
        self.inputs = inputs
        self._steps = steps
        self._placeholders = placeholders
        self._env = env
        self._timeout = timeout
        self._readings = readings
        for words in steps:
            for word in words:
                placeholders.check(word, "the command", is_argument=True)
        for name, text in env.items():
            placeholders.check(text, f"env's {name}", is_argument=True)
        for number, (program, *_) in enumerate(steps):
            may_be_made = (number > 0 and "/" in program) or "{" in program  # by an earlier step, or by a choice
            if not (
                may_be_made
                or inputs.gives(program)
                or program == "python"
                or shutil.which(program, path=env.get("PATH"))
            ):
                raise InputError(f"cannot find the program {program!r}, beside the problem file or on the PATH")

    @property
    def rounds_points(self) -> bool:
        return self._placeholders.are_rounded

    @property
    def identity(self) -> MappingProxyType[str, Any]:
        files = {f"{FILE}{name}": digest for name, digest in self.inputs.digests().items()}
        stated = {
            "the command": repr(self._steps),
            "env": repr(self._env),
            "how outputs are read": repr(self._readings),
        }
        return MappingProxyType(stated | files)

    def __call__(self, values: dict[str, Any]) -> Printed:
        with tempfile.TemporaryDirectory("", "rayindex-", ignore_cleanup_errors=True) as name, watching(name):
            aside, kept = Path(name), trial_folder.get()
            scratch = aside / "trial" if kept is None else kept / f"run-{len(os.listdir(kept)) + 1}"
            scratch.mkdir()
            try:
                self.inputs.fill(scratch, aside, values)
                trouble = self._run_steps(scratch, aside, values)
                printed, errors = (read_text(aside / each) for each in (OUTPUT, ERRORS))
                last_words = "\n".join([*_last_lines(printed, errors), *_last_lines(errors, printed)])
                if trouble:
                    raise TrialFailed(f"{trouble}\n{last_words}".strip())
                return self._read(printed, scratch, last_words)
            finally:
                for log in (COMMANDS, OUTPUT, ERRORS) if kept is not None else ():
                    with contextlib.suppress(OSError):
                        shutil.move(aside / log, scratch / log)

    def _read(self, printed: str, scratch: Path, last_words: str) -> Printed:
        answer, taken = values_in(printed), {}
        for reading in self._readings:
            try:
                taken[reading.name], others = reading.take(printed, scratch)
                answer.update(others | answer)
            except InputError as error:
                answer.reasons[reading.name] = str(error)
        answer.update(taken)
        for name in answer.reasons:
            answer.pop(name, None)  # a value of that name from elsewhere must not pass for it
        if not answer and answer.bare is MISSING:
            last = printed.rstrip().rpartition("\n")[2]
            trouble = f"printed {last!r:.200} last, not a number" if last else "printed nothing"
            trouble = f"gave no value: {'; '.join(answer.reasons.values())}" if answer.reasons else trouble
            raise TrialFailed(f"{trouble}\n{last_words}".strip())
        answer.last_words = last_words
        return answer

    def _run_steps(self, scratch: Path, aside: Path, values: dict[str, Any]) -> str:
        """Return what went wrong, if anything did."""
        deadline = None if self._timeout is None else time.monotonic() + self._timeout
        env = {name: self._placeholders.in_argument(text, values) for name, text in self._env.items()}
        for words in self._steps:
            arguments = [self.inputs.argument(word, scratch, aside, values) for word in words]
            if arguments[0] == "python" and not shutil.which("python"):
                arguments[0] = sys.executable
            elif self.inputs.gives(words[0]):
                arguments[0] = str(scratch / arguments[0])
            with (aside / COMMANDS).open("ab") as log:
                settings = "".join(f"{name}={shlex.quote(text)} " for name, text in env.items())
                log.write(f"{settings}{shlex.join(arguments)}\n".encode(errors="replace"))
            if trouble := self._run(arguments, scratch, aside, env, deadline):
                return trouble + f" in {' '.join(words[:2])}" * (len(self._steps) > 1)
            self.inputs.collect(scratch, aside)
        return ""

    def _run(
        self, arguments: list[str], scratch: Path, aside: Path, env: dict[str, str], deadline: float | None
    ) -> str:
        # Files, not pipes: a pipe stays open as long as any process that the program started.
        with (aside / OUTPUT).open("ab") as output, (aside / ERRORS).open("ab") as errors, with_signals_unblocked():
            output.write(b"\n" * (output.tell() > 0))  # the last command may have left its line open
            output.flush()
            try:
                process = subprocess.Popen(
                    arguments,
                    cwd=scratch,
                    env=os.environ | env | {"PWD": str(scratch)},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=errors,
                    start_new_session=True,
                )
            except (OSError, ValueError) as error:
                raise InputError(f"cannot run {arguments[0]}: {getattr(error, 'strerror', error)}") from None
        try:
            with watching(process.pid):
                code = process.wait(None if deadline is None else max(deadline - time.monotonic(), 0))
            if code in (-signal.SIGTERM, 128 + signal.SIGTERM):
                time.sleep(SIGNAL_LAG)
            return f"exited with code {code}" if code else ""
        except subprocess.TimeoutExpired:
            return f"took longer than {self._timeout:g} seconds"
        finally:
            if process.returncode is None:
                end_descendants(process.pid)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _last_lines(text: str, other: str) -> list[str]:
    """Of one stream. A program may give its reason on either, so they share the room."""
    lines = [line.rstrip()[:LONGEST_LINE] for line in text[-(2**16) :].split("\n") if line.strip()]
    return lines[-(ERROR_LINES // 2 if other.strip() else ERROR_LINES) :]
