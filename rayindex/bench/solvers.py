"""rayindex's methods and other libraries' solvers, behind one signature.

The others keep their defaults, except that none may stop before the budget is spent: tolerances are zero,
and one that ends anyway starts again with the next seed.
"""

import importlib.util
import itertools
from collections.abc import Callable
from typing import Any, Final

import numpy as np
from scipy import optimize

from rayindex.api.single import solve
from rayindex.problem.errors import InputError, suggest
from rayindex.problem.options import OPTIONS
from rayindex.problem.problem import Problem

Solver = Callable[[Problem, int, int], object]  # problem, budget, seed

RESTARTS: Final = 1000  # seeds that are set aside for one run's restarts


def direct(problem: Problem, budget: int, _seed: int) -> None:
    limits = {"maxfun": budget, "maxiter": budget, "vol_tol": 0, "len_tol": 0}
    try:
        optimize.direct(problem.objective, problem.bounds, locally_biased=False, **limits)
    except SystemError as error:  # SciPy 1.16 wraps what the function raises
        raise error.__cause__ or error from None


def dual_annealing(problem: Problem, _budget: int, seed: int) -> None:
    for restart in itertools.count(seed * RESTARTS):
        optimize.dual_annealing(problem.objective, problem.bounds, seed=restart)


def differential_evolution(problem: Problem, _budget: int, seed: int) -> None:
    constraints = [optimize.NonlinearConstraint(each, -np.inf, 0) for each in problem.constraints]
    for restart in itertools.count(seed * RESTARTS):
        optimize.differential_evolution(problem.objective, problem.bounds, constraints=constraints, seed=restart)


def slsqp(problem: Problem, budget: int, seed: int) -> None:
    """On finite differences, from one uniform point after another."""
    random, (low, high) = np.random.default_rng(seed), np.array(problem.bounds, float).T
    constraints = [optimize.NonlinearConstraint(each, -np.inf, 0) for each in problem.constraints]
    keywords = {"bounds": problem.bounds, "constraints": constraints, "options": {"maxiter": budget, "ftol": 1e-9}}
    while True:
        optimize.minimize(problem.objective, random.uniform(low, high), method="SLSQP", **keywords)


def lq_cma_es(problem: Problem, _budget: int, seed: int) -> None:
    """As its author benchmarks it: from the middle four fifths of the box, with a step of a fifth, and IPOP."""
    import cma

    random, (low, high) = np.random.default_rng(seed), np.array(problem.bounds, float).T
    while True:
        cma.fmin_lq_surr2(
            lambda unit: problem.objective(low + (high - low) * np.asarray(unit)),
            lambda: random.uniform(0.1, 0.9, len(low)),
            0.2,
            {"bounds": [0, 1], "seed": int(random.integers(1, 10**9)), "verbose": -9},
            restarts=9,
        )


def ags(problem: Problem, budget: int, _seed: int) -> None:
    import nlopt

    low, high = np.array(problem.bounds, float).T
    solver = nlopt.opt(nlopt.GN_AGS, len(low))
    solver.set_lower_bounds(low)
    solver.set_upper_bounds(high)
    solver.set_min_objective(lambda x, _: problem.objective(x))
    for constraint in problem.constraints:
        solver.add_inequality_constraint(lambda x, _, constraint=constraint: constraint(x))
    solver.set_maxeval(budget)
    solver.optimize(low)


OTHERS: dict[str, Solver] = {
    each.__name__: each for each in (direct, dual_annealing, differential_evolution, slsqp, lq_cma_es, ags)
}
UNCONSTRAINED: Final = ("direct", "dual_annealing", "lq_cma_es", "bisection", "diagonal")
PACKAGES: Final = {"ags": "nlopt", "lq_cma_es": "cma"}
AGS_MOST_VARIABLES: Final = 10


def obstacle(name: str, problem: Problem) -> str:
    """Why a solver cannot run a problem, if it cannot."""
    if problem.constraints and name in UNCONSTRAINED:
        return "it takes no constraints"
    if name in PACKAGES and importlib.util.find_spec(PACKAGES[name]) is None:
        return f"the {PACKAGES[name]} package is not installed"
    if name == "ags" and len(problem.bounds) > AGS_MOST_VARIABLES:
        return f"it takes at most {AGS_MOST_VARIABLES} variables"
    return ""


def names() -> list[str]:
    return [*OPTIONS, *OTHERS]


def find_solver(name: str, **keywords: Any) -> Solver:
    """The keywords are for rayindex's own methods."""
    if name not in names():
        raise InputError(f"no solver is named {name!r}; {suggest(name, names())}")
    return OTHERS.get(name) or (
        lambda problem, budget, seed: solve(
            problem, method=name, max_trials=budget, seed=seed, engine="local", **keywords
        )
    )
