"""Runs a method that is written as one sequential program on any number of peers.

The program asks for a batch of points at a time. Every peer runs the same program on the same ledger, so all
know the batch without being told; each takes its own part first, then whatever is left. A peer that restarts,
or a run that resumes, replays the program over the trials it has.
"""

import math
from abc import abstractmethod
from collections.abc import Generator, Iterable
from typing import Any, Final, TypeVar

import numpy as np

from rayindex.core.box import to_user
from rayindex.core.jit import Floats
from rayindex.methods.method import Method, PeerIdentity
from rayindex.methods.proposal import Proposal
from rayindex.problem.problem import Task
from rayindex.problem.status import Status
from rayindex.problem.trial import GLOBAL, Batch
from rayindex.trials.ledger import Ledger, point_key
from rayindex.trials.unit_cube import box_of

Returned = TypeVar("Returned")
# Yields points of the unit cube, and is sent their values, with infinity for a failure.
Program = Generator[list[Floats], list[float], Returned]

LARGEST: Final = 1e150  # the methods square differences of values
MOST_IDLE_BATCHES: Final = 1000  # in a row with no new point, before the box counts as used up


def bounded(value: float) -> float:
    return math.inf if math.isnan(value) else max(min(value, LARGEST), -LARGEST)


def side_by_side(programs: Iterable[Program[Any]]) -> Program[None]:
    asking = {program: batch for program in programs if (batch := next(program, None)) is not None}
    while asking:
        told = yield [point for batch in asking.values() for point in batch]
        values = iter(told)
        for program, batch in list(asking.items()):
            try:
                asking[program] = program.send([next(values) for _ in batch])
            except StopIteration:
                del asking[program]


class Lockstep(Method):
    """A subclass supplies the `program`."""

    def __init__(self, task: Task, identity: PeerIdentity, ledger: Ledger) -> None:
        self.dimension = task.space.dimension
        self.peers = identity.peers
        self.source, self.stage = GLOBAL, 0  # of the next batch
        self._identity = identity
        self._ledger = ledger
        self._box = box_of(task.space)
        self._blocked: set[tuple[int, bytes]] = set()
        self._rows_used: set[int] = set()
        self._idle_batches = 0
        self._program = self.program()
        self._batch: list[Floats] | None = None

    @abstractmethod
    def program(self) -> Program[None]: ...

    def list_minimum(self, unit: Floats) -> None:
        """Tell the result that a point which has been tried is a local minimum."""
        row = self._ledger.find(self._in_user_terms(unit))
        if row is not None and not math.isnan(self._ledger.rows[row]["value"]):
            self._ledger.marks.add(int(self._ledger.rows[row]["name"]))

    def propose(self) -> Proposal | None:
        if self._batch is None:
            self._batch = list(map(self._in_user_terms, next(self._program)))
        while not self.finished:
            rows = [self._ledger.find(point) for point in self._batch]
            if None in rows:
                return self._choose([place for place, row in enumerate(rows) if row is None])
            self._advance([row for row in rows if row is not None])
        return None

    def block(self, blocks: Batch) -> None:
        self._blocked.update(point_key(point, 0) for point in blocks.points)

    def release(self, blocks: Batch) -> None:
        self._blocked.difference_update(point_key(point, 0) for point in blocks.points)

    def _choose(self, open_places: list[int]) -> Proposal | None:
        assert self._batch is not None
        own = self._identity.number * len(self._batch) // self.peers
        for place in sorted(open_places, key=lambda place: (place < own, place)):
            point = self._batch[place]
            if point_key(point, 0) not in self._blocked:
                return Proposal(point, self.source, self.stage)
        return None

    def _advance(self, rows: list[int]) -> None:
        assert self._batch is not None
        self._blocked.difference_update(point_key(point, 0) for point in self._batch)
        self._idle_batches = self._idle_batches + 1 if self._rows_used.issuperset(rows) else 0
        self._rows_used.update(rows)
        values = self._ledger.rows["value"][rows].tolist()
        try:
            batch = self._program.send(list(map(bounded, values)))
        except StopIteration:
            self.finished = Status.CONVERGED
            return
        self._batch = list(map(self._in_user_terms, batch))
        if self._idle_batches > MOST_IDLE_BATCHES:
            self.finished = Status.EXHAUSTED

    def _in_user_terms(self, unit: Floats) -> Floats:
        point = np.empty(len(self._box.template))
        to_user(self._box, unit, point)
        return point
