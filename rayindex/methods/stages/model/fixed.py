"""The best next point where some variables cannot be set, such as today's humidity."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods.least_distance import LinearRows
from rayindex.methods.stages.model.ascent import furthest_points
from rayindex.methods.stages.model.chooser import Chooser, guarded
from rayindex.methods.stages.model.opening import can_model
from rayindex.methods.stages.model.training_data import most_modelled, table_of
from rayindex.methods.strategy.cube import Cube
from rayindex.methods.strategy.search import Search
from rayindex.problem.errors import InputError


def point_with(search: Search, fixed: Mapping[int, float]) -> Floats | None:
    """With these values, by the variables' places. The models learn from all the trials, whatever values those had."""
    workspace, space = search.workspace, search.workspace.task.space
    variables = (
        replace(each, low=fixed[place], high=fixed[place]) if place in fixed else each
        for place, each in enumerate(space.variables)
    )
    task = replace(workspace.task, space=replace(space, variables=tuple(variables)))
    narrow, chooser = Cube(task, workspace.ledger, workspace.options.equality_tolerance), Chooser(search)
    if narrow.polytope is not None and narrow.polytope.is_empty:
        raise InputError("no point with the fixed values meets the linear constraints")
    for point in map(search.samples.cube.to_user, _candidates(search, chooser, narrow, fixed)):
        narrow.snap(point)
        if chooser.is_free(point := space.switched_off(point)):
            return point
    return None


def _candidates(search: Search, chooser: Chooser, narrow: Cube, fixed: Mapping[int, float]) -> Iterator[Floats]:
    """In the unit cube: those that are worth most, and then those furthest from the trials."""
    workspace, samples = search.workspace, search.samples
    count, pending = workspace.ledger.count, workspace.pending()
    is_fixed = np.isin(samples.cube.columns, list(fixed))
    here = samples.cube.to_unit(narrow.box.template)[is_fixed]
    chooser.region.low[is_fixed] = chooser.region.high[is_fixed] = here
    if samples.record != ABSENT and can_model(samples.dimension, count, 0):
        situation = chooser.situation(count, pending)._replace(has_stalled=False, is_fixed=True)
        # Of too many trials, those under the most similar conditions; and of equals, the latest.
        distances = np.linalg.norm(samples.points[:count, is_fixed] - here, axis=1)
        rows = np.sort(np.lexsort((-np.arange(count), distances))[: most_modelled(samples.dimension)])
        table = table_of(samples, rows)
        if (found := guarded(lambda: chooser.best_points(table, table, situation))) is not None:
            yield from found
    known = np.vstack([samples.points[:count], pending])
    random = np.random.default_rng([workspace.identity.seed, len(known), 5])
    known = known if len(known) else random.random((1, samples.dimension))
    no_rows = LinearRows(np.empty(0), np.empty((0, samples.dimension)), np.empty(0, bool))  # the caller meets them
    yield from furthest_points(known.clip(chooser.region.low, chooser.region.high), chooser.region, no_rows, random)
