"""Plain CMA-ES (the cma package) on BBOB, with a generation for each round. Usage: cma_rounds.py WORKERS..."""

import sys

import cma
import numpy as np

from rayindex.bench.rounds import GAPS, score
from rayindex.cli.specs import read_class

MARKS = [50, 150]


def gaps_by_round(problem, workers, seed):
    random, strategy, gaps = np.random.default_rng(seed), None, [np.inf]
    while len(gaps) <= MARKS[-1] and gaps[-1] > GAPS[-1]:
        if strategy is None or strategy.stop():
            options = {"popsize": workers, "seed": int(random.integers(1, 10**9)), "verbose": -9}
            strategy = cma.CMAEvolutionStrategy(random.uniform(-4, 4, len(problem.bounds)), 2, options)
        points = strategy.ask()
        values = [problem.objective(point) for point in points]
        strategy.tell(points, values)
        gaps.append(min(gaps[-1], min(values) - problem.optimum.fun))
    return np.array(gaps).take(MARKS, mode="clip")


if __name__ == "__main__":
    problems = read_class("bbob:instance=1-3")
    for workers in map(int, sys.argv[1:]):
        scores = np.array([score(gaps_by_round(problem, workers, seed)) for seed, problem in enumerate(problems)])
        print(f"{workers} workers:", *scores.mean(axis=0).round(3), "; instance 1:", *scores[:24].mean(axis=0).round(3))
