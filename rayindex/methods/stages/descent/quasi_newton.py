"""A quasi-Newton descent on finite differences, for where quadratic models of scattered trials crawl.

In a narrow valley that is not quite quadratic, a model's error across the valley swamps its slope along it.
Differences have no such error. The steps are those of sequential quadratic programming, each pulled back until it
meets the constraints, since the objective has no value beyond them.
"""

import math
from collections import deque
from collections.abc import Generator

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.trial_order import WORST
from rayindex.methods.least_distance import Rows, between, independent, joined, shortest
from rayindex.methods.stages import defaults
from rayindex.methods.stages.descent.components import Components
from rayindex.methods.stages.descent.differences import Slopes
from rayindex.methods.stages.descent.precision import last_place
from rayindex.methods.stages.descent.step_length import StepLengths
from rayindex.methods.stages.steps import Step
from rayindex.methods.strategy.samples import Samples


class QuasiNewton:
    """`steps` yields points of the unit cube and is sent their rows; `centre` is the best row so far."""

    def __init__(self, samples: Samples, centre: int, radius: float, is_thorough: bool) -> None:
        self.centre, self.radius = centre, radius
        self.has_converged = self.is_hopeless = False
        self._samples = samples
        self._is_thorough = is_thorough
        self._components = Components(samples)
        self._random = np.random.default_rng(samples.name(centre))
        self._slopes: Slopes | None = None
        self._is_hindered = False
        self._roughness = 1.0  # of the values, over their last place

    def steps(self) -> Generator[Step, int, None]:
        yield from self._restore()
        if -self._samples.rank(self.centre)[0] == self._samples.objective_index:
            yield from self._lower()

    def _restore(self) -> Generator[Step, int, None]:
        """Gauss-Newton steps on each violated constraint in turn."""
        samples, slow, radius = self._samples, 0, max(self.radius, defaults.LONGEST_FIRST_STEP)
        while 0 <= -(before := samples.rank(self.centre))[0] < samples.objective_index and slow < defaults.SLOW_STEPS:
            slopes = Slopes(samples, self._components, self.centre, np.diag(samples.scales(self.centre) ** -2))
            if not (yield from self._measure(slopes, defaults.RESTORING_STEP * math.sqrt(self._roughness))):
                return
            box = between(-radius * slopes.scales, radius * slopes.scales)
            limits = joined(_solvable(slopes.limits(), slopes), box._replace(slopes=box.slopes @ slopes.basis))
            if (found := _towards(slopes.function(slopes.index), limits, before[1], slopes)) is None:
                return
            step, promise = found
            length = yield from self._search(slopes, step, -promise, 1e-6 * before[1], defaults.LOOSE_SEARCH)
            after = samples.rank(self.centre)
            radius = max(2 * length * abs(slopes.basis @ step / slopes.scales).max(), 0.1 * radius)
            slow = slow + 1 if after[0] == before[0] and after[1] > defaults.SLOW_RESTORING * before[1] else 0
            self._roughness *= 1 if length else defaults.ROUGHER

    def _lower(self) -> Generator[Step, int, None]:
        samples, dimension = self._samples, self._samples.dimension
        curvature = np.diag(samples.scales(self.centre) ** -2) * (abs(samples.rank(self.centre)[1]) + 1e-100) * 10
        gains: deque[float] = deque(maxlen=defaults.SLOW_STEPS)
        last: tuple[Slopes, Floats] | None = None
        is_scaled, self._roughness, reach = False, 1.0, math.inf
        for iteration in range(defaults.MOST_ITERATIONS):
            if (rank := samples.rank(self.centre)) == WORST:
                return
            noise, slopes = self._noise(), Slopes(samples, self._components, self.centre, curvature)
            if not (yield from self._measure(slopes, 2 * math.sqrt(noise))):
                return
            gradient = slopes.to_basis @ slopes.gradient(curvature if is_scaled else None)
            if not is_scaled:
                if not 0 < (steepness := math.hypot(*gradient * slopes.scales)) < math.inf:
                    if self._roughen():
                        continue
                    return
                curvature, is_scaled = np.diag(slopes.scales**-2) * steepness / self.radius, True
                slopes.rescale(curvature)
            if (found := _newton_step(slopes, gradient)) is None:
                return
            if last is not None:
                change = gradient - last[1] + slopes.to_basis @ _bend(slopes, last[0], found[1])
                offset = slopes.point - last[0].point
                curvature = _updated(curvature, offset, change, self._self_scaling(iteration))
                slopes.rescale(curvature)
                found = _newton_step(slopes, gradient) or found
            is_level = -gradient @ slopes.basis @ found[0] <= defaults.LEAST_NOISES * noise
            if iteration == defaults.CURVATURE_AFTER and not is_level:
                curvature = yield from self._with_curvature(slopes, curvature, found[1], noise)
                slopes.rescale(curvature)
                found = _newton_step(slopes, gradient) or found
            slope = float(gradient @ slopes.basis @ (step := found[0]))
            if -slope <= defaults.LEAST_NOISES * noise or abs(slopes.basis @ step).max() < defaults.SMALLEST_RADIUS:
                self.has_converged = True
                return
            if reach < math.inf:
                found = _shortened(slopes, gradient, curvature, found, reach)
                slope = float(gradient @ slopes.basis @ (step := found[0]))
            tolerance = defaults.LOOSE_SEARCH if found[1][2 * dimension :].any() else defaults.EXACT_SEARCH
            self._is_hindered = False
            length = yield from self._search(slopes, step, slope, noise, tolerance)
            taken = length * math.hypot(*(slopes.basis @ step / slopes.scales))
            reach = defaults.REACH * taken if self._is_hindered and length else max(reach, 3 * taken)
            gains.append(rank[1] - samples.rank(self.centre)[1])
            if gains[-1] <= noise:
                self.has_converged = -slope <= max(defaults.EXACT_GAIN * abs(rank[1]), 1e3 * noise)
                if self.has_converged or not self._roughen():
                    return
                last = None
                continue
            last, self.radius = (slopes, gradient), math.hypot(*(slopes.basis @ step)) * length
            if len(gains) == gains.maxlen and sum(gains) <= defaults.EXACT_GAIN * abs(rank[1]):
                self.has_converged = True
                return
            lag = 0.0 if self._is_thorough else samples.rank(self.centre)[1] - samples.rank(samples.record)[1]
            if len(gains) > 1 and max(*gains, -slope) < defaults.HOPELESS_GAIN * lag:
                self.is_hopeless = True
                return

    def _measure(self, slopes: Slopes, length: float) -> Generator[Step, int, bool]:
        before, self._slopes = self._slopes, slopes
        return slopes.basis.shape[1] > 0 and (yield from slopes.measure(length, before, self._random))

    def _noise(self) -> float:
        samples = self._samples
        near = samples.nearest(samples.points[self.centre], 2 * samples.dimension + 4)
        near = near[samples.reached(near) == samples.objective_index]
        return self._roughness * last_place(samples.objective_at(np.append(near, self.centre))[0].tolist())

    def _roughen(self) -> bool:
        """The values may be noisier than their digits show. Return whether longer steps are still worth a try."""
        self._roughness *= defaults.ROUGHER
        return self._roughness <= defaults.MOST_ROUGHNESS

    def _self_scaling(self, iteration: int) -> bool:
        return iteration <= defaults.CURVATURE_AFTER or self._samples.dimension > defaults.MOST_CURVATURE_VARIABLES

    def _with_curvature(
        self, slopes: Slopes, curvature: Floats, multipliers: Floats, noise: float
    ) -> Generator[Step, int, Floats]:
        """Measure the Lagrangian's whole Hessian, once: that takes half the trials that the updates would at best."""
        samples, here = self._samples, slopes.limits()
        if here.is_equality.any() or slopes.basis.shape[1] > defaults.MOST_CURVATURE_VARIABLES:
            return curvature  # steps that are long enough would leave an equality's band
        value = samples.rank(self.centre)[1]

        def rise(row: int) -> float:
            index, there = samples.rank(row)
            if -index != slopes.index:
                return math.nan
            return there - value + (multipliers.any() and multipliers @ (slopes.values_at(row) - here.values))

        length = 6 * max(abs(value), noise) ** (1 / 6) * noise ** (1 / 3)  # balances rounding and the cubic term
        measured = yield from slopes.curvature(length, noise, rise)
        return curvature if measured is None else measured

    def _search(
        self, slopes: Slopes, step: Floats, slope: float, noise: float, tolerance: float
    ) -> Generator[Step, int, float]:
        """Move to the best trial along a step, and return how many times the step that is."""
        samples, (index, value) = self._samples, self._samples.rank(self.centre)
        limits = _solvable(slopes.limits(), slopes)
        lengths, bend = StepLengths(slope, noise, tolerance), 0 * step
        length: float | None = min(1.0, defaults.LARGEST_RADIUS / (abs(slopes.basis @ step).max() + 1e-300))
        while length is not None:
            # Past a limit, the line goes on along it.
            back = shortest(limits.at(length * step)) if length > 1 else None
            straight = length * step + (0 if back is None else back[0])
            row = yield from self._try(slopes, straight + length**2 * bend)
            if (rank := samples.rank(row)) < samples.rank(self.centre):
                self.centre = row
            if rank[0] < index:
                return length
            self._is_hindered |= WORST != rank > (index, math.inf) or (slopes.index > 0 and rank[1] > value)
            if rank[0] == index and slopes.index:
                bend = (slopes.step_to(row) - straight) / length**2  # as the constraints do
            length = lengths.after(length, rank[1] - value if rank[0] == index else math.inf)
        return lengths.best

    def _try(self, slopes: Slopes, step: Floats) -> Generator[Step, int, int]:
        """Evaluate a step. While it breaks a constraint that held, and by less each time, pull it back."""
        samples, violations = self._samples, dict[int, float]()
        rows: Rows | None = None
        for _ in range(defaults.MOST_CORRECTIONS):
            row = yield slopes.point + slopes.basis @ step
            self._components.note(row)
            index, violation = rank = samples.rank(row)
            if -index >= slopes.index or rank == WORST or violation > violations.get(index, math.inf) / 2:
                break
            violations[index], values = violation, slopes.values_at(row)
            if rows is None or self._components.is_partial:
                rows, here = slopes.limits(), 0 * step
                was_known, margins = np.zeros(len(values), bool), np.zeros(len(values))
            step, is_known = slopes.step_to(row), ~np.isnan(values)
            move, here = step - here, step
            rows = rows.at(move)
            misses = np.where(is_known, values - rows.values, 0)
            # Broyden's update, since the slopes here are not the centre's.
            turn = np.outer(misses * was_known, move / (move @ move + 1e-300))
            rows, was_known = Rows(rows.values + misses, rows.slopes + turn, rows.is_equality), is_known
            margins = np.maximum(margins / 2, defaults.OVERSHOOT * rows.values) * ~rows.is_equality
            if (back := shortest(_solvable(rows._replace(values=rows.values + margins), slopes))) is None:
                break
            step = step + back[0]
        return row


