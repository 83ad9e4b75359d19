"""The true error of the answer on BBOB with added normal noise, against CMA-ES's mean and PyBADS.

Usage: noise.py [--dims 2,4,10] [--noise 0.5] [--seeds 3] [--functions 1-24] [SOLVER ...]. Each run has 150 N calls
of instance 1. An error counts as at least a thousandth of the noise. Needs ioh and cma, and pybads for that solver.
"""

import argparse
import statistics
import warnings

import numpy as np

import rayindex

BUDGET = 150  # for each variable


def ours(function, dimension, noise, seed, **keywords):
    keywords = {"noisy": True, "max_trials": BUDGET * dimension, "seed": seed} | keywords
    result = rayindex.minimize(function, [(-5, 5)] * dimension, **keywords)
    return result.x, result.get("interval")


def cma_mean(function, dimension, noise, seed):
    """Its own stop rules are off: noise keeps it from converging, and a restart would throw the mean away."""
    import cma

    start = np.random.default_rng(seed).uniform(-4, 4, dimension)
    strategy = cma.CMAEvolutionStrategy(start, 2, {"bounds": [-5, 5], "seed": seed + 1, "verbose": -9})
    for _ in range(BUDGET * dimension // strategy.popsize):
        points = strategy.ask()
        strategy.tell(points, [function(point) for point in points])
    return strategy.result.xfavorite, None


def bads(function, dimension, noise, seed):
    from pybads import BADS

    start, ones = np.random.default_rng(seed).uniform(-4, 4, dimension), np.ones(dimension)
    options = {"uncertainty_handling": True, "max_fun_evals": BUDGET * dimension, "noise_size": noise}
    options |= {"display": "off", "random_seed": seed}
    return BADS(function, start, -5 * ones, 5 * ones, -4 * ones, 4 * ones, options=options).optimize()["x"], None


SOLVERS = {
    "rayindex": ours,
    "unaware": lambda *given: ours(*given, noisy=False),
    "32-workers": lambda *given: ours(*given, workers=32, engine="local"),
    "cma": cma_mean,
    "pybads": bads,
}


def true_error(solver, number, dimension, noise, seed, instance=1):
    """With whether the solver's interval holds the true value, if it gives one."""
    problem = rayindex.problems.get("bbob", function=number, dim=dimension, instance=instance)
    random = np.random.default_rng([seed, number, dimension])
    x, interval = solver(lambda x: problem.objective(np.ravel(x)) + noise * random.normal(), dimension, noise, seed)
    value = problem.objective(np.ravel(x))
    return max(value - problem.optimum.fun, noise / 1000), interval and bool(interval[0] <= value <= interval[1])


def numbers(text):
    parts = [[int(each) for each in part.split("-")] for part in text.split(",")]
    return [number for part in parts for number in range(part[0], part[-1] + 1)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser()
    parser.add_argument("solvers", nargs="*", default=["rayindex", "cma"])
    parser.add_argument("--dims", type=numbers, default="2,4,10")
    parser.add_argument("--functions", type=numbers, default="1-24")
    parser.add_argument("--noise", type=float, default=0.5)
    parser.add_argument("--seeds", type=int, default=3)
    asked = parser.parse_args()
    for dimension in asked.dims:
        for name in asked.solvers:
            runs = [
                [true_error(SOLVERS[name], number, dimension, asked.noise, seed) for seed in range(asked.seeds)]
                for number in asked.functions
            ]
            errors = [statistics.geometric_mean(error for error, _ in each) for each in runs]
            held = [holds for each in runs for _, holds in each if holds is not None]
            coverage = f"; {sum(held)} of {len(held)} intervals hold the value" * bool(held)
            print(f"N = {dimension}, {name}: {statistics.geometric_mean(errors):.3g}{coverage}")
            print("   ", *(f"{error:.2g}" for error in errors), flush=True)
