"""The shortest step that meets linear constraints. Any convex quadratic programme takes this form in its own metric."""

from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr
from scipy.optimize import nnls

from rayindex.core.jit import Floats, Integers

ROUNDING: Final = 1e-10  # of the step's length: a constraint that is missed by less is met


class LinearRows(NamedTuple):
    """values + slopes @ step is at most zero in each row, or zero in those that are equalities."""

    values: Floats
    slopes: Floats
    is_equality: NDArray[np.bool_]

    def at(self, step: Floats) -> "LinearRows":
        """The same constraints, for steps from the end of this one."""
        return self._replace(values=self.values + self.slopes @ step)

    def only(self, chosen: NDArray[np.bool_]) -> "LinearRows":
        return LinearRows(self.values[chosen], self.slopes[chosen], self.is_equality[chosen])


def joined(*parts: LinearRows) -> LinearRows:
    return LinearRows(*map(np.concatenate, zip(*parts, strict=True)))


def between(lower: Floats, upper: Floats) -> LinearRows:
    axes = np.eye(len(lower))
    return LinearRows(np.append(lower, -upper), np.concatenate([-axes, axes]), np.zeros(2 * len(lower), bool))


def independent(slopes: Floats, tolerance: float) -> Integers:
    """The places of rows that span the others, to within an angle of about `tolerance`."""
    if len(slopes) < 2:
        return np.flatnonzero(slopes.any(axis=1))
    # Neither the rows' nor the variables' units may decide.
    slopes = slopes / (abs(slopes).max(axis=1, keepdims=True) + 1e-300)
    slopes = slopes / np.maximum(abs(slopes).max(axis=0), tolerance)
    triangle, order = qr(slopes.T, mode="r", pivoting=True, check_finite=False)
    return np.sort(order[: np.count_nonzero(abs(triangle.diagonal()) > tolerance)])


def shortest(rows: LinearRows) -> tuple[Floats, Floats] | None:
    """The step and each row's Lagrange multiplier; or None if no step meets the rows.

    Equalities are eliminated by least squares, so those that repeat or slightly contradict each other do no harm.
    """
    lengths = np.linalg.norm(rows.slopes, axis=1)
    lengths[lengths == 0] = 1
    values, slopes, is_equality = rows.values / lengths, rows.slopes / lengths[:, None], rows.is_equality
    if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
        return None
    step, along, inverse = np.zeros(slopes.shape[1]), slopes[~is_equality], None
    if is_equality.any():
        inverse = np.linalg.pinv(slopes[is_equality], rcond=ROUNDING)
        step = inverse @ -values[is_equality]
        along = along - along @ inverse @ slopes[is_equality]
    if (found := _shortest_below((values + slopes @ step)[~is_equality], along, float(abs(step).max()))) is None:
        return None
    step, multipliers = step + found[0], np.zeros(len(values))
    multipliers[~is_equality] = found[1]
    if inverse is not None:
        multipliers[is_equality] = -(step + multipliers @ slopes) @ inverse
    return step, multipliers / lengths


def _shortest_below(values: Floats, slopes: Floats, least_size: float) -> tuple[Floats, Floats] | None:
    """Lawson and Hanson's LDP (1974, chapter 23), on the most violated rows, with more added until all hold."""
    dimension = slopes.shape[1]
    step, multipliers = np.zeros(dimension), np.zeros(len(values))
    is_used, target = np.zeros(len(values), bool), np.eye(dimension + 1)[-1]
    while True:
        excess = np.where(is_used, 0, values + slopes @ step)
        violated = np.flatnonzero(excess > ROUNDING * max(least_size, abs(step).max()))
        if not len(violated):
            return step, multipliers
        is_used[violated[excess[violated].argsort()[-2 * dimension :]]] = True
        size = max(values[is_used].max(), abs(step).max())  # the dual is most exact for a step of length 1
        matrix = np.vstack([-slopes[is_used].T, values[is_used] / size])
        try:
            weights, miss = nnls(matrix, target, maxiter=30 * sum(matrix.shape))
        except RuntimeError:
            return None
        if miss < 1e-7:
            return None
        multipliers[is_used] = weights * size / miss**2
        step = -multipliers[is_used] @ slopes[is_used]
