"""Sets of 100 constrained problems on one budget. Usage: sets.py table | default [PICTURE] | actors"""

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


def family(base, dim, count):
    return [problems.get("gcgen", base=base, dim=dim, number=number + 1) for number in range(count)]


def mixed():
    return family("gkls", 2, 50) + family("grishagin", 2, 50)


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


def table():
    sets = {"mixed": (mixed(), 0), "GKLS 2": (family("gkls", 2, 100), 0), "GKLS 3": (family("gkls", 3, 100), 0.1)}
    for name, (members, reserves) in sets.items():
        options, iterations = {"r": 4.7, "reserves": reserves}, []
        for peers in (1, 2, 4, 6):
            observer = until_solved(members, method="index", workers=peers, engine="local", options=options)
            iterations.append(np.bincount(observer.ledger.rows["name"] >> PEER_SHIFT).max())
            print(
                f"{name}, p = {peers}: {iterations[-1]:,} iterations, speed-up {iterations[0] / iterations[-1]:.2f}",
                flush=True,
            )


def default(picture="sets.png"):
    members = mixed()
    print(f"the default method solves the mixed set in {until_solved(members).ledger.count:,} trials", flush=True)
    together = minimize_many(members, max_trials=20_000)
    apart = [solve(each, max_trials=200) for each in members]
    in_turn = ResultSet(apart, [each.trials.task for each in apart], np.repeat(np.arange(100), 200))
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
    {"table": table, "default": default, "actors": actors}[sys.argv[1]](*sys.argv[2:])
