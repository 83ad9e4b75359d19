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
from typing import Any
from unittest import mock

import psutil
import ray
from ray._private import node, ray_constants, services
from ray._raylet import AuthenticationTokenLoader

from rayindex.model.errors import InputError

ACTOR_MEMORY = 250 * 2**20  # of an idle actor with numba loaded
LONGEST_FOLDER = 25  # Ray's socket paths start with it, and may have 107 bytes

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
    address = os.environ.get("RAY_ADDRESS") or _address_on_this_machine()
    settings: dict[str, Any] = {"logging_level": logging.ERROR}
    if not address or address == "local":
        if not may_start:
            raise InputError("this needs a running Ray cluster: start one, or set RAY_ADDRESS")
        address = "local"
        settings |= _prepare_private(workers)
    _cleanup.callback(ray.shutdown)
    handler = signal.getsignal(signal.SIGTERM)
    # The process that `start_api_server` starts asks cloud metadata addresses where it is, even with the
    # dashboard and usage statistics off. A private instance needs nothing else from it.
    with mock.patch.object(node.Node, "start_api_server"):
        try:
            ray.init(address, **settings)
        except ConnectionError as error:
            raise InputError(f"cannot reach the Ray cluster at {address}: {error}") from None
    if handler is not None and threading.current_thread() is threading.main_thread():
        _cleanup.callback(_restore_handler, handler)


def _address_on_this_machine() -> str | None:
    """The cluster that `ray start` left here, unless only its address file is left."""
    address = services.find_bootstrap_address(None)
    return address if address in services.find_gcs_addresses() else None


def _prepare_private(workers: int) -> dict[str, Any]:
    available = psutil.virtual_memory().available
    if workers * ACTOR_MEMORY > available:
        raise InputError(
            f"{workers} workers need about {workers * ACTOR_MEMORY / 2**30:.0f} GiB of memory and this "
            f"machine has {available / 2**30:.0f} GiB free; use fewer, a cluster, or engine='local'"
        )
    folder = tempfile.mkdtemp(prefix="ray", dir=None if len(tempfile.gettempdir()) < LONGEST_FOLDER else "/tmp")
    _cleanup.callback(shutil.rmtree, folder, ignore_errors=True)

    _cleanup.callback(AuthenticationTokenLoader.instance().reset_cache)
    environment = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # listen on loopback only
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),  # or Ray writes one into the home folder
    }
    for name, value in environment.items():
        _cleanup.callback(_restore, name, os.environ.get(name))
        os.environ[name] = value
    AuthenticationTokenLoader.instance().reset_cache()
    # Ray read these from the environment when it was imported. Under `uv run`, the second would have it
    # upload the working folder and build the environment again for every worker.
    _cleanup.enter_context(
        mock.patch.multiple(ray_constants, ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False)
    )
    return {"include_dashboard": False, "_temp_dir": folder}


def _restore(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value


def _restore_handler(handler: Any) -> None:
    with contextlib.suppress(ValueError):  # only the main thread may
        signal.signal(signal.SIGTERM, handler)
