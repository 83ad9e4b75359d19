"""Finds the Ray instance to use, or starts a private one that stays on this machine."""

import contextlib
import logging
import os
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from typing import Any, Final

import psutil
import ray

from rayindex.actors import private_ray
from rayindex.problem.errors import InputError
from rayindex.system import system

ACTOR_MEMORY: Final = 250 * 2**20  # of an idle actor with numba loaded

_lock = threading.Lock()
_users = 0
_cleanup = contextlib.ExitStack()


@contextlib.contextmanager
def ray_instance(workers: int, may_start: bool = True) -> Iterator[None]:
    """Be connected to Ray for the length of the block. What was started or joined here is left after it."""
    global _users
    try:
        with _lock:
            _users += 1
            if not ray.is_initialized():
                _connect(workers, may_start)
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _cleanup.close()


def _connect(workers: int, may_start: bool) -> None:
    address = os.environ.get("RAY_ADDRESS") or private_ray.address_on_this_machine()
    settings: dict[str, Any] = {"logging_level": logging.ERROR}
    if address and address.lower().startswith(("http://", "https://")):
        raise InputError(
            f"RAY_ADDRESS is {address}, the address of Ray's dashboard, which only takes jobs. Run this as one, with "
            "`ray job submit`; or set RAY_ADDRESS to the head's HOST:6379 or ray://HOST:10001; or unset it"
        )
    is_private = not address or address == "local"
    if is_private:
        if not may_start:
            raise InputError("this needs a running Ray cluster: start one, or set RAY_ADDRESS")
        address = "local"
        settings |= _prepare_private(workers)
    handler = signal.getsignal(signal.SIGTERM)
    with private_ray.without_api_server() if is_private else contextlib.nullcontext():
        _cleanup.callback(ray.shutdown)
        try:
            ray.init(address, **settings)
        except InputError:
            raise
        except Exception as error:  # a start that times out raises no narrower class
            raise InputError(_why_not_connected(address, error)) from None
    # Ray's handler aborts. It is better than none, since it ends Ray's processes, but a program's own comes first.
    if callable(handler):
        _restore_handler(handler)
    elif handler is not None:
        _cleanup.callback(_restore_handler, handler)


def _why_not_connected(address: str | None, error: Exception) -> str:
    reason = " ".join(str(error).split())[:600].rstrip(".") or type(error).__name__
    if address != "local":
        return f"cannot reach the Ray cluster at {address}: {reason}"
    return (
        f"Ray did not start on this machine: {reason}. A busy machine, a slow file system or a limit on processes can "
        "cause that. Try again, start Ray yourself with `ray start --head`, or use one worker, which needs no Ray"
    )


def _prepare_private(workers: int) -> dict[str, Any]:
    available = psutil.virtual_memory().available
    if workers * ACTOR_MEMORY > available:
        raise InputError(
            f"{workers} workers need about {workers * ACTOR_MEMORY / 2**30:.0f} GiB of memory and this "
            f"machine has {available / 2**30:.0f} GiB free; use fewer, a cluster, or engine='local'"
        )
    folder = tempfile.mkdtemp(prefix="ray", dir=system.short_temporary_folder())  # for its sockets
    _cleanup.callback(shutil.rmtree, folder, ignore_errors=True)

    environment = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # listen on loopback only
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),  # or Ray writes one into the home folder
        "RAY_worker_niceness": "0",  # simulators inherit it, and it is 15
    }
    for name, value in environment.items():
        _cleanup.callback(_restore, name, os.environ.get(name))
        os.environ[name] = value
    _cleanup.enter_context(private_ray.rereading_environment())
    return {"include_dashboard": False, "_temp_dir": folder}


def _restore(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value


def _restore_handler(handler: Any) -> None:
    with contextlib.suppress(ValueError):  # only the main thread may
        signal.signal(signal.SIGTERM, handler)
