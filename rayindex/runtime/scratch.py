"""The temporary folders in which commands run."""

import contextlib
import errno
import os
import shutil
import socket
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from rayindex.problem.errors import InputError
from rayindex.runtime.watchdog import watching
from rayindex.system import system

NO_ROOM: Final = (errno.ENOSPC, errno.EDQUOT)
PROBE_BYTES: Final = 2**14  # more than a file system keeps inside a folder's own entry


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """It is removed afterwards, however this process ends. A lack of room for our own writing ends the run."""
    _warn_if_passed_over()
    try:
        folder = tempfile.TemporaryDirectory(prefix="rayindex-", ignore_cleanup_errors=True)
        with watching(folder.name), folder:  # watched until it is gone
            yield Path(folder.name)
    except OSError as error:
        # A copy of a whole folder gives its errors as text.
        is_from_copy = isinstance(error, shutil.Error) and any(os.strerror(code) in str(error) for code in NO_ROOM)
        is_users = hasattr(error, "__notes__")  # from a Python function, which may have written anywhere
        if (error.errno in NO_ROOM or is_from_copy) and not is_users:
            raise InputError(lack_of_room()) from None
        raise


def is_full(folder: Path) -> bool:
    """By writing, since a quota does not show in the free space."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(PROBE_BYTES))
    except OSError as error:
        return error.errno in NO_ROOM
    return False


def lack_of_room() -> str:
    place = f"the folder for scratch files, {tempfile.gettempdir()} on {socket.gethostname()}"
    return f"{place}, is full; make room, or set {system.TEMPORARY_VARIABLE} to another"


def _warn_if_passed_over() -> None:
    """Python takes another in silence if it cannot write there."""
    wanted, used = os.environ.get("TMPDIR"), tempfile.gettempdir()
    if wanted and os.path.abspath(wanted) != used and not (os.access(wanted, os.W_OK) and not is_full(Path(wanted))):
        warnings.warn(f"TMPDIR is {wanted}, which is missing, full or read-only; {used} is used", stacklevel=1)
