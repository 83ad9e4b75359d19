"""For a fit: an interpolant of each residual, whose squares add up to what serves as the objective's quadratic.

DFO-LS (Cartis and others, 2019) makes each linear, through N + 1 trials. These go through all the near trials and so
are curved, which lets a step follow a narrow valley round its bend.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.methods.stages.descent.quadratics import Quadratic, Quadratics
from rayindex.problem.fit import LONGEST_WHOLE
from rayindex.surrogates.cubic import Interpolant

# A factor on a gradient's variance; N trials a radius off then count as sound, as in DFO-LS.
GRADIENT_VARIANCE_FACTOR: Final = 0.2
MOST_FIT_STRETCH: Final = 100  # of the trust region; long for straight valleys, with room to bend in curved ones
LARGEST_SUM: Final = 1e200  # products of larger residuals' slopes would overflow


@dataclass(kw_only=True)
class SumOfSquares(Quadratic):
    """Its gradient and Hessian are Gauss-Newton's at the centre, while `at` follows the residuals' curvature too."""

    centre: Floats  # the residuals there
    rises: Interpolant  # of the residuals, and last of what their squares leave out of the objective
    root: Floats
    is_quadratic = False

    def at(self, step: Floats) -> Floats:
        rise = self.rises.predict(self.root @ step)
        return np.asarray(self.values + (2 * self.centre + rise[:-1]) @ rise[:-1] + rise[-1])

    def near(self, step: Floats) -> Quadratic:
        slopes = self.rises.slopes(self.root @ step) @ self.root
        jacobian = slopes[:-1]
        residuals = self.centre + self.rises.predict(self.root @ step)[:-1] - jacobian @ step
        gradient = 2 * residuals @ jacobian + slopes[-1]
        return Quadratic(self.values, gradient[None], 2 * (jacobian.T @ jacobian)[None], 1, self.padding)


class ResidualQuadratics(Quadratics):
    """The constraints' quadratics are as ever."""

    def reshape(self) -> float:
        """The region must stay wide enough for a step to bend in it."""
        factor = super().reshape()
        stretches, axes = np.linalg.eigh(self.root)
        stretches = np.minimum(stretches, MOST_FIT_STRETCH)
        self.root, self.inverse_root = axes * stretches @ axes.T, axes / stretches @ axes.T
        return factor

    def _fit_objective(self, centre: int, rows: Integers, offsets: Floats) -> Integers:
        samples, origin = self._samples, np.zeros(self._samples.dimension)
        here, vectors = samples.terms(centre), [samples.terms(row) for row in rows.tolist()]
        value, sums = samples.objective_at(np.array([centre]))[0], samples.objective_at(rows)[0]
        if here is None or value[0] > LARGEST_SUM:  # a result that was loaded may have only its sum
            self.by_index[-1] = Quadratic.linear(value, origin[None], 1)
            return super()._fit_objective(centre, rows, offsets)
        has_terms = np.array([each is not None and len(each) == len(here) for each in vectors], bool)
        usable = np.flatnonzero(has_terms & (sums < LARGEST_SUM))
        terms = np.array([here, *(vectors[place] for place in usable)])
        # A sketch's squares miss the sum a little, and the minimum would move by that.
        left_out = np.append(value, sums[usable]) - (terms**2).sum(axis=1)
        if len(here) != LONGEST_WHOLE:
            left_out[:] = 0
        # In a basis of their span, the vectors are no longer than there are trials.
        terms = np.asarray(np.linalg.qr(np.vstack([here, terms[1:] - here]).T, mode="r")).T
        rises = Interpolant().fit(offsets[usable], np.column_stack([terms[1:], left_out[1:] - left_out[0]]))
        aim = SumOfSquares(value, origin, origin, 1, 0 * value, centre=terms[0], rises=rises, root=self.root)
        at_centre = aim.near(origin)
        aim.gradients, aim.hessians = at_centre.gradients, at_centre.hessians
        self.by_index[-1], self.gradient_covariance = aim, GRADIENT_VARIANCE_FACTOR * rises.slope_covariance
        return np.asarray(usable[np.linalg.norm(offsets[usable], axis=1).argsort()[: self._most]])
