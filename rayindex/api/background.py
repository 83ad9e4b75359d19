"""Runs that go on while the caller does something else, or after it has gone."""

import asyncio
import atexit
import contextlib
import threading
import time
from collections.abc import Generator
from typing import Any, Final, Protocol, Unpack

from rayindex.api.driving import drive, open_run
from rayindex.api.keywords import AnyKeywords, listing
from rayindex.api.several import as_problem
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Kind, Problem
from rayindex.problem.status import Status
from rayindex.results.snapshot import Snapshot

POLL_INTERVAL: Final = 0.05


class BackgroundRun(Protocol):
    """A run in a thread of this process, or in an actor."""

    def state(self) -> str: ...
    def best(self) -> Any: ...
    def snapshot(self) -> Snapshot: ...
    def stop(self) -> None: ...
    def collect(self) -> Any: ...


class Handle:
    """A run in the background. `await handle` gives its result."""

    def __init__(self, run: BackgroundRun) -> None:
        self._run = run

    def status(self) -> str:
        """One of "running", "finished" and "failed"."""
        return self._run.state()

    def best(self) -> Any:
        """The result so far."""
        return self._run.best()

    def stop(self) -> None:
        """Start no more trials. Those under way are finished and kept."""
        self._run.stop()

    def result(self, timeout: float | None = None) -> Any:
        """Wait for the end, and return the result or raise the run's error. This frees the run's name."""
        began = time.monotonic()
        while self.status() == "running":
            if timeout is not None and time.monotonic() > began + timeout:
                raise TimeoutError(f"the run is still going after {timeout:g} seconds")
            time.sleep(POLL_INTERVAL)
        return self._run.collect()

    def __await__(self) -> Generator[Any, None, Any]:
        async def wait() -> Any:
            while await asyncio.to_thread(self.status) == "running":
                await asyncio.sleep(POLL_INTERVAL)
            return await asyncio.to_thread(self.result)

        return wait().__await__()


class ThreadRun:
    """A run on a thread of this process."""

    def __init__(self, problems: list[Problem], keywords: dict[str, Any], kind: Kind) -> None:
        self._observer = observer = open_run(problems, keywords, kind)
        self._result: Any = None
        self._error: BaseException | None = None
        self._held = contextlib.ExitStack()
        if observer.plan.settings.uses_ray:
            from rayindex.actors.instance import ray_instance

            # From this thread: a private Ray's processes end with the thread that started them.
            try:
                self._held.enter_context(ray_instance(observer.plan.settings.workers))
            except BaseException:
                observer.close()
                raise
        self._thread = threading.Thread(target=self._drive, daemon=True, name="rayindex-run")
        self._thread.start()
        atexit.register(self._interrupt)

    def state(self) -> str:
        return "running" if self._thread.is_alive() else "finished" if self._error is None else "failed"

    def best(self) -> Any:
        return self._observer.result()

    def snapshot(self) -> Snapshot:
        return self._observer.snapshot()

    def stop(self) -> None:
        if self._thread.is_alive():
            self._observer.halt(Status.STOPPED)

    def collect(self) -> Any:
        if self._error is not None:
            raise self._error
        return self._result

    def _drive(self) -> None:
        try:
            with self._held:
                self._result = drive(self._observer)
        except BaseException as error:
            self._error = error
        atexit.unregister(self._interrupt)

    def _interrupt(self) -> None:
        self._observer.halt(Status.INTERRUPTED)
        self._thread.join(10)


@listing(AnyKeywords)
def start(
    fun: Any,
    bounds: Any = None,
    *,
    name: str | None = None,
    detached: bool | None = None,
    **keywords: Unpack[AnyKeywords],
) -> Handle:
    """Start a run and return at once. Takes what `minimize`, `solve`, `minimize_many` or `pareto` takes.

    A run with a `name` lives on a running Ray cluster, where `attach` finds it. Unless `detached` is False
    it goes on after this process has ended.

    >>> import rayindex
    >>> handle = rayindex.start(lambda x: abs(x[0] - 1), [(0, 3)], max_trials=100)
    >>> round(handle.result().fun, 3), handle.status()
    (0.0, 'finished')
    """
    is_set = isinstance(fun, list | tuple) and bounds is None and len(fun) > 0
    problems = list(fun) if is_set else [as_problem(fun, bounds)]
    kind: Kind = "many" if is_set else problems[0].kind
    if name is None:
        if detached:
            raise InputError("a detached run needs a name, by which to find it again")
        return Handle(ThreadRun(problems, dict(keywords), kind))
    from rayindex.actors.hosting import start_hosted

    return Handle(start_hosted(name, detached is not False, ThreadRun, problems, dict(keywords), kind))


def attach(name: str) -> Handle:
    """Find a named run on the cluster, from any process; see `start`."""
    from rayindex.actors.hosting import find_hosted

    return Handle(find_hosted(name))
