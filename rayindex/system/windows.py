"""Windows. `posix.py` says what each name is for."""

import sys

assert sys.platform == "win32"  # mypy then reads this file only when it checks for Windows

import contextlib
import ctypes
import errno
import msvcrt
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import webbrowser
from collections.abc import Mapping, Sequence
from ctypes import wintypes
from multiprocessing.connection import PipeConnection
from pathlib import Path
from typing import Any, BinaryIO, Final

import psutil

from rayindex.system import batch

IS_POSIX: Final = False
ENDINGS: Final = ("SIGTERM", "SIGBREAK")  # Ctrl-Break and a closed console send the second
LONGEST_WAIT: Final = 0.1  # seconds; Ctrl-C breaks no wait for a process or a thread, and is seen between two
TEMPORARY_VARIABLE: Final = "TEMP"
# Other processes cannot read the bytes that are locked, so the lock is on one far beyond the end of any file.
LOCKED_BYTE: Final = 2**48
REPLACE_PAUSES: Final = (0.05, 0.2, 0.5)  # seconds; a virus scanner holds a new file for an instant
FIRST_CRASH_CODE: Final = 0xC0000000

# The values of the Windows API.
CREATE_SUSPENDED: Final = 0x4
EXTENDED_LIMIT_INFORMATION: Final = 9
KILL_ON_JOB_CLOSE: Final = 0x2000
BREAKAWAY_OK: Final = 0x800
SET_QUOTA_AND_TERMINATE: Final = 0x101
FAIL_IMMEDIATELY: Final = 0x1
EXCLUSIVE_LOCK: Final = 0x2
GENERIC_READ: Final = 0x80000000
OPEN_EXISTING: Final = 3
SHARING_VIOLATION: Final = 32
LOCK_VIOLATION: Final = 33

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = _kernel.CreateFileW.restype = wintypes.HANDLE


