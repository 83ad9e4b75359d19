"""Prints a hash of the trials and the answer of some seeded runs. A change that only moves code keeps every line."""

import hashlib

import numpy as np
from scipy.optimize import LinearConstraint

import rayindex
from rayindex import Problem, problems

BOX = [(-4, 4)] * 3
TIMES = np.linspace(0, 4, 15)


def ripples(x):
    return (x - 1.3) @ (x - 1.3) + np.sin(3 * x[2])


def simulator(x):
    """One run gives every output, and it fails in a part of the box."""
    return {"objective": ripples(x), "heat": x @ x, "sag": x[:2]} if x[0] < 3 else np.nan


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - 2 * np.exp(-TIMES) - 0.1 * np.sin(9 * TIMES)


def run(function, *arguments, **own):
    return lambda **keywords: function(*arguments, **own, **keywords)


def noisy(**keywords):
    random = np.random.default_rng(0)
    constraints = [lambda x: x[0] - 1 + random.normal(0, 0.05)]
    return rayindex.minimize(
        lambda x: ripples(x) + random.normal(0, 0.2), BOX, constraints=constraints, noisy=True, **keywords
    )


def ask_and_tell(workers, max_trials, seed, **_):
    lab = rayindex.Optimizer(BOX, constraints=1, seed=seed)
    for _ in range(max_trials // workers):
        for x in [lab.ask() for _ in range(workers)]:
            lab.tell(x, ripples(x), [x @ x - 3])
    return lab.result()


RUNS = {
    "gkls": run(rayindex.solve, problems.get("gkls", dim=3, number=5)),
    "ackley": run(rayindex.solve, problems.get("ackley", dim=6, shift=1)),
    "spring": run(rayindex.solve, problems.get("spring")),
    "named outputs": run(
        rayindex.minimize, simulator, BOX, constraints=[{"key": "heat", "max": 3}, {"key": "sag", "min": -1}]
    ),
    "linear": run(rayindex.minimize, ripples, BOX, constraints=LinearConstraint([1, 1, 1], 2, 2)),
    "integers": run(rayindex.solve, Problem(ripples, BOX, integrality=[1, 1, 0])),
    "noise": noisy,
    "fit": run(rayindex.least_squares, decay, [(0, 4)] * 3),
    "set": run(rayindex.minimize_many, [problems.get("grishagin", number=2), problems.get("strongin")]),
    "front": run(rayindex.pareto, problems.get("tanaka")),
    "tolerances": lambda max_trials, **keywords: rayindex.minimize(
        simulator, BOX, constraints=[{"key": "heat", "max": 3}], tolerances=0.05, max_trials=120, **keywords
    ),
    "levels": run(
        rayindex.minimize,
        lambda x, mesh: ripples(x) + (1 - mesh) * x[0],
        BOX,
        fidelity={"name": "mesh", "levels": [0, 1], "costs": [1, 10]},
    ),
    "wide bounds": run(rayindex.least_squares, decay, [(0, 4000)] * 3, x0=[1, 2, 0.5]),
    "ask and tell": ask_and_tell,
    "index": run(rayindex.solve, problems.get("strongin"), method="index"),
    "index, unconstrained": run(rayindex.solve, problems.get("camel"), method="index"),
    "bisection": run(rayindex.solve, problems.get("camel"), method="bisection"),
    "diagonal": run(rayindex.solve, problems.get("camel"), method="diagonal"),
}


def main():
    for name, solve in RUNS.items():
        for workers in (1, 8):
            found, digest = solve(workers=workers, engine="local", max_trials=800, seed=3), hashlib.sha256()
            for result in found if isinstance(found, list) else [found]:
                for part in (result.trials.x, result.trials.fun, result.x, result.fun):
                    digest.update(np.asarray(part).tobytes())
            print(f"{name:21} {workers} workers  {digest.hexdigest()[:16]}", flush=True)


if __name__ == "__main__":
    main()
