"""Trials that the default method takes to a feasible value near the optimum of constrained problems.

Usage: constrained.py [rounds]
"""

import statistics
import sys

import rayindex
from rayindex import problems

SEEDS = range(20)
DESIGNS = ["welded-beam", "spring", "pressure-vessel", "speed-reducer"]


def report(title, runs):
    """Each run is a problem, the gap allowed, the budget and a seed."""
    trials, solved = [], 0
    for problem, gap, budget, seed in runs:
        target = problem.optimum.fun + gap
        # The target only ends the run: the search never sees it.
        result = rayindex.solve(problem, max_trials=budget, target=target, seed=seed)
        trials.append(result.ntrials)
        solved += result.fun <= target
    print(f"{title}: {solved} of {len(trials)}, mean {statistics.mean(trials):,.0f}, worst {max(trials):,}", flush=True)


def rounds():
    """The most trials on one worker, with 16 simulated workers against one."""
    for problem in map(problems.get, DESIGNS):
        keywords = {"engine": "local", "max_trials": 100_000, "target": (1 + 1e-3) * problem.optimum.fun}
        alone, together = (
            statistics.mean(rayindex.solve(problem, workers=workers, seed=seed, **keywords).nit for seed in SEEDS)
            for workers in (1, 16)
        )
        print(f"{problem.name}: {alone:.1f} rounds alone, {together:.1f} with 16, ratio {together / alone:.2f}")


def main():
    report("strongin, 1e-6", [(problems.get("strongin"), 1e-6, 4000, seed) for seed in SEEDS])
    for problem in map(problems.get, DESIGNS):
        budget = 2000 * len(problem.bounds)
        report(
            f"{problem.name}, 1e-3 relative", [(problem, 1e-3 * problem.optimum.fun, budget, seed) for seed in SEEDS]
        )
    for base, dim in (("gkls", 2), ("grishagin", 2), ("gkls", 3)):
        for placement in ("inside", "boundary"):
            family = (problems.get("gcgen", base=base, dim=dim, number=k, placement=placement) for k in range(1, 101))
            report(f"gcgen {base} {dim} {placement}, 1e-4", [(each, 1e-4, 5000 * dim, 0) for each in family])


if __name__ == "__main__":
    rounds() if sys.argv[1:] == ["rounds"] else main()
