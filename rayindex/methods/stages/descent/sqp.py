"""The linear algebra of sequential quadratic programming. Steps are in a basis where the curvature is 1."""

import math
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.least_distance import LinearRows, independent, joined, shortest
from rayindex.methods.stages.descent.differences import Slopes

OVERSHOOT: Final = 0.1  # of a violation, inside its constraint; aiming at the limit misses on the same side each time
# An equality whose gradient, taken by differences, is within this angle of the others' is implied by them.
EXACT_DEPENDENCE: Final = 1e-4


def solvable(rows: LinearRows, slopes: Slopes) -> LinearRows:
    """With a margin for rounding, and with equalities that others imply made void."""
    in_cube = rows.slopes @ slopes.to_basis.T
    sizes = abs(in_cube).max(axis=1)
    is_kept = ~rows.is_equality
    equalities = np.flatnonzero(rows.is_equality & (sizes > slopes.tolerance))
    is_kept[equalities[independent(in_cube[equalities], EXACT_DEPENDENCE)]] = True
    margins = np.where(rows.is_equality, 0, 1e-13 * sizes)
    margins[: 2 * len(slopes.point)] = 0  # a bound is met exactly
    return LinearRows((rows.values + margins) * is_kept, rows.slopes * is_kept[:, None], rows.is_equality)


def newton_step(slopes: Slopes, gradient: Floats) -> tuple[Floats, Floats] | None:
    """The step, and the multipliers of `slopes.limits()`."""
    free = -gradient @ slopes.basis
    limits = slopes.limits()
    # Within its band an equality is met, and a step that only centres it would not go downhill.
    limits = solvable(limits._replace(values=np.where(limits.is_equality, 0, limits.values)), slopes)
    found = shortest(limits.at(free)) or shortest(limits._replace(values=np.minimum(limits.values, 0)).at(free))
    return None if found is None else (free + found[0], found[1])


def shortened(slopes: Slopes, gradient: Floats, found: tuple[Floats, Floats], reach: float) -> tuple[Floats, Floats]:
    """Levenberg's step of about that length. The basis is left as its metric, for the corrections to use."""
    shift, curvature = 0.0, slopes.curvature
    for _ in range(8):
        offset = slopes.basis @ found[0] / slopes.scales
        if (length := math.hypot(*offset)) <= 1.2 * reach:
            break
        shift += float(found[0] @ found[0]) / length**2 * min(length / reach - 1, 1e6)
        slopes.rescale(curvature + np.diag(shift / slopes.scales**2))
        found = newton_step(slopes, gradient) or (0 * found[0], found[1])
    return found


def towards(aim: LinearRows, limits: LinearRows, worst: float, slopes: Slopes) -> tuple[Floats, float] | None:
    """The shortest step that takes off as much of the worst residual as the limits allow, and how much that is."""
    inside = aim._replace(values=aim.values + np.where(aim.is_equality, 0, OVERSHOOT * worst))
    whole = solvable(joined(limits, inside), slopes)
    if (found := shortest(whole)) is not None:
        return found[0], worst
    opposite = aim.only(aim.is_equality)
    values, rates = np.append(aim.values, -opposite.values), np.concatenate([aim.slopes, -opposite.slopes])
    for share in 0.5 ** np.arange(1, 20, 1.5):
        lowered = LinearRows(values - (1 - share) * worst, rates, np.zeros(len(values), bool))
        if (found := shortest(joined(limits, lowered))) is not None:
            return found[0], share * worst
    return None


def constraints_bend(slopes: Slopes, before: Slopes, multipliers: Floats) -> Floats:
    """The constraints' part in the change of the Lagrangian's gradient."""
    return np.asarray(multipliers @ (slopes.limits().slopes - slopes.limits(before).slopes))


def updated(curvature: Floats, offset: Floats, change: Floats, scales: bool) -> Floats:
    """BFGS, with Powell's damping. Oren and Luenberger's scaling lowers a guess that is too steep all at once."""
    expected = curvature @ offset
    guess, found = float(offset @ expected), float(offset @ change)
    if not (0 < guess < math.inf and math.isfinite(found)):
        return curvature
    if found <= 1e-3 * guess:
        part = 0.8 * guess / (guess - found)
        change, found = part * change + (1 - part) * expected, 0.2 * guess
    rest = curvature - np.outer(expected, expected / guess)
    return np.asarray((min(found / guess, 1) if scales else 1) * rest + np.outer(change, change / found))