def _solvable(rows: Rows, slopes: Slopes) -> Rows:
    """With a margin for rounding, and with equalities that others imply made void."""
    in_cube = rows.slopes @ slopes.to_basis.T
    sizes = abs(in_cube).max(axis=1)
    is_kept = ~rows.is_equality
    equalities = np.flatnonzero(rows.is_equality & (sizes > slopes.tolerance))
    is_kept[equalities[independent(in_cube[equalities], defaults.EXACT_DEPENDENCE)]] = True
    margins = np.where(rows.is_equality, 0, 1e-13 * sizes)
    margins[: 2 * len(slopes.point)] = 0  # a bound is met exactly
    return Rows((rows.values + margins) * is_kept, rows.slopes * is_kept[:, None], rows.is_equality)


def _newton_step(slopes: Slopes, gradient: Floats) -> tuple[Floats, Floats] | None:
    """The step, and the multipliers of `slopes.limits()`."""
    free = -gradient @ slopes.basis
    limits = slopes.limits()
    # Within its band an equality is met, and a step that only centres it would not go downhill.
    limits = _solvable(limits._replace(values=np.where(limits.is_equality, 0, limits.values)), slopes)
    found = shortest(limits.at(free)) or shortest(limits._replace(values=np.minimum(limits.values, 0)).at(free))
    return None if found is None else (free + found[0], found[1])


