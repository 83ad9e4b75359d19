"""Counts a solver's trials from outside, the same way for all."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayindex.bench.solvers import Solver
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Problem
from rayindex.problem.space import Point


class Finished(Exception):
    """Raised through a solver to end its run."""


def known_minimiser(problem: Problem) -> Point:
    if problem.optimum is None:
        raise InputError(f"{problem.name} has no known optimum to measure against")
    return np.asarray(problem.optimum.x, float)


def trials_to_solve(solver: Solver, problem: Problem, budget: int, delta: float, seed: int) -> int | None:
    """The number of the first trial within delta of the minimiser in every coordinate, if there is one."""
    minimiser = known_minimiser(problem)
    first = float(minimiser[0])
    count, solved_at = 0, None
    seen: set[bytes] = set()

    def watched(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(x: Point, *args: Any) -> Any:
            nonlocal count, solved_at
            if problem.constraints:
                # One point is one trial, however many of its functions are called.
                seen.add(x.tobytes())
            count = len(seen) or count + 1
            if count <= budget and abs(x[0] - first) <= delta and abs(x - minimiser).max() <= delta:
                solved_at = solved_at or count
            if solved_at or count > budget:
                raise Finished
            return function(x, *args)

        return call

    constraints = [watched(each) for each in problem.constraints]
    with contextlib.suppress(Finished):
        solver(
            dataclasses.replace(problem, objective=watched(problem.objective), constraints=constraints),
            budget,
            seed,
        )
    return solved_at


@dataclass(frozen=True)
class Score:
    """One solver's trials to the solution, over a class of problems."""

    solver: str
    solved: int
    mean: float  # an unsolved problem counts as the whole budget
    worst: int
    trials: list[int | None]


def score(name: str, solver: Solver, problems: Sequence[Problem], budget: int, delta: float, seed: int = 0) -> Score:
    trials = [trials_to_solve(solver, each, budget, delta, seed + place) for place, each in enumerate(problems)]
    capped = [each or budget for each in trials]
    return Score(name, len(trials) - trials.count(None), sum(capped) / len(capped), max(capped), trials)
