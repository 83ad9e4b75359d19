"""Runs a user's programs for one trial, with no shell, in a scratch folder of their own."""

import contextlib
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from types import MappingProxyType
from typing import Any, Final

from rayindex.files.printed.measurements import Comparison
from rayindex.files.printed.names import values_in
from rayindex.files.printed.readings import Reading, Texts, read_text
from rayindex.files.running.delimiters import BRACES
from rayindex.files.running.inputs import Inputs
from rayindex.files.running.placeholders import Placeholders
from rayindex.journal.fingerprint import FILE
from rayindex.problem.errors import InputError, TrialFailed
from rayindex.problem.outputs import MISSING, Printed
from rayindex.runtime.processes import cores_for_command, end_descendants
from rayindex.runtime.run_folders import trial_folder
from rayindex.runtime.scratch import is_full, lack_of_room, scratch_folder
from rayindex.runtime.watchdog import watching
from rayindex.system import system

ERROR_LINES: Final = 15  # the last that a program printed, which a failure's message quotes
LONGEST_LINE: Final = 200  # characters of each quoted line
# In seconds. A scheduler signals a job's processes one by one. The run's own signal must come before the point is
# called failed.
SIGNAL_LAG: Final = 2.0
# In a folder that is kept: each command as it was run, and what they printed.
COMMANDS: Final = "rayindex-commands.txt"
OUTPUT: Final = "rayindex-output.txt"
ERRORS: Final = "rayindex-errors.txt"
POLL: Final = 0.05  # seconds between looks at whether another case has failed
SHELL_SIGNS: Final = {
    r"<(\S+\.\w+)?": 'to feed a file to the program, give stdin = "FILE"',
    r"[12&]?>>?(\S+\.\w+)?|2>&1": "what the program prints is read without it",
    r"\||&&": 'give several commands as a list of lists, or run ["sh", "-c", "..."]',
}
# OpenMP reads the first. The other two would override it in their libraries.
THREAD_COUNTS: Final = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
BY_HAND: Final = "the simulator"  # stands for the command of one that has none

