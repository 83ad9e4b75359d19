"""Takes the trials through the models to the next point."""

import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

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


Found = TypeVar("Found")


class Situation(NamedTuple):
    """All that a choice depends on, besides the trials and the seed."""

    pending: Floats
    linear: Rows  # for steps from the cube's origin, with slopes of length 1
    turn: int
    is_crowded: bool  # whether other peers may be choosing from the same trials just now


class Chooser:
    """It remembers nothing that changes a choice, so a replay can take the recorded points and pass over the fits."""

    def __init__(self, search: Search) -> None:
        self._search, self._workspace, self._samples = search, search.workspace, search.samples
        self.region = Region(search.samples)
        self._models = Models(self.region, search.samples.task.is_noisy)
        self._earlier: dict[int, Table] = {}

    def next_point(self) -> Run:
        """Return a free point in the user's units, or None if the models give none."""
        samples, count = self._samples, self._workspace.ledger.count
        if (recorded := self._workspace.recorded) is not None:
            return recorded.point if recorded.stage == self._search.stage_number else None
        if (mark := defaults.last_tuning(count)) not in self._earlier:
            self._earlier = {mark: table_of_first(samples, mark)}
        table, earlier = table_of_first(samples, count), self._earlier[mark]
        situation = self.situation(count, self._workspace.pending())
        found = yield from computed(lambda: self.best_points(table, earlier, situation))
        known = np.vstack([table.points, situation.pending])
        return next(filter(self.is_free, self.new_points(found, known, self._workspace.pending())), None)

    def new_points(self, found: Floats | None, known: Floats, pending: Floats) -> Iterator[Floats]:
        """In the user's units, without those that are as good as known or pending."""
        cube = self._samples.cube
        for unit in () if found is None else found[: defaults.MOST_CANDIDATES]:
            told = self._workspace.rounded(point := cube.to_user(unit))
            room, gap = (abs(each - cube.to_unit(told)).max(axis=1).min(initial=1) for each in (known, pending))
            # Another peer may have begun nearly the same point meanwhile.
            if room > defaults.LEAST_MODEL_STEP and gap > room / 2:
                yield point

    def is_free(self, point: Floats) -> bool:
        """Also as it will come back, if points are rounded on their way."""
        return all(map(self._workspace.ledger.is_free, (point, self._workspace.rounded(point))))

    def situation(self, count: int, pending: Floats) -> Situation:
        """After so many trials."""
        samples, workspace = self._samples, self._workspace
        values, slopes, is_equality = samples.cube.linear_rows(samples.record).at(-samples.points[samples.record])
        values = values + abs(slopes) @ self.region.tolerances
        sizes = np.linalg.norm(slopes, axis=1) + 1e-300
        linear = Rows(values / sizes, slopes / sizes[:, None], is_equality)
        peers, peer = min(workspace.workers, self._search.peers), self._search.peer
        is_crowded = len(pending) < peers - 1 and peer != count % min(peers, defaults.model_peers(samples.dimension))
        return Situation(pending, linear, count + len(pending) + peer * is_crowded, is_crowded)

    def best_points(self, table: Table, earlier: Table, situation: Situation) -> Floats | None:
        """The best first. The settings are tuned on the `earlier` table."""
        pending, linear, turn, is_crowded = situation
        is_wide = turn % defaults.WIDE_TURNS == 0
        if (found := self._models.worth(table, earlier, pending, linear, is_wide)) is None:
            return None
        worth, leaders = found
        radius, share = 1.0, defaults.MODEL_RADII[turn % len(defaults.MODEL_RADII)]
        if share is not None and self._samples.has_one_aim:
            distances = np.sort(abs(table.points - leaders[0]).max(axis=1))
            radius = share * distances[: self._samples.dimension + 2][-1] + defaults.LEAST_MODEL_STEP
        identity = self._workspace.identity
        random = np.random.default_rng([identity.seed, identity.number, turn, 3])
        points = best_points(worth, self.region, linear, leaders, radius, is_crowded, random)
        return np.asarray(points[np.isfinite(points).all(axis=1)])


def computed(compute: Callable[[], Any]) -> Run:
    """Return what a long computation on copied data gives. An actor answers its peers meanwhile."""
    found: list[Any] = []
    yield Job(lambda: found.append(guarded(compute)))
    return found[0]


def guarded(compute: Callable[[], Found]) -> Found | None:
    """None if a fit breaks."""
    # The matrices are too small for threads to help, and their number would change the rounding.
    with _libraries().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        try:
            return compute()
        except np.linalg.LinAlgError:
            pass  # the other stages go on, and the next fit has other trials
        except Exception as error:
            warnings.warn(f"the model failed, and the search goes on without it: {error!r}", RuntimeWarning, 1)
    return None
