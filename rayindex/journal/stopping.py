"""Asks a run to stop through a file beside its journal, which works from any machine and on any system."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Final

AT_ONCE: Final = b"now"
LOOK_GAP: Final = 0.5  # seconds; a person is waiting, and a file server should not notice


def stop_request(journal: Path) -> Path:
    """If this file appears, the run starts no more trials. Unlike a signal, it lets those under way finish."""
    return journal.with_name(f"{journal.name}.stop")


def ask_to_stop(journal: Path, is_at_once: bool) -> None:
    if is_at_once:
        stop_request(journal).write_bytes(AT_ONCE)
    else:
        stop_request(journal).touch()


@contextlib.contextmanager
def on_stop_at_once(journal: Path, interrupt: Callable[[], None]) -> Iterator[None]:
    """Call `interrupt` from another thread. A request that an earlier run has left does not count."""
    earlier, ended = _time_of_request(journal), threading.Event()

    def watch() -> None:
        while not ended.wait(LOOK_GAP):
            if _time_of_request(journal) not in (None, earlier):
                interrupt()
                return

    thread = threading.Thread(target=watch, daemon=True, name="rayindex-stop")
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _time_of_request(journal: Path) -> int | None:
    with contextlib.suppress(OSError, ValueError):
        if (request := stop_request(journal)).read_bytes().strip() == AT_ONCE:
            return request.stat().st_mtime_ns
    return None
