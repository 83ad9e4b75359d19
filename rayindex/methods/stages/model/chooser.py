"""Takes the trials through the models to the next point."""

import functools
import warnings
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from rayindex.core.jit import Floats
from rayindex.methods import defaults
from rayindex.methods.least_distance import Rows
from rayindex.methods.stages.model.ascent import best_points
from rayindex.methods.stages.model.outputs import Models
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.table import Table, table_of_first
from rayindex.methods.strategy.request import Job
from rayindex.methods.strategy.search import Run, Search

_libraries = functools.cache(ThreadpoolController)


class Situation(NamedTuple):
    """All that a choice depends on, besides the seed."""

    table: Table
    earlier: Table  # on which the settings are tuned
    pending: Floats
    linear: Rows  # for steps from the cube's origin, with slopes of length 1
    turn: int
    is_crowded: bool  # whether other peers may be choosing from the same trials just now


class Chooser:
    """It remembers nothing that changes a choice, so a replay can take the recorded points and pass over the fits."""

    def __init__(self, search: Search) -> None:
        self._search, self._workspace, self._samples = search, search.workspace, search.samples
        self._region = Region(search.samples)
        self._models = Models(self._region, search.samples.task.is_noisy)
        self._earlier: dict[int, Table] = {}
        self._found = np.empty((0, 0))

    def next_point(self) -> Run:
        """Return a free point in the user's units, or None if the models give none."""
        workspace, cube = self._workspace, self._samples.cube
        if (recorded := workspace.recorded) is not None:
            return recorded.point if recorded.stage == self._search.stage_number else None
        situation = self._situation()
        yield Job(functools.partial(self._compute, situation))
        known, pending = np.vstack([situation.table.points, situation.pending]), workspace.pending()
        for unit in self._found[: defaults.MOST_CANDIDATES]:
            told = workspace.rounded(point := cube.to_user(unit))
            room, gap = (abs(each - cube.to_unit(told)).max(axis=1).min(initial=1) for each in (known, pending))
            # Another peer may have begun nearly the same point meanwhile.
            if room > defaults.LEAST_MODEL_STEP and gap > room / 2 and self.is_free(point):
                return point
        return None

    def is_free(self, point: Floats) -> bool:
        """Also as it will come back, if points are rounded on their way."""
        return all(map(self._workspace.ledger.is_free, (point, self._workspace.rounded(point))))

    def _situation(self) -> Situation:
        samples, workspace, count = self._samples, self._workspace, self._workspace.ledger.count
        if (mark := defaults.last_tuning(count)) not in self._earlier:
            self._earlier = {mark: table_of_first(samples, mark)}
        values, slopes, is_equality = samples.cube.linear_rows(samples.record).at(-samples.points[samples.record])
        sizes = np.linalg.norm(slopes, axis=1) + 1e-300
        linear, pending = Rows(values / sizes, slopes / sizes[:, None], is_equality), workspace.pending()
        peers, peer = min(workspace.workers, self._search.peers), self._search.peer
        is_crowded = len(pending) < peers - 1 and peer != count % min(peers, defaults.model_peers(samples.dimension))
        turn = count + len(pending) + peer * is_crowded
        return Situation(table_of_first(samples, count), self._earlier[mark], pending, linear, turn, is_crowded)

    def _compute(self, situation: Situation) -> None:
        self._found = situation.pending[:0]
        # The matrices are too small for threads to help, and their number would change the rounding.
        with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
            try:
                self._found = self._best_points(situation)
            except np.linalg.LinAlgError:
                pass  # the other stages go on, and the next fit has other trials
            except Exception as error:
                warnings.warn(f"the model failed, and the search goes on without it: {error!r}", RuntimeWarning, 1)

    def _best_points(self, situation: Situation) -> Floats:
        table, earlier, pending, linear, turn, is_crowded = situation
        is_wide = turn % defaults.WIDE_TURNS == 0
        if (found := self._models.worth(table, earlier, pending, linear, is_wide)) is None:
            return pending[:0]
        worth, leaders = found
        radius, share = 1.0, defaults.MODEL_RADII[turn % len(defaults.MODEL_RADII)]
        if share is not None and self._samples.has_one_aim:
            distances = np.sort(abs(table.points - leaders[0]).max(axis=1))
            radius = share * distances[: self._samples.dimension + 2][-1] + defaults.LEAST_MODEL_STEP
        identity = self._workspace.identity
        random = np.random.default_rng([identity.seed, identity.number, turn, 3])
        points = best_points(worth, self._region, linear, leaders, radius, is_crowded, random)
        return np.asarray(points[np.isfinite(points).all(axis=1)])
