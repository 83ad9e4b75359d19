"""Constrained problems with a known optimum, after the GCGen generator of Gergel and others (2019).

The objective is a member of a family. Each constraint is another member, mirrored and moved so that a
chosen point of it, its anchor, lies on the objective's minimiser, and cut off at or above the anchor's value.
GCGen anchors each at its own minimiser and magnifies it, which `centred` does too. That gives the answer away to
a search that descends on the violation, so by default the anchor lies part of the way up.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Final, Literal

import numpy as np
from pydantic import Field

from rayindex.core.jit import Floats, allocating_kernel
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Problem
from rayindex.problems.functions import Number, PluralDimension
from rayindex.problems.gkls import gkls
from rayindex.problems.grishagin import grishagin
from rayindex.problems.registry import register

SAMPLE_SIZE: Final = 4096
ATTEMPTS: Final = 200


@register("gcgen")
def gcgen(
    base: Literal["gkls", "grishagin"] = "gkls",
    dim: PluralDimension = 2,
    number: Number = 1,
    hard: bool = False,
    constraints: Annotated[int, Field(ge=1, le=50)] = 2,
    share: Annotated[float, Field(ge=0.01, le=0.95)] = 0.3,
    placement: Literal["inside", "outside", "boundary"] = "inside",
    active: Annotated[int, Field(ge=1)] = 1,
    centred: bool = False,
) -> Problem:
    """A GKLS or Grishagin function under non-convex constraints that leave `share` of the box."""
    if base == "grishagin" and dim != 2:
        raise InputError("gcgen: Grishagin's functions have two variables; use dim=2 or base=gkls")
    if active > constraints:
        raise InputError(f"gcgen: {active} constraints cannot be active when there are {constraints}")

    def member(number: int) -> Problem:
        return gkls(dim, number, hard) if base == "gkls" else grishagin(number)

    problem = member(number)
    assert problem.optimum is not None
    sample = _even_sample(problem.bounds[0], dim)
    random = np.random.default_rng([dim, number])
    cuts: list[_Cut] = []
    feasible = sample
    for place in range(constraints):
        # Each constraint removes the same share of what the earlier ones left.
        keep = len(sample) * share ** ((place + 1) / constraints) / len(feasible)
        is_active = placement == "boundary" and place < active
        for _ in range(ATTEMPTS):
            other = member((number + int(random.integers(99))) % 100 + 1)
            mirror = random.choice([-1.0, 1.0], dim)
            cut = _fit_cut(other, problem.optimum.x, mirror, sample, feasible, keep, is_active, centred)
            if cut is not None:
                break
        else:
            raise InputError("gcgen: no constraints fit these parameters; try a larger share or fewer of them")
        cuts.append(cut)
        feasible = feasible[cut.at(feasible) <= 0]
    if placement == "outside":
        problem = dataclasses.replace(problem, objective=_lure(problem, cuts, sample))
    return dataclasses.replace(problem, constraints=cuts)


@dataclass(frozen=True)
class _Cut:
    member: Callable[[Floats], float]
    anchor: Floats
    minimiser: Floats
    mirror: Floats
    low: float
    high: float
    level: float = 0.0
    scale: float = 1.0

    __name__ = "cut"

    def __call__(self, x: Any) -> float:
        return float(self.at(np.array([x], float).reshape(1, len(self.anchor)))[0])

    def at(self, points: Floats) -> Floats:
        moved = _fold(points, self.anchor, self.minimiser, self.mirror, float(self.low), float(self.high))
        return np.array([(self.member(point) - self.level) / self.scale for point in moved])


@allocating_kernel
def _fold(points: Floats, anchor: Floats, origin: Floats, mirror: Floats, low: float, high: float) -> Floats:
    """Move points so that the origin lands on the anchor, and reflect what leaves the box back into it."""
    moved = np.empty_like(points)
    for row in range(len(points)):
        for axis in range(len(anchor)):
            value = anchor[axis] + mirror[axis] * (points[row, axis] - origin[axis])
            moved[row, axis] = min(max(value, 2 * low - value), 2 * high - value)
    return moved


def _fit_cut(
    member: Problem,
    minimiser: Floats,
    mirror: Floats,
    sample: Floats,
    feasible: Floats,
    keep: float,
    is_active: bool,
    is_centred: bool,
) -> _Cut | None:
    """Make a constraint that keeps the share `keep` of the feasible points, if this member allows."""
    assert member.optimum is not None
    heights = np.array([member.objective(point) for point in sample])
    bottom, top = member.optimum.x, sample[heights.argmax()]
    # The higher the anchor, the more lies below it. An inactive constraint's is left well short of the cut.
    wanted = keep if is_active else keep / 2
    is_at_bottom = is_centred and not is_active
    low, high = member.bounds[0]
    if is_at_bottom:
        # Magnified until the whole box lies within the member's.
        room = np.minimum(bottom - low, high - bottom).min()
        if room < 1e-3 * (high - low):
            return None
        mirror = mirror * room / np.maximum(minimiser - low, high - minimiser).max()
    lower, upper = 0.0, 0.0 if is_at_bottom else 1.0
    for _ in range(12):
        middle = (lower + upper) / 2
        anchor = bottom + middle * (top - bottom)
        cut = _Cut(member.objective, anchor, minimiser, mirror, low, high, member.objective(anchor), heights.std())
        values = cut.at(feasible)
        kept = np.mean(values <= 0)
        if is_at_bottom or abs(kept - wanted) <= (0.01 if is_active else 0.2) * wanted + 1 / len(feasible):
            break
        lower, upper = (middle, upper) if kept < wanted else (lower, middle)
    else:
        return None
    if not is_active:
        slack = float(np.quantile(values, keep))
        return dataclasses.replace(cut, level=cut.level + slack * cut.scale) if slack > 0 else None
    # All active constraints must open towards the box's centre, or the minimiser could be feasible alone.
    inwards = (low + high) / 2 - minimiser
    gradient = cut.at(minimiser + 1e-6 * np.eye(len(minimiser)))
    return cut if gradient @ inwards < -0.2 * np.linalg.norm(gradient) * np.linalg.norm(inwards) else None


@dataclass(frozen=True)
class _Lured:
    objective: Callable[[Floats], float]
    cuts: list[_Cut]
    weight: float

    __name__ = "lured"

    def __call__(self, x: Any) -> float:
        return self.objective(x) - self.weight * sum(max(cut(x), 0.0) ** 3 for cut in self.cuts)


def _lure(problem: Problem, cuts: list[_Cut], sample: Floats) -> _Lured:
    """Lower the objective where it is infeasible, until some point there is well below the optimum."""
    assert problem.optimum is not None
    heights = np.array([problem.objective(point) for point in sample]) - problem.optimum.fun
    violations = np.sum([np.maximum(cut.at(sample), 0) ** 3 for cut in cuts], axis=0)
    return _Lured(problem.objective, cuts, float(1 / (violations / (heights + heights.std())).max()))


def _even_sample(side: tuple[float, float], dimension: int) -> Floats:
    """A Kronecker sequence on the powers of the generalised golden ratio."""
    low, high = side
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    steps = ratio ** -np.arange(1.0, dimension + 1)
    return low + (high - low) * ((0.5 + np.outer(np.arange(SAMPLE_SIZE), steps)) % 1)
