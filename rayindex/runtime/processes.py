"""What evaluations need of the system's processes."""

import contextlib
import os
import signal
from collections.abc import Iterator
from contextvars import ContextVar

import psutil

from rayindex.problem.errors import InputError

# How many of a trial's cases may run at one time.
cores_for_trial: ContextVar[int] = ContextVar("cores_for_trial", default=1)


def usable_cores() -> int:
    """Those that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as file:
        quota, period = map(int, file.read().split())
        cores = min(cores, max(quota // period, 1))
    return cores


def end_descendants(pid: int, and_itself: bool = False) -> None:
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        # Listed before any is ended: an orphan can no longer be found.
        for process in [*parent.children(recursive=True), *[parent] * and_itself]:
            with contextlib.suppress(psutil.Error):
                process.kill()


def check_posix(what: str) -> None:
    if not hasattr(os, "killpg"):
        raise InputError(f"{what} needs a POSIX system, such as Linux or macOS; on Windows, use WSL")


def user_id() -> int:
    """0 on a system that has none, as the owner of its files is then too."""
    return os.getuid() if hasattr(os, "getuid") else 0


@contextlib.contextmanager
def with_signals_unblocked() -> Iterator[None]:
    """For starting a program: it inherits the mask of its thread, and Ray's threads block SIGINT and SIGTERM."""
    before = signal.pthread_sigmask(signal.SIG_SETMASK, ())
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
