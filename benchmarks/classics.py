"""How many of the targets f* + 10^e, e = 1..-4, each solver reaches within 500 N calls on the shifted classics."""

import contextlib
import dataclasses

import numpy as np

from rayindex import problems
from rayindex.bench import solvers
from rayindex.bench.counting import Finished

SOLVERS = ["auto", "dual_annealing", "differential_evolution", "direct"]
SHIFTS = range(1, 6)
GAPS = 10.0 ** np.arange(1, -5, -1)
SCALABLE = ["ackley", "griewank", "schwefel", "rosenbrock", "rastrigin"]
CASES = [
    *((name, {}) for name in ("branin", "camel", "goldstein-price", "shubert", "shekel")),
    ("hartmann", {"dim": 3}),
    ("hartmann", {"dim": 6}),
    *((name, {"dim": dim}) for name in SCALABLE for dim in (2, 5, 10)),
    *((name, {"dim": 10, "rotation": 1}) for name in SCALABLE if name != "schwefel"),
]


def targets_reached(solver, problem, seed):
    budget, gaps = 500 * len(problem.bounds), []

    def counted(x):
        value = problem.objective(x)
        gaps.append(value - problem.optimum.fun)
        if len(gaps) == budget or gaps[-1] <= GAPS[-1]:
            raise Finished
        return value

    with contextlib.suppress(Finished):
        solver(dataclasses.replace(problem, objective=counted), budget, seed)
    return int((min(gaps) <= GAPS).sum())


def all_reached(solver, name, parameters):
    form = {"form": "standard"} if name == "rastrigin" else {}
    return sum(targets_reached(solver, problems.get(name, shift=each, **parameters, **form), each) for each in SHIFTS)


def main():
    print(f"of {len(GAPS) * len(SHIFTS)} targets:", *SOLVERS)
    totals = np.zeros(len(SOLVERS), int)
    for name, parameters in CASES:
        counts = [all_reached(solvers.find_solver(each), name, parameters) for each in SOLVERS]
        totals += counts
        print(name, parameters, *counts, flush=True)
    print(f"all, of {len(GAPS) * len(SHIFTS) * len(CASES)}:", *totals)


if __name__ == "__main__":
    main()
