"""Trials to a feasible value within 1% of the optimum, on problems with integers and choices.

Usage: mixed.py [--instances 1-10] [--workers 1] [SOLVER ...]. A run that has not got there in 100 N trials counts as
so many. One trial gives the cost and every constraint. Needs ioh, cma and optuna.
"""

import argparse
import contextlib
import statistics
import warnings

import numpy as np
from mixed_problems import FAMILIES
from scipy.optimize import differential_evolution

import rayindex
from rayindex.bench.counting import Finished

BUDGET = 100  # for each variable


def ours(problem, simulate, seed, workers=1):
    variables = {f"x{number}": each for number, each in enumerate(problem.variables)}
    first = [each["choices"][0] if "choices" in each else each["low"] for each in problem.variables]
    keys = [f"y{number}" for number in range(len(problem.simulate(first)))]
    rayindex.minimize(
        lambda point: dict(zip(["objective", *keys[1:]], simulate(list(point.values())), strict=True)),
        variables,
        constraints=[{"key": key, "max": 0} for key in keys[1:]],
        max_trials=BUDGET * len(variables),
        seed=seed,
        workers=workers,
        engine="local",
    )


def ranked(outputs):
    """The rivals use only the order of values, so this puts every feasible point first and needs no weight."""
    violation = sum(max(each, 0) for each in outputs[1:])
    return 1e7 + violation if violation else outputs[0]


def as_numbers(problem, simulate):
    """The box, which axes are whole, and the function there. A choice is its place in the list."""
    variables = problem.variables
    box = [(0, len(each["choices"]) - 1) if "choices" in each else (each["low"], each["high"]) for each in variables]
    is_whole = np.array(["choices" in each or "type" in each for each in variables])

    def function(x):
        x = np.clip(np.where(is_whole, np.round(x), x), *np.transpose(box))
        values = [each["choices"][int(at)] if "choices" in each else at for each, at in zip(variables, x, strict=True)]
        return ranked(simulate(values))

    return np.array(box, float), is_whole, function


def evolution(problem, simulate, seed):
    box, is_whole, function = as_numbers(problem, simulate)
    random = np.random.default_rng(seed)
    while True:
        differential_evolution(function, box, integrality=is_whole, rng=random, polish=False)


def cma_es(problem, simulate, seed):
    import cma

    box, is_whole, function = as_numbers(problem, simulate)
    low, high = box[:, 0] - 0.49 * is_whole, box[:, 1] + 0.49 * is_whole
    options = {"bounds": [low, high], "CMA_stds": high - low, "integer_variables": np.flatnonzero(is_whole).tolist()}
    random = np.random.default_rng(seed)
    while True:
        strategy = cma.CMAEvolutionStrategy(
            random.uniform(low, high), 0.25, options | {"seed": int(random.integers(1, 2**31)), "verbose": -9}
        )
        strategy.optimize(function)


def tpe(problem, simulate, seed):
    import optuna

    def suggest(trial, name, variable):
        if (choices := variable.get("choices")) is None:
            draw = trial.suggest_int if "type" in variable else trial.suggest_float
            return draw(name, variable["low"], variable["high"])
        if isinstance(choices[0], str):
            return trial.suggest_categorical(name, choices)
        return choices[trial.suggest_int(name, 0, len(choices) - 1)]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)).optimize(
        lambda trial: ranked(simulate([suggest(trial, f"x{n}", each) for n, each in enumerate(problem.variables)]))
    )


SOLVERS = {"rayindex": ours, "cma": cma_es, "tpe": tpe, "evolution": evolution}


def trials(solver, problem, seed, **keywords):
    """How many it took, and whether it got there. A point that is asked for again is free, up to a limit."""
    budget, seen, calls, is_solved = BUDGET * len(problem.variables), set(), 0, False

    def simulate(values):
        nonlocal calls, is_solved
        outputs, calls = problem.simulate(values), calls + 1
        seen.add(tuple(values))
        is_solved = bool(ranked(outputs) <= problem.least + 0.01 * abs(problem.least))
        if is_solved or len(seen) == budget or calls == 3 * budget:
            raise Finished
        return outputs

    with contextlib.suppress(Finished):
        solver(problem, simulate, seed, **keywords)
    return len(seen) if is_solved else budget, is_solved


def summary(name, runs):
    return f"{name} {statistics.geometric_mean(count for count, _ in runs):4.0f} ({sum(ok for _, ok in runs):2} solved)"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=list(SOLVERS))
    parser.add_argument("--instances", default="1-10")
    parser.add_argument("--workers", type=int, default=1, help="simulated, and for rayindex alone")
    given = parser.parse_args()
    first, last = map(int, given.instances.split("-"))
    totals = {name: [] for name in given.solvers}
    for family, make in FAMILIES.items():
        problems, cells = {instance: make(instance) for instance in range(first, last + 1)}, []
        for name, total in totals.items():
            keywords = {"workers": given.workers} if name == "rayindex" else {}
            runs = [trials(SOLVERS[name], problem, seed, **keywords) for seed, problem in problems.items()]
            total += runs
            cells.append(summary(name, runs))
        print(f"{family:28}", *cells, sep="  ", flush=True)
    print(f"{'all':28}", *(summary(*each) for each in totals.items()), sep="  ")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
