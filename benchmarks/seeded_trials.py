"""Prints a hash of the trials of some seeded runs. A change that only moves code leaves every line as it is."""

import hashlib

import numpy as np

import rayindex
from rayindex import problems

MIXED = rayindex.Problem(lambda x: (x - 1.3) @ (x - 1.3) + np.sin(3 * x[2]), [(-4, 4)] * 3, integrality=[1, 1, 0])
SET = [problems.get("grishagin", number=2), problems.get("strongin")]
RUNS = {
    "gkls": (rayindex.solve, problems.get("gkls", dim=3, number=5), "auto"),
    "ackley": (rayindex.solve, problems.get("ackley", dim=6, shift=1), "auto"),
    "spring": (rayindex.solve, problems.get("spring"), "auto"),
    "integers": (rayindex.solve, MIXED, "auto"),
    "set": (rayindex.minimize_many, SET, "auto"),
    "front": (rayindex.pareto, problems.get("tanaka"), "auto"),
    "index": (rayindex.solve, problems.get("strongin"), "index"),
    "index, unconstrained": (rayindex.solve, problems.get("camel"), "index"),
    "bisection": (rayindex.solve, problems.get("camel"), "bisection"),
    "diagonal": (rayindex.solve, problems.get("camel"), "diagonal"),
}


def main():
    for name, (run, problem, method) in RUNS.items():
        for workers in (1, 5):
            found = run(problem, method=method, workers=workers, engine="local", max_trials=800, seed=3)
            points = b"".join(each.trials.x.tobytes() for each in (found if isinstance(found, list) else [found]))
            print(f"{name:21} {workers} workers  {hashlib.sha256(points).hexdigest()[:16]}", flush=True)


if __name__ == "__main__":
    main()
