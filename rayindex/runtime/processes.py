"""Ends the processes that an evaluation started."""

import contextlib

import psutil


def end_descendants(pid: int, and_itself: bool = False) -> None:
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        # Listed before any is ended: an orphan can no longer be found.
        for process in [*parent.children(recursive=True), *[parent] * and_itself]:
            with contextlib.suppress(psutil.Error):
                process.kill()
