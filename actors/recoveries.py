"""Fetches the recovery logs of actors that have died or do not answer, from whichever node they are on."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rayindex.actors.recovery_log import RecoveredTrials, recover
from rayindex.actors.worker import Worker

PATIENCE: Final = 30.0  # a node that is cut off keeps a task waiting until Ray gives the node up

_recover_there: Any = ray.remote(recover)


class Recoveries:
    def __init__(self) -> None:
        self._read: list[tuple[Worker, RecoveredTrials]] = []
        self._calls: dict[Any, tuple[Worker, float]] = {}

    def __bool__(self) -> bool:
        """Whether results may still come."""
        return bool(self._read or self._calls)

    def begin(self, worker: Worker) -> None:
        path, worker.log_path = worker.log_path, ""
        if not path:
            return
        if Path(path).exists():
            self._read.append((worker, recover(path)))
            return
        there = NodeAffinitySchedulingStrategy(worker.node_id, soft=False)
        call = _recover_there.options(num_cpus=0, max_retries=0, scheduling_strategy=there).remote(path)
        self._calls[call] = worker, time.monotonic() + PATIENCE

    def take(self, timeout: float = 0.0) -> Iterator[tuple[Worker, RecoveredTrials]]:
        for call in (
            ray.wait(list(self._calls), num_returns=len(self._calls), timeout=timeout)[0] if self._calls else ()
        ):
            worker, _ = self._calls.pop(call)
            with contextlib.suppress(RayError):  # the node has gone, and the log with it
                self._read.append((worker, ray.get(call)))
        self._calls = {call: waiting for call, waiting in self._calls.items() if time.monotonic() < waiting[1]}
        while self._read:
            yield self._read.pop(0)
