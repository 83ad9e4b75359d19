"""Other choices and integers beside the best point, each with a regression of its own.

Repeats of one point would judge a choice by continuous values that were tuned to another.
"""

import copy
import math
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from rayindex.methods.stages.noise.incumbent import SUGGESTIVE_Z, Incumbent, least_regressed
from rayindex.methods.stages.noise.stages import step, try_point
from rayindex.methods.strategy.search import Search, StageRun

REGRESSION_ERROR: Final = 2  # of a regression's least value, over that of a mean of as many trials


def lower_bound_z(trials: int, repeats: int) -> float:
    """Errors in favour of another choice. As in a bandit's UCB it grows while one is passed over, so none is lost."""
    return max(1.5, math.sqrt(2 * math.log(1 + trials / (repeats + 1))))


@dataclass
class _Rival:
    own: Incumbent
    trials: int = 0  # that were made for its regression


class Rivals:
    def __init__(self, search: Search, incumbent: Incumbent) -> None:
        self._search, self._incumbent = search, incumbent
        self._by_setting: dict[bytes, _Rival] = {}

    def enter(self, row: int) -> None:
        """Take up a trial's choices, with the best point's ellipsoid: if they are new, or it is far lower there."""
        samples, (index, value) = self._search.samples, self._search.samples.rank(row)
        known = self._by_setting.get(self._setting(row))
        is_lower = known is None or value < known.own.mean - SUGGESTIVE_Z * samples.noise
        if is_lower and -index == samples.objective_index:
            own = Incumbent(self._search.workspace)
            own.row, own.mean = row, value
            own.ellipsoid = replace(self._incumbent.ellipsoid, centre=samples.points[row].copy())
            self._by_setting[self._setting(row)] = _Rival(own)

    def advance(self) -> StageRun:
        """Give a round of trials to the one with the lowest bound, if it may still win. Return whether one did."""
        search, incumbent = self._search, self._incumbent
        others = [each for key, each in self._by_setting.items() if key != self._setting(incumbent.row)]
        rival = min(others, key=self._lower_bound, default=None)
        if rival is None or self._lower_bound(rival) >= incumbent.mean:
            return False
        own, count = rival.own, least_regressed(incumbent.dimension)
        points: list[np.ndarray] = []
        for _ in range(count):
            points = points or own.ellipsoid.draw(search.workspace.random)
            yield from try_point(search, own, own.limits.inside(points.pop(), not search.workspace.task.shares_runs))
        yield from step(search, own)
        rival.trials += count
        if rival.trials > 2 * count and own.mean + self._error(rival) / 2 < incumbent.mean:
            rival.own = copy.copy(incumbent)
            self._by_setting[self._setting(incumbent.row)] = rival
            del self._by_setting[self._setting(own.row)]
            incumbent.row, incumbent.mean = own.row, own.mean
            incumbent.ellipsoid, incumbent.limits = own.ellipsoid, own.limits
        return True

    def _error(self, rival: _Rival) -> float:
        """Its first round only finds the way to its bottom."""
        settled = max(rival.trials - least_regressed(self._incumbent.dimension), 1)
        return REGRESSION_ERROR * self._search.samples.noise / math.sqrt(settled)

    def _lower_bound(self, rival: _Rival) -> float:
        z = lower_bound_z(self._search.workspace.ledger.count, rival.trials)
        return rival.own.mean - z * self._error(rival)

    def _setting(self, row: int) -> bytes:
        return bytes(self._search.samples.points[row][~self._incumbent.ellipsoid.is_moving])
