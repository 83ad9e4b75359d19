"""Under noise: which points may be the answer, and which of their trials owe nothing to luck."""

import math

import numpy as np

from rayindex.trials.archive import nondominated
from rayindex.trials.means import mean_of
from rayindex.trials.observations import Observations
from rayindex.trials.repeats import MULTIPLE_TEST_Z, SIGNIFICANT_Z, Estimate, Repeats
from rayindex.trials.views import Joined, View, of_designs


def chosen_means(table: Observations, repeats: Repeats, best_trial: int | None, tolerance: float) -> View:
    """A row for the point that is the answer, or for each that may be on the front."""
    if table.task.is_vector:
        by_point = {repeats.key(rows[0]): rows for rows in table.by_point()}
        joined = [
            mean_of(table, repeats, by_point[repeats.key(rows[0])], rows, tolerance)
            for rows in _front(repeats, list(by_point.values()), tolerance)
        ]
    else:
        estimate = _best(repeats, table.objective_index, best_trial, tolerance)
        counted = estimate.rows if estimate else [] if best_trial is None else [best_trial]
        joined = [_one_mean(table, repeats, counted, tolerance)] if counted else []
    return of_designs(table, np.array([each.rows[0] for each in joined], np.int64), dict(enumerate(joined)))


def _one_mean(table: Observations, repeats: Repeats, counted: list[int], tolerance: float) -> Joined:
    """It counts as feasible unless its repeats show that it is not; the verdicts on its limits say more."""
    points = table.batch.points
    rows = np.flatnonzero((points == points[counted[0]]).all(axis=1)).tolist()
    mean = mean_of(table, repeats, rows, counted, tolerance)
    assert mean.estimate is not None
    index, value = mean.estimate.violation(tolerance) or (table.objective_index, mean.estimate.objective.value)
    _, _, outputs, details = mean.outcome
    return mean._replace(outcome=(index, value, outputs, details))


def _front(repeats: Repeats, all_groups: list[list[int]], tolerance: float) -> list[list[int]]:
    """Of the confirmed points and the user's own, those whose upper bounds no other's dominate."""
    confirmed = {key: rows for key, rows in repeats.confirming.items() if len(rows) > 1}
    given = {repeats.key(rows[0]): rows for rows in repeats.given}
    for groups in (list((confirmed | given).values()) if confirmed else [], all_groups):
        if feasible := [each for each in map(repeats.estimate, groups) if each.is_feasible(tolerance, 0)]:
            noises = np.array([repeats.noise(place) for place in range(len(feasible[0].objectives))])
            means, _, sizes = np.array([each.objectives for each in feasible]).transpose(2, 0, 1)
            is_kept = nondominated(means + SIGNIFICANT_Z * noises / np.sqrt(sizes))
            return [each.rows for each, keeps in zip(feasible, is_kept, strict=True) if keeps]
    return all_groups


def _best(repeats: Repeats, constraints: int, best_trial: int | None, tolerance: float) -> Estimate | None:
    """The confirmed point, unless one of the user's own is significantly better.

    With none confirmed, it is the point whose mean has the lowest upper bound, among those whose means meet the
    limits if there are any.
    """
    confirmed, noise = _confirmed(repeats, tolerance), repeats.noise()
    groups = [*repeats.given]
    if confirmed is None:
        most = max(map(len, repeats.by_point.values()), default=0)
        groups += [rows for rows in repeats.by_point.values() if 2 * len(rows) > most]
        # One trial cannot show that it meets noisy constraints in the mean.
        may_be_single = not (repeats.by_point and constraints)
        keys = {repeats.key(rows[0]) for rows in groups}
        if best_trial is not None and may_be_single and repeats.key(best_trial) not in keys:
            groups.append([best_trial])

    def rank(estimate: Estimate) -> tuple[int, bool, float]:
        value, _, size = estimate.objective
        bound = value + SIGNIFICANT_Z * noise / math.sqrt(max(size, 1))
        index, value = estimate.violation(tolerance) or (constraints, bound)
        return -index, not estimate.is_feasible(tolerance, 0), value

    with_values = [each for each in map(repeats.estimate, groups) if not math.isnan(rank(each)[-1])]
    best = min(with_values, key=rank, default=None)
    if confirmed is None or best is None:
        return confirmed or best
    if repeats.key(best.rows[0]) == repeats.key(confirmed.rows[0]):
        return best
    if not best.is_feasible(tolerance, 0):
        return confirmed
    own, other = best.objective, confirmed.objective
    is_better = own.value + MULTIPLE_TEST_Z * noise * math.sqrt(1 / own.size + 1 / other.size) < other.value
    return best if is_better else confirmed


def _confirmed(repeats: Repeats, tolerance: float) -> Estimate | None:
    """The latest confirmed point, since it was chosen from the most trials; unless another is clearly better.

    To take the lowest of means that differ only by chance would be to believe in luck again.
    """
    confirmed = list(map(repeats.estimate, repeats.confirming.values()))
    most = max((len(each.rows) for each in confirmed), default=0)
    # A few repeats can refute nothing, so they get the benefit of the doubt only while there are no more.
    feasible = [
        each for each in confirmed if each.is_feasible(tolerance, SIGNIFICANT_Z if 2 * len(each.rows) > most else 0)
    ]
    if not feasible:
        return None
    most = max(len(each.rows) for each in feasible)
    latest = [each for each in feasible if 2 * len(each.rows) > most][-1]
    better = [
        each for each in feasible if each.objective.size > 2 and each.objective.is_significantly_below(latest.objective)
    ]
    return min(better, key=lambda each: each.objective.value, default=latest)
