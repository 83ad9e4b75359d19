"""Keeps what this peer's descents have found, and follows a descent up where it needs that."""

from collections.abc import Generator

import numpy as np

from rayindex.core.trial_order import WORST
from rayindex.methods.stages import defaults
from rayindex.methods.stages.descent.descent import Descent
from rayindex.methods.stages.steps import Step, Steps
from rayindex.methods.strategy.workspace import Workspace
from rayindex.model.trial import retraction


class Basins:
    """The rows at which descents have ended, and which of them are minima."""

    def __init__(self, workspace: Workspace) -> None:
        self.has_kink = False  # at a record, which the evolution strategy has yet to work on
        self.minima: list[int] = []
        self.ends: set[int] = set()
        self.rough: dict[int, float] = {}  # minima left before they were exact, with the radius then
        self._workspace = workspace
        self._samples = workspace.samples
        self._random = workspace.random
        self._marks = workspace.ledger.marks
        self._best_end = WORST

    def polish(self, row: int) -> Steps:
        replaces = row if row in self.rough else None
        descent = Descent(self._samples, row, self.rough.pop(row, defaults.POLISH_FIRST_STEP), is_thorough=True)
        yield from self._descend(descent, replaces)
        return descent.centre

    def explore(self, row: int, radius: float) -> Steps:
        samples = self._samples
        descent = Descent(samples, row, radius, workspace=self._workspace)
        yield from self._descend(descent)
        # On a kink the trust region collapses short of the minimum; a fresh one gets further.
        tries = defaults.KINK_RESTARTS
        while tries and descent.centre == samples.record and descent.setbacks >= defaults.KINK_SETBACKS:
            row, self.has_kink = descent.centre, True
            descent = Descent(samples, row, 10 ** self._random.uniform(*defaults.KINK_RADII))
            yield from self._descend(descent, replaces=row)
            before, after = samples.rank(row)[1], samples.rank(descent.centre)[1]
            tries = defaults.KINK_RESTARTS if before - after > 1e-9 * abs(before) else tries - 1
        if samples.rank(descent.centre) <= self._best_end:
            return (yield from self._step_integers(descent.centre))
        return descent.centre

    def _step_integers(self, row: int) -> Generator[Step, int, int]:
        """Try each integer one up and one down, letting the other variables follow."""
        samples = self._samples
        for axis in np.flatnonzero(samples.spacing * ~samples.is_constant).tolist():
            for neighbour in samples.integer_neighbours(row, axis):
                start = yield neighbour
                descent = Descent(samples, start, defaults.BLIND_FIRST_STEP, moves_integers=False)
                if samples.rank(start) != WORST:
                    yield from self._descend(descent, is_listed=False)
                if samples.rank(descent.centre) < samples.rank(row):
                    return (yield from self._step_integers(descent.centre))
        return row

    def _descend(
        self, descent: Descent, replaces: int | None = None, is_listed: bool = True
    ) -> Generator[Step, int, None]:
        samples = self._samples
        yield from descent.steps()
        row = descent.centre
        self.ends.add(row)
        self._best_end = min(self._best_end, samples.rank(row))
        if row == replaces and descent.is_at_minimum:
            return
        if replaces is not None:
            self._marks.add(retraction(samples.name(replaces)))
        if is_listed and descent.is_at_minimum:
            self.minima.append(row)
            if -samples.rank(row)[0] == samples.objective_index:
                self._marks.add(samples.name(row))
                if not descent.is_exact:
                    self.rough[row] = descent.radius
