"""The view under tolerances: each design with the worst value of every objective and constraint."""

import functools
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.stages.model.chooser import guarded
from rayindex.methods.stages.robust.corners import LEAST_DOUBT, worst_by_planes
from rayindex.methods.stages.robust.review import NEAR_FAILURE
from rayindex.methods.stages.robust.variants import SAME_VARIANT, VARIANT_DRAWS, Variants
from rayindex.methods.strategy.scaled import scaled
from rayindex.problem.constraints import Constraint, Residuals
from rayindex.problem.judge import Judge
from rayindex.problem.outputs import OBJECTIVE_KEYS
from rayindex.problem.trial import NO_OUTPUTS, Details, Outcome
from rayindex.results.design import COMPUTED, PREDICTED, Candidates, Design, Worst, WorstCase
from rayindex.results.labels import objective_names
from rayindex.results.limits import nearest_values
from rayindex.surrogates.process import Process
from rayindex.trials.observations import Evidence, Observations
from rayindex.trials.views import Joined, of_designs

MOST_MODELLED: Final = 4  # residuals of one constraint, those nearest their limits
MOST_TRIED: Final = 2000  # variants of one design that are read, the latest
LARGEST: Final = 1e100  # so that a model's variances do not overflow
VARIANT_FAILED: Final = "a variant within the tolerances failed"


class Examined(NamedTuple):
    joined: Joined
    worst: WorstCase


def as_candidates(table: Observations, examined: list[Examined]) -> Candidates:
    rows = np.array([each.joined.rows[0] for each in examined], np.int64)
    view = of_designs(table, rows, {place: each.joined for place, each in enumerate(examined)})
    return Candidates(view, [Design(view, place, each.worst) for place, each in enumerate(examined)])


