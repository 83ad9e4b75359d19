"""Compiling the kernels: once on each machine, and not in silence."""

import contextlib
import os
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

from filelock import FileLock
from numba.core import event

from rayindex.problem.problem import Problem
from rayindex.runtime.observer import Observer
from rayindex.runtime.plan import Plan, make_plan, read_settings
from rayindex.runtime.simulation import Conditions, Death, Simulation
from rayindex.system import system

RECENTLY: Final = 60.0  # seconds; a rehearsal that ended within them has left the cache filled


class _Announcer(event.Listener):  # type: ignore[misc]
    has_spoken = False

    def on_start(self, started: Any) -> None:
        # numba sends this event only when the cache has missed.
        if not _Announcer.has_spoken and started.data["dispatcher"].py_func.__module__.startswith("rayindex.core"):
            _Announcer.has_spoken = True
            print("rayindex: compiling the search; this takes some 30 seconds, and only once", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def announcing_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer()):
        yield


def warm_up(plan: Plan) -> None:
    """Compile or load what a plan's peers need, by rehearsing on a toy problem.

    Of processes that start together, the rest wait for the first to compile, and then load its cache side by side.
    """
    toy = Problem(lambda x: (x @ x, sum(x)) if plan.kind == "pareto" else x @ x, [(-1, 2)] * 2)
    settings = read_settings({"method": plan.settings.method_name, "workers": 3, "max_trials": 60})
    rehearsal = make_plan([toy], settings, plan.kind)
    lock = Path(tempfile.gettempdir(), f"rayindex-compile-{system.user_id()}.lock")
    rehearsed = f"{__file__} {plan.kind} {plan.settings.method_name}".encode()
    stamp = lock.with_suffix(f".{zlib.crc32(rehearsed):x}")
    with contextlib.ExitStack() as turn:
        with contextlib.suppress(OSError):
            turn.enter_context(FileLock(lock))
            if time.time() < stamp.stat().st_mtime + RECENTLY:
                turn.close()
        Simulation(Observer(rehearsal), Conditions(deaths=(Death(2.5, 2),))).run()
        with contextlib.suppress(OSError):
            os.close(os.open(stamp, os.O_CREAT | os.O_WRONLY | getattr(os, "O_NOFOLLOW", 0)))
            os.utime(stamp)
