"""Tries other integers and choices round a trial, letting the continuous variables follow."""

import itertools
from collections import Counter
from collections.abc import Generator
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.trial_order import WORST
from rayindex.methods.stages.descent.descent import Descent
from rayindex.methods.stages.integers.moves import IntegerMoves
from rayindex.methods.stages.steps import Step, batch
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.space import is_ordered

TRIES_OF_A_MOVE: Final = 3  # while it promises a gain: a miss may only show that the continuous variables were off
MOST_CHOICES: Final = 20  # of one variable at one time, to bound the trials
CHOICE_FIRST_STEP: Final = 0.1  # in the unit cube, of the descent from another choice, whose minimum is mostly near


def most_missed_moves(integers: int) -> int:
    """In a row. Each miss mends the quadratics, which need a slope and a curvature for each integer."""
    return 2 * integers + 4


def choice_trials(reals: int) -> int:
    """For the descent from another choice: a quadratic, and a few steps on it."""
    return 4 * reals + 4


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
        # A switch takes its variable all the way to a bound, far beyond where the quadratics hold.
        modelled = np.flatnonzero(self._is_integer & (has_order | is_binary) & ~(is_binary & samples.cube.is_tied))
        self._moves = IntegerMoves(samples, modelled, workspace.random) if len(modelled) else None
        self._tries: Counter[bytes] = Counter()
        self._descended: set[bytes] = set()

    def improve(self, row: int) -> Generator[Step, int, int]:
        """Return a trial that neither a move nor another choice has beaten."""
        start = None
        while start != row:
            start = row
            row = yield from self._move(row)
            row = yield from self._switch(row)
        return row

    def _move(self, row: int) -> Generator[Step, int, int]:
        """Try the move that the quadratics favour, and fit them again, until too many in a row have missed."""
        samples, misses = self._samples, 0
        while self._moves is not None and misses < most_missed_moves(int(self._is_integer.sum())):
            point = next((each for each, pays in self._moves.best_first(row) if self._is_new(each, pays)), None)
            if point is None:
                break
            tried = yield point
            self._tries[self._key(point)] += 1
            if samples.rank(tried) < samples.rank(row):
                row, misses = tried, 0
            else:
                misses += 1
        return row

    def _switch(self, row: int) -> Generator[Step, int, int]:
        """Try the other choices. A short descent comes before each is judged, since the rest was tuned to this one."""
        samples = self._samples
        self._descended.add(self._key(samples.points[row]))
        points = [
            point
            for axis in self._unordered
            for point in samples.cube.choices(row, axis, self._random, MOST_CHOICES)
            if self._key(point) not in self._descended
        ]
        exchanges = (
            each for each in samples.cube.exchanges(row, self._random) if self._key(each) not in self._descended
        )
        points += itertools.islice(exchanges, MOST_CHOICES)
        starts = yield from batch(np.array(points))
        for start in sorted(starts, key=samples.rank):
            if self._reals and samples.rank(row) <= samples.rank(start) < WORST:
                self._descended.add(self._key(samples.points[start]))
                descent = Descent(samples, start, CHOICE_FIRST_STEP, moves_integers=False)
                yield from descent.steps(choice_trials(self._reals - samples.cube.count_pinned(start)))
                start = descent.centre
            if samples.rank(start) < samples.rank(row):
                return start
        return row

    def _is_new(self, point: Floats, pays: bool) -> bool:
        is_due = self._tries[self._key(point)] < (TRIES_OF_A_MOVE if pays else 1)
        return is_due and self._samples.ledger.is_free(self._samples.cube.to_user(point))

    def _key(self, point: Floats) -> bytes:
        return self._samples.cube.to_user(point).take(self._samples.cube.columns).compress(self._is_integer).tobytes()