# While it is set, no command is run, and this gives the answer for the values and the case.
in_place_of_runs: ContextVar["Callable[[Command, dict[str, Any], str], Printed] | None"] = ContextVar(
    "in_place_of_runs", default=None
)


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
        stdin: str | None = None,
    ) -> None:
        """`stdin` is one of the templates."""
        self.__name__ = " ".join(steps[0][:2])
        self.inputs = inputs
        self._steps = steps
        self._placeholders = placeholders
        self._env = env
        self._timeout = timeout
        self._readings = readings
        self._stdin = stdin and inputs.place_of(stdin)
        for words in steps:
            for word in words:
                placeholders.check(word, "the command", is_argument=True)
                if word.startswith(placeholders.delimiters.opening) and placeholders.is_in(word):
                    continue  # <<x>>.dat redirects nothing
                for advice in (each for sign, each in SHELL_SIGNS.items() if re.fullmatch(sign, word)):
                    warnings.warn(
                        f"there is no shell, so {words[0]} gets {word!r} as an argument; {advice}", stacklevel=2
                    )
        for name, text in env.items():
            placeholders.check(text, f"env's {name}", is_argument=True)
        placeholders.warn_of_leftovers()

    def check_programs(self) -> None:
        for number, (program, *rest) in enumerate(self._steps):
            # By an earlier step, or by a choice.
            may_be_made = (number > 0 and os.path.dirname(program)) or self._placeholders.delimiters.opening in program
            is_found = self.inputs.gives(program) or program == "python" or self._find(program, self._env)
            if not (may_be_made or is_found):
                raise InputError(f"cannot find the program {program!r}, beside the problem file or on the PATH")
            choices = [text for word in rest for text in self._placeholders.texts_for(word)]
            with _refusing(program):
                system.check_arguments([program, *rest, *choices])

    @staticmethod
    def _find(program: str, env: dict[str, str]) -> str | None:
        return system.find_program(program, env.get("PATH"))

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
        if self._placeholders.delimiters != BRACES:  # only then, so that journals from before the key still resume
            stated["the delimiters"] = repr(tuple(self._placeholders.delimiters))
        return MappingProxyType(stated | files | ({"stdin": self._stdin} if self._stdin else {}))

    def __call__(self, values: dict[str, Any], case: str = "", stop: threading.Event | None = None) -> Printed:
        """A case has a name for its folder, and is ended when `stop` is set."""
        if (stand_in := in_place_of_runs.get()) is not None:
            return stand_in(self, values, case)
        with scratch_folder() as aside:
            kept = trial_folder.get()
            scratch = aside / "trial" if kept is None else kept / (case or f"run-{len(os.listdir(kept)) + 1}")
            scratch.mkdir()
            try:
                self.inputs.fill(scratch, aside, values)
                trouble = self._run_steps(scratch, aside, values, stop)
                printed, errors = (read_text(aside / each) for each in (OUTPUT, ERRORS))
                last_words = "\n".join([*_last_lines(printed, errors), *_last_lines(errors, printed)])
                if is_full(scratch):  # whatever it has written may be cut short
                    trouble = f"{trouble or 'ended'}, and {lack_of_room()}"
                if trouble:
                    raise TrialFailed(f"{trouble}\n{last_words}".strip())
                return self.read(printed, scratch, last_words)
            finally:
                if kept is not None:
                    for log in (COMMANDS, OUTPUT, ERRORS):
                        with contextlib.suppress(OSError):
                            shutil.move(aside / log, scratch / log)

    @property
    def needed_files(self) -> list[str]:
        """Those that its values are read from."""
        return list(dict.fromkeys(name for each in self._readings for name in each.files))

    def prepare(self, scratch: Path, aside: Path, values: dict[str, Any]) -> None:
        """Fill a folder in for a person, with the commands written down."""
        self.inputs.fill(scratch, aside, values)
        for words in self._steps:
            if words != [BY_HAND]:
                self._note(scratch, *self._filled(words, scratch, aside, values))

    def read(self, printed: str, scratch: Path, last_words: str) -> Printed:
        texts = Texts(printed, scratch)
        answer, taken, failed = values_in(texts.page(None)), {}, {}
        for reading in self._readings:
            try:
                taken[reading.name] = found = reading.take(texts)
            except InputError as error:
                failed[reading.name] = str(error)
                continue
            answer.update(found | answer)
            answer.lines = found.lines | answer.lines
            answer.counts |= found.counts
            answer.occurrences |= found.occurrences
            answer.layouts |= found.layouts
            answer.notices |= found.notices
        for name, found in taken.items():
            answer[name], answer.lines[name] = found[name], found.lines.get(name, "")
            answer.reasons.pop(name, None)
        answer.reasons |= failed
        for name in failed:
            answer.pop(name, None)  # a value of that name from elsewhere must not pass for it
        if not answer and answer.bare is MISSING:
            last = printed.rstrip().rpartition("\n")[2].expandtabs()
            trouble = f"printed {last!r:.200} last, not a number" if last else "printed nothing"
            trouble = f"gave no value: {'; '.join(answer.reasons.values())}" if answer.reasons else trouble
            raise TrialFailed(f"{trouble}\n{last_words}".strip())
        answer.last_words = last_words
        return answer

    def _run_steps(self, scratch: Path, aside: Path, values: dict[str, Any], stop: threading.Event | None) -> str:
        """Return what went wrong, if anything did."""
        deadline = time.monotonic() + (self._timeout or math.inf)
        for words in self._steps:
            arguments, env = self._filled(words, scratch, aside, values)
            self._note(aside, arguments, env)
            if stop is not None and stop.is_set():
                return "was not run"
            if trouble := self._wait(self._start(arguments, scratch, aside, env), deadline, stop):
                return f"{trouble} in {' '.join(words[:2])}" if len(self._steps) > 1 else trouble
            self.inputs.collect(scratch, aside)
        return ""

    def _filled(
        self, words: Sequence[str], scratch: Path, aside: Path, values: dict[str, Any]
    ) -> tuple[list[str], dict[str, str]]:
        """One command's arguments, and its environment."""
        arguments = [self.inputs.argument(word, scratch, aside, values) for word in words]
        if arguments[0] == "python" and not self._find("python", self._env):
            arguments[0] = sys.executable
        elif self.inputs.gives(words[0]):
            arguments[0] = str(scratch / arguments[0])
        env = {name: self._placeholders.in_argument(text, values) for name, text in self._env.items()}
        cores = cores_for_command.get()
        if cores is not None and env.keys().isdisjoint(THREAD_COUNTS):
            env |= dict.fromkeys(THREAD_COUNTS, str(cores))
        return arguments, env

    def _note(self, folder: Path, arguments: list[str], env: dict[str, str]) -> None:
        with (folder / COMMANDS).open("ab") as log:
            fed = f" < {system.for_shell([self._stdin])}" if self._stdin else ""
            log.write(f"{system.for_shell(arguments, env)}{fed}\n".encode(errors="replace"))

    def _start(self, arguments: list[str], scratch: Path, aside: Path, env: dict[str, str]) -> system.Program:
        # Files, not pipes: a pipe stays open as long as any process that the program started.
        with (aside / OUTPUT).open("ab") as output, (aside / ERRORS).open("ab") as errors:
            if output.tell() > 0:
                output.write(b"\n")  # the last command may have left its line open
            output.flush()
            env = os.environ | env | {"PWD": str(scratch)}
            with _refusing(arguments[0]), open(scratch / self._stdin if self._stdin else os.devnull, "rb") as keys:
                return system.Program(arguments, cwd=scratch, env=env, stdin=keys, stdout=output, stderr=errors)

    def _wait(self, program: system.Program, deadline: float, stop: threading.Event | None) -> str:
        process = program.process
        try:
            with watching(program.group):
                while process.returncode is None:
                    if (left := deadline - time.monotonic()) <= 0 and process.poll() is None:
                        return f"took longer than {self._timeout:g} seconds"
                    if stop is not None and stop.is_set():
                        return "was stopped"
                    left = min(left, system.LONGEST_WAIT if stop is None else POLL)
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(left if left < math.inf else None)
            if process.returncode in (-signal.SIGTERM, 128 + signal.SIGTERM):
                time.sleep(SIGNAL_LAG)
            return system.describe_exit(process.returncode) if process.returncode else ""
        finally:
            if process.returncode is None:
                end_descendants(process.pid)
            program.end()


@contextlib.contextmanager
def _refusing(program: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(f"cannot run {program}: {getattr(error, 'strerror', error)}") from None


def _last_lines(text: str, other: str) -> list[str]:
    """Of one stream. A program may give its reason on either, so they share the room."""
    lines = [
        line.expandtabs().replace("\f", "").rstrip()[:LONGEST_LINE]
        for line in text[-(2**16) :].split("\n")
        if line.strip()
    ]
    return lines[-(ERROR_LINES // 2 if other.strip() else ERROR_LINES) :]
