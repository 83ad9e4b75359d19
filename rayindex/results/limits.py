"""The verdict on a limit. Whatever shows one has it from here."""

import math
from collections.abc import Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats
from rayindex.problem.constraints import Constraint, Residuals
from rayindex.results.labels import with_unit
from rayindex.results.markup import shown
from rayindex.trials.observations import MEASURED
from rayindex.trials.repeats import SIGNIFICANT_Z

VIOLATED: Final = "violated"
PAST: Final = "past its limit"  # a mean, by no more than its scatter could explain
NOT_EVALUATED: Final = "not evaluated"
UNSURE: Final = "too close to tell"  # a mean inside its limit by as little, or a prediction
UNCONFIRMED: Final = "unconfirmed"  # met in the trials, which do not show the worst variant, or the noise
AT_LIMIT: Final = "at its limit"
MET: Final = "met"
GRAVEST_FIRST: Final = (VIOLATED, PAST, NOT_EVALUATED, UNSURE, UNCONFIRMED, AT_LIMIT, MET)

ACTIVE: Final = 1e-3  # of a limit; or where that is zero, of the constraint's usual distance from it
ROUNDING: Final = 1e-9  # of the same: a smaller margin counts as none


class Limit(NamedTuple):
    """A constraint at one design; of a vector, one entry."""

    name: str
    value: float
    side: str  # "at most", "at least" or "equal to"
    limit: float
    margin: float  # how far the value is inside it
    verdict: str
    evidence: str

    def describe(self, unit: str = "") -> str:
        """As in "stress = 4.9 MPa, at most 5: met (worst of 9 tried)"."""
        facts = self.name
        if not math.isnan(self.value):
            facts += f" = {with_unit(shown(self.value), unit)}, {self.describe_limit()}"
        return f"{facts}: {self.verdict}" + ("" if self.evidence in ("", str(MEASURED)) else f" ({self.evidence})")

    def describe_limit(self) -> str:
        return f"{self.side} {shown(self.limit)}".strip()


class Known(NamedTuple):
    """What a design has of one constraint. The arrays have an entry for each residual."""

    residuals: Residuals
    value: Any  # as its function gave it
    errors: Floats  # zero for an exact value, and NaN if the noise is not known
    usual: Floats  # distances from the limits, over the run
    evidence: Sequence[str]
    is_confirmed: bool  # always, without tolerances


def name_of(constraint: Constraint) -> str:
    return constraint.name or constraint.label


def not_evaluated(constraint: Constraint) -> Limit:
    return Limit(name_of(constraint), math.nan, "", math.nan, math.nan, NOT_EVALUATED, "")


def entries(constraint: Constraint, known: Known, tolerance: float, most: int) -> list[Limit]:
    """So many entries of a constraint, the gravest first. `tolerance` is an equality's."""
    residuals, inequalities = known.residuals
    if not len(residuals):
        return [Limit(name_of(constraint), math.nan, "", math.nan, math.nan, MET, "")]
    is_equality = np.arange(len(residuals)) >= inequalities
    distances = np.where(is_equality, abs(residuals), residuals)
    excess, doubt = distances - np.where(is_equality, tolerance, 0), SIGNIFICANT_Z * np.nan_to_num(known.errors)
    is_confirmed = known.is_confirmed and not np.isnan(known.errors).any()
    order = np.lexsort((-excess, excess <= doubt))
    if not constraint.column:  # an early journal has only residuals
        at = order[0]
        verdict = _verdict(excess[at], doubt[at], 0.0, is_confirmed)
        return [Limit(name_of(constraint), math.nan, "", math.nan, -float(distances[at]), verdict, known.evidence[at])]
    layout, found = constraint.layout_of(residuals), []
    values = _as_given(known.value, nearest_values(constraint, known.residuals))
    nearer_sides = order[np.sort(np.unique(layout.places[order], return_index=True)[1])]
    for at in nearer_sides[:most].tolist():
        place, limit, margin = int(layout.places[at]), float(layout.limits[at]), -float(distances[at]) + 0.0
        size = abs(limit) or known.usual[at]
        verdict = _verdict(excess[at], doubt[at], -math.inf if is_equality[at] else ACTIVE * size, is_confirmed)
        if excess[at] <= 0 and abs(margin) <= ROUNDING * size:
            margin = 0.0
        side = "equal to" if is_equality[at] else "at most" if layout.signs[at] > 0 else "at least"
        name = name_of(constraint)
        if max(len(values), len(constraint.lower)) > 1:
            name += f"[{place}]"
        found.append(Limit(name, float(values[place]), side, limit, margin, verdict, known.evidence[at]))
    return found


def _verdict(excess: float, doubt: float, near: float, is_confirmed: bool) -> str:
    if excess > 0:
        return VIOLATED if excess > doubt else PAST
    if -excess < doubt:
        return UNSURE
    if not is_confirmed:
        return UNCONFIRMED
    return AT_LIMIT if -excess <= near else MET


def _as_given(value: Any, from_residuals: Floats) -> Floats:
    """A residual has lost digits to its limit."""
    try:
        given = np.array(value, float).ravel()
    except (TypeError, ValueError):
        return from_residuals
    return given if len(given) >= len(from_residuals) and not np.isnan(given).any() else from_residuals


def nearest_values(constraint: Constraint, residuals: Residuals) -> Floats:
    """Each entry's value on the side where it is nearer to its limit. Only a worst case has one for each side."""
    layout, order = constraint.layout_of(residuals.values), residuals.values.argsort(kind="stable")
    values = np.full(layout.places.max(initial=0) + 1, np.nan)
    values[layout.places[order]] = (residuals.values * layout.signs + layout.limits)[order]
    return values


def gravest_entry(constraint: Constraint, values: list[float]) -> float:
    """Of one run's vector."""
    layout = constraint.layout(len(values))
    residuals = layout.residuals(np.array(values, float))
    residuals[layout.inequalities :] = abs(residuals[layout.inequalities :])
    return float(values[layout.places[residuals.argmax()]]) if len(residuals) else math.nan


def verdict_on_interval(ends: tuple[float, float], limits: tuple[float, float]) -> str:
    """Of a prediction."""
    if ends[1] < limits[0] or ends[0] > limits[1]:
        return VIOLATED
    return MET if limits[0] <= ends[0] and ends[1] <= limits[1] else UNSURE
