"""How near the minimum a solver has come after each trial, counted from outside, the same way for all."""

import contextlib
import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np

from rayindex.bench.counting import Finished
from rayindex.bench.rounds import GAPS, score
from rayindex.bench.solvers import Solver
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Problem
from rayindex.problem.space import Point


class Progress(NamedTuple):
    scores: Point  # after each trial of the budget
    trials: int  # fewer than the budget if all the targets were reached
    solver_seconds: float  # outside the objective


def progress(solver: Solver, problem: Problem, budget: int, seed: int, digits: int | None = None) -> Progress:
    """With `digits` the solver sees values rounded to so many significant ones; the score is of the true values."""
    if problem.optimum is None or problem.constraints:
        raise InputError(f"a score by trial needs a known optimum and no constraints; {problem.name} is not so")
    lowest, sign = problem.optimum.fun, -1 if problem.maximize is True else 1
    gaps, inside = [math.inf], 0.0

    def watched(x: Point) -> float:
        nonlocal inside
        began = time.process_time()
        value = float(problem.objective(x))
        gaps.append(min(gaps[-1], sign * (value - lowest)))
        inside += time.process_time() - began
        if len(gaps) > budget or gaps[-1] <= GAPS[-1]:
            raise Finished
        return value if digits is None else float(f"{value:.{digits}g}")

    began = time.process_time()
    with contextlib.suppress(Finished):
        solver(dataclasses.replace(problem, objective=watched), budget, seed)
    seconds = time.process_time() - began - inside
    return Progress(score(np.array(gaps).take(range(1, budget + 1), mode="clip")), len(gaps) - 1, seconds)
