"""Sets of 100 constrained problems on one budget.

Usage: sets.py table [SEEDS [SET...]] | default [SEEDS] | plot [PICTURE] | actors

A problem is solved by a trial within 0.01 of its box's diagonal from the minimiser.
"""

import dataclasses
import math
import sys

import numpy as np

from rayindex import minimize_many, problems, solve
from rayindex.actors.instance import ray_instance
from rayindex.api.driving import drive, open_run
from rayindex.bench.scaling import Slowed, iterations
from rayindex.report.figures import drawing
from rayindex.report.plots import distances
from rayindex.results.result_set import ResultSet

CAPS = {2: 500_000, 3: 1_500_000}  # trials, by the number of variables
PUBLISHED = {"r": 4.7, "density": 12}


def family(base, dim, count, centred=True):
    return [problems.get("gcgen", base=base, dim=dim, number=number + 1, centred=centred) for number in range(count)]


def mixed(centred=True):
    return family("gkls", 2, 50, centred) + family("grishagin", 2, 50, centred)


def radius(problem):
    return 0.01 * np.linalg.norm(np.ptp(problem.bounds, axis=1))


def with_solved_leaving(members, **keywords):
    """A solved problem gets no more trials: near its minimiser the objective gives the target."""

    def telling(problem):
        objective, (minimiser, minimum), near = problem.objective, problem.optimum, radius(problem)

        def told(x):
            value = objective(x)
            return minimum if math.dist(x, minimiser) <= near else value

        return dataclasses.replace(problem, objective=told)

    limits = {"max_trials": CAPS[len(members[0].bounds)], "target": [each.optimum.fun for each in members]}
    observer = open_run([telling(each) for each in members], limits | keywords, "many")
    if unsolved := sum(each.fun > target for each, target in zip(drive(observer), limits["target"], strict=True)):
        print(f"  stopped at the cap, with {unsolved} unsolved")
    return observer


def with_all_staying(members, seed, budget=200_000):
    """The search is not told what is solved, as in real use. Returns the trials until all are."""
    observer = open_run(members, {"max_trials": budget, "seed": seed}, "many")
    minimisers, radii = np.array([each.optimum.x for each in members]), np.array([radius(each) for each in members])
    unsolved = set(range(len(members)))

    def is_solution(points):
        tasks = observer.ledger.rows["task"][-len(points) :]
        unsolved.difference_update(tasks[np.linalg.norm(points - minimisers[tasks], axis=1) <= radii[tasks]].tolist())
        return not unsolved

    observer.is_solution, observer.is_eager = is_solution, True
    drive(observer)
    return f"{len(unsolved)} unsolved at {budget}" if unsolved else observer.ledger.count


def table(seeds=3, *names):
    sets = {"mixed": (mixed(), 0), "gkls-2": (family("gkls", 2, 100), 0), "gkls-3": (family("gkls", 3, 100), 0.1)}
    for name in names or sets:
        members, reserves = sets[name]
        keywords, means = {"method": "index", "engine": "local", "options": PUBLISHED | {"reserves": reserves}}, []
        for peers in (1, 2, 4, 6):
            runs = (with_solved_leaving(members, workers=peers, seed=seed, **keywords) for seed in range(int(seeds)))
            counts = [iterations(each) for each in runs]
            means.append(np.mean(counts))
            speedup = means[0] / means[-1]
            print(f"{name}, p = {peers}: {counts}, mean {means[-1]:,.0f}, speed-up {speedup:.2f}", flush=True)


def default(seeds=3):
    for centred in (True, False):
        members = mixed(centred)
        leaving = [iterations(with_solved_leaving(members, seed=seed)) for seed in range(int(seeds))]
        print(f"centred={centred}, solved problems leave: {leaving}", flush=True)
        staying = [with_all_staying(members, seed) for seed in range(int(seeds))]
        print(f"centred={centred}, all stay: {staying}", flush=True)


def plot(picture="sets.png", each_budget=700):
    members = mixed()
    together = minimize_many(members, max_trials=100 * each_budget)
    apart = [solve(each, max_trials=each_budget) for each in members]
    in_turn = ResultSet(apart, [each.trials.task for each in apart], np.repeat(np.arange(100), each_budget))
    with drawing(picture, 7, 4.5) as figure:
        axes = figure.subplots()
        distances(axes, together.d_avg, together.d_max, "together")
        distances(axes, in_turn.d_avg, in_turn.d_max, "one after another", "--")


def actors(trials=15_000):
    """Each function takes 1 ms of computing. Both runs make as many trials, so that luck plays no part."""
    members = [
        dataclasses.replace(
            each,
            objective=Slowed(each.objective, 0.001, True),
            constraints=[Slowed(constraint, 0.001, True) for constraint in each.constraints],
        )
        for each in mixed()
    ]
    keywords, seconds = {"method": "index", "engine": "ray", "options": PUBLISHED, "max_trials": trials}, []
    with ray_instance(2):
        for peers in (1, 2):
            observer = open_run(members, keywords | {"workers": peers}, "many")
            drive(observer)
            seconds.append(max(worker.busy_of for worker in observer.workers))
            print(f"{peers} actors: {observer.ledger.count:,} trials in {seconds[-1]:.1f} s", flush=True)
    print(f"speed-up in time: {seconds[0] / seconds[1]:.2f}")


if __name__ == "__main__":
    {"table": table, "default": default, "plot": plot, "actors": actors}[sys.argv[1]](*sys.argv[2:])
