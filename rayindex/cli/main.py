"""Runs a command, and turns what goes wrong into a message. A command's module is imported only then."""

import contextlib
import errno
import gc
import importlib
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Final, TextIO

from rayindex.cli.parser import make_parser

FAILURE: Final = 1
USER_MISTAKE: Final = 2
INTERRUPTED: Final = 130


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")  # a name that the locale lacks must not cost the result
    options = make_parser().parse_args(arguments)
    from rayindex.problem.errors import RAISED_BY_STAGE, InputError

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            module, function = options.handler
            code = int(getattr(importlib.import_module(f"rayindex.cli.{module}"), function)(options))
            sys.stdout.flush()  # a full disk may show only now
            return code
    except BrokenPipeError:  # the reader has gone, as `head` does
        return FAILURE
    except InputError as error:
        # A ready stage's complaint about its options does not say which stage it is.
        notes = [note for note in getattr(error, "__notes__", ()) if note.startswith(RAISED_BY_STAGE)]
        _say("\n".join([str(error), *(note.removeprefix("rayindex: ") for note in notes), *_advice(error)]))
        return USER_MISTAKE
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if any(note.startswith("rayindex: raised by") for note in getattr(error, "__notes__", ())):
            _say("\n".join([_describe_users_error(error), *_advice(error)]))
            return FAILURE
        if not isinstance(error, OSError):
            raise
        _say(_describe_system_error(error))
        _discard_writers(error)
        return USER_MISTAKE if error.filename else FAILURE
    finally:
        for stream in (sys.stdout, sys.stderr):
            _drop_unwritable(stream)


def _say(text: str) -> None:
    with contextlib.suppress(OSError):  # a warning that finds no room must not end the run
        print(f"rayindex: {text}", file=sys.stderr)


def _drop_unwritable(stream: TextIO) -> None:
    """Or Python would complain again when it flushes at exit."""
    try:
        stream.flush()
    except OSError:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nothing:
            os.dup2(nothing.fileno(), stream.fileno())


def _discard_writers(error: BaseException | None) -> None:
    """A workbook that was cut short tries to finish as it is collected, and would print that failure too."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        while error is not None:
            traceback.clear_frames(error.__traceback__)
            error = error.__context__
        gc.collect()
    finally:
        sys.unraisablehook = hook


def _describe_system_error(error: OSError) -> str:
    """A failed write, sync or close names no file."""
    from rayindex.system import system

    reason = system.reason_for(error)
    if error.filename:
        text = f"{error.filename}: {reason}"
    elif error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        text = f"the output could not be written, or only in part: {reason}"
    else:
        text = f"the system reported an error: {reason}"
    return "\n".join([text, *_advice(error)])


def _advice(error: Exception) -> list[str]:
    from rayindex.problem.errors import ADVICE  # not at the top, so that --help needs no pydantic

    return [note.removeprefix(ADVICE) for note in getattr(error, "__notes__", ()) if note.startswith(ADVICE)]


def _describe_users_error(error: Exception) -> str:
    """The error, the point, and the lines of the user's own code; none of ours."""
    lines = [f"{type(error).__name__}: {error}", error.__notes__[0].removeprefix("rayindex: ")]
    is_remote = type(error.__cause__).__name__ == "RemoteTraceback"
    report = str(error.__cause__) if is_remote else "".join(traceback.format_tb(error.__traceback__))
    package = Path(__file__).parents[1]
    # In a checkout the actors lie beside the package; the console script is the first frame.
    ours = str(package), str(package.parent / "actors"), sys.argv[0], "<frozen"
    frames = [line for line in report.splitlines() if line.startswith('  File "')]
    last_of_ours = max((place for place, line in enumerate(frames) if line[8:].startswith(ours)), default=-1)
    return "\n".join(lines + frames[last_of_ours + 1 :])
