"""The lines that a journal's file does not hold yet. They wait here for as long as the disk has no room."""

import contextlib
import errno
import math
import os
import time
import warnings
from pathlib import Path
from typing import Final

from rayindex.journal.file import LockedFile
from rayindex.problem.errors import InputError

RETRY_INTERVAL: Final = 1.0  # seconds between attempts to write on a full disk
NO_ROOM: Final = (errno.ENOSPC, errno.EDQUOT)


class Backlog:
    """A run calls `write` as it goes, and then `close`. Ask and tell call `commit`, and then `reopen`."""

    def __init__(self, path: Path, file: LockedFile) -> None:
        self.trouble = ""  # why lines are waiting, if they are
        self._path = path
        self._file: LockedFile | None = file
        self._waiting = bytearray()
        self._failed_at = -math.inf
        self._size = 0  # of the file, as `commit` left it
        self._torn_from: int | None = None  # where the part of a failed commit begins, until that is cut off

    @property
    def is_taken_over(self) -> bool:
        """As the last write has found."""
        return bool(self.trouble) and self._file is not None and self._file.is_taken_over

    def add(self, lines: bytes) -> None:
        self._waiting += lines

    def write(self) -> None:
        """What does not fit is kept, and follows on from the same byte if room is made."""
        assert self._file is not None
        if (now := time.monotonic()) < self._failed_at + RETRY_INTERVAL:
            return
        try:
            self._append(self._file)
        except OSError as error:
            is_new, self._failed_at = self._failed_at == -math.inf, now
            self._note(error)
            if is_new and not self._file.is_taken_over:
                warnings.warn(f"{self.trouble} The run goes on.", RuntimeWarning, stacklevel=3)

    def sync(self) -> bool:
        assert self._file is not None
        try:
            self._append(self._file)
            self._file.sync()
        except OSError as error:
            self._note(error)
        return not self.trouble

    def close(self) -> str:
        """Return what went wrong, if the file may be incomplete."""
        assert self._file is not None
        try:
            with contextlib.closing(self._file):
                if self._file.is_taken_over:
                    aside = self._file.save_aside(bytes(self._waiting))
                    return f"Another run has taken over the journal {self._path}. This run's trials are in {aside}."
                self._append(self._file)
        except OSError as error:
            self._note(error)
            return f"{self.trouble} It {'lacks' if self._waiting else 'may lack'} the last trials."
        return ""

    def commit(self) -> None:
        """Put all the lines on the disk or none, so that another process finds no part of a call; and unlock."""
        file, self._file = self._file, None
        if file is None:
            return
        before = os.fstat(file.stream.fileno())
        try:
            self._cut_off(file)
            if self._waiting:
                self._torn_from, rest = file.size, bytes(self._waiting)
                while rest:
                    rest = rest[file.append(rest) :]
                file.sync()
            self._waiting.clear()
            self._torn_from, self.trouble = None, ""
        except OSError as error:
            self._note(error)
            with contextlib.suppress(OSError):
                self._cut_off(file)
                # `tell` compares this time with its file's, to know new repeats from those told already.
                os.utime(self._path, ns=(before.st_atime_ns, before.st_mtime_ns))
        finally:
            self._size = min(file.size, file.own_size)  # less than the file has, if another run has written
            with contextlib.suppress(OSError):  # each line is on the disk by now, or still waits here
                file.close()

    def reopen(self) -> None:
        try:
            file = LockedFile(self._path, warns=False)
        except InputError as error:
            # A file system that copies on writing may need room even for this.
            if isinstance(cause := error.__context__, OSError) and cause.errno in NO_ROOM:
                self._note(cause)
                return
            raise
        if file.size != self._size:
            file.close()
            raise InputError(f"the journal {self._path} has been written to by another; open it again")
        self._file = file

    def _append(self, file: LockedFile) -> None:
        while self._waiting:
            del self._waiting[: file.append(bytes(self._waiting))]
        self.trouble = ""

    def _cut_off(self, file: LockedFile) -> None:
        if self._torn_from is not None:
            file.truncate(self._torn_from)
            self._torn_from = None

    def _note(self, error: OSError) -> None:
        self.trouble = f"The journal {self._path} could not be written ({error.strerror or error})."
