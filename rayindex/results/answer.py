"""A problem's answer at one moment. The result and every view of a run only format it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.problem.problem import Task
from rayindex.results import limits
from rayindex.results.design import Candidates, Design
from rayindex.results.limits import Limit
from rayindex.results.scatter import RepeatScatter
from rayindex.trials.history import History

SAMPLED: Final = 50  # trials, that show how far from its limit a constraint usually is


@dataclass(frozen=True, eq=False)
class Answer:
    trials: History  # of all levels
    tolerance: float  # of an equality
    designs: list[Design]  # the best, or those of the front; none, if none is feasible
    leader: Design | None  # the first by rank, which is the nearest to feasible if none is; None if none has a value
    candidates: Candidates
    frame: tuple[Floats, Floats] | None  # a front's lowest corner and its sides, before it was thinned
    scatter: RepeatScatter | None = None  # under noise

    @property
    def task(self) -> Task:
        return self.trials.task

    @property
    def shown(self) -> list[Design]:
        """Those that a result describes: without a feasible one, the nearest, unless a front is wanted."""
        if self.designs or self.leader is None or self.task.is_vector:
            return self.designs
        return [self.leader]

    def limits_of(self, design: Design) -> list[Limit]:
        """One for each constraint; of a vector, its gravest entry."""
        return [each[0] for each in self.entries_of(design, 1)]

    def entries_of(self, design: Design, most: int) -> list[list[Limit]]:
        """For each constraint, so many of its entries."""
        table, found = design.table, []
        groups, named = table.residuals(design.row), table.named(design.row)
        for index, constraint in enumerate(table.task.constraints):
            if index >= len(groups):
                found.append([limits.not_evaluated(constraint)])
                continue
            size = len(groups[index].values)
            evidence = [design.evidence] * size if design.worst is None else design.worst.residual_evidence[index]
            known = limits.Known(
                residuals=groups[index],
                value=named.get(constraint.column),
                errors=self._errors(design, index, size),
                usual=self._usual[index] if index < len(self._usual) else np.zeros(size),
                evidence=list(map(str, evidence)),
                is_confirmed=design.is_confirmed or constraint.matrix is not None,
            )
            found.append(limits.entries(constraint, known, self.tolerance, most))
        return found

    def _errors(self, design: Design, index: int, size: int) -> Floats:
        if self.scatter is not None:
            return self.scatter.constraint_errors(index, size, design.estimate)
        return np.zeros(size) if design.estimate is None else design.estimate.constraints[index][1]

    @cached_property
    def _usual(self) -> list[Floats]:
        """For each constraint that a sampled trial has reached, its residuals' median sizes."""
        table = self.trials.table
        sample = list(map(table.residuals, range(0, len(table), len(table) // SAMPLED + 1)))
        return [
            np.median([abs(groups[index].values) for groups in sample if len(groups) > index], axis=0)
            for index in range(max(map(len, sample), default=0))
        ]
