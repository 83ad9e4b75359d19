"""Solves a set of problems on one budget: each trial goes to the highest characteristic over all of them.

The characteristic of a problem with no values, or with many variables, stays high far longer than the
others'. So a problem that gets too far ahead of the least served one is set aside until that catches up.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from rayindex.methods.method import Handover, Method
from rayindex.methods.proposal import Proposal
from rayindex.problem.problem import Task
from rayindex.problem.status import Status
from rayindex.problem.trial import NO_OUTPUTS, Batch
from rayindex.trials.ledger import Ledger, point_key
from rayindex.trials.packed import PackedView

MOST_AHEAD: Final = 16  # times the trials of the least served problem
MOST_AHEAD_UNSOLVED: Final = 2  # while it has no feasible trial
HEAD_START: Final = 10


class SetSearch(Method):
    """Holds a method for each problem, and chooses which of them makes the next trial."""

    def __init__(
        self, tasks: Sequence[Task], targets: Sequence[float], ledger: Ledger, build: Callable[[Task, Ledger], Method]
    ) -> None:
        self._tasks = tasks
        self._targets = targets
        self._ledger = ledger
        self._views = [PackedView(ledger, len(task.space)) for task in tasks]
        self._read = 0
        self._methods = [build(task, view.ledger) for task, view in zip(tasks, self._views, strict=True)]
        self._handovers: list[Handover] = []
        self._touched = set(range(len(tasks)))
        self._has_feasible = [False] * len(tasks)
        self._checked = [0] * len(tasks)
        # Heaps of (key, problem, version); an entry of an older version is void.
        self._versions = [0] * len(tasks)
        self._by_priority: list[tuple[float, int, int]] = []
        self._set_aside: list[tuple[float, int, int]] = []
        self._by_count = [(0, task) for task in range(len(tasks))]

    def propose(self) -> Proposal | None:
        self._read_on()
        least = self._least_count()
        while self._set_aside and self._set_aside[0][0] <= least:
            self._touched.add(heapq.heappop(self._set_aside)[1])
        for task in self._touched:
            self._queue(task, least)
        self._touched.clear()
        for heap in (self._by_priority, self._set_aside):
            while heap:
                _, task, version = heapq.heappop(heap)
                if version != self._versions[task]:
                    continue
                self._touched.add(task)
                proposal = self._methods[task].propose()
                self._handovers += [each._replace(task=task) for each in self._methods[task].handovers()]
                if proposal is not None:
                    point = np.zeros(self._ledger.store.points.shape[1])
                    point[: len(proposal.point)] = proposal.point
                    return replace(proposal, point=point, task=task)
        self.finished = min(method.finished for method in self._methods)
        return None

    def block(self, blocks: Batch) -> None:
        self._read_on()
        for task, own, is_taken in self._split(blocks):
            self._methods[task].block(own)
            if is_taken:
                self._views[task].ledger.taken[point_key(own.points[0], 0)] = own.points[0]

    def release(self, blocks: Batch) -> None:
        for task, own, _ in self._split(blocks):
            self._methods[task].release(own)
            self._views[task].ledger.taken.pop(point_key(own.points[0], 0), None)

    @property
    def is_idle(self) -> bool:
        return all(method.finished or method.is_idle for method in self._methods)

    def enter(self, members: Sequence[int]) -> None:
        self._handovers.clear()
        for task, method in enumerate(self._methods):
            method.enter(members)
            self._handovers += [each._replace(task=task) for each in method.handovers()]
            self._touched.add(task)

    def handovers(self) -> list[Handover]:
        made, self._handovers = self._handovers, []
        return made

    def take(self, handover: Handover) -> None:
        self._read_on()
        self._touched.add(handover.task)
        self._methods[handover.task].take(handover)

    def _read_on(self) -> None:
        """Deal the new trials out to their problems."""
        batch = self._ledger.all()
        for row, task in enumerate(batch.rows["task"][self._read :].tolist(), self._read):
            self._views[task].add(batch, row)
            self._touched.add(task)
        self._read = len(batch.rows)

    def _split(self, blocks: Batch) -> Iterator[tuple[int, Batch, bool]]:
        for place, task in enumerate(blocks.rows["task"].tolist()):
            self._touched.add(task)
            points = blocks.points[place : place + 1, : len(self._tasks[task].space)].copy()
            is_taken = point_key(blocks.points[place], task) in self._ledger.taken
            yield task, Batch(blocks.rows[place : place + 1], points, NO_OUTPUTS), is_taken

    def _least_count(self) -> int:
        while self._by_count:
            count, task = self._by_count[0]
            if self._methods[task].finished:
                heapq.heappop(self._by_count)
            elif count < self._views[task].ledger.count:
                heapq.heapreplace(self._by_count, (self._views[task].ledger.count, task))
            else:
                return count
        return 0

    def _queue(self, task: int, least: int) -> None:
        self._versions[task] += 1
        ledger = self._views[task].ledger
        if not self._has_feasible[task] or self._targets[task] > -np.inf:
            rows, self._checked[task] = ledger.rows[self._checked[task] :], ledger.count
            reached = rows["value"][rows["index"] == len(self._tasks[task].constraints)]
            self._has_feasible[task] |= not np.isnan(reached).all()
            if (reached <= self._targets[task]).any():
                self._methods[task].finished = Status.TARGET
        if self._methods[task].finished:
            return
        needed = ledger.count / (MOST_AHEAD if self._has_feasible[task] else MOST_AHEAD_UNSOLVED) - HEAD_START
        if needed > least:
            heapq.heappush(self._set_aside, (needed, task, self._versions[task]))
        else:
            heapq.heappush(self._by_priority, (-self._methods[task].priority(), task, self._versions[task]))
        if len(self._by_priority) > 4 * len(self._tasks):
            self._by_priority = sorted(each for each in self._by_priority if each[2] == self._versions[each[1]])
