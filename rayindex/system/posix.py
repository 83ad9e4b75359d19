"""Linux, macOS and WSL."""

import contextlib
import errno
import math
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import webbrowser
from collections.abc import Mapping, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, BinaryIO, Final

IS_POSIX: Final = True
ENDINGS: Final = ("SIGTERM", "SIGHUP")  # a scheduler's request to end, and a closed terminal
LONGEST_WAIT: Final = math.inf  # Ctrl-C breaks any wait
TEMPORARY_VARIABLE: Final = "TMPDIR"
SHORT_FOLDER: Final = 25  # characters; the path of a socket inside it may have 107 bytes


class Program:
    """A process that takes those that it starts with it. The watchdog ends its `group` if this one dies."""

    def __init__(self, arguments: Sequence[str], **keywords: Any) -> None:
        # It inherits the mask of its thread, and Ray's threads block SIGINT and SIGTERM.
        before = signal.pthread_sigmask(signal.SIG_SETMASK, ())
        try:
            self.process = subprocess.Popen(arguments, start_new_session=True, **keywords)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        self.group: int | None = self.process.pid

    def end(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Helper:
    """A module of ours in a process that shares the terminal, and takes its end of a pipe by `connection_to_parent`."""

    def __init__(self, module: str, far_end: Any) -> None:
        command = [sys.executable, "-P", "-m", module, str(far_end.fileno())]
        self.process = subprocess.Popen(command, pass_fds=[far_end.fileno()], stdin=subprocess.DEVNULL)

    def end(self) -> None:
        self.process.kill()
        self.process.wait()


def connection_to_parent() -> Any:
    return Connection(int(sys.argv[1]))


def start_detached(arguments: Sequence[str], **keywords: Any) -> "subprocess.Popen[bytes]":
    """Neither Ctrl-C here, a closed terminal nor the end of this process reaches it."""
    return subprocess.Popen(arguments, start_new_session=True, **keywords)


def interrupt_self() -> None:
    """From any thread, for a main thread that takes the `ENDINGS` as Ctrl-C."""
    os.kill(os.getpid(), signal.SIGTERM)


def find_program(name: str, path: str | None) -> str | None:
    return shutil.which(name, path=path)


def is_program(path: Path) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK | os.X_OK):
        return False
    with path.open("rb") as file:
        return file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"))


def check_arguments(arguments: Sequence[str]) -> None:
    """Any text can be one."""


def describe_exit(code: int) -> str:
    with contextlib.suppress(ValueError):
        ending = signal.Signals(-code if code < 0 else code - 128)
        named = f"{ending.name} ({signal.strsignal(ending)})"
        return f"was ended by {named}" if code < 0 else f"exited with code {code}, as a shell does after {named}"
    return f"exited with code {code}"


def for_shell(words: Sequence[str], env: Mapping[str, str] | None = None) -> str:
    """A line for a person to paste."""
    return "".join(f"{name}={shlex.quote(text)} " for name, text in (env or {}).items()) + shlex.join(words)


def lock(file: BinaryIO, is_exclusive: bool) -> bool:
    """It lasts until `unlock` or the end of the process. Raises OSError where there are none, as on some mounts."""
    try:
        import fcntl
    except ImportError:
        raise OSError(errno.ENOSYS, f"{sys.platform} has no flock") from None
    try:
        fcntl.flock(file, (fcntl.LOCK_EX if is_exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def unlock(file: BinaryIO) -> None:
    """Closing the file, which must follow, does it."""


def sync(descriptor: int) -> None:
    """Put a file on the disk. On macOS, `fsync` only hands it to the drive, which may keep it in its cache."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def replace_file(source: Path, target: Path) -> None:
    os.replace(source, target)


def reason_for(error: OSError) -> str:
    return error.strerror or str(error)


def short_temporary_folder() -> str:
    return tempfile.gettempdir() if len(tempfile.gettempdir()) < SHORT_FOLDER else "/tmp"


def user_id() -> int:
    return os.getuid()


def machine() -> str:
    """The same for two processes only if a process id means the same to them. Containers may share a host's name."""
    with contextlib.suppress(OSError):
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def open_in_browser(page: Path) -> None:
    """Under WSL the browser is a Windows program, which knows the file by another path."""
    if (explorer := shutil.which("explorer.exe")) and shutil.which("wslpath"):
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            there = os.fsdecode(subprocess.check_output(["wslpath", "-w", page])).strip()
            subprocess.run([explorer, there], stdin=subprocess.DEVNULL)  # its exit code says nothing
            return
    webbrowser.open(page.as_uri())
