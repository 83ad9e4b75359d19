"""A journal's file: locked against other runs, appended to, and on the disk within a second."""

import contextlib
import errno
import os
import shutil
import tempfile
import threading
import time
import warnings
import weakref
from pathlib import Path
from typing import BinaryIO, Final

from rayindex.journal.owner import Owner, has_living_owner
from rayindex.problem.errors import InputError
from rayindex.system import system

SYNC_INTERVAL: Final = 1.0  # every trial reaches the operating system at once, and the disk at most this much later

_open_files: "weakref.WeakSet[BinaryIO]" = weakref.WeakSet()


class LockedFile:
    """It has two guards: the system's lock is exact but may end at this machine, and the owner's file reaches all."""

    def __init__(self, path: Path, warns: bool = True) -> None:
        try:
            self.stream: BinaryIO = path.open("a+b")
        except OSError as error:
            raise InputError(f"cannot open the journal {path}: {system.reason_for(error)}") from None
        self._path = path
        self._guard = threading.Lock()
        self._timer: threading.Timer | None = None
        self._error: OSError | None = None  # of a sync on the timer's thread
        self._owner: Owner | None = None
        _open_files.add(self.stream)
        with contextlib.ExitStack() as held:
            held.enter_context(self.stream)
            is_locked = self._lock(held)
            try:
                self._owner = Owner(path) if path.is_file() else None
            except OSError as error:
                if warns and not is_locked:
                    trouble = f"cannot be locked here, nor can a file be made beside it ({system.reason_for(error)})"
                    warnings.warn(f"the journal {path} {trouble}; let no other run use it", RuntimeWarning, 2)
            if self._owner is not None:
                held.callback(self._owner.release)
            self.own_size = self.size  # as this run has found it and written on
            self._let_go = weakref.finalize(self, held.pop_all().close)
            self._let_go.atexit = False  # a run in the background writes its end then

    def _lock(self, held: contextlib.ExitStack) -> bool:
        """False where the file system has no locks, as Lustre and NFS may not."""
        # A monitor takes the lock for an instant, to see whether the run is going on.
        for pause in (0, 0.02, 0.1):
            time.sleep(pause)
            try:
                if system.lock(self.stream, is_exclusive=True):
                    held.callback(system.unlock, self.stream)
                    return True
            except OSError:
                return False
        raise InputError(f"the journal {self._path} is in use by another run")

    @property
    def is_taken_over(self) -> bool:
        """By a run that took this one for dead. That may have come and gone."""
        return self._owner is not None and (self._owner.is_lost or self.size > self.own_size)

    @property
    def size(self) -> int:
        return os.fstat(self.stream.fileno()).st_size

    def byte_at(self, offset: int) -> bytes:
        self.stream.seek(offset)
        return self.stream.read(1)

    def overwrite(self, offset: int, data: bytes) -> None:
        with self._path.open("r+b") as file:
            file.seek(offset)
            file.write(data)

    def append(self, data: bytes) -> int:
        """Return how many bytes were written. The next may be hours away, so a timer does the sync."""
        with self._guard:
            if (error := self._error) is not None:
                self._error = None
                raise error
            if self.is_taken_over:
                raise OSError(errno.EBUSY, "another run has taken it over")
            if self._timer is None:
                self._timer = threading.Timer(SYNC_INTERVAL, self._sync_on_timer)
                self._timer.daemon = True
                self._timer.start()
            self.own_size += len(data)  # first, or Ctrl-C in between would make these bytes seem another run's
            try:
                written = os.write(self.stream.fileno(), data)
            except OSError:
                self.own_size -= len(data)
                raise
            self.own_size -= len(data) - written
            return written

    def truncate(self, size: int) -> None:
        if not self.is_taken_over:
            os.ftruncate(self.stream.fileno(), size)
            self.own_size = size

    def save_aside(self, rest: bytes) -> Path:
        """Write what this run had of the file, and the rest of its lines, as a journal beside it."""
        handle, name = tempfile.mkstemp(self._path.suffix, f"{self._path.stem}-", self._path.parent)
        with open(handle, "wb") as copy:
            self.stream.seek(0)
            shutil.copyfileobj(self.stream, copy)
            copy.seek(self.own_size)
            copy.truncate()
            copy.write(rest)
        return Path(name)

    def sync(self) -> None:
        """Put all that was appended on the disk. Some file systems say only now that they are full."""
        with self._guard:
            error, self._error = self._error, None
            if self._timer is not None:
                self._timer.cancel()
                self._timer = None
                _sync(self.stream)
            if error is not None:
                raise error

    def close(self) -> None:
        try:
            self.sync()
        finally:
            self._let_go()

    def _sync_on_timer(self) -> None:
        with self._guard:
            if self._timer is not None:
                self._timer = None
                try:
                    _sync(self.stream)
                except OSError as error:
                    self._error = error


def is_in_use(path: Path) -> bool:
    with path.open("rb") as file, contextlib.suppress(OSError):
        if not system.lock(file, is_exclusive=False):
            return True
        system.unlock(file)
    return has_living_owner(path)


def _sync(file: BinaryIO) -> None:
    try:
        system.sync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a file system that has no sync has lost nothing
            raise


def _let_go_in_child() -> None:
    """A forked process shares the lock, and an objective's pool of them may outlive the run."""
    for stream in _open_files:
        if not stream.closed:
            with open(os.devnull, "r+b") as nothing:
                os.dup2(nothing.fileno(), stream.fileno(), inheritable=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_in_child)
