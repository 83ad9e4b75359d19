"""A quasi-Newton descent on finite differences, for where quadratics of scattered trials crawl.

In a narrow valley that is not quite quadratic, a quadratic's error across the valley swamps its slope along it.
Differences have no such error. The steps are those of sequential quadratic programming.
"""

import math
from collections import deque
from collections.abc import Generator
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.trial_order import WORST
from rayindex.methods.stages.descent import sqp
from rayindex.methods.stages.descent.differences import Differences, Slopes
from rayindex.methods.stages.descent.line import along
from rayindex.methods.stages.descent.precision import LEAST_NOISES, MOST_ROUGHNESS, ROUGHER, last_place
from rayindex.methods.stages.descent.radii import SMALLEST_RADIUS
from rayindex.methods.stages.descent.restoration import restore
from rayindex.methods.stages.descent.step_length import StepLengths
from rayindex.methods.stages.steps import Step
from rayindex.methods.strategy.ranking import Samples

# --- How far a step may go

REACH: Final = 1.5  # times the last step, once constraints have spoilt a trial: their slopes held about that far
FREE_REACH: Final = 3  # times the last step, to which the reach grows when they have spoilt none

# --- Differences

FORWARD_STEP: Final = 2  # roots of the noise, in the basis where the curvature is 1
CENTRAL_STEP: Final = 30  # roots of the noise: each side rises 450 units of rounding, which gives a curvature to 1%
COARSE: Final = 1e-9  # a last place, relative to the value, above which forward differences keep under five digits
TOO_SHORT: Final = 3  # a line that goes so many steps shows that the curvature is too steep
CURVATURE_AGREEMENT: Final = 2  # a measured curvature within this factor of the expected one can hide no slope
MOST_CURVATURE_VARIABLES: Final = 30  # the whole Hessian then takes 16 trials a variable, of the 100 a user may have

# --- When to stop

JUDGED_STEPS: Final = 4  # the latest, from which its progress is judged
EXACT_GAIN: Final = 1e-10  # of the value; a descent that gains no more in those steps has converged
FUTILE_GAIN: Final = 0.01  # of the gap to the record, for each step: a hundred more would cost more than a new start
BAND_GAIN: Final = 0.1  # of the value's change across an equality's band; less is lost in the corrections' own scatter
MOST_STALLS: Final = 4  # in a row, on rounded values: central differences, a whole Hessian, and another try at each
MOST_BLOCKED: Final = 3  # steps in a row that failures cut short show an edge; scattered ones seldom do that
MOST_ITERATIONS: Final = 2000  # only a guard against a descent that never settles