def _shortened(
    slopes: Slopes, gradient: Floats, curvature: Floats, found: tuple[Floats, Floats], reach: float
) -> tuple[Floats, Floats]:
    """Levenberg's step of about that length. The basis is left as its metric, for the corrections to use."""
    shift = 0.0
    for _ in range(8):
        offset = slopes.basis @ found[0] / slopes.scales
        if (length := math.hypot(*offset)) <= 1.2 * reach:
            break
        shift += (found[0] @ found[0]) / length**2 * min(length / reach - 1, 1e6)
        slopes.rescale(curvature + np.diag(shift / slopes.scales**2))
        found = _newton_step(slopes, gradient) or (0 * found[0], found[1])
    return found


def _towards(aim: Rows, limits: Rows, worst: float, slopes: Slopes) -> tuple[Floats, float] | None:
    """The shortest step that takes off as much of the worst residual as the limits allow, and how much that is."""
    inside = aim._replace(values=aim.values + np.where(aim.is_equality, 0, defaults.OVERSHOOT * worst))
    whole = _solvable(joined(limits, inside), slopes)
    if (found := shortest(whole)) is not None:
        return found[0], worst
    opposite = aim.only(aim.is_equality)
    values, rates = np.append(aim.values, -opposite.values), np.concatenate([aim.slopes, -opposite.slopes])
    for share in 0.5 ** np.arange(1, 20, 1.5):
        if (found := shortest(joined(limits, Rows(values - (1 - share) * worst, rates, values > np.inf)))) is not None:
            return found[0], share * worst
    return None


def _bend(slopes: Slopes, before: Slopes, multipliers: Floats) -> Floats:
    """The constraints' part in the change of the Lagrangian's gradient."""
    return np.asarray(multipliers @ (slopes.limits().slopes - slopes.limits(before).slopes))


def _updated(curvature: Floats, offset: Floats, change: Floats, scales: bool) -> Floats:
    """BFGS, with Powell's damping. Oren and Luenberger's scaling lowers a guess that is too steep all at once."""
    expected = curvature @ offset
    guess, found = offset @ expected, offset @ change
    if not (0 < guess < math.inf and math.isfinite(found)):
        return curvature
    if found <= 1e-3 * guess:
        part = 0.8 * guess / (guess - found)
        change, found = part * change + (1 - part) * expected, 0.2 * guess
    rest = curvature - np.outer(expected, expected / guess)
    return np.asarray((min(found / guess, 1) if scales else 1) * rest + np.outer(change, change / found))
