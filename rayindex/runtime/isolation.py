"""Evaluates in a child process, which is the only way to end a call that hangs in native code."""

import contextlib
import math
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection, Pipe

import cloudpickle

from rayindex.problem.errors import InputError
from rayindex.problem.problem import Task
from rayindex.problem.space import Point
from rayindex.problem.trial import NO_OUTPUTS, Details, Outcome
from rayindex.runtime.errors import PackedError, pack_error
from rayindex.runtime.evaluation import Evaluators
from rayindex.runtime.processes import end_descendants
from rayindex.runtime.run_folders import Packed
from rayindex.runtime.seeds import trial_seed
from rayindex.runtime.shipping import check_sendable
from rayindex.system import system


class IsolatedEvaluators(Evaluators):
    def __init__(self, tasks: Sequence[Task], inner: Evaluators, retries: int, timeout: float) -> None:
        """The child makes each attempt with `inner`."""
        super().__init__([], (), 0.0, retries, pins=inner.pins)
        check_sendable(tasks, cloudpickle.dumps, "the process that trial_timeout needs")
        self._payload = cloudpickle.dumps(inner)
        self._timeout = timeout
        self._child: system.Helper | None = None

    def _attempt(self, point: Point, task: int) -> Outcome:
        if self._child is None:
            self._start()
        try:
            self._connection.send((point, task, () if self.pins is None else self.pins.all(), trial_seed.get()))
            if self._connection.poll(self._timeout):
                outcome, folders = self._receive()
                self.folders += [each._replace(point=point) for each in folders]
                return self._held_to_pins(outcome, point, task)  # a pin may have come meanwhile
            failure = f"the trial took longer than {self._timeout:g} seconds"
        except _ChildDied:
            failure = "the process that ran the trial died"
        self.close()
        return 0, math.nan, NO_OUTPUTS, Details({}, failure)

    def close(self) -> None:
        if self._child is not None:
            end_descendants(self._child.process.pid, and_itself=True)
            self._child.end()
            self._connection.close()
            self._child = None

    def _start(self) -> None:
        """The time this takes does not count against a trial."""
        self._connection, far_end = Pipe()
        with far_end:
            self._child = system.Helper(__name__, far_end)
        try:
            self._connection.send((sys.path, self._payload))
            self._receive()
        except (_ChildDied, BrokenPipeError):
            raise InputError("the process that trial_timeout needs died while loading the problem") from None

    def _receive(self) -> tuple[Outcome, list[Packed]]:
        try:
            answer: tuple[Outcome, list[Packed]] | PackedError = self._connection.recv()
        except (EOFError, OSError):
            raise _ChildDied from None
        if isinstance(answer, PackedError):
            raise answer.unpack()
        return answer


class _ChildDied(Exception):
    pass


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    end_descendants(os.getpid(), and_itself=True)


def _serve(connection: "Connection[object, tuple[list[str], bytes]]") -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent decides what Ctrl-C means
    if system.IS_POSIX:  # elsewhere its job object sees to that
        threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    try:
        sys.path[:], payload = connection.recv()
        evaluators = pickle.loads(payload)
        connection.send(None)
        while connection.poll(None):
            point, task, pins, seed = pickle.loads(connection.recv_bytes())
            trial_seed.set(seed)
            if pins:
                evaluators.pins.adopt(pins)
            outcome = evaluators.evaluate(point, task)
            sys.stdout.flush()
            connection.send((outcome, evaluators.take_folders()))
    except BaseException as error:
        with contextlib.suppress(OSError):  # the parent has gone
            connection.send(pack_error(error))


if __name__ == "__main__":
    _serve(system.connection_to_parent())
