"""Under noise: when a design is put to the test, which is to run its corners and to repeat the worst of them.

A test begins with a `CONFIRMING` trial of the design itself, so the ledger shows which one is under way.
"""

import math
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.stages.model.chooser import computed
from rayindex.methods.stages.model.training_data import last_tuning, residual_columns
from rayindex.methods.stages.robust.corners import Corners, least_corners
from rayindex.methods.stages.robust.noisy_variants import WorstMean, worst_mean
from rayindex.methods.stages.robust.probes import MOST_RESERVED
from rayindex.methods.stages.robust.review import Review
from rayindex.methods.stages.robust.variants import Variants
from rayindex.methods.strategy.request import NoWait
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.problem.trial import CONFIRMING, PROBE, REPEAT
from rayindex.trials.repeats import SIGNIFICANT_Z

# Standard errors of a test's mean that the search keeps from a limit: those that the test needs, and its own error.
LIMIT_MARGIN: Final = SIGNIFICANT_Z + 2.0
PROBE_TURNS: Final = 3  # before a test, one trial in so many is a feared variant, which the designs say little of
SEARCH_SHARE: Final = 3  # tests' worth of trials before the first test that is not the last
LEAST_REPEATS: Final = 3  # of a variant, before a mean that is only just past a limit rules the design out
NEAR_LIMIT: Final = 3.0  # in its noise; one trial shows that a limit further off is met
LIMIT_TURNS: Final = 3  # repeats for a limit that is not sure yet, to each for another output


def repeats_for(trials: int) -> int:
    """In the test of a run so long: by the root, so that both the error and the share of the cost fall."""
    return int(2.5 * math.sqrt(trials))


class NoisyProbes:
    def __init__(self, search: Search, variants: Variants) -> None:
        self._variants, self._least = variants, least_corners(len(variants.axes))
        self._workspace, self._ledger, self._samples = search.workspace, search.workspace.ledger, search.samples

    @property
    def is_ending(self) -> bool:
        """Whether the trials that are left are those kept in hand for the last tests."""
        return self._workspace.trials_left <= self._reserve

    @property
    def margin(self) -> float:
        """That a design should keep from a limit, in that one's noise."""
        return LIMIT_MARGIN / math.sqrt(self._repeats / 2)

    @property
    def _repeats(self) -> int:
        """A run with a large budget may be cut short, so it is tested as if it were to end at twice its length."""
        return repeats_for(min(self._workspace.budget, max(2 * last_tuning(self._ledger.count), 100)))

    @property
    def _length(self) -> int:
        """Of a test."""
        return self._least + self._repeats + self._workspace.workers

    @property
    def _reserve(self) -> int:
        """With the corners of a second design, in case the first fails; a front takes all that it may."""
        budget = self._workspace.budget
        wanted = 2 * self._least + repeats_for(budget) + 3 * self._workspace.workers
        return min(wanted, int(MOST_RESERVED * budget)) if self._samples.has_one_aim else budget // 2

    def next_trial(self, review: Review) -> StageRun:
        """Return what to yield, if it is time for a variant."""
        starts = np.flatnonzero(self._ledger.rows["source"] == CONFIRMING)
        if (row := self._under_test(starts)) is not None:
            return (yield from self._next_variant(review, row))
        if self._is_time_to_test(starts) and (row := self._untested_leader(review, starts)) is not None:
            self._ledger.marks.add(self._samples.name(row))
            return NoWait(self._ledger.points[row].copy(), CONFIRMING)
        if self._ledger.count % PROBE_TURNS:
            return None
        row = int(review.worst.leaders[self._ledger.count % len(review.worst.leaders)])
        shares = yield from computed(lambda: review.feared(row, self._ledger.count // PROBE_TURNS))
        is_design = shares is not None and review.designs.is_allowed[row]
        return self._at(int(review.designs.rows[row]), shares) if is_design else None

    def _under_test(self, starts: Integers) -> int | None:
        """Of those that several peers have begun at once, all take the same."""
        latest = starts[starts > starts.max(initial=0) - 2 * self._workspace.workers].tolist()
        row: int | None = min(filter(self._is_possible, latest), key=self._samples.name, default=None)
        if row is None:
            return None
        age, left = self._ledger.count - row, self._workspace.trials_left
        is_last = left < self._length / 2 or (self._samples.has_one_aim and age + left <= self._reserve)
        return row if age < self._length or is_last else None

    def _is_time_to_test(self, starts: Integers) -> bool:
        left = self._workspace.trials_left
        if self.is_ending:
            return left > self._least + LEAST_REPEATS or not len(starts)
        is_due = self._ledger.count >= max(SEARCH_SHARE * self._length, 2 * starts.max(initial=0))
        return bool(is_due and left > self._reserve + 2 * self._length)

    def _untested_leader(self, review: Review, starts: Integers) -> int | None:
        """On a front, the one furthest from those that were tested."""
        designs, worst, points = review.designs, review.worst, self._samples.points
        rows = designs.rows[worst.leaders[designs.is_allowed[worst.leaders]]]
        gaps = abs(points[rows, None] - points[starts]).max(axis=2).min(axis=1, initial=1)
        return next(filter(self._is_possible, rows[(-gaps).argsort(kind="stable")].tolist()), None)

    def _next_variant(self, review: Review, row: int) -> StageRun:
        corners = Corners(self._samples, self._variants, row)
        under_way = self._variants.corners_among(self._samples.points[row], self._workspace.pending())
        if len(corners.run) + len(under_way) < self._least:
            order = yield from computed(lambda: corners.in_order(review.objective_models, review.limit_models, []))
            for shares in () if order is None else order:
                if not (under_way == shares).all(axis=1).any():
                    return self._at(row, shares)
        inside, objectives, limits = self._worst_means(row)
        needs = [(each.mean.size / LIMIT_TURNS, each) for each in limits if not each.is_surely_met]
        # A limit that has passed may have been lucky, and an exact objective gains nothing from repeats.
        near = [each for each in limits if each.mean.value > -NEAR_LIMIT * each.noise]
        needs += [(each.mean.size, each) for each in objectives + near if each.noise != 0 or each.mean.size < 2]
        if not needs:
            return None
        neediest = min(needs, key=lambda each: each[0])[1]
        if neediest.untried is not None:
            return self._at(row, neediest.untried)
        return NoWait(self._ledger.points[inside[neediest.trials[0]]].copy(), REPEAT)

    def _at(self, row: int, shares: Floats) -> NoWait:
        point = self._variants.in_user_units(self._ledger.points[row], shares)
        return NoWait(point, PROBE, True) if self._ledger.is_free(point) else NoWait(point, REPEAT)

    def _is_possible(self, row: int) -> bool:
        """Whether no variant has failed, or has shown that it breaks a limit."""
        inside, _, limits = self._worst_means(row)
        if self._samples.has_failed(inside).any():
            return False
        doubts = [0 if each.mean.size >= LEAST_REPEATS else SIGNIFICANT_Z * each.error for each in limits]
        return not any(each.mean.value > doubt for each, doubt in zip(limits, doubts, strict=True))

    def _worst_means(self, row: int) -> tuple[Integers, list[WorstMean], list[WorstMean]]:
        """The rows of a design's variants, and what they show of its objectives and of its limits."""
        points = self._samples.points[: len(self._samples)]
        inside = np.flatnonzero(self._variants.holds(points[[row]], points)[0])
        shares = self._variants.shares_of(points[row], points[inside])
        objectives, limits = (
            list(filter(None, (worst_mean(shares, column) for column in values.T)))
            for values in residual_columns(self._samples, inside)[:2]
        )
        return inside, objectives, limits
