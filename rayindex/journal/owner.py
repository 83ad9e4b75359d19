"""Says which process writes a journal, in a file beside it. This needs no lock, as those may end at a node's edge."""

import contextlib
import errno
import json
import os
import secrets
import socket
import threading
import time
import warnings
from pathlib import Path
from typing import Final, NamedTuple

import psutil

from rayindex.problem.errors import InputError
from rayindex.system import system

BEAT: Final = 2.0  # seconds between two writes of the file
SILENCE: Final = 20.0  # seconds without one, after which an owner elsewhere is dead; a busy file server stalls for less
# Seconds by which a file's time must be past to be believed without watching it. The clocks of two nodes may differ.
LONG_AGO: Final = 600.0
LOOK_GAP: Final = 0.1  # seconds between two looks at another's file
MOST_BYTES: Final = 2**14


class Holder(NamedTuple):
    """What the file holds."""

    host: str
    pid: int
    started: float | None  # when the process began, since its id is used again
    machine: str
    journal: str  # a folder may have been copied while its run went on
    token: str
    beats: int


class Owner:
    """This process's claim on a journal. Raises OSError if its file cannot be written."""

    def __init__(self, journal: Path) -> None:
        self._journal, self._path = journal, _file_of(journal)
        started, token = None, secrets.token_hex(8)
        with contextlib.suppress(psutil.Error):  # a container may hide its processes
            started = psutil.Process().create_time()
        self._holder = Holder(socket.gethostname(), os.getpid(), started, system.machine(), _key(journal), token, 0)
        self._guard, self._released = threading.Lock(), threading.Event()
        self._is_lost = False
        self._take()
        self._confirmed = time.time()  # not the monotonic clock, which stands still while a machine sleeps
        threading.Thread(target=self._keep_beating, daemon=True, name="rayindex-owner").start()

    @property
    def is_lost(self) -> bool:
        """Another run may take over only after a silence, as when this process was suspended."""
        if abs(time.time() - self._confirmed) > SILENCE / 2:
            self._beat()
        return self._is_lost

    def release(self) -> None:
        if os.getpid() != self._holder.pid:
            return  # a forked process
        with self._guard:
            self._released.set()
            for pause in (0, 0.02, 0.1):  # on Windows, a monitor that reads the file holds it for an instant
                time.sleep(pause)
                with contextlib.suppress(OSError):
                    if self._is_own(_read(self._path)):
                        self._path.unlink()
                    return

    def _take(self) -> None:
        while True:
            found = _read(self._path)
            if found is not None:
                self._wait_for_death(found)
                if _read(self._path) != found:
                    continue
                self._path.unlink(missing_ok=True)
            with contextlib.suppress(FileExistsError):
                self._create()
                if found is not None:
                    time.sleep(LOOK_GAP)  # another run may have found the same dead owner, and removed our file
                if self._is_own(_read(self._path)):
                    return

    def _create(self) -> None:
        with self._path.open("xb", buffering=0) as file:
            try:
                file.write(self._text())
                return
            except OSError as error:
                failure = error
        self._path.unlink()
        raise failure

    def _wait_for_death(self, found: bytes) -> None:
        """Return when the file has gone or its owner is dead."""
        holder = _parsed(found)
        is_alive = _is_alive_here(holder, self._journal)
        who = "another run" if holder is None else f"another run (process {holder.pid} on {holder.host!r})"
        if is_alive is False or (is_alive is None and _age(self._path) > LONG_AGO):
            return
        began, has_warned = time.monotonic(), False
        while (waited := time.monotonic() - began) < SILENCE:
            time.sleep(LOOK_GAP)
            if (now := _read(self._path)) is None:
                return
            if is_alive or now != found:
                raise InputError(f"the journal {self._journal} is in use by {who}")
            if waited > 2 * BEAT and not has_warned:
                has_warned = True
                silent = f"{who} has left {self._path.name}, and is silent"
                warnings.warn(f"{silent}; it is taken for dead after {SILENCE:g} seconds", RuntimeWarning, stacklevel=1)

    def _keep_beating(self) -> None:
        while not self._released.wait(BEAT):
            self._beat()

    def _beat(self) -> None:
        with self._guard, contextlib.suppress(OSError):
            if self._released.is_set() or self._is_lost:
                return
            self._holder = self._holder._replace(beats=self._holder.beats + 1)
            try:
                with self._path.open("r+b") as file:
                    self._is_lost = not self._is_own(file.read(MOST_BYTES))
                    if not self._is_lost:
                        file.seek(0)
                        file.write(self._text())  # never shorter than the last
            except FileNotFoundError:
                self._create()  # someone has tidied up
            self._confirmed = time.time()

    def _is_own(self, found: bytes | None) -> bool:
        return found is not None and self._holder.token.encode() in found

    def _text(self) -> bytes:
        return json.dumps(self._holder._asdict()).encode() + b"\n"


def has_living_owner(journal: Path) -> bool:
    """At a glance, so of an owner on another machine it believes the clocks."""
    with contextlib.suppress(OSError):
        if (found := _read(path := _file_of(journal))) is not None:
            is_alive = _is_alive_here(_parsed(found), journal)
            return _age(path) < SILENCE if is_alive is None else is_alive
    return False


def _is_alive_here(holder: Holder | None, journal: Path) -> bool | None:
    """None if this machine cannot tell."""
    if holder is None or holder.started is None:
        return None
    if (holder.machine, holder.host) != (system.machine(), socket.gethostname()):
        return None
    try:
        process = psutil.Process(holder.pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        return True if (process.create_time(), _key(journal)) == (holder.started, holder.journal) else None
    except psutil.NoSuchProcess:
        return False
    except (psutil.Error, TypeError, ValueError, OverflowError):
        return None


def _file_of(journal: Path) -> Path:
    return Path(f"{journal.resolve()}.owner")


def _key(journal: Path) -> str:
    return os.path.normcase(journal.resolve())


def _age(path: Path) -> float:
    try:
        return time.time() - path.stat().st_mtime
    except FileNotFoundError:
        return float("inf")


def _read(path: Path) -> bytes | None:
    """Opened anew each time, which makes NFS ask its server."""
    try:
        with path.open("rb") as file:
            return file.read(MOST_BYTES)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ESTALE) and not path.is_symlink():
            return None
        raise


def _parsed(found: bytes) -> Holder | None:
    try:
        return Holder(**json.loads(found))
    except (ValueError, TypeError):
        return None  # half written, or cut short by a crash
