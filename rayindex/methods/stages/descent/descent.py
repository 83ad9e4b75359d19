"""A trust-region descent from one trial to the bottom of its basin, or to a corner of the constraints.

It lowers the function at which its best trial stopped, while keeping those before it satisfied: first each
violated constraint in turn, then the objective. The *centre* is that best trial. The radius is a length in the unit
cube, and a *step* goes from the centre in units of the radius.
"""

import math
from collections import deque
from collections.abc import Generator
from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.trial_order import WORST, Rank
from rayindex.methods.stages.descent import steps, subproblem
from rayindex.methods.stages.descent.precision import LEAST_RISE
from rayindex.methods.stages.descent.quadratics import Quadratics
from rayindex.methods.stages.descent.radii import (
    EXACT_RADIUS,
    LARGEST_RADIUS,
    ROUGH_RADIUS,
    ROUGH_RADIUS_BESIDE_CONSTRAINTS,
    SMALLEST_RADIUS,
)
from rayindex.methods.stages.descent.residual_quadratics import ResidualQuadratics
from rayindex.methods.stages.descent.steps import RIM, WIDER
from rayindex.methods.stages.steps import MOST_CORRECTIONS, Step
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.trial import LOCAL

# --- Steps, and the radius after them

BLIND: Final = 300.0  # a gradient's variance at which no step is worth trying
POOR_RATIO: Final = 0.1  # of a step's gain to its promise, up to which the step has failed; Powell's value in NEWUOA
GOOD_RATIO: Final = 0.7  # of a step's gain to its promise, above which the radius may grow; Powell's value in NEWUOA
ROUNDING: Final = 1e-14  # of the centre's value; a smaller promise is none
INTEGER_RADIUS: Final = 0.01  # down to which a radius among integers is only halved when nothing is promised
# Of the value. Along an edge, where each digit takes some 5N trials, a smaller promise shrinks the radius.
EDGE_GAIN: Final = 1e-6
OFFERED_KEPT: Final = 8  # points a variable: the last few offers, since their trials take two rounds to come back

# --- When to stop

FUTILE_STEP: Final = 0.2  # of the gap to the record: a step that promises less will not close it in a few more
LEAST_LAG: Final = 1e3  # times the rounding; a centre that is nearer to the record counts as level with it
# Times the usual patience. Among constraints, quadratics reach a corner in half the trials that differences take.
CORNER_PATIENCE: Final = 3
MOST_STEPS: Final = 200  # for each variable, and two more: only a guard against a descent that never settles

# --- A fit that crawls may be at a wrong minimum, so its last digits are left to `polish`

FIT_LAG: Final = 5e-4  # the share of its sum by which it then counts as behind the record
FIT_CRAWLS: Final = 3  # crawling steps in a row before it does; with small residuals they give all the digits
# Times a crawling step's promise, that linear residuals may promise across the box: at a large sum they overpromise.
FIT_OVERESTIMATE: Final = 10


def descent_helpers(dimension: int, workers: int) -> int:
    """A point on each side along each axis gives the next quadratics their slopes and curvatures."""
    return min(2 * dimension + len(WIDER), workers - 1)


