"""Chooses a step from the quadratics: inside the trust region, and keeping the constraints met so far."""

from collections.abc import Callable
from typing import Any, Final, NamedTuple

import numpy as np
from scipy.optimize import minimize

from rayindex.core import trust_region
from rayindex.core.jit import Floats, direct
from rayindex.methods.least_distance import independent
from rayindex.methods.stages.descent.quadratics import Quadratic

# An equality whose fitted gradient is within this angle of the others' is implied by them.
QUADRATIC_DEPENDENCE: Final = 0.02
MOST_PASSES: Final = 5  # of Gauss-Newton's method for one step, which needs several to bend along a curved valley
LEAST_PASS_GAIN: Final = 0.01  # of what all passes have gained; one that gains less is the last

Expansion = tuple[float, Floats, Floats]  # value, gradient, Hessian


class TrustRegion(NamedTuple):
    """The steps s with s' metric s <= 1 and lower <= s <= upper."""

    metric: Floats
    lower: Floats
    upper: Floats
    resolution: float  # a shorter step is lost in rounding


def lowest(kept: list[Quadratic], aim: Quadratic, region: TrustRegion) -> Floats:
    """Lower a quadratic's worst component, keeping the others satisfied."""
    if not aim.is_quadratic:
        return _lowest_by_passes(kept, aim, region)
    if not aim.is_smooth:
        return _lowest_of_several(_Limits(kept, region), aim, region)
    arguments = aim.gradients[0], aim.hessians[0], region.metric, region.lower, region.upper
    step = direct(trust_region.minimise, *arguments)(*arguments)
    if not kept or (limits := _Limits(kept, region)).hold_at(step):
        return step
    size = aim.sizes()[0]
    slope, bend = aim.gradients[0] / size, aim.hessians[0] / size
    return _solve(lambda step: ((slope + bend @ step / 2) @ step, slope + bend @ step), 0 * step, limits, region)


def _lowest_by_passes(kept: list[Quadratic], aim: Quadratic, region: TrustRegion) -> Floats:
    """Gauss-Newton's method on a fit's sum of squares, which bends the step along a curved valley."""
    step = np.zeros(len(region.lower))
    value = aim.worst(step)
    for number in range(MOST_PASSES):
        wanted = lowest(kept, aim.near(step), region)
        # The first is taken whole even if it overshoots: the next pass brings it back to the valley's floor.
        for share in (1, 0.5, 0.25):
            tried = step + share * (wanted - step)
            if (lower := aim.worst(tried)) < value or number == 0:
                break
        else:
            break
        step, gain, value = tried, value - lower, lower
        if 0 <= gain < LEAST_PASS_GAIN * (aim.values[0] - value):
            break
    return step


def nearest_allowed(kept: list[Quadratic], wanted: Floats, region: TrustRegion) -> Floats:
    step = np.minimum(np.maximum(wanted, region.lower), region.upper)
    if not kept or (limits := _Limits(kept, region)).hold_at(step):
        return step
    return _solve(lambda step: ((step - wanted) @ (step - wanted) / 2, step - wanted), step, limits, region)


class _Limits:
    """The constraints of a subproblem, each scaled to change by about 1 across the region."""

    def __init__(self, quadratics: list[Quadratic], region: TrustRegion) -> None:
        self.below: list[Expansion] = []
        self.zero: list[Expansion] = []
        for quadratic in quadratics:
            for place, size in enumerate(quadratic.sizes().tolist()):
                value, gradient, hessian = (
                    quadratic.values[place],
                    quadratic.gradients[place],
                    quadratic.hessians[place],
                )
                if size <= 1e-300 or value < -(len(gradient) + 1) * size:
                    continue  # it is flat, or out of reach
                if place >= quadratic.inequalities:
                    self.zero.append((value / size, gradient / size, hessian / size))
                    continue
                # Aim inside by the quadratic's recent error: a step just outside yields no later value.
                hessian = hessian + 2 * min(quadratic.padding[place], size) * np.eye(len(gradient))
                margin = region.resolution
                if value > -margin * size and not hessian.any():
                    # Bounds and held variables may leave no room for it, as beside a switch that is off.
                    room = np.maximum(-gradient * region.lower, -gradient * region.upper).sum()
                    margin = margin if room > 2 * margin * size else -value / size - margin
                self.below.append((value / size + margin, gradient / size, hessian / size))
        if len(self.zero) > 1:
            # SLSQP fails on an equality that others imply.
            slopes = np.array([slope for _, slope, _ in self.zero])
            self.zero = [self.zero[place] for place in independent(slopes, QUADRATIC_DEPENDENCE)]

    def hold_at(self, step: Floats) -> bool:
        return not self.zero and all(value + (slope + bend @ step / 2) @ step <= 0 for value, slope, bend in self.below)


