"""What each stage of the default method earns: the same problems, with one stage left out at a time.

    python benchmarks/ablation.py [MEASURE ...]

`design_scores` and `design_fronts` need what designs.py needs, and run only if they are named.
"""

import itertools
import multiprocessing
import statistics
import sys

import classics
import fronts
import moocore
import numpy as np

import rayindex
from rayindex.bench.budgets import progress
from rayindex.bench.counting import score
from rayindex.cli.specs import read_class


def solver_of(strategy):
    return lambda problem, budget, seed: rayindex.solve(problem, method=strategy, max_trials=budget, seed=seed)


def bbob(strategy):
    """The score in five variables, at 100 N and at 500 N."""
    problems = read_class("bbob:dim=5,instance=1-3")
    runs = [progress(solver_of(strategy), problem, 2500, seed).scores for seed, problem in enumerate(problems)]
    return np.mean(runs, axis=0)[[499, 2499]].round(3)


def classic_targets(strategy):
    return sum(classics.all_reached(solver_of(strategy), *case) for case in classics.CASES)


def gkls_trials(strategy):
    return round(score("", solver_of(strategy), read_class("gkls:dim=3,hard=true"), 25_000, 0.01).mean)


def exact_minima(strategy):
    """Of the camel function's six, how many are listed to within 1e-6 after 1,000 trials."""
    known = np.array([-1.0316284535, -0.2154638244, 2.1042503103])
    runs = (solver_of(strategy)(rayindex.problems.get("camel"), 1000, seed) for seed in range(10))
    return statistics.mean(sum(int(abs(known - each.fun).min() < 1e-6) for each in run.minima) for run in runs)


def constrained_trials(strategy):
    """The mean and the most, to within 1e-4 of a minimum on a constraint's boundary."""
    trials = [
        rayindex.solve(each, method=strategy, max_trials=10_000, target=each.optimum.fun + 1e-4).ntrials
        for each in read_class("gcgen:base=grishagin,placement=boundary")
    ]
    return round(statistics.mean(trials)), max(trials)


def pockets_found(strategy):
    """Of eight problems whose optimum is in a feasible pocket at a corner of the cube, within 1,000 trials."""

    def is_found(corner):
        def outside(x):
            return -1 if abs(x - corner).max() <= 0.05 else min(np.linalg.norm(x - 0.5) - 0.25, 0.05)

        keywords = {"constraints": outside, "method": strategy, "max_trials": 1000, "target": 0.15}
        return rayindex.minimize(lambda x: abs(x - corner).sum(), [(0, 1)] * 3, **keywords).fun <= 0.15

    return sum(map(is_found, itertools.product([0, 1], repeat=3)))


def front_distances(strategy):
    """IGD after 1,000 trials on Binh-Korn, ZDT1 and Kursawe."""
    means = []
    for problem in (fronts.PROBLEMS[place] for place in (0, 2, 5)):
        truth = fronts.true_front(problem)
        sides = np.ptp(truth, axis=0)
        found = (rayindex.pareto(problem, method=strategy, max_trials=1000, seed=seed).fun for seed in range(3))
        means.append(statistics.mean(moocore.igd(front / sides, truth / sides) for front in found))
    return np.round(means, 4)


def fronts_on_a_sphere(strategy):
    """Of five runs of 800 trials under a curved equality in five variables, how many find any front."""
    keywords = {"constraints": {"type": "eq", "fun": lambda x: x @ x - 1}, "method": strategy, "max_trials": 800}
    runs = (rayindex.pareto(lambda x: x[:2] + x[2:] @ x[2:], [(-1, 1)] * 5, seed=seed, **keywords) for seed in range(5))
    return sum(each.feasible for each in runs)


def design_scores(strategy, objectives=1):
    """At 5 N, 10 N and 20 N trials, over three seeds of the jobs that are not set aside."""
    import designs

    references = designs.best_known()
    names = [name for name, job in designs.JOBS.items() if job.objectives == objectives and not job.is_set_aside]
    runs = [designs.run("rayindex", name, 1, seed, method=strategy) for name in names for seed in range(3)]
    scores = [[designs.score(each, references[run["job"]]) for each in run["best"].values()] for run in runs]
    return np.mean(scores, axis=0).round(2)


def design_fronts(strategy):
    """At 50 and 100 trials."""
    return design_scores(strategy, 2)


FOR_ONE_OBJECTIVE = ["model", "descent", "line_search", "cmaes", "jump", "polish"]
FOR_FRONTS = ["model", "front_descent", "fill_gaps", "vary"]
ON_SIMULATORS = {design_scores: [*FOR_ONE_OBJECTIVE, "faces"], design_fronts: FOR_FRONTS}
MEASURES = {
    bbob: FOR_ONE_OBJECTIVE,
    classic_targets: FOR_ONE_OBJECTIVE,
    gkls_trials: FOR_ONE_OBJECTIVE,
    exact_minima: ["polish"],
    constrained_trials: ["faces"],
    pockets_found: ["faces"],
    front_distances: FOR_FRONTS,
    fronts_on_a_sphere: ["front_descent"],
}


def report(measure, stage):
    whole = rayindex.Strategy.default()
    print(f"{measure.__name__}, without {stage}:", measure(whole.without(stage) if stage else whole), flush=True)


if __name__ == "__main__":
    named = {each: stages for each, stages in (MEASURES | ON_SIMULATORS).items() if each.__name__ in sys.argv}
    cases = [(measure, stage) for measure, stages in (named or MEASURES).items() for stage in [None, *stages]]
    with multiprocessing.Pool() as pool:
        pool.starmap(report, cases, 1)
