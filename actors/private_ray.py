"""Every use of Ray's private names. Where one has gone, nothing starts that could reach beyond this machine."""

import contextlib
import importlib
from collections.abc import Iterator
from typing import Any, Final

import ray

from rayindex.problem.errors import InputError

KNOWN_VERSION: Final = "2.61"


def _holder(module: str, path: str) -> Any:
    """What has the last name of a dotted path as its attribute."""
    try:
        found = importlib.import_module(f"ray.{module}")
        *outer, last = path.split(".")
        for name in outer:
            found = getattr(found, name)
        getattr(found, last)
    except (ImportError, AttributeError):
        raise InputError(
            f"Ray {ray.__version__} lacks ray.{module}.{path}, without which a private instance may not stay on this "
            f"machine. Install ray=={KNOWN_VERSION}.*, or start a cluster yourself and set RAY_ADDRESS"
        ) from None
    return found


@contextlib.contextmanager
def _replaced(module: str, path: str, value: Any) -> Iterator[None]:
    holder, name = _holder(module, path), path.rpartition(".")[2]
    before = getattr(holder, name)
    setattr(holder, name, value)
    try:
        yield
    finally:
        setattr(holder, name, before)


def address_on_this_machine() -> str | None:
    """The cluster that `ray start` left here, unless only its address file is left."""
    try:
        address: str | None = _holder("_private.services", "find_bootstrap_address").find_bootstrap_address(None)
        return address if address in _holder("_private.services", "find_gcs_addresses").find_gcs_addresses() else None
    except InputError:
        return None  # a private instance is the safe choice


def without_api_server() -> contextlib.AbstractContextManager[None]:
    """That process asks cloud metadata addresses where it is, even with the dashboard and usage statistics off."""
    return _replaced("_private.node", "Node.start_api_server", lambda *_, **__: None)


@contextlib.contextmanager
def rereading_environment() -> Iterator[None]:
    """Ray has read these when it was imported, or first used."""
    forget_token = _holder("_raylet", "AuthenticationTokenLoader.instance").instance().reset_cache
    with contextlib.ExitStack() as stack:
        stack.enter_context(_replaced("_private.ray_constants", "ENABLE_RAY_CLUSTER", False))
        # Under `uv run` it would upload the working folder, and build the environment again for every worker.
        with contextlib.suppress(InputError):
            stack.enter_context(_replaced("_private.ray_constants", "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
        forget_token()
        stack.callback(forget_token)
        yield
