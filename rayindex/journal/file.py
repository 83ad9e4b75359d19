"""A journal's file: locked against other runs, appended to, and on the disk within a second."""

import contextlib
import errno
import os
import sys
import threading
import time
import warnings
import weakref
from pathlib import Path
from typing import BinaryIO, Final

from rayindex.problem.errors import InputError

SYNC_INTERVAL: Final = 1.0  # every trial reaches the operating system at once, and the disk at most this much later

_open_files: "weakref.WeakSet[BinaryIO]" = weakref.WeakSet()


class LockedFile:
    def __init__(self, path: Path, warns: bool = True) -> None:
        try:
            self.stream: BinaryIO = path.open("a+b")
        except OSError as error:
            raise InputError(f"cannot open the journal {path}: {error.strerror}") from None
        self._path = path
        self._guard = threading.Lock()
        self._timer: threading.Timer | None = None
        self._error: OSError | None = None  # of a sync on the timer's thread
        _open_files.add(self.stream)
        try:
            # A monitor takes the lock for an instant, to see whether the run is going on.
            if not any(_lock(self.stream, is_exclusive=True, pause=pause) for pause in (0, 0.02, 0.1)):
                self.stream.close()
                raise InputError(f"the journal {path} is in use by another run")
        except OSError as error:
            if warns:
                message = f"the journal {path} cannot be locked here ({error.strerror}); let no other run use it"
                warnings.warn(message, RuntimeWarning, stacklevel=2)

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
            if self._timer is None:
                self._timer = threading.Timer(SYNC_INTERVAL, self._sync_on_timer)
                self._timer.daemon = True
                self._timer.start()
            return os.write(self.stream.fileno(), data)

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
        with self.stream:
            self.sync()

    def _sync_on_timer(self) -> None:
        with self._guard:
            if self._timer is not None:
                self._timer = None
                try:
                    _sync(self.stream)
                except OSError as error:
                    self._error = error


def stop_request(journal: Path) -> Path:
    """If this file appears, the run starts no more trials. Unlike a signal, it lets those under way finish."""
    return journal.with_name(f"{journal.name}.stop")


def is_in_use(path: Path) -> bool:
    """False too where there are no locks to tell by."""
    with path.open("rb") as file, contextlib.suppress(OSError):
        return not _lock(file, is_exclusive=False)
    return False


def _sync(file: BinaryIO) -> None:
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a file system that has no sync has lost nothing
            raise


def _lock(file: BinaryIO, is_exclusive: bool, pause: float = 0.0) -> bool:
    """Raises OSError where the system or the file system has no locks, as Lustre and NFS may not."""
    time.sleep(pause)
    try:
        import fcntl
    except ImportError:
        raise OSError(errno.ENOSYS, f"{sys.platform} has no flock") from None
    try:
        fcntl.flock(file, (fcntl.LOCK_EX if is_exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _let_go_in_child() -> None:
    """A forked process shares the lock, and an objective's pool of them may outlive the run."""
    for stream in _open_files:
        if not stream.closed:
            with open(os.devnull, "r+b") as nothing:
                os.dup2(nothing.fileno(), stream.fileno(), inheritable=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_in_child)
