"""The stage: when it tries a new design, and when a design's variants. It follows from the ledger alone."""

import math

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.store import ABSENT
from rayindex.methods import defaults
from rayindex.methods.stages.model.chooser import Chooser, Situation, computed
from rayindex.methods.stages.model.opening import first_points
from rayindex.methods.stages.model.outputs import Models
from rayindex.methods.stages.robust.evidence import Evidence, gather
from rayindex.methods.stages.robust.minimax import Minimax
from rayindex.methods.stages.robust.review import Review
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.stages.steps import pause
from rayindex.methods.strategy.request import WAIT, NoWait
from rayindex.methods.strategy.search import Run, Search
from rayindex.methods.strategy.traits import automatic
from rayindex.model.trial import DIFFERENCE, GIVEN, GLOBAL, LOADED


@automatic(needs=("tolerances",), record_bonus=0, keeps_own_account=True)
def robust(search: Search) -> Run:
    """Find the design whose worst variant within the tolerances is best, and confirm that by trying the worst."""
    workspace, planner, due = search.workspace, _Planner(search), 0
    opening = iter(first_points(search))
    while True:
        count = workspace.ledger.count
        if not defaults.can_model(search.samples.dimension, count, len(workspace.pending())):
            first = next(filter(workspace.ledger.is_free, opening), None)
            yield from pause(search) if first is None else iter([NoWait(first, GLOBAL)])
        elif (recorded := workspace.recorded) is not None and recorded.stage == search.stage_number:
            yield NoWait(recorded.point, recorded.source, True)
        elif recorded is not None or (count < due and workspace.is_covered):
            yield WAIT
        elif search.samples.record == ABSENT:
            yield from pause(search)
        elif not planner.has_credit(evidence := gather(search.samples, planner.variants)):
            due = defaults.next_review(count) + search.samples.dimension
        else:
            yield from pause(search) if (trial := (yield from planner.next_trial(evidence))) is None else iter([trial])


class _Planner:
    def __init__(self, search: Search) -> None:
        self.variants = Variants(search.samples.task, search.samples.tolerance)
        self._search, self._workspace, self._ledger = search, search.workspace, search.workspace.ledger
        self._chooser = Chooser(search)
        self._models = Models(self._chooser.region, is_noisy=False)

    def has_credit(self, evidence: Evidence) -> bool:
        """It rests after many trials without a gain, and has another try each time the other stages' have doubled."""
        rows = self._ledger.rows[evidence.last_gain + 1 :]
        own = np.count_nonzero((rows["stage"] == self._search.stage_number) & ~np.isin(rows["source"], (GIVEN, LOADED)))
        patience = defaults.robust_patience(self._search.samples.dimension, self._workspace.workers)
        tries = 1 + (evidence.last_gain < 0) + int(math.log2(1 + (len(rows) - own) / patience)) / 2
        return not self._workspace.is_covered or bool(own < patience * tries)

    def next_trial(self, evidence: Evidence) -> Run:
        """Return what to yield; or None, if the models give nothing."""
        situation = self._chooser.situation(self._ledger.count, self._workspace.pending())
        if (review := (yield from computed(lambda: Review(evidence, self.variants, self._models)))) is None:
            return None
        if (probe := (yield from self._probe(review))) is not None:
            return NoWait(probe, DIFFERENCE, True)
        known = np.vstack([evidence.nominal.points, situation.pending])
        is_local = self._search.samples.has_one_aim and situation.turn % 2 and review.processes[0] is not None
        for choose in (self._local, self._global)[not is_local :]:
            found = yield from computed(lambda: choose(review, situation))  # noqa: B023
            for point in self._chooser.new_points(found, known, self._workspace.pending()):
                if (design := self.variants.nearest_allowed(point)) is not None and self._chooser.is_free(design):
                    return NoWait(design, None, True)
        return None

    def _probe(self, review: Review) -> Run:
        """Return a variant of the leading design to try, if it is time. Mark a design of which no doubt is left."""
        ledger, evidence, dimension = self._ledger, review.evidence, self._search.samples.dimension
        if is_audit := (leader := review.leader()) is None:
            confirmed = np.flatnonzero(evidence.is_confirmed)
            is_settled = ledger.count - evidence.last_gain > defaults.before_audit(dimension)
            if not (
                len(confirmed)
                and is_settled
                and self._search.samples.has_one_aim
                and ledger.count % defaults.AUDIT_TURNS
            ):
                return None
            leader = int(confirmed[evidence.tried.objectives[confirmed, 0].argmin()])
        elif not (review.count_probes(leader) or self._is_time_to_begin()):
            return None
        if (doubts := (yield from computed(lambda: review.doubts(leader, is_audit)))) is None:
            return None
        row = int(evidence.rows[leader])
        points = [self.variants.in_user_units(ledger.points[row], shares) for shares in doubts]
        if all(ledger.find(point) is not None for point in points):
            ledger.marks.add(self._search.samples.name(row))
        pending, to_unit = self._workspace.pending(), self._search.samples.cube.to_unit
        free = (each for each in points if self._chooser.is_free(each) and (pending != to_unit(each)).any(axis=1).all())
        return next(free, None)

    def _is_time_to_begin(self) -> bool:
        """Probing every new leader would leave few trials for finding better ones."""
        ledger, workspace, dimension = self._ledger, self._workspace, self._search.samples.dimension
        since = ledger.count - int(np.flatnonzero(ledger.rows["source"] == DIFFERENCE).max(initial=0))
        is_ending = workspace.last_row - ledger.count <= defaults.probe_reserve(dimension, workspace.workers)
        return since > defaults.between_probes(dimension) or is_ending

    def _local(self, review: Review, situation: Situation) -> Floats:
        share = defaults.MINIMAX_RADII[situation.turn // 2 % len(defaults.MINIMAX_RADII)]
        design = Minimax(review, self.variants, self._chooser.region, situation.linear, share).design()
        is_new = (
            abs(review.worst.points - design).max(axis=1).min()
            > defaults.LEAST_DESIGN_STEP * self._chooser.region.tolerances.max()
        )
        return design[None][: int(is_new)]

    def _global(self, review: Review, situation: Situation) -> Floats:
        """With nothing to go on, the best trial moved to where a design may lie."""
        found = self._chooser.best_points(review.worst, review.evidence.earlier, situation)
        return review.evidence.nominal.points[review.evidence.nominal.leaders] if found is None else found
