"""A trust-region descent from one trial to the bottom of its basin, or to a corner of the constraints.

It lowers the function at which its best trial stopped, while keeping those before it satisfied: first each
violated constraint in turn, then the objective.
"""

import math
from collections import deque
from collections.abc import Generator

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.trial_order import WORST, Rank
from rayindex.methods import defaults
from rayindex.methods.stages.descent import steps, subproblem
from rayindex.methods.stages.descent.models import Models
from rayindex.methods.stages.descent.residual_models import ResidualModels
from rayindex.methods.stages.steps import Step
from rayindex.methods.strategy.ranking import Samples
from rayindex.methods.strategy.workspace import Workspace
from rayindex.model.trial import LOCAL


class Descent:
    """`steps` yields points of the unit cube and is sent their rows; `centre` is the best row so far."""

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
        self._offered: deque[Floats] = deque(maxlen=defaults.OFFERED_KEPT * samples.dimension)
        self._has_offer = False
        self.centre = centre
        self.radius = self._first_radius = radius
        self.is_at_minimum = self.is_slow = False
        self.setbacks = 0  # steps that failed although the models had the trials they needed
        self.tried: list[int] = []
        self._crawls = 0  # of a fit: the latest steps in a row that have promised next to nothing
        self._ties = 0  # the latest trials in a row that equal the centre
        self._samples = samples
        self._is_thorough = is_thorough
        self._models = ResidualModels(samples) if samples.task.fit else Models(samples)
        # An axis is held still while the radius is below this.
        is_held = samples.cube.is_constant | ((samples.cube.spacing > 0) & (not moves_integers))
        self._least_move = np.where(is_held, np.inf, samples.cube.spacing)

    def steps(self, patience: float = math.inf) -> Generator[Step, int, None]:
        """After so many trials it stops short, with `is_slow` set, unless it is on the edge of a failing region."""
        samples, models = self._samples, self._models
        is_suspect = True  # whether the models must be sound before the next step
        probes, blames_models = 0, False
        for _ in range(defaults.MOST_STEPS * (samples.dimension + 2)):
            if (region := self._refit()) is None:
                return
            is_cornering = samples.objective_index and self.setbacks < defaults.corner_setbacks(samples.dimension)
            if len(self.tried) >= patience * (defaults.CORNER_PATIENCE if is_cornering else 1) and not models.edge:
                self.is_slow = True
                return
            aim, variance = models.by_index[-1], models.gradient_covariance.trace()
            step = steps.downhill(models, region, samples)
            length, gain = models.length(step), aim.worst(0 * step) - aim.worst(step)
            before = samples.rank(self.centre)
            rounding, lag = 1e-14 * abs(before[1]), self._lag()
            is_settling = not gain > rounding or (gain <= defaults.FUTILE_STEP * lag and length < 0.9)

            if self._workspace is not None and self._workspace.workers > 1:
                yield from self._offer(self._workspace, step, region, is_leading=lag <= gain)
            is_sound = variance < defaults.SOUND or probes > samples.dimension
            if not is_sound and (is_suspect or is_settling or variance > defaults.BLIND):
                if (probe := steps.probe(models, region)) is not None:
                    probes += 1
                    is_suspect = is_suspect and variance > defaults.BLIND
                    yield from self._try(probe, region)
                    continue
                is_sound = True
            probes, is_suspect = 0, False

            if self._is_in_noise() or (is_settling and self.radius < self._last_radius(is_behind=lag > 1e3 * rounding)):
                self.is_at_minimum = True
                return
            if not gain > rounding:
                # With integers, each halving of the radius rounds the step another way.
                self.radius *= 0.5 if samples.cube.has_integers and self.radius > 0.01 else 0.1
                continue
            is_on_edge = any(model.worst(1.01 * step) > 0 for model in models.edge)
            if is_on_edge and gain < defaults.EDGE_GAIN * abs(before[1]):
                self.radius /= 2
            self._crawls = (self._crawls + 1) * self._is_crawling(gain, region)
            outcome = yield from self._try(step, region)
            after = samples.rank(self.centre)
            if after[0] < before[0]:
                # The radius suited the constraint just met; the next function may allow more.
                self.radius = max(self.radius, self._first_radius / 2)
                continue
            ratio = (before[1] - after[1]) / gain
            if is_on_edge and (outcome == WORST or (ratio > defaults.POOR_RATIO and length < 0.9)):
                continue  # that tells of the edge, and not of the radius
            # A failure may be the models' fault and not the radius's; but not twice running.
            blames_models = ratio <= defaults.POOR_RATIO and not is_sound and not blames_models
            is_suspect = blames_models and steps.probe(models, region) is not None
            if not is_suspect:
                self._resize(ratio, length, follows_valley=is_sound and models.is_unhindered(step))

    def _offer(
        self, workspace: Workspace, step: Floats, region: subproblem.Region, is_leading: bool
    ) -> Generator[Step, int, None]:
        models, offered = self._models, []
        if is_leading and not workspace.dealer.has_short_trials:
            count = defaults.descent_helpers(self._samples.dimension, workspace.workers)
            extras = steps.extras(models, region, self._samples, step, count, workspace.random)
            offered = [models.centre + self.radius * extra for extra in extras]
            self._offered.extend(map(self._samples.cube.to_user, offered))
        if offered or self._has_offer:
            self._has_offer = bool(offered)
            yield offered

    def _take_offered(self) -> None:
        """Move to the best trial that other workers have made for this descent, however far off."""
        samples = self._samples
        rows = [row for row in map(samples.ledger.find, self._offered) if row is not None]
        best = samples.best_of(np.array([self.centre, *rows]))
        if best != self.centre:
            distance = self._models.length(samples.points[best] - samples.points[self.centre])
            self.centre, self.radius = best, min(max(self.radius, distance / 2), defaults.LARGEST_RADIUS)

    def _resize(self, ratio: float, length: float, follows_valley: bool) -> None:
        if ratio > defaults.POOR_RATIO:
            factor = max(0.5, 2 * length if ratio > defaults.GOOD_RATIO else length)
        else:
            factor = max(min(0.5, length), 0.2)
            self.setbacks += 1
        if follows_valley:
            factor *= self._models.reshape()
        self.radius = min(self.radius * factor, defaults.LARGEST_RADIUS)

    def _lag(self) -> float:
        """How far the centre is behind the record, or from meeting a constraint that the record meets."""
        own, record = self._samples.rank(self.centre), self._samples.rank(self._samples.record)
        if own[0] != record[0]:
            return own[1]
        if self._is_thorough:
            return 0.0
        return max(own[1] - record[1], defaults.FIT_LAG * own[1] * (self._crawls > defaults.FIT_CRAWLS))

    def _is_crawling(self, gain: float, region: subproblem.Region) -> bool:
        """Whether a fit has next to nothing left to gain; in a long valley a short step promises little too."""
        aim = self._models.by_index[-1]
        least = defaults.FUTILE_STEP * defaults.FIT_LAG * aim.values[0]
        if aim.is_quadratic or gain >= least:
            return False
        linear, whole_box = aim.near(0 * region.lower), np.eye(len(region.lower)) * self.radius**2
        step = subproblem.lowest(self._models.kept, linear, region._replace(metric=whole_box))
        return bool(aim.values[0] - linear.worst(step) < defaults.FIT_OVERESTIMATE * least)

    def _is_in_noise(self) -> bool:
        """Whether noise hides how the objective, or a constraint that is near its limit, changes in the region."""
        samples = self._samples
        if not samples.repeats.by_point:
            return False
        latest = self.tried[-samples.dimension - 3 :]
        for index, model in enumerate(self._models.by_index):
            if index == samples.objective_index:
                return bool(model.sizes()[0] < defaults.LEAST_RISE * samples.noise)
            seen = [groups[index][0] for groups in map(samples.residuals, latest) if len(groups) > index]
            if len(seen) > samples.dimension + 2 and (noise := samples.repeats.constraint_noise(index)) is not None:
                least = defaults.LEAST_RISE * noise
                if ((np.std(seen, axis=0) < least) & (np.mean(seen, axis=0) > -least)).any():
                    return True
        return False

    @property
    def is_clear(self) -> bool:
        """Of the constraints: its latest trials were all feasible, and the models put no limit within two radii."""
        samples, models = self._samples, self._models
        if any(-samples.rank(row)[0] != samples.objective_index for row in self.tried[-samples.dimension - 2 :]):
            return False
        return all(
            model.inequalities == len(model.values) and (model.values + 2 * model.sizes() < 0).all()
            for model in models.kept
        )

    def _last_radius(self, is_behind: bool) -> float:
        if not is_behind:
            return defaults.EXACT_RADIUS
        return (
            defaults.ROUGH_RADIUS
            if not self._models.kept or self.is_clear
            else defaults.ROUGH_RADIUS_BESIDE_CONSTRAINTS
        )

    def _refit(self) -> subproblem.Region | None:
        """Fit the models at the best trial in the trust region; or return None if the descent is over."""
        samples, models = self._samples, self._models
        if self._offered:
            self._take_offered()
        if samples.rank(self.centre) == WORST:
            return None  # its value has turned out to stand for a failure
        is_held = self._least_move > self.radius
        if self.radius < defaults.SMALLEST_RADIUS or is_held.all() or self._ties > samples.dimension + 1:
            self.is_at_minimum = True
            return None
        near = samples.nearest(samples.points[self.centre], models.pool_size)
        offsets = samples.points.take(near, axis=0) - samples.points[self.centre]
        is_inside = ((offsets @ models.root) ** 2).sum(axis=1) <= self.radius**2
        best = samples.best_of(np.append(self.centre, near[is_inside & (abs(offsets) @ is_held == 0)]))
        if best != self.centre and samples.has_one_aim and samples.source(best) == LOCAL:
            return None  # another descent, on this peer or any, is further down this basin
        self.centre = best
        models.fit(best, self.radius, near)
        reach = ~is_held / self.radius
        return subproblem.Region(
            models.root @ models.root,
            -models.centre * reach,
            (1 - models.centre) * reach,
            1e-10 + 1e-15 / self.radius,
        )

    def _try(self, step: Floats, region: subproblem.Region) -> Generator[Floats, int, Rank]:
        """Evaluate a step. While it breaks a constraint that held, and by less each time, pull it back."""
        samples, models, centre = self._samples, self._models, self.centre
        rank, last = samples.rank(centre), WORST
        for _ in range(defaults.MOST_CORRECTIONS):
            row = yield models.centre + self.radius * step
            outcome = samples.rank(row)
            self.tried.append(row)
            self._ties = self._ties + 1 if outcome == rank else 0
            models.learn(row)
            if outcome < rank:
                self.centre = row
            if outcome[0] <= rank[0] or outcome == WORST or (outcome[0] == last[0] and outcome[1] > last[1] / 2):
                break
            if samples.rank(centre) == WORST:
                break  # while the trial was made, the centre's value has turned out to stand for a failure
            if last == WORST:
                models.fit(centre, self.radius, np.array([row]))
            last = outcome
            step = subproblem.nearest_allowed(models.pinned_at(row), models.step_to(row), region)
        return outcome
