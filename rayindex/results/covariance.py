"""The covariance of a fit's parameters, from the slopes of its residuals and from how rough those are."""

import math
from typing import Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats
from rayindex.trials.jacobian import Jacobian
from rayindex.trials.observations import Observations
from rayindex.trials.slopes import length

LEAST_SINGULAR: Final = 1e-13, 1e-6  # of the scaled Jacobian's largest: for exact slopes, and for the poorest
LEAST_PART: Final = 1e-3  # of a parameter in a direction that changes no residual
LEAST_RISE: Final = 2  # times the slopes' error, for a direction to count; that error is known only to about a half
LUCKIEST_RIPPLE: Final = 3  # deviations of a rough sum, by which the best of some hundred trials is below its trend


class Scatter(NamedTuple):
    size: int  # of the residuals that have weight
    total: float  # over the degrees of freedom, it makes the terms' inverse Gram matrix a covariance


class Covariance(NamedTuple):
    """Of the Jacobian's variables."""

    matrix: Floats
    widening: float = 1.0  # the largest factor by which roughness has widened an error
    hides_direction: bool = False  # whether one counts as free only because it does not rise above the roughness


def covariance_at(row: int, jacobian: Jacobian, scatter: Scatter, table: Observations) -> Covariance:
    """A parameter that can move without changing a residual has an infinite variance, and no covariance."""
    slopes = jacobian.slopes
    bend = max((each.slope.bend for each in jacobian.findings if each.bumps is None), default=0)
    # Ten times the slopes' own error. A bend as small as the rounding of doubles is that, and no curvature.
    least = np.clip(10 * max(bend**2, min(bend, 1e-10)), *LEAST_SINGULAR)
    lengths = np.linalg.norm(slopes, axis=0)
    lengths[lengths == 0] = 1
    _, singular, directions = np.linalg.svd(np.linalg.qr(slopes / lengths, mode="r"))
    singular = np.append(singular, np.zeros(len(directions) - len(singular)))
    # Errors in the slopes add to each singular value's square, and so would make a weak direction look firm.
    blurs = np.linalg.norm(directions * [each.error for each in jacobian.findings], axis=1)
    is_seen = singular > least * singular[0]
    is_firm = is_seen & (singular > LEAST_RISE * blurs)
    scaled_root = (
        directions[is_firm] / np.sqrt(singular**2 - blurs**2, where=is_firm, out=singular.copy())[is_firm, None]
    )
    root, rank = scaled_root / lengths, np.count_nonzero(is_firm)
    inverse = root.T @ root
    matrix = inverse * (scatter.total / (scatter.size - rank) if scatter.size > rank else math.nan)
    # The same errors tilt a free direction towards parameters that have no part in it.
    tilts = length(blurs[~is_firm]) * np.linalg.norm(scaled_root, axis=0)
    is_free = np.linalg.norm(directions[~is_firm], axis=0) > np.clip(tilts, LEAST_PART, 0.1)
    widening = 1.0
    if jacobian.is_rough and rank:
        added = _from_roughness(row, jacobian, inverse @ slopes.T, table)
        widening = math.sqrt(1 + (added.diagonal() / (matrix.diagonal() + 1e-300))[~is_free].max(initial=0))
        matrix += added
    free = np.flatnonzero(is_free)
    matrix[free] = matrix[:, free] = math.nan
    matrix[free, free] = math.inf
    return Covariance(matrix, widening, bool((is_seen & ~is_firm).any()))


def _from_roughness(row: int, jacobian: Jacobian, solver: Floats, table: Observations) -> Floats:
    """`solver` turns a change of the terms into the move that explains it.

    The best trial lies in a ripple beside the minimum of the trend. And the part of the roughness that looks like a
    move of the parameters, such as an event's jump to the next time step, leaves no trace in the residuals' scatter.
    """
    moves = [each.bumps @ solver.T for each in jacobian.findings if each.bumps is not None]
    spreads = np.array([each.T @ each / len(each) for each in moves])
    # The axes may show one roughness again and again, or each its own. So they count once, but no less than the worst.
    spread = spreads.mean(axis=0)
    np.fill_diagonal(spread, spreads.max(axis=0).diagonal())
    shift = _shift(row, jacobian, solver, table)
    return np.asarray(spread + np.outer(shift, shift))


def _shift(row: int, jacobian: Jacobian, solver: Floats, table: Observations) -> Floats:
    """From the best trial to the minimum of the trend. What a bound or constraint holds back is not counted."""
    terms, task = table.terms(row), table.task
    assert terms is not None
    # Only the firm directions' part of the terms, so that a free one is not followed.
    explained = jacobian.slopes @ (solver @ terms)
    shift = solver @ (jacobian.slopes @ jacobian.newton_step(explained, table.batch.points[row], task))
    if task.constraints:
        roughness = jacobian.roughness
        most = math.sqrt(2 * LUCKIEST_RIPPLE * jacobian.deviation * roughness + roughness**2)
        shift *= min(1, most / (length(jacobian.slopes @ shift) + 1e-300))
    return np.asarray(shift)
