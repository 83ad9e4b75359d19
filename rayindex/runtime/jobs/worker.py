"""What a job runs on its node: one trial, as any worker makes it."""

import contextlib
import itertools
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Final

from rayindex.runtime.errors import pack_error
from rayindex.runtime.jobs import files
from rayindex.system import system

BEAT_SECONDS: Final = 10.0
# Slurm and PBS send the first. LSF sends the others too, when it is asked to and at its limits of time.
ENDINGS: Final = ("SIGTERM", "SIGINT", "SIGUSR2", "SIGXCPU", "SIGHUP")


class _Ended(BaseException):
    """By the queue."""


def _on_endings(handler: Callable[[int, object], None] | signal.Handlers) -> None:
    for name in ENDINGS:
        signal.signal(signal.Signals[name], handler)


def _end(number: int, _: object) -> None:
    _on_endings(signal.SIG_IGN)
    raise _Ended(signal.Signals(number).name)


def _beat(path: Path) -> None:
    for count in itertools.count():
        with contextlib.suppress(OSError):
            path.write_text(str(count))
        time.sleep(BEAT_SECONDS)


def _evaluated(folder: Path) -> object:
    try:
        with (folder / files.TRIAL).open("rb") as file:
            pickle.load(file).install()
            evaluators, point, task, seed = pickle.load(file)
        with contextlib.closing(evaluators):
            return evaluators.evaluate(point, task, seed=seed), evaluators.take_folders()
    except Exception as error:
        return pack_error(error)


def run(folder: Path, submission: int) -> None:
    _on_endings(_end)
    try:
        if not files.start(folder, submission):
            return
        threading.Thread(target=_beat, args=(folder / files.HEARTBEAT,), daemon=True).start()
        found = _evaluated(folder)
    except _Ended as ending:
        (folder / files.ENDED).write_text(str(ending))
        return
    _on_endings(signal.SIG_IGN)  # the trial is paid for by now
    part = folder / f"{files.RESULT}.part"
    with part.open("wb") as file:
        pickle.dump(found, file)
        file.flush()
        system.sync(file.fileno())
    part.rename(folder / files.RESULT)


if __name__ == "__main__":
    run(Path(sys.argv[1]), int(sys.argv[2]))