def corner_setbacks(dimension: int) -> int:
    """Failed steps that show a minimum to be no corner. In few variables, quadratics are soon whole and recover."""
    return max(3, 16 // dimension)


class Descent:
    """`steps` yields points of the unit cube and is sent their rows. `centre` only ever moves to a better row."""

    def __init__(
        self,
        samples: Samples,
        centre: int,
        radius: float,
        is_thorough: bool = False,
        moves_integers: bool = True,
        workspace: Workspace | None = None,
    ) -> None:
        """With a `workspace`, it offers points to other workers while it holds the record or expects to take it."""
        self._workspace = workspace
        self._offered: deque[Floats] = deque(maxlen=OFFERED_KEPT * samples.dimension)
        self._has_offer = False
        self.centre = centre
        self.radius = self._first_radius = radius
        self.is_at_minimum = self.is_slow = False
        self.setbacks = 0  # steps that failed although the quadratics had the trials they needed
        self.tried: list[int] = []
        self._crawls = 0  # of a fit: the latest steps in a row that have promised next to nothing
        self._ties = 0  # the latest trials in a row that equal the centre
        self._samples = samples
        self._is_thorough = is_thorough
        self._quadratics = ResidualQuadratics(samples) if samples.task.fit else Quadratics(samples)
        # An axis is held still while the radius is below this.
        is_held = samples.cube.is_constant | ((samples.cube.spacing > 0) & (not moves_integers))
        self._least_move = np.where(is_held, np.inf, samples.cube.spacing)

    def steps(self, patience: float = math.inf) -> Generator[Step, int, None]:
        """Descend until one of three ends.

        Before: the centre is a trial in the ledger.
        After: `is_at_minimum` is set if nothing more is to be gained at the accuracy that it aims for. `is_slow` is
        set if its `patience`, in trials, ran out first; on the edge of a failing region it never does. Neither is set
        if another descent is further down the basin, the centre has turned out a failure, or `MOST_STEPS` are used.
        """
        samples, quadratics = self._samples, self._quadratics
        is_suspect = True  # whether the quadratics must be sound before the next step
        probes, blames_quadratics = 0, False
        for _ in range(MOST_STEPS * (samples.dimension + 2)):
            if (region := self._refit()) is None:
                return
            is_cornering = samples.objective_index and self.setbacks < corner_setbacks(samples.dimension)
            if len(self.tried) >= patience * (CORNER_PATIENCE if is_cornering else 1) and not quadratics.edge:
                self.is_slow = True
                return
            aim, variance = quadratics.by_index[-1], quadratics.gradient_covariance.trace()
            step = steps.downhill(quadratics, region, samples)
            length, gain = quadratics.length(step), aim.worst(0 * step) - aim.worst(step)
            before = samples.rank(self.centre)
            rounding, lag = ROUNDING * abs(before[1]), self._lag()
            is_settling = not gain > rounding or (gain <= FUTILE_STEP * lag and length < RIM)

            if self._workspace is not None and self._workspace.workers > 1:
                yield from self._offer(self._workspace, step, region, is_leading=lag <= gain)
            is_sound = variance < steps.SOUND or probes > samples.dimension
            if not is_sound and (is_suspect or is_settling or variance > BLIND):
                if (probe := steps.probe(quadratics, region)) is not None:
                    probes += 1
                    is_suspect = is_suspect and variance > BLIND
                    yield from self._try(probe, region)
                    continue
                is_sound = True
            probes, is_suspect = 0, False

            is_behind = lag > LEAST_LAG * rounding
            if self._is_in_noise() or (is_settling and self.radius < self._last_radius(is_behind)):
                self.is_at_minimum = True
                return
            if not gain > rounding:
                # With integers, each halving of the radius rounds the step another way.
                self.radius *= 0.5 if samples.cube.has_integers and self.radius > INTEGER_RADIUS else 0.1
                continue
            is_on_edge = any(quadratic.worst(1.01 * step) > 0 for quadratic in quadratics.edge)
            if is_on_edge and gain < EDGE_GAIN * abs(before[1]):
                self.radius /= 2
            self._crawls = self._crawls + 1 if self._is_crawling(gain, region) else 0
            outcome = yield from self._try(step, region)
            after = samples.rank(self.centre)
            if after[0] < before[0]:
                # The radius suited the constraint just met; the next function may allow more.
                self.radius = max(self.radius, self._first_radius / 2)
                continue
            ratio = (before[1] - after[1]) / gain
            if is_on_edge and (outcome == WORST or (ratio > POOR_RATIO and length < RIM)):
                continue  # that tells of the edge, and not of the radius
            # A failure may be the quadratics' fault and not the radius's; but not twice running.
            blames_quadratics = ratio <= POOR_RATIO and not is_sound and not blames_quadratics
            is_suspect = blames_quadratics and steps.probe(quadratics, region) is not None
            if not is_suspect:
                self._resize(ratio, length, follows_valley=is_sound and quadratics.is_unhindered(step))

    def _offer(
        self, workspace: Workspace, step: Floats, region: subproblem.TrustRegion, is_leading: bool
    ) -> Generator[Step, int, None]:
        """Offer other workers points round the next step if it `is_leading`, or else withdraw the last offer.

        Before: the quadratics are fitted at the centre.
        After: no trial has been waited for. `_offered` ends with the new points, in the user's units.
        """
        quadratics, offered = self._quadratics, []
        if is_leading and not workspace.dealer.has_short_trials:
            count = descent_helpers(self._samples.dimension, workspace.workers)
            extras = steps.extras(quadratics, region, self._samples, step, count, workspace.random)
            offered = [quadratics.centre + self.radius * extra for extra in extras]
            self._offered.extend(map(self._samples.cube.to_user, offered))
        if offered or self._has_offer:
            self._has_offer = bool(offered)
            yield offered

    def _take_offered(self) -> None:
        """Move to the best trial that other workers have made for this descent, however far off.

        After: the radius has grown to half the move, up to `LARGEST_RADIUS`. The quadratics are not yet fitted there.
        """
        samples = self._samples
        rows = [row for row in map(samples.ledger.find, self._offered) if row is not None]
        best = samples.best_of(np.array([self.centre, *rows]))
        if best != self.centre:
            distance = self._quadratics.length(samples.points[best] - samples.points[self.centre])
            self.centre, self.radius = best, min(max(self.radius, distance / 2), LARGEST_RADIUS)

    def _resize(self, ratio: float, length: float, follows_valley: bool) -> None:
        """Set the radius by a step's gain over its promise, and by its length in radii.

        Before: the step has been tried, and the quadratics are still those that chose it.
        After: a poor step has at least halved the radius and counts as a setback. If it `follows_valley`, the region
        then has the valley's shape, and the radius is scaled to suit. It is at most `LARGEST_RADIUS`.
        """
        if ratio > POOR_RATIO:
            factor = max(0.5, 2 * length if ratio > GOOD_RATIO else length)
        else:
            factor = max(min(0.5, length), 0.2)
            self.setbacks += 1
        if follows_valley:
            factor *= self._quadratics.reshape()
        self.radius = min(self.radius * factor, LARGEST_RADIUS)

    def _lag(self) -> float:
        """How far the centre is behind the record, or from meeting a constraint that the record meets."""
        own, record = self._samples.rank(self.centre), self._samples.rank(self._samples.record)
        if own[0] != record[0]:
            return own[1]
        if self._is_thorough:
            return 0.0
        least = FIT_LAG * own[1] if self._crawls > FIT_CRAWLS else 0.0
        return max(own[1] - record[1], least)

    def _is_crawling(self, gain: float, region: subproblem.TrustRegion) -> bool:
        """Whether a fit has next to nothing left to gain; in a long valley a short step promises little too."""
        aim = self._quadratics.by_index[-1]
        least = FUTILE_STEP * FIT_LAG * aim.values[0]
        if aim.is_quadratic or gain >= least:
            return False
        linear, whole_box = aim.near(0 * region.lower), np.eye(len(region.lower)) * self.radius**2
        step = subproblem.lowest(self._quadratics.kept, linear, region._replace(metric=whole_box))
        return bool(aim.values[0] - linear.worst(step) < FIT_OVERESTIMATE * least)

    def _is_in_noise(self) -> bool:
        """Whether noise hides how the objective, or a constraint that is near its limit, changes in the region."""
        samples = self._samples
        if not samples.repeats.by_point:
            return False
        latest = self.tried[-samples.dimension - 3 :]
        for index, quadratic in enumerate(self._quadratics.by_index):
            if index == samples.objective_index:
                return bool(quadratic.sizes()[0] < LEAST_RISE * samples.noise)
            seen = [groups[index][0] for groups in map(samples.residuals, latest) if len(groups) > index]
            if len(seen) > samples.dimension + 2 and (noise := samples.repeats.constraint_noise(index)) is not None:
                least = LEAST_RISE * noise
                if ((np.std(seen, axis=0) < least) & (np.mean(seen, axis=0) > -least)).any():
                    return True
        return False

    @property
    def is_clear(self) -> bool:
        """Of the constraints: its latest trials were feasible, and the quadratics put no limit within two radii."""
        samples, quadratics = self._samples, self._quadratics
        if any(-samples.rank(row)[0] != samples.objective_index for row in self.tried[-samples.dimension - 2 :]):
            return False
        return all(
            quadratic.inequalities == len(quadratic.values) and (quadratic.values + 2 * quadratic.sizes() < 0).all()
            for quadratic in quadratics.kept
        )

    def _last_radius(self, is_behind: bool) -> float:
        """Below which a descent that is settling ends."""
        if not is_behind:
            return EXACT_RADIUS
        return ROUGH_RADIUS if not self._quadratics.kept or self.is_clear else ROUGH_RADIUS_BESIDE_CONSTRAINTS

    def _refit(self) -> subproblem.TrustRegion | None:
        """Fit the quadratics at the best trial in the trust region, whoever made it, and return that region.

        After: the quadratics have the descent's centre and radius, and the last is of the function being lowered. The
        region lies in the cube, and holds still each integer whose values are further apart than the radius.
        If it returns None the descent is over, and `is_at_minimum` says whether it is at the bottom.
        """
        samples, quadratics = self._samples, self._quadratics
        if self._offered:
            self._take_offered()
        if samples.rank(self.centre) == WORST:
            return None  # its value has turned out to stand for a failure
        is_held = self._least_move > self.radius
        if self.radius < SMALLEST_RADIUS or is_held.all() or self._ties > samples.dimension + 1:
            self.is_at_minimum = True
            return None
        near = samples.nearest(samples.points[self.centre], quadratics.pool_size)
        offsets = samples.points.take(near, axis=0) - samples.points[self.centre]
        is_inside = ((offsets @ quadratics.root) ** 2).sum(axis=1) <= self.radius**2
        best = samples.best_of(np.append(self.centre, near[is_inside & (abs(offsets) @ is_held == 0)]))
        if best != self.centre and samples.has_one_aim and samples.source(best) == LOCAL:
            return None  # another descent, on this peer or any, is further down this basin
        self.centre = best
        quadratics.fit(best, self.radius, near)
        reach = ~is_held / self.radius
        return subproblem.TrustRegion(
            quadratics.root @ quadratics.root,
            -quadratics.centre * reach,
            (1 - quadratics.centre) * reach,
            1e-10 + 1e-15 / self.radius,
        )

    def _try(self, step: Floats, region: subproblem.TrustRegion) -> Generator[Floats, int, Rank]:
        """Evaluate a step. While it breaks a constraint that held, and by less each time, pull it back.

        Before: the quadratics are fitted at the centre, and `region` is the one that `_refit` gave.
        After: each trial is in `tried` and on offer to the next fit, and one that beats the centre is the new centre.
        The radius is as it was. It returns the last trial's rank.
        """
        samples, quadratics, centre = self._samples, self._quadratics, self.centre
        rank, last = samples.rank(centre), WORST
        for _ in range(MOST_CORRECTIONS):
            row = yield quadratics.centre + self.radius * step
            outcome = samples.rank(row)
            self.tried.append(row)
            self._ties = self._ties + 1 if outcome == rank else 0
            quadratics.learn(row)
            if outcome < rank:
                self.centre = row
            if outcome[0] <= rank[0] or outcome == WORST or (outcome[0] == last[0] and outcome[1] > last[1] / 2):
                break
            if samples.rank(centre) == WORST:
                break  # while the trial was made, the centre's value has turned out to stand for a failure
            if last == WORST:
                quadratics.fit(centre, self.radius, np.array([row]))
            last = outcome
            step = subproblem.nearest_allowed(quadratics.pinned_at(row), quadratics.step_to(row), region)
        return outcome
