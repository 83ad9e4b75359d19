"""Keeps what this peer's descents have found, and follows a descent up where it needs that."""

from collections.abc import Generator
from typing import Final

import numpy as np

from rayindex.core.trial_order import WORST
from rayindex.methods.stages.descent.phases import End, descend
from rayindex.methods.stages.descent.quadratics import MOST_MODEL_TRIALS
from rayindex.methods.stages.descent.radii import BLIND_FIRST_STEP, EXACT_RADIUS, POLISH_FIRST_STEP
from rayindex.methods.stages.steps import Step, Steps
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.trial import retraction

ROUGH_ERROR: Final = 2  # trust radii from a rough end, within which its true minimum may lie


class Basins:
    """The rows at which descents have ended, and which of them are minima."""

    def __init__(self, workspace: Workspace) -> None:
        self.has_kink = False  # at a record, which the evolution strategy has yet to work on
        self.minima: list[int] = []
        self.ends: set[int] = set()
        self.rough: dict[int, float] = {}  # minima left before they were exact, with the radius then
        self._workspace = workspace
        self._samples = workspace.samples
        self._best_end = WORST

    def polish(self, row: int) -> Steps:
        replaces = row if row in self.rough else None
        radius = self.rough.pop(row, POLISH_FIRST_STEP)
        end = yield from descend(self._samples, row, radius, is_thorough=True)
        self._note(end, replaces)
        return end.row

    def explore(self, row: int, radius: float) -> Steps:
        samples = self._samples
        end = yield from descend(samples, row, radius, workspace=self._workspace)
        self._note(end)
        self.has_kink |= end.is_on_kink and end.row == samples.record
        if samples.rank(end.row) <= self._best_end and samples.rank(end.row) != WORST:
            return (yield from self._step_integers(end.row))
        return end.row

    def _step_integers(self, row: int) -> Generator[Step, int, int]:
        """Try each integer one up and one down, letting the other variables follow."""
        samples = self._samples
        for axis in samples.cube.integer_axes:
            for neighbour in samples.cube.integer_neighbours(row, axis):
                start = yield neighbour
                if samples.rank(start) == WORST:
                    continue
                end = yield from descend(samples, start, BLIND_FIRST_STEP, moves_integers=False)
                self._note(end._replace(is_minimum=False))
                if samples.rank(end.row) < samples.rank(row):
                    return (yield from self._step_integers(end.row))
        return row

    def _note(self, end: End, replaces: int | None = None) -> None:
        samples, row = self._samples, end.row
        self.ends.add(row)
        self._best_end = min(self._best_end, samples.rank(row))
        if row == replaces and end.is_minimum:
            self._workspace.mark(samples.name(row))
            return
        if replaces is not None:
            self._workspace.mark(retraction(samples.name(replaces)))
        if end.is_minimum:
            self.minima.append(row)
            if -samples.rank(row)[0] == samples.objective_index:
                if end.radius >= EXACT_RADIUS:
                    self.rough[row] = end.radius
                if row not in self.rough or not self._has_better_near(end):
                    self._workspace.mark(samples.name(row))

    def _has_better_near(self, end: End) -> bool:
        """Then a rough end may be on the side of a known basin, and is not listed before it is polished."""
        samples, point = self._samples, self._samples.points[end.row]
        near = samples.nearest(point, MOST_MODEL_TRIALS)
        is_near = np.linalg.norm(samples.points[near] - point, axis=1) < ROUGH_ERROR * end.radius
        return samples.best_of(np.append(end.row, near[is_near])) != end.row
