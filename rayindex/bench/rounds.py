"""How near the minimum a simulated run has come after each round: one evaluation on every worker."""

from typing import Any, Final

import numpy as np

from rayindex.api.driving import open_run
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Problem
from rayindex.problem.space import Point
from rayindex.runtime.simulation import Conditions, Simulation

GAPS: Final = 10.0 ** np.linspace(2, -4, 13)  # the targets, above the minimum


def score(gaps: Point) -> Point:
    """The share of the targets that each gap reaches."""
    return np.asarray((gaps[:, None] <= GAPS).mean(axis=1))


def scores_by_round(problem: Problem, keywords: dict[str, Any], rounds: int, conditions: Conditions) -> Point:
    """With log-normal times a round is the mean time of an evaluation; otherwise as many trials as workers."""
    if problem.optimum is None:
        raise InputError(f"{problem.name} has no known optimum to measure against")
    workers, sign = keywords["workers"], -1 if problem.maximize is True else 1
    # The target only saves time: the search never sees it.
    limits = {"max_trials": rounds * workers, "target": problem.optimum.fun + sign * GAPS[-1] * (1 - 1e-6)}
    observer = open_run([problem], keywords | limits | {"engine": "local"}, "single")
    simulation, times = Simulation(observer, conditions), list[float]()

    def note_times(points: Point) -> bool:
        times.extend([simulation.now / conditions.evaluation_time] * len(points))
        return False

    observer.is_solution = note_times
    simulation.run()
    gaps = np.nan_to_num(sign * (observer.result().trials.fun - problem.optimum.fun), nan=np.inf)
    ends = np.arange(1, rounds + 1)
    counts = np.searchsorted(times, ends, "right") if conditions.sigma else np.minimum(ends * workers, len(gaps))
    return score(np.minimum.accumulate(np.append(np.inf, gaps))[counts])
