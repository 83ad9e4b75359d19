"""What a fit adds to its result: the residuals, and how well the data determine the parameters."""

import math
from typing import Any, Final

import numpy as np
from scipy.special import fdtri

from rayindex.core.jit import Floats
from rayindex.problem.fit import LOSSES, Fit
from rayindex.problem.problem import Optimum
from rayindex.results.covariance import Covariance, Scatter, covariance_at
from rayindex.trials.jacobian import Jacobian, jacobian_near, steps_at
from rayindex.trials.observations import Observations

NOTABLE_WIDENING: Final = 1.1  # of an error; from 50 residuals, it is itself known no better
EXACT_FIT: Final = 1e-12  # of the usual sum of squares: below it, two fits differ only in how far they were polished
# Relative.
SAME_SUM: Final = 1e-9
SAME_POINT: Final = 1e-2
CONFIDENCE: Final = 0.95
UNCHECKED: Final = (
    "The errors are from short steps alone, and are too small if the model is rough; more trials would tell."
)


def fit_fields(table: Observations, row: int | None, minima: list[Optimum]) -> tuple[dict[str, Any], str]:
    """With what the message should say. `row` is the best trial, if that is feasible."""
    task = table.task
    assert task.fit is not None
    size, remark = len(task.space), ""
    misfit = None if row is None else table.misfit(row)
    residuals = None if misfit is None or misfit.whole is None else misfit.whole.copy()
    covariance, undetermined, alternatives = np.full((size, size), math.nan), [], []
    if row is not None and residuals is not None and not task.is_noisy:
        scatter, jacobian = _scatter(task.fit, residuals), jacobian_near(row, table)
        alternatives = _about_as_good(minima, scatter, jacobian, table)
        if jacobian is not None and not jacobian.is_steady:
            unsteady = jacobian.columns[[not each.is_steady for each in jacobian.findings]]
            names = ", ".join(task.space.variables[place].name for place in unsteady)
            remark, jacobian = f"There are no standard errors, since no step in {names} gave a steady slope.", None
        elif jacobian is not None:
            found = covariance_at(row, jacobian, scatter, table)
            covariance[np.ix_(jacobian.columns, jacobian.columns)] = found.matrix
            remark = _on_roughness(jacobian, found, scatter)
            spans = task.space.column("high") - task.space.column("low")
            undetermined = [
                task.space.variables[place].name for place in np.flatnonzero(covariance.diagonal() > spans**2)
            ]
        elif steps_at(table.batch.points[row], task).any():
            remark = "There are no standard errors, since the best point lacks a trial on each side along each axis."
        if jacobian is not None and np.isnan(covariance.diagonal()[jacobian.columns]).any():
            remark = "There are too few residuals for standard errors."
    errors = np.sqrt(covariance.diagonal())
    with np.errstate(invalid="ignore"):
        correlations = covariance / np.outer(errors, errors)
    remarks = [remark]
    if undetermined:
        remarks.append(f"The data do not determine {', '.join(undetermined)}.")
    if alternatives:
        remarks.append(f"Other minima that fit about as well: {len(alternatives)}.")
    fields = {"residuals": residuals, "standard_errors": errors, "covariance": covariance, "correlations": correlations}
    return fields | {"undetermined": undetermined, "alternatives": alternatives}, " ".join(filter(None, remarks))


def first_of_equals(table: Observations, best: int) -> int:
    """The best trial of the minimum that was found first, among those whose sums differ only by rounding.

    Two terms of a model may swap, or a sign. The fit should then be the one beside the user's start.
    """
    rows, points, _, _ = table.batch
    feasible = np.flatnonzero((rows["index"] == table.objective_index) & ~np.isnan(rows["value"]))
    if best not in feasible:
        return best
    sums, least = rows["value"][feasible], float(rows["value"][best])
    rounding = min(SAME_SUM * least + 1e-14 * math.sqrt(least) * math.sqrt(sums[0]), 0.01 * least)
    equal = feasible[sums <= least + rounding]
    own = equal[np.isclose(points[equal], points[equal[0]], rtol=SAME_POINT, atol=0).all(axis=1)]
    first = int(own[rows["value"][own].argmin()])
    misfit = table.misfit(first)
    return best if best in own or misfit is None or misfit.whole is None else first


def _scatter(fit: Fit, residuals: Floats) -> Scatter:
    """With a robust loss, by Huber's formula for an M-estimate (Robust Statistics, 1981, chapter 7)."""
    has_weight = np.broadcast_to(True if fit.weights is None else fit.weights > 0, residuals.shape)
    weighted, terms, loss = fit.weighted(residuals)[has_weight], fit.terms(residuals)[has_weight], LOSSES[fit.loss]
    squares = np.minimum(abs(weighted) / fit.f_scale, 1e30) ** 2
    pulls = weighted * loss.slope(squares)
    stiffness = max(float(np.mean(loss.slope(squares) + 2 * squares * loss.bend(squares))), 1e-100)
    # The Jacobian is of the terms, and so is flatter than the residuals' by this.
    flattening = np.mean(np.divide(pulls, terms, out=np.ones_like(pulls), where=terms != 0) ** 2)
    return Scatter(len(weighted), float(pulls @ pulls * flattening) / stiffness**2)


def _on_roughness(jacobian: Jacobian, covariance: Covariance, scatter: Scatter) -> str:
    """Nothing, unless it has changed the errors, or has not been looked for."""
    if not jacobian.is_rough and not all(each.is_checked for each in jacobian.findings):
        return UNCHECKED
    is_misleading = any(each.is_misleading for each in jacobian.findings)
    is_widened = covariance.widening >= NOTABLE_WIDENING
    if not (is_misleading or is_widened or covariance.hides_direction):
        return ""
    roughness = jacobian.roughness / math.sqrt(scatter.size)
    words = f"The model is rough in its parameters, by about {roughness:.1g} in a residual"
    words += ", so the errors are from long steps"
    if is_widened:
        words += f" and up to {covariance.widening:,.1f} times as wide as the scatter alone gives"
    if covariance.hides_direction:
        words += "; a weaker effect than that cannot be seen"
    return words + "."


def _about_as_good(
    minima: list[Optimum], scatter: Scatter, jacobian: Jacobian | None, table: Observations
) -> list[Optimum]:
    """Those that an F test cannot tell from the best, though they lie outside its own confidence ellipsoid."""
    best, size = minima[0], table.task.space.dimension
    freedom = max(scatter.size - size, 1)
    usual = np.nanmedian(table.batch.rows["value"])
    allowed = best.fun * size / freedom * fdtri(size, freedom, CONFIDENCE) + EXACT_FIT * usual

    def is_apart(first: Optimum, second: Optimum) -> bool:
        step = first.x - second.x
        if jacobian is None or np.delete(step, jacobian.columns).any():
            return True
        return bool(((jacobian.slopes @ step[jacobian.columns]) ** 2).sum() > allowed)

    kept = [best]
    for each in minima[1:]:
        if each.fun <= best.fun + allowed and all(is_apart(each, other) for other in kept):
            kept.append(each)
    return kept[1:]
