"""Under tolerances: which designs may be the answer, and which of them the trials have confirmed."""

import functools
import math
from typing import Final

import numpy as np

from rayindex.core.jit import Integers
from rayindex.methods.stages.model.chooser import guarded
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import last_tuning
from rayindex.methods.stages.robust.corners import least_corners
from rayindex.methods.stages.robust.review import Review
from rayindex.methods.stages.robust.tried_designs import TriedDesigns, best_unconfirmed, corners_missing, gather
from rayindex.methods.stages.robust.variants import Variants
from rayindex.problem.problem import Task
from rayindex.problem.trial import empty_batch
from rayindex.results.design import Candidates
from rayindex.results.noisy_worst_values import worst_values_of
from rayindex.results.worst_values import Examined, WorstValues, as_candidates
from rayindex.trials.observations import Observations

LONG_RUN: Final = 300  # trials; the fits take a second, so a longer run is not reviewed after each


class RobustChoice:
    """On a long run, it keeps its last review from one call to the next."""

    def __init__(self, task: Task, tolerance: float) -> None:
        self._tolerance = tolerance  # of an equality
        self._variants = Variants(task, tolerance)
        self._latest = Candidates(Observations(task, empty_batch(len(task.space))))
        self._points = self._trials = self._marks = 0  # how many there were then

    def candidates(self, table: Observations, trials: int, marks: list[int], is_final: bool) -> Candidates:
        """`table` has the points of so many trials at the last level. `marks` names the screened designs."""
        if (trials, len(marks)) != (self._trials, self._marks) and (is_final or self._is_due(table, marks)):
            self._latest = self._review(table, marks)
            self._points, self._trials, self._marks = len(table), trials, len(marks)
        return self._latest

    def _is_due(self, table: Observations, marks: list[int]) -> bool:
        """On a long run, only when it has grown much or a new trial may matter."""
        if len(table) < LONG_RUN or len(marks) != self._marks or last_tuning(len(table)) > self._points:
            return True
        if len(table) == self._points:  # a replicate has come
            return True
        new = table.units(np.arange(self._points, len(table)))
        designs = (each.table.units(np.array([each.row])) for each in self._latest.designs)
        return any(self._variants.holds(design, new).any() for design in designs)

    def _review(self, table: Observations, marks: list[int]) -> Candidates:
        values = worst_values_of(table, self._tolerance)
        if values.samples.has_failed(np.arange(len(table))).all():
            return as_candidates(table, [])
        designs = gather(values.samples, values.variants, marks)
        if table.task.is_noisy:
            return _by_tests(table, values, designs, marks)
        review = guarded(lambda: Review(designs, values.variants, Region(values.samples)))
        is_confirmed = designs.is_confirmed.copy()
        leader = None if review is None else review.leader()
        if review is not None:
            is_confirmed[_ready_to_screen(review, values)] = True

        # The better tested come first, and the others count only if none of those is feasible.
        confirmed = np.flatnonzero(is_confirmed)
        examined, is_found = _examine(values, designs, confirmed, True)
        if not is_found:
            screened, is_found = _examine(values, designs, np.flatnonzero(designs.is_screened & ~is_confirmed), False)
            examined += screened
        others = np.flatnonzero(designs.is_allowed & ~designs.nominal.has_failed & ~is_confirmed & ~designs.is_screened)
        if not is_found and len(others):
            expected = (designs.tried if review is None else review.worst).take(others)
            examined += [values.of(row, False, designs.rows) for row in designs.rows[others[expected.leaders]].tolist()]
        names = frozenset(table.batch.rows["name"][designs.rows[confirmed]].tolist())
        is_promising = (leader is not None and not is_confirmed[leader]) or best_unconfirmed(designs) is not None
        return as_candidates(table, examined)._replace(confirmed=names, has_promising_design=is_promising)


def _by_tests(table: Observations, values: WorstValues, designs: TriedDesigns, marks: list[int]) -> Candidates:
    """Under noise, the marked designs are those that were put to the test."""
    names = table.batch.rows["name"]
    tested = [values.of(row, True) for row in np.flatnonzero(np.isin(names, marks)).tolist()]
    possible = [each for each in tested if _is_feasible(each, table)]
    confirmed = [each for each in possible if each.worst.is_confirmed]
    # The latest was chosen from the most trials. To take the lowest mean would be to believe in luck.
    examined = (confirmed or possible) if table.task.is_vector else (confirmed or possible)[-1:]
    others = np.flatnonzero(designs.is_allowed & ~designs.nominal.has_failed)
    if not examined and len(others):
        review = guarded(lambda: Review(designs, values.variants, Region(values.samples), noise_margin=1.0))
        expected = (designs.tried if review is None else review.worst).take(others)
        examined = [values.of(row, False, designs.rows) for row in designs.rows[others[expected.leaders]].tolist()]
    found = as_candidates(table, examined)
    return found._replace(confirmed=frozenset(int(names[each.joined.rows[0]]) for each in confirmed))


def _is_feasible(examined: Examined, table: Observations) -> bool:
    index, value, _, _ = examined.joined.outcome
    return index == table.objective_index and not math.isnan(value)


def _examine(
    values: WorstValues, designs: TriedDesigns, places: Integers, is_confirmed: bool
) -> tuple[list[Examined], bool]:
    """Those of some designs that could be the best, and whether any is feasible."""
    examined, best, tried = list[Examined](), math.inf, designs.tried.objectives[:, 0]
    for place in places[tried[places].argsort(kind="stable")].tolist():
        if tried[place] >= best and not values.samples.task.is_vector:
            break  # a prediction can only make it worse
        examined.append(values.of(int(designs.rows[place]), is_confirmed, designs.rows))
        index, value, _, _ = examined[-1].joined.outcome
        if index == values.samples.objective_index and value < best:
            best = value
    return examined, best < math.inf


def _ready_to_screen(review: Review, values: WorstValues) -> list[int]:
    """Designs that lack only the stage's mark, which it sets when it is next asked for a point."""
    designs, variants = review.designs, values.variants
    rows = np.flatnonzero(designs.tried.is_feasible & ~designs.is_screened)
    probes = variants.is_probed_by(designs.nominal.points[rows], designs.probes).sum(axis=1)
    return [
        row
        for row in rows[probes >= least_corners(len(variants.axes))].tolist()
        if not corners_missing(values.samples, variants, int(designs.rows[row]))
        and guarded(functools.partial(review.doubts, row)) == []
    ]
