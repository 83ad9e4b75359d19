"""Tries other integers and choices round a trial, letting the continuous variables follow."""

import itertools
from collections import Counter
from collections.abc import Generator

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.trial_order import WORST
from rayindex.methods import defaults
from rayindex.methods.stages.descent.descent import Descent
from rayindex.methods.stages.integers.moves import Moves
from rayindex.methods.stages.steps import Step, batch
from rayindex.methods.strategy.workspace import Workspace
from rayindex.model.space import is_ordered


class Lattice:
    """Remembers which values of the integers and choices this peer has worked on."""

    def __init__(self, workspace: Workspace) -> None:
        self._samples = samples = workspace.samples
        self._random = workspace.random
        self._is_integer = (samples.cube.spacing > 0) & ~samples.cube.is_constant
        self._reals = int(((samples.cube.spacing == 0) & ~samples.cube.is_constant).sum())
        variables = workspace.task.space.variables
        has_order = np.array([is_ordered(variables[each].choices or ()) for each in samples.cube.columns])
        self._unordered: list[int] = np.flatnonzero(self._is_integer & ~has_order).tolist()
        # Two values are in order either way.
        is_binary = samples.cube.spacing == 0.5
        # A switch takes its variable all the way to a bound, far beyond where the models hold.
        modelled = np.flatnonzero(self._is_integer & (has_order | is_binary) & ~(is_binary & samples.cube.is_tied))
        self._moves = Moves(samples, modelled, workspace.random) if len(modelled) else None
        self._tries: Counter[bytes] = Counter()
        self._descended: set[bytes] = set()

    def improve(self, row: int) -> Generator[Step, int, int]:
        """Return a trial that neither a move nor another choice has beaten."""
        start = None
        while start != row:
            start = row
            row = yield from self._switch((yield from self._move(row)))
        return row

    def _move(self, row: int) -> Generator[Step, int, int]:
        """Try the move that the models favour, and fit them again, until too many in a row have missed."""
        samples, misses = self._samples, 0
        while self._moves is not None and misses < defaults.most_missed_moves(int(self._is_integer.sum())):
            point = next((each for each, pays in self._moves.best_first(row) if self._is_new(each, pays)), None)
            if point is None:
                break
            tried = yield point
            self._tries[self._key(point)] += 1
            row, misses = (tried, 0) if samples.rank(tried) < samples.rank(row) else (row, misses + 1)
        return row

    def _switch(self, row: int) -> Generator[Step, int, int]:
        """Try the other choices. A short descent comes before each is judged, since the rest was tuned to this one."""
        samples = self._samples
        self._descended.add(self._key(samples.points[row]))
        points = [
            point
            for axis in self._unordered
            for point in samples.cube.choices(row, axis, self._random, defaults.MOST_CHOICES)
            if self._key(point) not in self._descended
        ]
        exchanges = (
            each for each in samples.cube.exchanges(row, self._random) if self._key(each) not in self._descended
        )
        points += itertools.islice(exchanges, defaults.MOST_CHOICES)
        for start in sorted((yield from batch(np.array(points))), key=samples.rank):
            if self._reals and samples.rank(row) <= samples.rank(start) < WORST:
                self._descended.add(self._key(samples.points[start]))
                descent = Descent(samples, start, defaults.CHOICE_FIRST_STEP, moves_integers=False)
                yield from descent.steps(defaults.choice_trials(self._reals - samples.cube.count_pinned(start)))
                start = descent.centre
            if samples.rank(start) < samples.rank(row):
                return start
        return row

    def _is_new(self, point: Floats, pays: bool) -> bool:
        is_due = self._tries[self._key(point)] < (defaults.TRIES_OF_A_MOVE if pays else 1)
        return is_due and self._samples.ledger.is_free(self._samples.cube.to_user(point))

    def _key(self, point: Floats) -> bytes:
        return self._samples.cube.to_user(point).take(self._samples.cube.columns).compress(self._is_integer).tobytes()
