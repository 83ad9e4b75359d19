"""Runs a command, and turns what goes wrong into a message. A command's module is imported only then."""

import importlib
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path

from rayindex.cli.parser import make_parser

FAILURE = 1
USER_MISTAKE = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")  # a name that the locale lacks must not cost the result
    options = make_parser().parse_args(arguments)
    from rayindex.model.errors import RAISED_BY_STAGE, InputError

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            module, function = options.handler
            return int(getattr(importlib.import_module(f"rayindex.cli.{module}"), function)(options))
    except BrokenPipeError:
        # The reader has gone, as `head` does; Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except InputError as error:
        # A ready stage's complaint about its options does not say which stage it is.
        notes = [note for note in getattr(error, "__notes__", ()) if note.startswith(RAISED_BY_STAGE)]
        _say("\n".join([str(error), *(note.removeprefix("rayindex: ") for note in notes)]))
        return USER_MISTAKE
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if any(note.startswith("rayindex: raised by") for note in getattr(error, "__notes__", ())):
            _say(_describe_users_error(error))
            return FAILURE
        if isinstance(error, OSError) and error.filename:
            _say(f"{error.filename}: {error.strerror}")
            return USER_MISTAKE
        raise


def _say(text: str) -> None:
    print(f"rayindex: {text}", file=sys.stderr)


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
