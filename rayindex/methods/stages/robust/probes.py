"""When a design's variants are tried, and which: first those that the models fear, and then its corners."""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.stages.model.chooser import Chooser, computed
from rayindex.methods.stages.robust.corners import Corners, least_corners, wanted_corners
from rayindex.methods.stages.robust.review import Review
from rayindex.methods.stages.robust.tried_designs import TriedDesigns, best_unconfirmed
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.strategy.request import NoWait
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.problem.trial import PROBE

AUDIT_TURNS: Final = 3  # once the search has settled, all but one of so many trials test the answer further
FEW_CORNERS: Final = 3  # so many are run at once; more would be wasted on a design that is soon bettered
MOST_RESERVED: Final = 0.7  # of the budget; if the corners took more, there would be no design worth them


def between_probes(dimension: int) -> int:
    """New designs, which are enough for the models to move on."""
    return 2 + dimension


def before_audit(dimension: int) -> int:
    """New designs since the best screened one, none of them better."""
    return 2 * between_probes(dimension)


def spare_trials(dimension: int, workers: int) -> int:
    """Besides the corners, for the designs that one of theirs rules out."""
    return 3 + dimension // 2 + 2 * (workers - 1)


class Probes:
    def __init__(self, search: Search, variants: Variants, chooser: Chooser) -> None:
        self._variants, self._chooser = variants, chooser
        self._workspace, self._ledger, self._samples = search.workspace, search.workspace.ledger, search.samples
        self._least = least_corners(len(variants.axes))

    @property
    def is_ending(self) -> bool:
        """Whether the trials that are left are those kept in hand for confirming a design."""
        workspace = self._workspace
        reserve = spare_trials(self._samples.dimension, workspace.workers)
        if self._least <= MOST_RESERVED * workspace.budget:
            # Spare trials that are not needed go to further corners.
            reserve = min(max(self._least + reserve, self._wanted), int(MOST_RESERVED * workspace.budget))
        return workspace.trials_left <= reserve

    @property
    def _wanted(self) -> int:
        if not self._samples.has_one_aim:
            return self._least
        return wanted_corners(len(self._variants.axes), self._workspace.budget)

    def next_trial(self, review: Review) -> StageRun:
        """Return what to yield, if it is time for a variant."""
        point = yield from self._next_point(review)
        return None if point is None else NoWait(point, PROBE, True)

    def _next_point(self, review: Review) -> StageRun:
        designs = review.designs
        leader, best = review.leader(), best_unconfirmed(designs)
        if leader is not None and self._is_time_to_screen(review, leader, best):
            points = yield from self._doubts(review, leader, is_audit=False)
            if points is None or any(self._ledger.find(each) is None for each in points):
                return self._first_free(points or [])
            self._ledger.marks.add(self._samples.name(int(designs.rows[leader])))
            best = leader
        if best is not None and self._is_time_to_confirm(designs, best):
            corner = yield from self._corner(review, best, self._least)
            if corner is not None:
                return corner
        if designs.is_confirmed.any() and self._is_time_to_audit(designs, leader):
            confirmed = np.flatnonzero(designs.is_confirmed)
            answer = int(confirmed[designs.tried.objectives[confirmed, 0].argmin()])
            return (yield from self._audit(review, answer))
        return None

    def _is_time_to_screen(self, review: Review, leader: int, best: int | None) -> bool:
        """Probing every new leader would leave few trials for finding better ones."""
        has_begun = review.count_probes(leader) > 0
        if not self.is_ending:
            last_probe = int(np.flatnonzero(self._ledger.rows["source"] == PROBE).max(initial=0))
            return has_begun or self._ledger.count - last_probe > between_probes(self._samples.dimension)
        designs, left = review.designs, self._workspace.trials_left
        missing = self._least - self._count_run(designs, leader)
        if designs.is_confirmed.any():
            return left >= missing + self._wanted - self._least
        if best is None:
            return True
        # The screened design is the safer one, so the trials that it needs are not put at risk.
        return left > designs.corners_missing[best] + self._workspace.workers and left >= missing

    def _is_time_to_confirm(self, designs: TriedDesigns, best: int) -> bool:
        missing = self._least - self._count_run(designs, best)
        if missing > self._workspace.trials_left and designs.is_confirmed.any():
            return False
        return missing <= FEW_CORNERS or not self._samples.has_one_aim or self.is_ending or self._is_settled(designs)

    def _is_time_to_audit(self, designs: TriedDesigns, leader: int | None) -> bool:
        if not self._samples.has_one_aim:
            return False
        if self.is_ending:
            return self._workspace.trials_left <= self._wanted
        return leader is None and self._is_settled(designs) and self._ledger.count % AUDIT_TURNS > 0

    def _is_settled(self, designs: TriedDesigns) -> bool:
        since = self._ledger.rows["source"][designs.last_gain + 1 :]
        return bool(np.count_nonzero(since != PROBE) > before_audit(self._samples.dimension))

    def _audit(self, review: Review, row: int) -> StageRun:
        """At the end, what is left goes to further corners, since no other design could be confirmed with it."""
        points = yield from self._doubts(review, row, is_audit=True)
        point = self._first_free(points or [])
        if point is None:
            point = yield from self._corner(review, row, self._wanted + self.is_ending * self._workspace.trials_left)
        return point

    def _doubts(self, review: Review, row: int, is_audit: bool) -> StageRun:
        """Return the points; None if the models give nothing."""
        doubts = yield from computed(lambda: review.doubts(row, is_audit))
        return None if doubts is None else self._in_user_units(review.designs, row, doubts)

    def _corner(self, review: Review, row: int, wanted: int) -> StageRun:
        """Return the next, while fewer than so many are run or under way; and after that, any that is feared."""
        corners = Corners(self._samples, self._variants, int(review.designs.rows[row]))
        under_way = self._variants.corners_among(review.designs.nominal.points[row], self._workspace.pending())
        if len(corners.run) + len(under_way) >= wanted:
            shares = corners.feared()
        else:
            models = review.objective_models, review.limit_models
            shares = yield from computed(lambda: corners.in_order(*models, review.hidden_slopes(row)))
        return None if shares is None else self._first_free(self._in_user_units(review.designs, row, list(shares)))

    def _count_run(self, designs: TriedDesigns, row: int) -> int:
        points = self._samples.points[: len(self._samples)]
        return len(self._variants.corners_among(designs.nominal.points[row], points))

    def _in_user_units(self, designs: TriedDesigns, row: int, shares: list[Floats]) -> list[Floats]:
        design = self._ledger.points[designs.rows[row]]
        return [self._variants.in_user_units(design, each) for each in shares]

    def _first_free(self, points: list[Floats]) -> Floats | None:
        pending, to_unit = self._workspace.pending(), self._samples.cube.to_unit
        free = (each for each in points if self._chooser.is_free(each) and (pending != to_unit(each)).any(axis=1).all())
        return next(free, None)
