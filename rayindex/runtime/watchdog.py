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
import time
from collections.abc import Iterator

_guard = threading.Lock()
_pipe: int | None = None


@contextlib.contextmanager
def watching(subject: int | str | None) -> Iterator[None]:
    """A process group, by its number, or a folder."""
    if subject is None:
        yield
        return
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
            from rayindex.system import system  # the watchdog itself cannot

            far_end, _pipe = os.pipe()
            with open(far_end, "rb") as stdin:
                quiet = subprocess.DEVNULL
                command = [sys.executable, "-I", "-S", __file__]
                system.start_detached(command, stdin=stdin, stdout=quiet, stderr=quiet, cwd=os.sep).wait()
        os.write(_pipe, json.dumps([is_watched, subject]).encode() + b"\n")


def _forget_in_child() -> None:
    """A forked process would keep the pipe open after its parent's death."""
    global _guard, _pipe
    if _pipe is not None:
        os.close(_pipe)
    _guard, _pipe = threading.Lock(), None


def _serve() -> None:
    if sys.argv[1:] != ["orphan"]:  # as nobody's descendant, it is not ended with them
        subprocess.Popen([sys.executable, "-I", "-S", __file__, "orphan"], stdin=sys.stdin)
        return
    watched: set[int | str] = set()
    for is_watched, subject in map(json.loads, sys.stdin):
        (watched.add if is_watched else watched.discard)(subject)
    for subject in sorted(watched, key=lambda each: isinstance(each, str)):
        if isinstance(subject, str):
            _remove(subject)
        elif sys.platform != "win32":  # which has no groups to watch
            with contextlib.suppress(OSError):
                os.killpg(subject, signal.SIGKILL)


def _remove(folder: str) -> None:
    """A program that is still dying may write into it, or on Windows hold it."""
    for pause in (0, 0.2, 2):
        if os.path.exists(folder):
            time.sleep(pause)
            shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _serve()
elif hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_in_child)
