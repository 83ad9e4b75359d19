"""Reruns the published experiments.

Usage: published.py [evolvents [PICTURE] | rastrigin [rules | held | default] | bisection | diagonal]
"""

import math
import sys
from unittest import mock

import numpy as np

import rayindex
from rayindex import problems
from rayindex.bench import plots, solvers
from rayindex.bench.counting import score
from rayindex.methods.index import IndexSearch
from rayindex.report.figures import drawing

LOWEST_MINIMA = [(0.1206, 0.6579), (0.4462, 0.3739), (0.0667, 0.1975), (0.0668, 0.3290)]
RASTRIGIN = problems.get("rastrigin", dim=6)
ACKLEY = problems.get("ackley")
# The paper's own five functions are not in our copy of it.
TWO_VARIABLE = {
    "camel": problems.get("camel").objective,
    "rosenbrock": problems.get("rosenbrock").objective,
    "goldstein-price": problems.get("goldstein-price").objective,
    "ackley": lambda x: ACKLEY.objective(x - [0.7, -1.1]),
    "himmelblau": lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2,
}


def evolvents(picture="evolvents.png"):
    members = [problems.get("grishagin", number=number) for number in range(1, 101)]
    for eps in (0.01, 0):
        scores = []
        for kind, peers in (("single", 1), ("shifted", 2), ("rotated", 2)):
            options = {"evolvents": kind, "density": 12, "r": 2.1, "eps": eps, "blocks": "published"}
            solver = solvers.find_solver("index", workers=peers, options=options)
            scores.append(score(kind, solver, members, 1000, 0.01))
            within = [sum(0 < (count or 0) <= cap for count in scores[-1].trials) for cap in (100, 200, 400, 1000)]
            print(f"eps {eps}, {kind}: solved within 100, 200, 400 and 1,000 trials: {within}", flush=True)
    with drawing(picture, 7, 4.5) as figure:
        plots.operating_characteristics(figure.subplots(), scores, 1000, "Grishagin's class, r = 2.1, eps = 0")


def rastrigin_run(peers, options, held_mu=None):
    """Iterations until the published stop, and the median of the peers' last mu."""
    searches, build = [], IndexSearch.__init__

    def watched(search, *arguments):
        build(search, *arguments)
        searches.append(search)
        if held_mu:
            # An estimate that no pair can beat, and an r that makes the product what it would be.
            search.state.database.levels[["holder", "reliability"]][-1] = 1e4, 2 * held_mu / 1e4

    # Messages are paced as they would be on a cluster whose trials take a tenth of a second.
    options = {"r": 2, "density": 10, "eps": 0.05, "message_interval": 0.2} | options
    with mock.patch.object(IndexSearch, "__init__", watched):
        result = rayindex.solve(
            RASTRIGIN, method="index", workers=peers, engine="local", max_trials=450_000, options=options
        )
    mu = held_mu or np.median([each.state.database.levels["holder"][-1] for each in searches[-peers:]])
    print(f"{peers} peers, {options}: {result.nit:,} iterations, mu {mu:.0f}, best {result.fun:.3f}.", result.message)


def rastrigin(part="rules"):
    if part == "rules":
        rastrigin_run(1, {})
        for peers in (1, 30):
            rastrigin_run(peers, {"mu": "all_pairs", "blocks": "published"})
    elif part == "held":
        # At this mu one peer takes about the published count.
        for peers in (1, 30):
            rastrigin_run(peers, {}, held_mu=178)
    else:
        keywords = {"engine": "local", "max_trials": 100_000, "target": RASTRIGIN.optimum.fun + 1e-3}
        for problem in (RASTRIGIN, problems.get("rastrigin", dim=6, shift=1)):
            alone, together = (
                np.mean([rayindex.solve(problem, workers=peers, seed=seed, **keywords).nit for seed in range(10)])
                for peers in (1, 30)
            )
            print(f"{problem.name}: {alone:.0f} iterations alone, {together:.0f} on 30 peers: {alone / together:.1f}")


def bisection():
    problem = problems.get("gkls", number=4, kind="ND", distance=2 / 3, radius=1 / 3)
    for scheme in ("domain", "list"):
        for workers in (1, 2, 4):
            result = rayindex.solve(
                problem, method="bisection", workers=workers, engine="local", options={"scheme": scheme, "basins": 15}
            )
            found = [(minimum.x + 1) / 2 for minimum in result.minima]
            hits = sum(any(math.dist(x, wanted) < 1e-3 for x in found) for wanted in LOWEST_MINIMA)
            print(
                f"{scheme}, {workers} workers: {result.ntrials} trials, longest path {result.nit}, {hits} of 4 minima"
            )


def diagonal():
    for name, function in TWO_VARIABLE.items():
        results = [
            rayindex.minimize(
                function, [(-3, 3)] * 2, method="diagonal", workers=each, engine="local", options={"eps": 1e-8}
            )
            for each in (1, 2, 4)
        ]
        speedups = np.round([results[0].nit / each.nit for each in results[1:]], 2)
        print(
            f"{name}: {results[0].nit} trials alone, best {max(each.fun for each in results):.9g}, speed-ups {speedups}"
        )


if __name__ == "__main__":
    experiments = {each.__name__: each for each in (evolvents, rastrigin, bisection, diagonal)}
    for name in sys.argv[1:2] or experiments:
        experiments[name](*sys.argv[2:])