def _for_scipy(kind: str, rows: list[Expansion]) -> dict[str, Any]:
    values, gradients, hessians = (-np.array(part) for part in zip(*rows, strict=True))
    quadratic = Quadratic(values, gradients, hessians, 0, values)
    return {"type": kind, "fun": quadratic.at, "jac": quadratic.slopes}


def _solve(
    objective: Callable[[Floats], tuple[Any, Floats]], start: Floats, limits: _Limits, region: TrustRegion
) -> Floats:
    metric, lower, upper = region.metric, region.lower, region.upper
    # The region is a little wider here, so that a step to its rim still has room to be corrected.
    constraints = [_for_scipy("ineq", [*limits.below, (-0.55, np.zeros(len(start)), metric)])]
    if limits.zero:
        constraints.append(_for_scipy("eq", limits.zero))
    found = minimize(
        objective,
        np.clip(start, lower, upper),
        jac=True,
        method="SLSQP",
        bounds=np.column_stack([np.minimum(np.maximum(lower, -1e3), upper), np.maximum(np.minimum(upper, 1e3), lower)]),
        constraints=constraints,
        options={"ftol": 1e-11, "maxiter": 30},
    )
    # Where the quadratics contradict each other SLSQP gives up anywhere; the trial will judge its last point.
    step: Floats = np.clip(np.nan_to_num(found.x), lower, upper)
    return np.clip(step / max(1.0, float(np.sqrt(step @ metric @ step)) / 1.1), lower, upper)


def _bordered(matrix: Floats) -> Floats:
    bordered = np.zeros((len(matrix) + 1,) * 2)
    bordered[:-1, :-1] = matrix
    return bordered


def _lowest_of_several(limits: _Limits, aim: Quadratic, region: TrustRegion) -> Floats:
    """Minimise a further variable that bounds every component from above."""
    dimension = len(region.lower)
    for rows in (limits.below, limits.zero):
        rows[:] = [(value, np.append(slope, 0.0), _bordered(bend)) for value, slope, bend in rows]
    sizes = aim.sizes()
    heights = np.where(np.arange(len(sizes)) < aim.inequalities, aim.values, abs(aim.values))
    unit = sizes[heights.argmax()]
    for place, size in enumerate(np.maximum(sizes, unit).tolist()):
        for sign in (1.0,) if place < aim.inequalities else (1.0, -1.0):
            slope, bend = np.append(sign * aim.gradients[place], -unit), _bordered(sign * aim.hessians[place])
            depth = min(heights.max() - sign * aim.values[place], 1e300 * size)  # a flat one has next to no size
            limits.below.append((-depth / size, slope / size, bend / size))
    # Of steps that do equally well, as along an equality, the shortest is safest.
    pull = np.append(np.full(dimension, 0.01), 0.0)
    last = np.eye(dimension + 1)[-1]
    wider = TrustRegion(
        _bordered(region.metric), np.append(region.lower, -np.inf), np.append(region.upper, np.inf), 0.0
    )
    return _solve(lambda step: (step[-1] + pull @ step**2 / 2, last + pull * step), 0 * last, limits, wider)[:-1]
