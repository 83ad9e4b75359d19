"""Makes one trial of a point's replicates. An exact value is the mean of one."""

import math
import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from rayindex.model.constraints import Residuals
from rayindex.model.judge import Judge
from rayindex.model.space import Point
from rayindex.model.trial import LOADED, Batch, Details, Outcome, trial_name
from rayindex.trials.ledger import Ledger, next_incarnation, point_key
from rayindex.trials.observations import Observations, is_same_outcome
from rayindex.trials.repeats import Repeats

MEAN_IS_USED = (
    "Values at the same point differ (first at {}), and their mean is used. If they scatter, set noisy=True "
    "(noisy = true under [solver]); if one is wrong, correct it with tell --replace (replace=True)."
)


def means_of(table: Observations, groups: Iterable[list[int]], tolerance: float) -> Ledger:
    """A trial for each group of rows, with the name of its first."""
    batch, repeats, judge = table.batch, Repeats(table), Judge(table.task, tolerance)
    ledger = Ledger(batch.points.shape[1])
    for rows in groups:
        name, source, stage = (int(batch.rows[field][rows[0]]) for field in ("name", "source", "stage"))
        worked = _worked(table, rows) or rows
        outcome = _mean(table, repeats, judge, worked) if _differ(table, worked) else batch.outcome_of(worked[0])
        ledger.append(name, 0, source, stage, batch.points[rows[0]], outcome)
    return ledger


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
    """Numbers are averaged; anything else is the last trial's."""
    merged = {name: value for each in outputs for name, value in each.items()}
    for name in merged:
        values = [each[name] for each in outputs if each.get(name) is not None]
        if values and all(isinstance(each, dict) for each in values):
            merged[name] = averaged(values)
        elif values and all(isinstance(each, Real) and not isinstance(each, bool) for each in values):
            merged[name] = values[0] if len(set(values)) == 1 else sum(values) / len(values)
    return merged


def _worked(table: Observations, rows: list[int]) -> list[int]:
    return [row for row in rows if not math.isnan(table.batch.rows["value"][row])]


def _differ(table: Observations, rows: list[int]) -> bool:
    return any(not is_same_outcome(*map(table.batch.outcome_of, (rows[0], row))) for row in rows[1:])


def _mean(table: Observations, repeats: Repeats, judge: Judge, rows: list[int]) -> Outcome:
    estimate, fit = repeats.estimate(rows), table.task.fit
    objectives = np.array([each.value for each in estimate.objectives]) if estimate.objectives else None
    groups = [Residuals(means, inequalities) for means, _, inequalities in estimate.constraints]
    details = Details(averaged([each.outputs for each in map(table.batch.details_of, rows) if each]))
    vectors = [each.whole for each in map(table.misfit, rows) if each and each.whole is not None]
    if fit is not None and len(vectors) == len(rows):
        total, misfit = fit.judge(np.mean(vectors, axis=0), table.task.label)
        objectives, details = np.array([total]), details._replace(misfit=misfit)
    return judge.outcome(groups, objectives, details)
