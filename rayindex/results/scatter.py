"""Under noise: the error of a mean whose own repeats show none, from how the values scatter at other points.

Equal repeats do not prove a value exact. The simulator may draw the same random numbers in every run, and counts or
rounded values may agree by chance.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rayindex.core.jit import Floats
from rayindex.problem.problem import Task
from rayindex.trials.repeats import NOISE_FREEDOM, Estimate, Mean, is_scatter


class Error(NamedTuple):
    """Of an objective's mean. NaN where it is not known."""

    standard: float
    half_width: float  # of the 95% interval


class _Pool:
    """The standard deviation of each of some values, at the latest points where it has varied."""

    def __init__(self, size: int) -> None:
        self.noise = np.zeros(size)
        self.freedom = np.zeros(size)

    def add(self, means: Floats, errors: Floats, count: int) -> None:
        is_taken = is_scatter(means, errors) & (self.freedom < NOISE_FREEDOM)
        if is_taken.any():
            self.freedom[is_taken] += count - 1
            share = (count - 1) / self.freedom[is_taken]
            own = errors[is_taken] * math.sqrt(count)
            self.noise[is_taken] = np.hypot(self.noise[is_taken] * np.sqrt(1 - share), own * np.sqrt(share))


class RepeatScatter:
    """Of one problem, at one moment."""

    def __init__(self, task: Task, repeated: Iterable[Estimate]) -> None:
        """`repeated` has an estimate for each point with several trials, the latest first."""
        self._task = task
        self._pools: dict[int, _Pool] = {}  # by constraint, and then the objectives'; only of those that were repeated
        for estimate in repeated:
            for index, ((means, errors, _), count) in enumerate(
                zip(estimate.constraints, estimate.counts, strict=True)
            ):
                self._add(index, means, errors, count)
            if estimate.objectives:
                means, errors, _ = np.array(estimate.objectives).T
                self._add(len(task.constraints), means, errors, estimate.objective.size)
        self._has_varied = any(each.noise.any() for each in self._pools.values())

    @property
    def is_frozen(self) -> bool:
        """Whether there are repeats, and no objective or constraint has differed among any."""
        return bool(self._pools) and not self._has_varied

    def noise(self, objective: int) -> float:
        """Zero if the objective has varied nowhere."""
        pool = self._pools.get(len(self._task.constraints))
        return 0.0 if pool is None else float(pool.noise[objective])

    def is_steady(self, objective: int) -> bool:
        """Whether its repeats have all been equal while other values varied, as a mass does beside a noisy stress."""
        return self._has_varied and len(self._task.constraints) in self._pools and not self.noise(objective)

    def is_formula(self, objective: int) -> bool:
        """Whether it is worked out from the variables alone."""
        formulas = self._task.formulas
        if formulas is None or objective >= len(formulas.objectives):
            return False
        return formulas.needs_no_run(formulas.objectives[objective])

    def objective_error(self, objective: int, mean: Mean) -> Error:
        """One value has the other points' noise, and no interval."""
        if mean.varies:
            return Error(mean.error, _student(mean.size - 1) * mean.error)
        if self.is_formula(objective):
            return Error(0.0, 0.0)
        if not (noise := self.noise(objective)):
            return Error(math.nan, math.nan)
        if mean.size < 2:
            return Error(noise, math.nan)
        error, freedom = noise / math.sqrt(mean.size), self._pools[len(self._task.constraints)].freedom[objective]
        return Error(error, _student(freedom) * error)

    def constraint_errors(self, index: int, size: int, estimate: Estimate | None) -> Floats:
        """For each of its residuals, in one trial or in a mean. NaN where the error is not known."""
        task, pool = self._task, self._pools.get(index)
        if task.constraints[index].matrix is not None:
            return np.zeros(size)
        if task.formulas is not None and task.formulas.needs_no_run(task.formulas.constraints[index]):
            return np.zeros(size)
        # One that never varies while other values do is taken to be exact.
        noise = pool.noise if pool is not None and self._has_varied else np.full(size, np.nan)
        if estimate is None:
            return noise
        means, errors, _ = estimate.constraints[index]
        return np.where(is_scatter(means, errors), errors, noise / math.sqrt(estimate.counts[index]))

    def _add(self, index: int, means: Floats, errors: Floats, count: int) -> None:
        if count > 1:
            self._pools.setdefault(index, _Pool(len(means))).add(means, errors, count)


def _student(freedom: float) -> float:
    return float(stdtrit(freedom, 0.975))
