"""The stage: when it tries a new design, and when a design's variants. It follows from the ledger alone."""

import functools
import math
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods.stages.model.chooser import Chooser, Situation, computed
from rayindex.methods.stages.model.opening import can_model, first_points
from rayindex.methods.stages.robust.corners import least_corners
from rayindex.methods.stages.robust.minimax import LEAST_RADIUS, Minimax
from rayindex.methods.stages.robust.probes import Probes
from rayindex.methods.stages.robust.review import Review
from rayindex.methods.stages.robust.tried_designs import TriedDesigns, gather
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.stages.steps import pause
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.reviews import next_review
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic
from rayindex.problem.trial import GIVEN, GLOBAL, LOADED, PROBE

GLOBAL_TURNS: Final = 3  # one new design in so many is sought all over the box
MINIMAX_RADII: Final = (1.0, 0.5)  # in turn: shares of the way to the leading design's N + 1 neighbours
LEAST_DESIGN_STEP: Final = 1e-3  # of the widest tolerance; a nearer design is the same part


def robust_patience(dimension: int, workers: int) -> int:
    """Twice the model's, since only a screened design counts as a gain."""
    return 20 + 8 * dimension + 2 * min(workers, 16)


@automatic(needs=("tolerances",), record_bonus=0, keeps_own_account=True)
def robust(search: Search) -> StageRun:
    """Find the design whose worst variant within the tolerances is best, and confirm that by trying the worst."""
    workspace, planner, due = search.workspace, _RobustPlanner(search), 0
    opening = iter(first_points(search))
    while True:
        count, recorded = workspace.ledger.count, workspace.recorded
        if not can_model(search.samples.dimension, count, len(workspace.pending())):
            first = next(filter(workspace.ledger.is_free, opening), None)
            yield from _try_or_pause(search, None if first is None else NoWait(first, GLOBAL))
        elif recorded is not None and recorded.stage == search.stage_number:
            yield NoWait(recorded.point, recorded.source, True)
        elif recorded is not None or (count < due and workspace.is_covered and not planner.probes.is_ending):
            yield WAIT
        elif search.samples.record == ABSENT:
            yield from pause(search)
        else:
            designs = gather(search.samples, planner.variants, workspace.ledger.marks.standing())
            if planner.has_credit(designs):
                trial = yield from planner.next_trial(designs)
                yield from _try_or_pause(search, trial)
            else:
                due = next_review(count) + search.samples.dimension
                yield WAIT


def _try_or_pause(search: Search, trial: NoWait | None) -> StageRun:
    if trial is None:
        yield from pause(search)
    else:
        yield trial


class _RobustPlanner:
    def __init__(self, search: Search) -> None:
        self.variants = Variants(search.samples.task, search.samples.tolerance)
        self._search, self._workspace, self._ledger = search, search.workspace, search.workspace.ledger
        self._chooser = Chooser(search)
        self.probes = Probes(search, self.variants, self._chooser)

    def has_credit(self, designs: TriedDesigns) -> bool:
        """It rests after many trials without a gain, and has another try each time the other stages' have doubled."""
        if self.probes.is_ending or not self._workspace.is_covered:
            return True
        rows = self._ledger.rows[designs.last_gain + 1 :]
        own = np.count_nonzero((rows["stage"] == self._search.stage_number) & ~np.isin(rows["source"], (GIVEN, LOADED)))
        patience = robust_patience(self._search.samples.dimension, self._workspace.workers)
        first_tries = 2 if designs.last_gain < 0 else 1
        tries = first_tries + int(math.log2(1 + (len(rows) - own) / patience)) / 2
        return bool(own < patience * tries + least_corners(len(self.variants.axes)))

    def next_trial(self, designs: TriedDesigns) -> StageRun:
        """Return what to yield; or None, if the models give nothing."""
        situation = self._chooser.situation(self._ledger.count, self._workspace.pending())
        review = yield from computed(lambda: Review(designs, self.variants, self._chooser.region))
        if review is None:
            return None
        probe = yield from self.probes.next_point(review)
        if probe is not None:
            return NoWait(probe, PROBE, True)
        known = np.vstack([designs.nominal.points, situation.pending])
        is_local = (
            self._search.samples.has_one_aim and situation.turn % GLOBAL_TURNS and review.processes[0] is not None
        )
        choosers = [self._local, self._global] if is_local else [self._global]
        for choose in choosers:
            found = yield from computed(functools.partial(choose, review, situation))
            for point in self._chooser.new_points(found, known, self._workspace.pending()):
                if (design := self.variants.nearest_allowed(point)) is not None and self._chooser.is_free(design):
                    return NoWait(design, None, True)
        return None

    def _local(self, review: Review, situation: Situation) -> Floats:
        share = MINIMAX_RADII[situation.turn // GLOBAL_TURNS % len(MINIMAX_RADII)]
        design = Minimax(review, self.variants, self._chooser.region, situation.linear, share).design()
        region, known = self._chooser.region, review.worst.points[review.designs.is_allowed]
        step = (abs(known - design) * region.is_chosen).max(axis=1).min(initial=1)
        is_new = step > LEAST_DESIGN_STEP * max((region.tolerances * region.is_chosen).max(), LEAST_RADIUS)
        return design[None] if is_new else np.empty((0, len(design)))

    def _global(self, review: Review, situation: Situation) -> Floats:
        """With nothing to go on, the best trial moved to where a design may lie."""
        found = self._chooser.best_points(review.worst, review.designs.earlier, situation)
        return review.designs.nominal.points[review.designs.nominal.leaders] if found is None else found
