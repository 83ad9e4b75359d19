"""Sets of 100 constrained problems on one budget, with centred constraints as in the published experiment.

Usage: sets.py table [SEEDS [SET...]] | default [SEEDS] | plot [PICTURE] | actors
"""

import dataclasses
import sys

import numpy as np

from rayindex import minimize_many, problems, solve
from rayindex.api.driving import drive, open_run
from rayindex.bench.scaling import Slowed
from rayindex.model.trial import PEER_SHIFT
from rayindex.report.figures import drawing
from rayindex.report.plots import distances
from rayindex.runtime.result_set import ResultSet

BUDGET = 3_000_000


def family(base, dim, count, centred=True):
    return [problems.get("gcgen", base=base, dim=dim, number=number + 1, centred=centred) for number in range(count)]


def mixed(centred=True):
    return family("gkls", 2, 50, centred) + family("grishagin", 2, 50, centred)


def until_solved(members, **keywords):
    """Run until each problem has had a trial within 0.01 of its box's diagonal from the minimiser."""
    observer = open_run(members, {"max_trials": BUDGET} | keywords, "many")
    minimisers = np.array([each.optimum.x for each in members])
    radii = np.array([0.01 * np.linalg.norm(np.ptp(each.bounds, axis=1)) for each in members])
    unsolved = set(range(len(members)))

    def is_solution(points):
        tasks = observer.ledger.rows["task"][-len(points) :]
        unsolved.difference_update(tasks[np.linalg.norm(points - minimisers[tasks], axis=1) <= radii[tasks]].tolist())
        return not unsolved

    observer.is_solution, observer.is_eager = is_solution, True
    drive(observer)
    assert not unsolved
    return observer


def table(seeds=3, *names):
    """The last problem to be solved sets the count, so one run says little: these are means over seeds."""
    sets = {
        "mixed": (mixed(), 0),
        "gkls-2": (family("gkls", 2, 100), 0),
        "gkls-3": (family("gkls", 3, 100), 0.1),
    }
    for name in names or sets:
        members, reserves = sets[name]
        keywords, means = {"method": "index", "engine": "local", "options": {"r": 4.7, "reserves": reserves}}, []
        for peers in (1, 2, 4, 6):
            runs = (until_solved(members, workers=peers, seed=seed, **keywords) for seed in range(int(seeds)))
            counts = [int(np.bincount(each.ledger.rows["name"] >> PEER_SHIFT).max()) for each in runs]
            means.append(np.mean(counts))
            print(f"{name}, p = {peers}: {counts}, mean {means[-1]:,.0f}, speed-up {means[0] / means[-1]:.2f}", flush=True)


def default(seeds=5):
    for centred in (True, False):
        members = mixed(centred)
        counts = [until_solved(members, seed=seed).ledger.count for seed in range(int(seeds))]
        print(f"trials until all of the mixed set are solved, centred={centred}: {counts}", flush=True)


def plot(picture="sets.png", each_budget=800):
    members = mixed()
    together = minimize_many(members, max_trials=100 * each_budget)
    apart = [solve(each, max_trials=each_budget) for each in members]
    in_turn = ResultSet(apart, [each.trials.task for each in apart], np.repeat(np.arange(100), each_budget))
    with drawing(picture, 7, 4.5) as figure:
        axes = figure.subplots()
        distances(axes, together.d_avg, together.d_max, "together")
        distances(axes, in_turn.d_avg, in_turn.d_max, "one after another", "--")


def actors():
    """Each function takes 1 ms of computing."""
    members = [
        dataclasses.replace(
            each,
            objective=Slowed(each.objective, 0.001, True),
            constraints=[Slowed(constraint, 0.001, True) for constraint in each.constraints],
        )
        for each in mixed()
    ]
    seconds = []
    for peers in (1, 2):
        observer = until_solved(members, method="index", workers=peers, engine="ray", options={"r": 4.7})
        seconds.append(max(worker.busy_of for worker in observer.workers))
        print(f"{peers} actors: {observer.ledger.count:,} trials in {seconds[-1]:.1f} s", flush=True)
    print(f"speed-up in time: {seconds[0] / seconds[1]:.2f}")


if __name__ == "__main__":
    {"table": table, "default": default, "plot": plot, "actors": actors}[sys.argv[1]](*sys.argv[2:])
