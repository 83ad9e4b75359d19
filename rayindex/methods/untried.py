"""Finds an untried point when a method keeps landing on tried ones, as it does among integers."""

from typing import Final

import numpy as np

from rayindex.core.box import to_user
from rayindex.core.jit import Floats
from rayindex.problem.space import Space
from rayindex.trials.ledger import Ledger
from rayindex.trials.unit_cube import box_of

DRAWS: Final = 30  # at random, before a lattice is scanned in order
CONTINUOUS_DRAWS: Final = 3000  # before a space that cannot be scanned counts as used up


class UntriedPoints:
    def __init__(self, space: Space, ledger: Ledger, random: np.random.Generator) -> None:
        self._space = space
        self._box = box_of(space)
        self._ledger = ledger
        self._random = random
        self._scanned = 0  # every lattice point before this one is in the ledger
        self.exhausted = False

    def find(self) -> Floats | None:
        """Return a free point. With none, `exhausted` says whether the last results are in as well."""
        point = np.empty(len(self._space))
        size = self._space.size
        # A continuous side can be so short that it holds only a few floats.
        for _ in range(CONTINUOUS_DRAWS if size is None else DRAWS):
            to_user(self._box, self._random.random(len(self._box.axes)), point)
            if self._ledger.is_free(point):
                return point
        if size is None:
            self.exhausted = True
            return None
        for number in range(self._scanned, size):
            point = self._lattice_point(number)
            if self._ledger.is_free(point):
                return point
            if number == self._scanned and self._ledger.find(point) is not None:
                self._scanned += 1
        self.exhausted = self._scanned == size
        return None

    def _lattice_point(self, number: int) -> Floats:
        coordinates = []
        for variable in self._space.variables:
            number, steps = divmod(number, int(variable.high - variable.low) + 1)
            coordinates.append(variable.low + steps)
        return np.array(coordinates)
