"""The slopes of a fit's residuals at its best point, from trials that differ from a centre in one variable."""

import math
from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from rayindex.core.jit import Floats, Integers
from rayindex.problem.fit import LOSSES
from rayindex.problem.problem import Task
from rayindex.problem.trial import DIFFERENCE, LOADED
from rayindex.trials.observations import Observations
from rayindex.trials.slopes import MOST_BEND, SOUND_BEND, Axis, Finding, length

STEP: Final = 5e-4  # of a value: central differences are then mostly good to 1e-7, or to 1e-3 from six printed digits
LONGEST: Final = 50  # steps: a centre that is further off stands for no other point
# The best trial of a rough model wanders among its ripples, and furthest where the parameters are correlated.
# Long slopes hold while it changes the residuals by no more than so many deviations, or times the roughness
# if that is more, and moves so many steps.
WANDER_CHANGE: Final = 5
WANDER_STEPS: Final = 5
MAY_BE_DIFFERENCES: Final = DIFFERENCE, LOADED  # an earlier run's are not made again
MOST_CENTRES: Final = 8  # the nearest, that are looked at
MOST_ON_AXIS: Final = 24  # trials, among which the pairs are sought


class Jacobian(NamedTuple):
    centre: int  # its row
    columns: Integers  # the variables that it is of
    findings: list[Finding]  # for each of them
    slopes: Floats  # a row for each of the fit's terms, or of their sketch
    deviation: float  # of one of the centre's terms

    @property
    def steps(self) -> Floats:
        return np.array([each.slope.step for each in self.findings])

    @property
    def bends(self) -> Floats:
        """0 for a variable that changes nothing."""
        return np.array([each.slope.bend for each in self.findings])

    @property
    def is_steady(self) -> bool:
        return all(each.is_steady for each in self.findings)

    @property
    def is_rough(self) -> bool:
        return any(each.bumps is not None for each in self.findings)

    @property
    def roughness(self) -> float:
        return max(each.roughness for each in self.findings)

    def holds_at(self, row: int, table: Observations, most_steps: float) -> bool:
        """Of another trial than its centre. Where the residuals bend, their slopes soon change."""
        offset = table.batch.points[row] - table.batch.points[self.centre]
        if np.delete(offset, self.columns).any():
            return False
        steps, straight = abs(offset[self.columns]) / self.steps, 1 / (self.bends + 1e-300)
        if (steps <= np.minimum(most_steps, 2 * SOUND_BEND * straight + 1)).all():
            return True
        if not self.is_rough:
            return False
        terms, own = table.terms(row), table.terms(self.centre)
        if terms is None or own is None or len(terms) != len(own):
            return False
        deviation = self.deviation * length(terms) / (length(own) + 1e-300)
        is_long = [each.bumps is not None for each in self.findings]
        is_near = (steps <= np.where(is_long, WANDER_STEPS, MOST_BEND * straight + 1)).all()
        return bool(is_near) and length(terms - own) <= WANDER_CHANGE * max(deviation, self.roughness)

    def newton_step(self, terms: Floats, point: Floats, task: Task) -> Floats:
        """To the least sum of squares that the slopes promise within the bounds, whatever their scales."""
        lengths = np.linalg.norm(self.slopes, axis=0) + 1e-300
        low, high = ((task.space.column(each) - point)[self.columns] * lengths for each in ("low", "high"))
        return np.asarray(lsq_linear(self.slopes / lengths, -terms, (low, high + 1e-300), "bvls").x / lengths)


def steps_at(point: Floats, task: Task) -> Floats:
    """The first to try. Zero for a variable that is fixed or whole."""
    space = task.space
    spans = space.column("high") - space.column("low")
    sizes = np.where(point == 0, np.minimum(spans / 100, 1), np.minimum(abs(point), spans))
    return np.asarray(np.where(space.column("integer"), 0, STEP * sizes))


def jacobian_near(row: int, table: Observations, most_steps: float = LONGEST) -> Jacobian | None:
    """From the differences that were taken round this trial, or round one within so many steps of it."""
    rows, points, _, _ = table.batch
    steps, is_difference = steps_at(points[row], table.task), np.isin(rows["source"], MAY_BE_DIFFERENCES)
    if not (steps.any() and is_difference.any()):
        return None
    columns, centres = np.flatnonzero(steps), np.arange(len(rows))
    # Each of a centre's values is in the two differences along any other axis.
    if len(columns) > 1:
        for column in columns:
            values, counts = np.unique(points[is_difference, column], return_counts=True)
            centres = centres[np.isin(points[centres, column], values[counts > 1])]
    distances = (abs(points[centres] - points[row]) / np.where(steps > 0, steps, 1e-9)).max(axis=1)
    nearest = None
    for centre in centres[distances.argsort(kind="stable")[:MOST_CENTRES]].tolist():
        found = jacobian_around(centre, columns, table)
        if found is None or not found.holds_at(row, table, most_steps):
            continue
        # A nearer centre may have had only short steps.
        if found.is_rough and found.is_steady:
            return found
        nearest = nearest or found
    return nearest


def jacobian_around(centre: int, columns: Integers, table: Observations) -> Jacobian | None:
    axes = axes_around(centre, columns, table)
    if not axes or not all(each.slopes for each in axes):
        return None
    findings = [each.finding() for each in axes]
    return Jacobian(centre, columns, findings, np.array([each.slope.vector for each in findings]).T, axes[0].deviation)


def axes_around(centre: int, columns: Integers, table: Observations) -> list[Axis]:
    """There are none if the centre has no residuals."""
    rows, points, _, _ = table.batch
    here, misfit = table.terms(centre), table.misfit(centre)
    if here is None or misfit is None:
        return []
    in_line = np.flatnonzero((points != points[centre]).sum(axis=1) == 1)
    spans = table.task.space.column("high") - table.task.space.column("low")
    terms_of, deviation, axes = _straightened(centre, table), length(here) / math.sqrt(misfit.size), []
    for column in columns.tolist():
        on_axis = in_line[points[in_line, column] != points[centre, column]]
        on_axis = on_axis[np.isin(rows["source"][on_axis], MAY_BE_DIFFERENCES).argsort(kind="stable")][-MOST_ON_AXIS:]
        found = {float(points[each, column] - points[centre, column]): terms_of(each) for each in on_axis.tolist()}
        known = {offset: terms for offset, terms in found.items() if terms is not None and len(terms) == len(here)}
        axes.append(Axis(here, known, deviation, float(spans[column])))
    return axes


def _straightened(centre: int, table: Observations) -> Callable[[int], Floats | None]:
    """Gives a row's terms with a robust loss replaced by its tangent at the centre: a long step would bend with it."""
    fit, own = table.task.fit, table.misfit(centre)
    if fit is None or fit.loss == "linear" or own is None or own.whole is None or own.sketch is not None:
        return table.terms
    weighted, here = fit.weighted(own.whole), fit.terms(own.whole)
    pulls = weighted * LOSSES[fit.loss].slope(np.minimum(abs(weighted) / fit.f_scale, 1e30) ** 2)
    tangents = np.divide(pulls, here, out=np.ones_like(here), where=here != 0)

    def terms_of(row: int) -> Floats | None:
        misfit = table.misfit(row)
        if misfit is None or misfit.whole is None or len(misfit.whole) != len(here):
            return None
        return np.asarray(here + tangents * (fit.weighted(misfit.whole) - weighted))

    return terms_of
