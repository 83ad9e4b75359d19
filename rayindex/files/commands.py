"""Runs a user's program for one trial, with no shell, in a scratch folder of its own."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

from rayindex.files.folder import Folder
from rayindex.model.errors import InputError, TrialFailed, suggest
from rayindex.runtime.processes import end_descendants

PLACEHOLDER = re.compile(r"\{\{([^{}]+)\}\}|\{([^{}]+)\}")
LONGEST_OUTPUT = 2**20
ERROR_LINES = 15


class Command:
    def __init__(
        self, words: list[str], folder: Folder, inputs: list[str], timeout: float | None, variables: list[str]
    ) -> None:
        self.__name__ = " ".join(words[:2])
        self._words = words
        self._folder = folder
        self._inputs = inputs
        self._timeout = timeout
        self._variables = variables
        for word in words:
            for _, name in PLACEHOLDER.findall(word):
                if name.isidentifier() and name not in variables:
                    raise InputError(f"the command has {{{name}}}, which is no variable; {suggest(name, variables)}")
        # The program runs elsewhere, so the words that name files beside the problem file become full paths.
        self._paths = {word for word in words if word not in inputs and os.path.isfile(folder.path / word)}
        for name in (*self._paths, *inputs):
            folder.need(name)
        if words[0] not in self._paths and words[0] != "python" and not shutil.which(words[0]):
            raise InputError(f"cannot find the program {words[0]!r}, in {folder.path} or on the PATH")

    @property
    def identity(self) -> tuple[Any, ...]:
        scripts = [self._folder.path / word for word in self._words[:2] if word in self._paths]
        return *self._words, *(path.read_bytes() for path in scripts)

    def __call__(self, values: dict[str, Any]) -> Any:
        with contextlib.ExitStack() as stack:
            scratch = Path(
                stack.enter_context(tempfile.TemporaryDirectory("", "rayindex-", ignore_cleanup_errors=True))
            )
            for name in self._inputs:
                source = self._folder.path / name
                (shutil.copytree if source.is_dir() else shutil.copy)(source, scratch / source.name)
            # Files, not pipes: a pipe stays open as long as any process that the program started.
            output, errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            trouble = self._run(self._arguments(values), scratch, output, errors)
            lines = _last_lines(output)
            if not trouble:
                try:
                    return _read_value(lines[-1])
                except (IndexError, ValueError):
                    trouble = f"printed {lines[-1]!r:.200} last, not a number" if lines else "printed nothing"
            raise TrialFailed("\n".join([trouble, *(_last_lines(errors) or lines[:-1])[-ERROR_LINES:]]))

    def _arguments(self, values: dict[str, Any]) -> list[str]:
        def fill(match: re.Match[str]) -> str:
            if match[1] is not None:
                return f"{{{match[1]}}}" if match[1].isidentifier() or match[1] in values else match[0]
            value = values.get(match[2], match[0])
            return str(value).lower() if isinstance(value, bool) else str(value)

        arguments = [
            str(self._folder.path / word) if word in self._paths else PLACEHOLDER.sub(fill, word)
            for word in self._words
        ]
        if arguments[0] == "python" and not shutil.which("python"):
            arguments[0] = sys.executable
        return arguments

    def _run(self, arguments: list[str], scratch: Path, output: IO[bytes], errors: IO[bytes]) -> str:
        """Return what went wrong, if anything did."""
        try:
            process = subprocess.Popen(
                arguments,
                cwd=scratch,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            raise InputError(f"cannot run {arguments[0]}: {error.strerror}") from None
        try:
            code = process.wait(self._timeout)
            return f"exited with code {code}" if code else ""
        except subprocess.TimeoutExpired:
            return f"took longer than {self._timeout:g} seconds"
        finally:
            if process.returncode is None:
                end_descendants(process.pid)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _last_lines(file: IO[bytes]) -> list[str]:
    file.seek(max(file.seek(0, os.SEEK_END) - LONGEST_OUTPUT, 0))
    return [line.rstrip() for line in file.read().decode("utf-8-sig", "replace").splitlines() if line.strip()]


def _read_value(line: str) -> Any:
    if line.lstrip().startswith(("{", "[")):
        return json.loads(line)
    return float(line.lower().replace("d", "e"))  # Fortran writes 1.5D+03
