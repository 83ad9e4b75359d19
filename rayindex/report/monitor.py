"""Shows a run as it goes: a live panel on a terminal, plain lines anywhere else."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Final

from rich.console import Console
from rich.live import Live

from rayindex.report.panel import one_line, panel
from rayindex.results.snapshot import Snapshot

REFRESH_INTERVAL: Final = 0.5
LINE_INTERVAL: Final = 10.0  # the longest silence in a log, if there is news at all


@contextlib.contextmanager
def showing(snapshot: Callable[[], Snapshot], on_stdout: bool = False) -> Iterator[None]:
    """Draw snapshots from another thread until the block ends; the search itself does nothing for it."""
    console = Console(stderr=not on_stdout)
    done = threading.Event()
    watch = _watch_live if console.is_terminal and not console.is_dumb_terminal else _watch_in_lines
    thread = threading.Thread(target=watch, args=(snapshot, console, done), daemon=True, name="rayindex-monitor")
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _watch_live(snapshot: Callable[[], Snapshot], console: Console, done: threading.Event) -> None:
    # What the user's function prints goes above the panel, but only if it was bound for the terminal anyway.
    with (
        _without_echo_of_ctrl_c(console),
        Live(console=console, auto_refresh=False, redirect_stdout=Console().is_terminal) as live,
    ):
        while True:
            is_last = done.is_set()
            live.update(panel(snapshot(), console.width, console.height), refresh=True)
            if is_last:
                return
            done.wait(REFRESH_INTERVAL)


@contextlib.contextmanager
def _without_echo_of_ctrl_c(console: Console) -> Iterator[None]:
    """A ^C after a panel as wide as the terminal begins a new line, and the next panel is drawn one too low."""
    with contextlib.ExitStack() as stack:
        # Only the foreground may set a terminal, and Windows has no termios.
        with contextlib.suppress(Exception):
            import termios

            terminal = console.file.fileno()

            def set_modes(modes: list[Any]) -> None:
                with contextlib.suppress(OSError, termios.error):
                    if os.tcgetpgrp(terminal) == os.getpgrp():
                        termios.tcsetattr(terminal, termios.TCSANOW, modes)

            before = termios.tcgetattr(terminal)
            stack.callback(set_modes, before)
            set_modes([*before[:3], before[3] & ~termios.ECHOCTL, *before[4:]])
        yield


def _watch_in_lines(snapshot: Callable[[], Snapshot], console: Console, done: threading.Event) -> None:
    shown, shown_at = None, time.monotonic()
    while True:
        is_last = done.wait(1.0)
        now = snapshot()
        is_better = shown is None or now.headline != shown.headline
        is_further = shown is not None and now.trials != shown.trials
        if is_last or is_better or (is_further and time.monotonic() > shown_at + LINE_INTERVAL):
            print(one_line(now), file=console.file, flush=True)
            shown, shown_at = now, time.monotonic()
        if is_last:
            return
