"""Chooses a new design from a view of the trials, whatever their level: by a local step, or else by its worth."""

import functools
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.stages.model.chooser import Chooser, Situation, computed
from rayindex.methods.stages.model.residual_step import residual_step
from rayindex.methods.stages.model.training_data import TrainingData
from rayindex.methods.stages.robust.minimax import LEAST_RADIUS, Minimax
from rayindex.methods.stages.robust.review import Review
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.strategy.search import Search, StageRun

GLOBAL_TURNS: Final = 3  # where there is a local step, one new design in so many is sought all over the box
LOCAL_RADII: Final = (1.0, 0.5)  # in turn: shares of the way to the leading design's N + 1 neighbours
LEAST_DESIGN_STEP: Final = 1e-3  # of the widest tolerance; a nearer design is the same part


class ModelView(NamedTuple):
    """The trials, with the values that are to be lowered: corrected to the last level, and at their worst."""

    table: TrainingData
    earlier: TrainingData  # on which the settings are tuned
    review: Review | None = None  # under tolerances
    terms: Floats | None = None  # of a fit: a row of residuals for each of the table's, or of NaN


class Designer:
    def __init__(self, search: Search, chooser: Chooser, variants: Variants | None) -> None:
        self._workspace, self._samples = search.workspace, search.samples
        self._chooser, self._variants = chooser, variants

    def new_design(self, view: ModelView, situation: Situation, is_free: Callable[[Floats], bool]) -> StageRun:
        """Return a point in the user's units, or None if the models give none."""
        if view.table.is_equality.any() and not self._samples.task.is_noisy and not situation.is_crowded:
            # Such a step may be far shorter than the models can resolve.
            found = yield from computed(lambda: self._chooser.corrected_trials(view.table, view.earlier, situation))
            for point in map(self._samples.cube.to_user, () if found is None else found):
                if is_free(point):
                    return point
        known = np.vstack([view.table.points, situation.pending])
        for step in self._steps(view, situation):
            found = yield from computed(step)
            for point in self._chooser.new_points(found, known, self._workspace.pending()):
                design = point if self._variants is None else self._variants.nearest_allowed(point)
                if design is not None and is_free(design):
                    return design
        return None

    def _steps(self, view: ModelView, situation: Situation) -> Iterator[Callable[[], Floats | None]]:
        """Each gives points of the unit cube, the best first."""
        share = LOCAL_RADII[situation.turn // GLOBAL_TURNS % len(LOCAL_RADII)]
        if self._samples.has_one_aim and situation.turn % GLOBAL_TURNS:
            if view.review is not None and view.review.processes[0] is not None:
                yield functools.partial(self._minimax, view.review, situation, share)
            if view.terms is not None:
                yield functools.partial(residual_step, view.table, view.terms, self._chooser.region, share)
        yield functools.partial(self._worthiest, view, situation)

    def _minimax(self, review: Review, situation: Situation, share: float) -> Floats | None:
        assert self._variants is not None
        region, known = self._chooser.region, review.worst.points[review.designs.is_allowed]
        design = Minimax(review, self._variants, region, situation.linear, share).design()
        step = (abs(known - design) * region.is_chosen).max(axis=1).min(initial=1)
        is_new = step > LEAST_DESIGN_STEP * max((region.tolerances * region.is_chosen).max(), LEAST_RADIUS)
        return design[None] if is_new else None

    def _worthiest(self, view: ModelView, situation: Situation) -> Floats | None:
        """Under tolerances with nothing to go on, the best trial, to be moved to where a design may lie."""
        found = self._chooser.best_points(view.table, view.earlier, situation)
        if found is None and view.review is not None:
            return view.review.designs.nominal.points[view.review.designs.nominal.leaders]
        return found