class QuasiNewton:
    """`steps` yields points of the unit cube and is sent their rows; `centre` is the best row so far."""

    def __init__(self, samples: Samples, centre: int, radius: float, is_thorough: bool) -> None:
        self.centre, self.radius = centre, radius
        self.has_converged = self.is_futile = False
        self._samples = samples
        self._is_thorough = is_thorough
        self._differences = Differences(samples, np.random.default_rng(samples.name(centre)))
        self._curvature: Floats | None = None
        self._last: tuple[Slopes, Floats] | None = None  # the slopes and gradient before a step that gained
        self._gains: deque[float] = deque(maxlen=JUDGED_STEPS)
        self._iteration = 0
        self._stalls = 0  # steps in a row that gained nothing
        self._blocked = 0  # steps in a row that failures cut short
        self._length, self._reach = 1.0, math.inf  # of the last step over its plan; and of the next in the cube
        self._noise, self._roughness = 0.0, 1.0  # of the values; and that over their last place
        self._is_coarse = False  # whether the values have only a few digits
        self._is_curvature_confirmed = False  # whether central differences have just found the curvature as expected

    def steps(self) -> Generator[Step, int, None]:
        self.centre = yield from restore(self._differences, self.centre, self.radius)
        goes_on = -self._samples.rank(self.centre)[0] == self._samples.objective_index
        while goes_on and self._iteration < MOST_ITERATIONS and self._samples.rank(self.centre) != WORST:
            goes_on = yield from self._iterate()
            self._iteration += 1

    @property
    def is_on_edge(self) -> bool:
        """Of a region where trials fail."""
        return self._blocked >= MOST_BLOCKED

    @property
    def _value(self) -> float:
        return self._samples.rank(self.centre)[1]

    def _iterate(self) -> Generator[Step, int, bool]:
        """Take one step, and return whether to go on."""
        measured = yield from self._measure()
        if measured is None:
            return False
        slopes, gradient = measured
        if self._curvature is None:
            if not 0 < (steepness := math.hypot(*gradient * slopes.scales)) < math.inf:
                return self._roughen()
            self._set_curvature(slopes, np.diag(slopes.scales**-2) * steepness / self.radius)
        found = yield from self._plan(slopes, gradient)
        if found is None:
            return False
        offset = slopes.basis @ found[0]
        is_level = -gradient @ offset <= LEAST_NOISES * self._noise
        # What the value changes by across the equalities' bands is no gain.
        in_bands = slopes.tolerance * abs(found[1][slopes.limits().is_equality]).sum()
        is_settled = -gradient @ offset < BAND_GAIN * in_bands or abs(offset).max() < SMALLEST_RADIUS
        if (is_level and not self._is_coarse) or is_settled:
            self.has_converged = True
            return False
        step, multipliers = sqp.shortened(slopes, gradient, found, self._reach)
        offset, before = slopes.basis @ step, self._value
        promise, is_free = -float(gradient @ offset), not multipliers[2 * len(offset) :].any()
        move = yield from along(slopes, step, StepLengths(-promise, self._noise, is_exact=is_free))
        self.centre, self._length = move.row, move.length
        self._blocked = self._blocked + 1 if move.is_blocked else 0
        if self.is_on_edge:
            return False
        taken = self._length * math.hypot(*offset / slopes.scales)
        self._reach = REACH * taken if move.is_hindered and taken else max(self._reach, FREE_REACH * taken)
        self._gains.append(before - self._value)
        if self._gains[-1] < 1.5 * self._noise:  # no more than one unit of rounding
            return self._after_stall(promise, is_level)
        self._last, self._stalls, self.radius = (slopes, gradient), 0, self._length * math.hypot(*offset)
        return self._after_gain(promise)

    def _measure(self) -> Generator[Step, int, tuple[Slopes, Floats] | None]:
        """Central differences cost twice as much, but show a curvature that is far too steep, which hides a slope."""
        samples, known = self._samples, self._curvature
        near = samples.nearest(samples.points[self.centre], 2 * samples.dimension + 4)
        near = np.append(near[samples.reached(near) == samples.objective_index], self.centre)
        self._noise = noise = self._roughness * last_place(samples.objective_at(near)[0].tolist())
        self._is_coarse = noise > COARSE * abs(self._value)
        is_doubtful = self._stalls > 0 or self._length > TOO_SHORT or self._iteration == 2
        is_central = self._is_coarse and is_doubtful and known is not None
        guess = np.diag(samples.cube.scales(self.centre) ** -2) * (abs(self._value) + 1e-100) * 10
        length = (CENTRAL_STEP if is_central else FORWARD_STEP) * math.sqrt(noise)
        slopes = yield from self._differences.at(self.centre, guess if known is None else known, length, is_central)
        if slopes is None:
            return None
        gradient, self._is_curvature_confirmed = slopes.to_basis @ slopes.gradient(known), False
        if is_central:
            ratios = slopes.curvature_ratios(noise)
            self._is_curvature_confirmed = np.maximum(ratios, 1 / ratios).max() < CURVATURE_AGREEMENT
            self._set_curvature(slopes, slopes.to_basis * ratios @ slopes.to_basis.T)
        return slopes, gradient

    def _plan(self, slopes: Slopes, gradient: Floats) -> Generator[Step, int, tuple[Floats, Floats] | None]:
        """Bring the curvature up to date, and return the step and its multipliers."""
        if (found := sqp.newton_step(slopes, gradient)) is None:
            return None
        if self._last is not None:
            last, last_gradient = self._last
            change = gradient - last_gradient + slopes.to_basis @ sqp.constraints_bend(slopes, last, found[1])
            scales = self._iteration == 1 or len(change) > MOST_CURVATURE_VARIABLES
            self._set_curvature(slopes, sqp.updated(slopes.curvature, slopes.point - last.point, change, scales))
            found = sqp.newton_step(slopes, gradient) or found
        # One step first gives the scale. Rounded values cannot spare it, since their differences need the true one.
        is_due = self._iteration == (0 if self._is_coarse else 1)
        is_level = -gradient @ slopes.basis @ found[0] <= LEAST_NOISES * self._noise
        is_wanted = (is_due and not is_level) or self._stalls == 2
        if not is_wanted:
            return found
        hessian = yield from self._hessian(slopes, found[1])
        if hessian is not None:
            self._set_curvature(slopes, hessian)
            found = sqp.newton_step(slopes, gradient) or found
        return found

    def _hessian(self, slopes: Slopes, multipliers: Floats) -> Generator[Step, int, Floats | None]:
        """Measure the Lagrangian's whole Hessian: that takes half the trials that the updates would at best."""
        samples, here, value, noise = self._samples, slopes.limits(), self._value, self._noise
        if here.is_equality.any() or slopes.basis.shape[1] > MOST_CURVATURE_VARIABLES:
            return None  # steps that are long enough would leave an equality's band

        def rise(row: int) -> float:
            index, there = samples.rank(row)
            if -index != slopes.index:
                return math.nan
            if not multipliers.any():
                return there - value
            return there - value + float(multipliers @ (slopes.values_at(row) - here.values))

        length = 6 * max(abs(value), noise) ** (1 / 6) * noise ** (1 / 3)  # balances rounding and the cubic term
        return (yield from slopes.hessian(length, noise, rise))

    def _set_curvature(self, slopes: Slopes, curvature: Floats) -> None:
        self._curvature = curvature
        slopes.rescale(curvature)

    def _after_stall(self, promise: float, is_level: bool) -> bool:
        self._last = None
        if self._is_coarse:
            self._stalls += 1
            self.has_converged = is_level and self._is_curvature_confirmed
            return not self.has_converged and self._stalls <= MOST_STALLS
        self.has_converged = promise <= max(EXACT_GAIN * abs(self._value), 1e3 * self._noise)
        return not self.has_converged and self._roughen()

    def _after_gain(self, promise: float) -> bool:
        samples, gains = self._samples, self._gains
        self.has_converged = len(gains) == gains.maxlen and sum(gains) <= EXACT_GAIN * abs(self._value)
        lag = 0.0 if self._is_thorough else self._value - samples.rank(samples.record)[1]
        is_behind = len(gains) > 1 and max(*gains, promise) < FUTILE_GAIN * lag
        self.is_futile = is_behind and not self.has_converged
        return not (self.has_converged or self.is_futile)

    def _roughen(self) -> bool:
        """The values may be noisier than their digits show. Return whether longer steps are still worth a try."""
        self._roughness *= ROUGHER
        return self._roughness <= MOST_ROUGHNESS
