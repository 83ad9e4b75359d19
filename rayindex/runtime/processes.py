"""What evaluations need of the system's processes."""

import contextlib
import os
from contextvars import ContextVar

import psutil

# How many of a trial's cases may run at one time.
cores_for_trial: ContextVar[int] = ContextVar("cores_for_trial", default=1)
# The cores that a command may use, if its worker was told to reserve them.
cores_for_command: ContextVar[int | None] = ContextVar("cores_for_command", default=None)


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
        doomed = parent.children(recursive=True)
        if and_itself:
            doomed.append(parent)
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()
