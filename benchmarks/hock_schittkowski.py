"""The default method and restarted SLSQP on the Hock-Schittkowski problems that have a box. Needs optiprofiler.

Usage: hock_schittkowski.py [SEEDS]. Solved means that the objective was called at a point that is feasible to 1e-5
and within 1e-3 relative of the minimum, among the first 200 N distinct points given to any function.
"""

import contextlib
import statistics
import sys

import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import rayindex
from rayindex.bench.counting import Finished

# Hock and Schittkowski, "Test Examples for Nonlinear Programming Codes" (1981).
MINIMA = {
    18: 5, 19: -6961.81381, 23: 2, 30: 1, 31: 6, 34: -0.834032445, 36: -3300, 37: -3456, 41: 1.925925926,
    53: 4.093023256, 59: -7.8027894, 60: 0.0325682, 62: -26272.514, 65: 0.9535288567, 66: 0.5181632741,
    68: -0.920425, 69: -956.71289, 71: 17.0140173, 72: 727.67937, 74: 5126.4981, 75: 5174.4129, 80: 0.0539498,
    81: 0.0539498, 83: -30665.53867, 95: 0.015619514, 97: 3.1358091, 101: 1809.76476, 103: 543.667958,
    104: 3.9511634396, 106: 7049.330923, 111: -47.76109, 114: -1768.80696, 116: 97.588409, 118: 664.82045,
    119: 244.899698,
}  # fmt: skip


def ours(objective, bounds, constraints, budget, seed):
    rayindex.minimize(objective, bounds, constraints=constraints, max_trials=budget, seed=seed)


def slsqp(objective, bounds, constraints, budget, seed):
    random = np.random.default_rng(seed)
    options = {"maxiter": budget, "ftol": 1e-9}
    while True:
        start = random.uniform(*bounds.T)
        minimize(objective, start, method="SLSQP", bounds=bounds, constraints=constraints, options=options)


def points_to_solve(solver, problem, minimum, seed):
    budget, seen, solved = 200 * problem.n, set(), []

    def counted(function):
        def call(x):
            seen.add(x.tobytes())
            if len(seen) > budget:
                raise Finished
            return function(x)

        return call

    def objective(x):
        value = problem.fun(x)
        if value <= minimum + 1e-3 * abs(minimum) and problem.maxcv(x) <= 1e-5:
            solved.append(len(seen))
            raise Finished
        return value

    kinds = [
        (problem.m_linear_ub, lambda: LinearConstraint(problem.aub, -np.inf, problem.bub)),
        (problem.m_linear_eq, lambda: LinearConstraint(problem.aeq, problem.beq, problem.beq)),
        (problem.m_nonlinear_ub, lambda: NonlinearConstraint(counted(problem.cub), -np.inf, 0)),
        (problem.m_nonlinear_eq, lambda: NonlinearConstraint(counted(problem.ceq), 0, 0)),
    ]
    constraints = [make() for count, make in kinds if count]
    with contextlib.suppress(Finished):
        solver(counted(objective), np.column_stack([problem.xl, problem.xu]), constraints, budget, seed)
    return solved[0] if solved else None


if __name__ == "__main__":
    problems = {number: s2mpj_load(f"HS{number}") for number in MINIMA}
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 3):
        counts = {
            solver.__name__: {each: points_to_solve(solver, problems[each], MINIMA[each], seed) for each in MINIMA}
            for solver in (ours, slsqp)
        }
        for name, found in counts.items():
            missed = [number for number, count in found.items() if count is None]
            print(f"seed {seed}: {name} solves {len(found) - len(missed)} of {len(found)}, and misses {missed}")
        ratios = [
            count / other for each in MINIMA if (count := counts["ours"][each]) and (other := counts["slsqp"][each])
        ]
        print(f"  where both do, ours takes {statistics.geometric_mean(ratios):.2f} of SLSQP's points")
