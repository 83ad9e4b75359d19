"""A small process that ends this one's simulators and removes their folders, however this one dies.

It reads what to look after from a pipe, and acts when that closes. It runs this file alone, with no package.
"""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator

_guard = threading.Lock()
_pipe: int | None = None


@contextlib.contextmanager
def watching(subject: int | str) -> Iterator[None]:
    """A process group, by its number, or a folder."""
    _send(True, subject)
    try:
        yield
    finally:
        _send(False, subject)


def _send(is_watched: bool, subject: int | str) -> None:
    global _pipe
    # Without a watchdog the trial is still worth making.
    with _guard, contextlib.suppress(OSError):
        if _pipe is None:
            far_end, _pipe = os.pipe()
            with open(far_end, "rb") as stdin:
                quiet = subprocess.DEVNULL
                command = [sys.executable, "-I", "-S", __file__]
                subprocess.run(command, stdin=stdin, stdout=quiet, stderr=quiet, start_new_session=True, cwd="/")
        os.write(_pipe, json.dumps([is_watched, subject]).encode() + b"\n")


def _forget_in_child() -> None:
    """A forked process would keep the pipe open after its parent's death."""
    global _guard, _pipe
    if _pipe is not None:
        os.close(_pipe)
    _guard, _pipe = threading.Lock(), None


def _serve() -> None:
    if os.fork():
        return  # as nobody's descendant, it is not ended with them
    watched: set[int | str] = set()
    for is_watched, subject in map(json.loads, sys.stdin):
        (watched.add if is_watched else watched.discard)(subject)
    for subject in sorted(watched, key=lambda each: isinstance(each, str)):
        if isinstance(subject, str):
            shutil.rmtree(subject, ignore_errors=True)
        else:
            with contextlib.suppress(OSError):
                os.killpg(subject, signal.SIGKILL)


if __name__ == "__main__":
    _serve()
elif hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_child)
