"""Named runs. An actor stands in for the calling process: it starts and observes the peers, and outlives it."""

import contextlib
import os
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

import ray
import ray.cloudpickle
from ray.exceptions import RayActorError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rayindex.actors.instance import ray_instance
from rayindex.actors.parcel import Parcel
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Kind, Problem, make_task
from rayindex.results.snapshot import Snapshot
from rayindex.runtime.errors import PackedError, pack_error
from rayindex.runtime.plan import read_settings
from rayindex.runtime.shipping import check_sendable

NAMESPACE: Final = "rayindex"


class Host:
    """The actor in which a named run's observer lives."""

    def begin(self, folder: str, recipe: Parcel) -> PackedError | None:
        try:
            os.chdir(folder)
            make_run, *arguments = recipe.open()
            self._run = make_run(*arguments)
        except Exception as error:
            return pack_error(error, ray.cloudpickle.dumps)
        return None

    def ask(self, question: str) -> Any:
        try:
            return getattr(self._run, question)()
        except BaseException as error:
            return pack_error(error, ray.cloudpickle.dumps)


class HostedRun:
    """The caller's end of a `Host`."""

    def __init__(self, name: str, host: Any, connection: contextlib.ExitStack) -> None:
        self._name = name
        self._host = host
        self._disconnect = weakref.finalize(self, connection.close)
        self._last_answers: dict[str, Any] | None = None

    def state(self) -> str:
        return str(self._ask("state"))

    def best(self) -> Any:
        return self._ask("best")

    def snapshot(self) -> Snapshot:
        snapshot: Snapshot = self._ask("snapshot")
        return snapshot

    def stop(self) -> None:
        self._ask("stop")

    def collect(self) -> Any:
        if self._last_answers is None:
            self._last_answers = {each: self._fetch(each) for each in ("state", "best", "snapshot", "stop", "collect")}
            ray.kill(self._host)
            self._disconnect()
        return self._ask("collect")

    def _ask(self, question: str) -> Any:
        answer = self._fetch(question) if self._last_answers is None else self._last_answers[question]
        if isinstance(answer, PackedError):
            raise answer.unpack()
        return answer

    def _fetch(self, question: str) -> Any:
        try:
            return ray.get(self._host.ask.remote(question))
        except RayActorError:
            raise InputError(f"the run {self._name!r} is gone: it was killed, or its result was taken") from None


def start_hosted(
    name: str,
    is_detached: bool,
    make_run: Callable[..., Any],
    problems: list[Problem],
    keywords: dict[str, Any],
    kind: Kind,
) -> HostedRun:
    if not isinstance(name, str) or not name:
        raise InputError(f"a run's name must be text, got {name!r}")
    check_sendable([make_task(each, kind) for each in problems], ray.cloudpickle.dumps, "a Ray actor")
    workers = read_settings({"workers": keywords.get("workers", 1)}).workers
    with contextlib.ExitStack() as stack:
        # A private instance would end with this process.
        stack.enter_context(ray_instance(workers, may_start=not is_detached))
        try:
            recipe = Parcel.pack((make_run, problems, {"engine": "ray"} | keywords, kind))
        except TypeError as error:
            raise InputError(f"the callback or the constraints cannot be sent to a Ray actor: {error}") from None
        # On the caller's node, so that the journal's path means the same.
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        options = {"name": name, "namespace": NAMESPACE, "lifetime": "detached" if is_detached else None}
        host_class: Any = ray.remote(Host)
        try:
            host = host_class.options(num_cpus=0, scheduling_strategy=here, **options).remote()
        except ValueError:
            raise InputError(
                f"a run named {name!r} exists; attach to it and take its result to free the name"
            ) from None
        if (failure := ray.get(host.begin.remote(str(Path.cwd()), recipe))) is not None:
            ray.kill(host)
            raise failure.unpack()
        return HostedRun(name, host, stack.pop_all())


def find_hosted(name: str) -> HostedRun:
    with contextlib.ExitStack() as stack:
        stack.enter_context(ray_instance(1, may_start=False))
        try:
            host = ray.get_actor(name, NAMESPACE)
        except ValueError:
            raise InputError(f"there is no run named {name!r} on this cluster") from None
        return HostedRun(name, host, stack.pop_all())
