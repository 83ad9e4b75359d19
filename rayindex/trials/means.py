"""The view that makes one design of a point's replicates; and which given results are replicates at all."""

import math
import warnings
from collections.abc import Iterable
from typing import Any, Final

import numpy as np

from rayindex.problem.constraints import Residuals
from rayindex.problem.judge import Judge
from rayindex.problem.space import Point
from rayindex.problem.trial import LOADED, Batch, Details, Outcome, trial_name
from rayindex.trials.ledger import Ledger, next_incarnation, point_key
from rayindex.trials.observations import MEASURED, Evidence, Observations, is_same_outcome
from rayindex.trials.repeats import Estimate, Mean, Repeats
from rayindex.trials.views import Joined, of_designs

EQUAL_REPEATS: Final = "{} equal repeats"
MEAN_IS_USED: Final = (
    "Values at the same point differ (first at {}), and their mean is used. If they scatter, set noisy=True "
    "(noisy = true under [solver]); if one is wrong, correct it with tell --replace (replace=True)."
)


def pooled(table: Observations, tolerance: float) -> Observations:
    """A row for each distinct point, with the means of its trials that have worked. `tolerance` is an equality's."""
    groups = table.by_point()
    if len(groups) == len(table):
        return table
    repeats = Repeats(table)
    joined = {place: mean_of(table, repeats, rows, rows, tolerance) for place, rows in enumerate(groups) if rows[1:]}
    return of_designs(table, np.array([rows[0] for rows in groups]), joined)


def mean_of(table: Observations, repeats: Repeats, rows: list[int], counted: list[int], tolerance: float) -> Joined:
    """The design whose trials are `rows`, with the means of those among them that are `counted`."""
    worked = _worked(table, counted)
    estimate, evidence = repeats.estimate(worked or counted), MEASURED
    if len(worked) > 1:
        # Under noise, equal repeats may be one draw made again and again.
        words = EQUAL_REPEATS if table.task.is_noisy and not estimate.varies else "mean of {}"
        evidence = Evidence(words, len(worked))
    if _differ(table, worked):
        return Joined(rows, _mean(table, estimate, tolerance), evidence, estimate)
    return Joined(rows, table.batch.outcome_of(estimate.rows[0]), evidence, estimate)


def remark_on_means(table: Observations, groups: Iterable[list[int]]) -> str:
    """What to tell a user who has not declared noise."""
    first = next((rows[0] for rows in groups if len(rows) > 1 and _differ(table, _worked(table, rows))), None)
    return "" if first is None else MEAN_IS_USED.format(table.task.space.describe(table.batch.points[first]))


def are_known(known: Iterable[tuple[Point, Outcome]], given: Iterable[tuple[Point, Outcome]]) -> list[bool]:
    """Each known trial accounts for one that is given again, so that equal replicates still count."""
    unmatched: dict[tuple[int, bytes], list[Outcome]] = {}
    for point, outcome in known:
        unmatched.setdefault(point_key(point, 0), []).append(outcome)
    found = []
    for point, outcome in given:
        others = unmatched.get(point_key(point, 0), [])
        place = next((at for at, other in enumerate(others) if is_same_outcome(other, outcome)), None)
        found.append(place is not None and others.pop(place) is not None)
    return found


def trials_in(batch: Batch) -> list[tuple[Point, Outcome]]:
    return [(point, batch.outcome_of(row)) for row, point in enumerate(batch.points)]


def add_loaded(ledger: Ledger, loaded: Batch, replaced: Iterable[tuple[Point, Outcome]] = ()) -> None:
    """Add the user's own results as a stream of their own, but for those that are here already or were corrected."""
    first, given = trial_name(0, next_incarnation(ledger), 0) - ledger.count, trials_in(loaded)
    for (point, outcome), is_known in zip(given, are_known([*trials_in(ledger.all()), *replaced], given), strict=True):
        if not is_known and not (math.isnan(outcome[1]) and ledger.find(point) is not None):
            ledger.append(first + ledger.count, 0, LOADED, 0, point, outcome)


def warn_of_means(table: Observations) -> None:
    if not table.task.is_noisy and (remark := remark_on_means(table, table.by_point())):
        warnings.warn(remark, stacklevel=2)


def averaged(outputs: list[dict[str, Any]]) -> dict[str, Any]:
    """Numbers are averaged, also in vectors of one length; anything else is the last trial's."""
    names = dict.fromkeys(name for each in outputs for name in each)
    return {name: _average([each[name] for each in outputs if each.get(name) is not None]) for name in names}


def _average(values: list[Any]) -> Any:
    if not values:
        return None
    if all(each == values[0] for each in values):
        return values[0]
    if all(isinstance(each, dict) for each in values):
        return averaged(values)
    if all(isinstance(each, list) for each in values) and len(set(map(len, values))) == 1:
        return [_average([each for each in entries if each is not None]) for entries in zip(*values, strict=True)]
    if all(type(each) in (int, float) and abs(each) < 1e308 for each in values):
        return Mean.of(values).value
    return values[-1]


def _worked(table: Observations, rows: list[int]) -> list[int]:
    return [row for row in rows if not math.isnan(table.batch.rows["value"][row])]


def _differ(table: Observations, rows: list[int]) -> bool:
    return any(not is_same_outcome(*map(table.batch.outcome_of, (rows[0], row))) for row in rows[1:])


def _mean(table: Observations, estimate: Estimate, tolerance: float) -> Outcome:
    task, rows = table.task, estimate.rows
    objectives = np.array([each.value for each in estimate.objectives]) if estimate.objectives else None
    groups = [Residuals(means, inequalities) for means, _, inequalities in estimate.constraints]
    details = Details(averaged([each.outputs for each in map(table.batch.details_of, rows) if each]))
    vectors = [each.whole for each in map(table.misfit, rows) if each and each.whole is not None]
    if task.is_noisy:
        # The objective is then the mean of the sums of squares, since its error is theirs.
        details = details._replace(misfit=table.misfit(rows[-1]))
    elif task.fit is not None and len(vectors) == len(rows):
        total, misfit = task.fit.judge(np.mean(vectors, axis=0), task.label)
        objectives, details = np.array([total]), details._replace(misfit=misfit)
    return Judge(task, tolerance).outcome(groups, objectives, details)
