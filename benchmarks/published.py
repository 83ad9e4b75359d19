"""Reruns the published experiments. Usage: published.py [evolvents [PICTURE] | rastrigin | bisection | diagonal]"""

import math
import sys

import numpy as np

import rayindex
from rayindex import problems
from rayindex.bench import plots, solvers
from rayindex.bench.counting import score
from rayindex.report.figures import drawing

LOWEST_MINIMA = [(0.1206, 0.6579), (0.4462, 0.3739), (0.0667, 0.1975), (0.0668, 0.3290)]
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


def rastrigin():
    # Messages are paced as they would be on a cluster whose trials take a tenth of a second.
    options = {"density": 10, "eps": 0.05, "message_interval": 0.2}
    for shift in (0, 1):
        problem = problems.get("rastrigin", dim=6, shift=shift)
        for peers, r in ((1, 2), (1, 2.5), (1, 3), (30, 2)):
            result = rayindex.solve(
                problem, method="index", workers=peers, engine="local", max_trials=450_000, options=options | {"r": r}
            )
            # The next lowest minimum is about -5.65.
            in_basin = np.flatnonzero(result.trials.fun < -5.7)[:1] // peers + 1
            print(
                f"{problem.name}, {peers} peers, r = {r}: {result.nit:,} iterations, best {result.fun:.3f},",
                f"in the global basin after {in_basin}. {result.message}",
                flush=True,
            )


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