class _JobLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION of a 64-bit system, of which only the flags are set."""

    _fields_ = (("times", ctypes.c_int64 * 2), ("flags", ctypes.c_uint32), ("rest", ctypes.c_uint32 * 31))


class _Overlapped(ctypes.Structure):
    _fields_ = (("internal", ctypes.c_void_p * 2), ("offset", ctypes.c_uint64), ("event", wintypes.HANDLE))


def _checked(answer: int | None) -> int:
    if not answer:
        raise ctypes.WinError(ctypes.get_last_error())
    return answer


class _InJob:
    """A process in a job object. Windows ends all that is in it when its handle closes, also if this process dies."""

    def __init__(self, command: str | Sequence[str], flags: int, job_flags: int, **keywords: Any) -> None:
        with contextlib.ExitStack() as undo:
            job = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
            undo.callback(_kernel.CloseHandle, job)
            limits = _JobLimits(flags=KILL_ON_JOB_CLOSE | job_flags)
            size = ctypes.sizeof(limits)
            _checked(_kernel.SetInformationJobObject(job, EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), size))
            # Suspended, or it could start a process of its own before it is in the job.
            self.process = subprocess.Popen(command, creationflags=flags | CREATE_SUSPENDED, **keywords)
            undo.callback(self.process.wait)
            undo.callback(self.process.kill)
            handle = wintypes.HANDLE(_checked(_kernel.OpenProcess(SET_QUOTA_AND_TERMINATE, False, self.process.pid)))
            undo.callback(_kernel.CloseHandle, handle)
            _checked(_kernel.AssignProcessToJobObject(job, handle))
            undo.callback(_kernel.TerminateJobObject, job, 1)
            psutil.Process(self.process.pid).resume()
            self._undo = undo.pop_all()

    def end(self) -> None:
        self._undo.close()


class Program(_InJob):
    def __init__(self, arguments: Sequence[str], **keywords: Any) -> None:
        # Left to itself, Windows would look in this process's folder and PATH, and for an .exe alone.
        name, *rest = batch.without_shell(arguments)
        name = os.path.join(keywords["cwd"], name) if os.path.dirname(name) else name
        if (found := find_program(name, keywords["env"].get("PATH"))) is None:
            if os.path.isabs(name) and os.path.isfile(name):
                raise ValueError('Windows cannot run such a file; name its program first, as in ["python", "sim.py"]')
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        words = [os.path.normpath(found), *rest]
        shell = os.path.join(os.environ["SYSTEMROOT"], "System32", "cmd.exe")
        command = batch.command_line(shell, words) if batch.is_batch_file(words[0]) else words
        # With a hidden console of its own, no window opens, and Ctrl-C reaches only us.
        super().__init__(command, subprocess.CREATE_NO_WINDOW, 0, **keywords)
        self.group: int | None = None


class Helper(_InJob):
    def __init__(self, module: str, far_end: Any) -> None:
        os.set_handle_inheritable(handle := far_end.fileno(), True)
        passed = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})
        command = [sys.executable, "-P", "-m", module, str(handle)]
        # Its watchdog must be able to leave the job.
        super().__init__(command, 0, BREAKAWAY_OK, startupinfo=passed, stdin=subprocess.DEVNULL)


def connection_to_parent() -> Any:
    os.set_handle_inheritable(handle := int(sys.argv[1]), False)
    return PipeConnection(handle)


def start_detached(arguments: Sequence[str], **keywords: Any) -> "subprocess.Popen[bytes]":
    flags = subprocess.CREATE_NO_WINDOW
    try:
        return subprocess.Popen(arguments, creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB, **keywords)
    except PermissionError:  # this process is in a job that lets nothing out
        return subprocess.Popen(arguments, creationflags=flags, **keywords)


def interrupt_self() -> None:
    signal.raise_signal(signal.SIGINT)


def find_program(name: str, path: str | None) -> str | None:
    """Unlike a shell, it does not look in the current folder."""
    search = os.environ.get("PATH", "") if path is None else path
    folders = [""] if os.path.dirname(name) else [each.strip('"') for each in search.split(os.pathsep) if each]
    for folder in folders:
        if name == "python" and Path(folder).name == "WindowsApps":
            continue  # that one opens the Microsoft Store
        for suffix in ("", ".com", ".exe", ".bat", ".cmd"):
            if is_program(found := Path(folder, name + suffix)):
                return str(found)
    return None


def is_program(path: Path) -> bool:
    return path.suffix.lower() in (".com", ".exe", ".bat", ".cmd") and os.path.isfile(path)


def check_arguments(arguments: Sequence[str]) -> None:
    name, *rest = batch.without_shell(arguments)
    if batch.is_batch_file(find_program(name, None) or name):
        batch.command_line("", [name, *rest])


def describe_exit(code: int) -> str:
    return f"crashed with code 0x{code:X}" if code >= FIRST_CRASH_CODE else f"exited with code {code}"


def for_shell(words: Sequence[str], env: Mapping[str, str] | None = None) -> str:
    quoted = (word if re.fullmatch(r"[\w.:/\\+-]+", word) else '"' + word.replace('"', '""') + '"' for word in words)
    return "".join(f'set "{name}={text}" && ' for name, text in (env or {}).items()) + " ".join(quoted)


def lock(file: BinaryIO, is_exclusive: bool) -> bool:
    handle, place = wintypes.HANDLE(msvcrt.get_osfhandle(file.fileno())), _Overlapped(offset=LOCKED_BYTE)
    flags = FAIL_IMMEDIATELY | (EXCLUSIVE_LOCK if is_exclusive else 0)
    if _kernel.LockFileEx(handle, flags, 0, 1, 0, ctypes.byref(place)):
        return True
    if (code := ctypes.get_last_error()) == LOCK_VIOLATION:
        return False
    raise ctypes.WinError(code)


def unlock(file: BinaryIO) -> None:
    """Windows may take its time over the locks of a file that is merely closed."""
    handle, place = wintypes.HANDLE(msvcrt.get_osfhandle(file.fileno())), _Overlapped(offset=LOCKED_BYTE)
    _kernel.UnlockFileEx(handle, 0, 1, 0, ctypes.byref(place))


def sync(descriptor: int) -> None:
    os.fsync(descriptor)


def replace_file(source: Path, target: Path) -> None:
    """A file that another program has open cannot be replaced. It can mostly be written on, as an editor does."""
    for pause in REPLACE_PAUSES:
        with contextlib.suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    with source.open("rb") as new, target.open("r+b") as old:
        shutil.copyfileobj(new, old)
        old.truncate()
        os.fsync(old.fileno())
    source.unlink()


def reason_for(error: OSError) -> str:
    """Python's `open` says "Permission denied" of a file that is only held by another program."""
    if isinstance(error, PermissionError) and isinstance(error.filename, str | Path):
        handle = _kernel.CreateFileW(str(error.filename), wintypes.DWORD(GENERIC_READ), 0, None, OPEN_EXISTING, 0, None)
        if handle != wintypes.HANDLE(-1).value:
            _kernel.CloseHandle(wintypes.HANDLE(handle))
        elif ctypes.get_last_error() == SHARING_VIOLATION:
            return "it is open in another program, such as Excel; close it there, and try again"
    return error.strerror or str(error)


def short_temporary_folder() -> str:
    return tempfile.gettempdir()


def user_id() -> int:
    """As `stat` gives for the owner of any file."""
    return 0


def machine() -> str:
    return socket.gethostname()


def open_in_browser(page: Path) -> None:
    webbrowser.open(page.as_uri())