class WorstValues:
    """Of a table with one row for each point, all at the last level."""

    def __init__(self, table: Observations, tolerance: float) -> None:
        self.samples, self.variants = scaled(table, tolerance), Variants(table.task, tolerance)
        self.variants.allow_for_rounding(table.batch.points)
        self._table, rows = table, np.arange(len(table))
        self._has_failed = self.samples.has_failed(rows)
        self._failures = self.samples.points[self._has_failed]
        self._is_allowed = self.variants.are_allowed(table.batch.points)
        self._judge = Judge(table.task, tolerance)
        self._processes: dict[tuple[int, int], Process | None] = {}
        self._values = values_by_function(table)

    def of(self, row: int, is_confirmed: bool, modelled: Integers | None = None) -> Examined:
        """By the variants that were tried; and if models of the rows `modelled` expect a worse one, by that."""
        table, task, point = self._table, self._table.task, self.samples.points[[row]]
        inside = np.flatnonzero(self.variants.holds(point, self.samples.points)[0])
        tried = np.append(row, inside[inside != row][-MOST_TRIED:])
        simulated = Evidence("worst of {} tried", len(tried))
        groups, evidence, by_name = list[Residuals](), list[list[Evidence]](), dict[str, Worst]()
        for index, (own, inequalities) in enumerate(table.residuals(row)):
            constraint, found = task.constraints[index], self._group(index, tried, modelled)
            groups.append(Residuals(np.array([each.value for each in found]), inequalities))
            otherwise = PREDICTED if constraint.matrix is None else COMPUTED
            evidence.append([simulated if each.is_simulated else otherwise for each in found])
            by_name |= _named(constraint, found, own)
        objectives, own_evidence = None, simulated
        if table.objectives_of(row) is not None:
            found = self._group(table.objective_index, tried, modelled)
            objectives = np.array([each.value for each in found])
            own_evidence = simulated if all(each.is_simulated for each in found) else PREDICTED
            signed = self._signed(found)
            by_name = signed | {name: each for name, each in by_name.items() if name not in signed}
        is_near_failure = bool(self.variants.holds(point, self._failures, NEAR_FAILURE - 1).any())
        is_allowed = bool(self._is_allowed[row])
        corners = len(self.variants.corners_among(point[0], self.samples.points[inside]))
        return Examined(
            Joined(tried.tolist(), self._outcome(row, groups, objectives), own_evidence),
            WorstCase(Design(table, row), by_name, evidence, is_allowed, is_confirmed, is_near_failure, corners),
        )

    def _outcome(self, row: int, groups: list[Residuals], objectives: Floats | None) -> Outcome:
        """Its constraints and objectives have their worst values by name too. Other outputs stay nominal."""
        table, task = self._table, self._table.task
        if np.isnan(table.batch.rows["value"][row]):
            return table.batch.outcome_of(row)
        if self.variants.are_ruled_out(self.samples.points[[row]], self._failures)[0]:
            return 0, np.nan, NO_OUTPUTS, Details({}, VARIANT_FAILED)
        named = table.named(row)
        for constraint, residuals in zip(task.constraints, groups, strict=False):
            if len(residuals.values):
                named[constraint.column] = _plain(nearest_values(constraint, residuals))
        if objectives is not None:
            values, keys = objectives * task.signs, task.objective_columns
            if len(keys) == len(values):
                named |= {key: value for key, value in zip(keys, values.tolist(), strict=True) if key}
            if not any(keys):
                named |= {key: _plain(values) for key in OBJECTIVE_KEYS if key in named and key not in task.columns}
        return self._judge.outcome(groups, objectives, Details(named))

    def _signed(self, found: list[Worst]) -> dict[str, Worst]:
        task = self._table.task
        names, signs = objective_names(task, len(found)), np.broadcast_to(task.signs, len(found)).tolist()
        return {
            name: each._replace(nominal=sign * each.nominal, value=sign * each.value)
            for name, sign, each in zip(names, signs, found, strict=True)
        }

    def _group(self, index: int, tried: Integers, modelled: Integers | None) -> list[Worst]:
        """A constraint's residuals, or after the last the objectives."""
        values, task, found = self._values[index][tried], self._table.task, self._worst_tried(index, tried)
        is_constraint = index < len(task.constraints)
        if is_constraint and task.constraints[index].matrix is not None:
            return self._linear(task.constraints[index], found, int(tried[0]))
        if modelled is not None:
            rises = np.array([each.value / (each.value - each.nominal + 1e-300) for each in found])
            nearest, others = np.split((-rises).argsort(), [MOST_MODELLED if is_constraint else len(found)])
            for place in nearest.tolist():
                predict = functools.partial(self._predicted, index, place, tried, found[place], modelled)
                found[place] = guarded(predict) or found[place]
            for place in others.tolist():
                found[place] = self._by_plane(values[:, place], tried, found[place])
        return found

    def _worst_tried(self, index: int, tried: Integers) -> list[Worst]:
        values, points = self._values[index][tried], self._table.batch.points
        return [
            Worst(float(column[0]), float(column[place]), True, points[tried[place]].copy())
            for column, place in zip(values.T, np.nanargmax(values, axis=0).tolist(), strict=True)
        ]

    def _by_plane(self, values: Floats, tried: Integers, simulated: Worst) -> Worst:
        """For an entry that has no model. Its worst corner may be none that was tried for another's sake."""
        is_known, points = np.isfinite(values), self.samples.points
        shares = self.variants.shares_of(points[tried[0]], points[tried[is_known]])
        [corner], [value] = worst_by_planes(shares, values[is_known, None].clip(-LARGEST, LARGEST))
        is_tried = abs(shares - corner).max(axis=1).min() <= SAME_VARIANT
        if is_tried or value <= simulated.value + LEAST_DOUBT * (simulated.value - simulated.nominal):
            return simulated
        variant = self.variants.in_user_units(self._table.batch.points[tried[0]], corner)
        return Worst(simulated.nominal, float(value), False, variant)

    def _linear(self, constraint: Constraint, found: list[Worst], row: int) -> list[Worst]:
        matrix, widths = constraint.coefficients[0], self._table.task.space.column("tolerance")
        layout, exact = constraint.layout(len(matrix)), []
        for each, slopes in zip(found, matrix[layout.places] * layout.signs[:, None], strict=True):
            value = each.nominal + float(abs(slopes) @ widths)
            if self._is_allowed[row]:  # it was checked against these very limits, so only rounding takes it past them
                value = min(value, max(each.value, 0))
            exact.append(Worst(each.nominal, value, False, self._table.batch.points[row] + np.sign(slopes) * widths))
        return exact

    def _predicted(self, index: int, place: int, tried: Integers, simulated: Worst, modelled: Integers) -> Worst:
        points, variants = self.samples.points, self.variants
        if (process := self._process(index, place, modelled)) is None:
            return simulated
        design, near = points[tried[0]], variants.shares_of(points[tried[0]], points[tried])
        shares, highest = variants.worst(process, design, 0, near[-VARIANT_DRAWS:])
        value, swing = float(process.unwarp(np.array([highest]))[0]), simulated.value - simulated.nominal
        is_tried = abs(near - shares).max(axis=1).min() <= SAME_VARIANT
        if is_tried or (swing and value <= simulated.value + LEAST_DOUBT * swing):
            return simulated
        variant = variants.in_user_units(self._table.batch.points[tried[0]], shares)
        return Worst(simulated.nominal, max(value, simulated.value), False, variant)

    def _process(self, index: int, place: int, modelled: Integers) -> Process | None:
        if (index, place) not in self._processes:
            values, features = self._values[index][modelled, place], self.variants.features
            is_known = np.isfinite(values) & ~self._has_failed[modelled]
            data = features.features(self.samples.points[modelled[is_known]]), values[is_known].clip(-LARGEST, LARGEST)
            process = Process(features.ratios, index < self._table.objective_index, self._table.task.is_noisy)
            self._processes[index, place] = process.tune(*data).fit(*data) if np.ptp(data[1]) else None
        return self._processes[index, place]


def values_by_function(table: Observations) -> list[Floats]:
    """For each constraint and then for the objectives, a row for each trial; NaN where that did not get so far."""
    groups = list(map(table.residuals, range(len(table))))
    found = [
        _stacked([each[index].values if index < len(each) else None for each in groups])
        for index in range(table.objective_index)
    ]
    return [*found, _stacked(list(map(table.objectives_of, range(len(table)))))]


def _stacked(found: list[Floats | None]) -> Floats:
    size = max((len(each) for each in found if each is not None), default=0)
    return np.reshape([np.full(size, np.nan) if each is None else each for each in found], (len(found), size))


def _plain(values: Floats) -> Any:
    return values.tolist() if len(values) > 1 else float(values[0])


def _named(constraint: Constraint, found: list[Worst], own: Floats) -> dict[str, Worst]:
    """For each entry, the side that comes nearest to its limit. The entry that comes nearest of all is first."""
    if not found:
        return {}
    layout, named = constraint.layout_of(own), dict[str, Worst]()
    name, is_vector = constraint.name or constraint.column, bool(layout.places.max())
    for at in sorted(range(len(found)), key=lambda place: -found[place].value):
        nominal, value = (float(each * layout.signs[at] + layout.limits[at]) for each in found[at][:2])
        entry = f"{name}[{layout.places[at]}]" if is_vector else name
        named.setdefault(entry, found[at]._replace(nominal=nominal, value=value))
    return named
