"""How far `result.model`'s shares can be trusted. Usage: shares.py [JOB ...]

It needs what designs.py needs. It gives the largest difference from SALib's first-order shares after 200 trials.
"""

import sys
import warnings

import numpy as np
from design_jobs import JOBS

import rayindex


def solved(job, budget):
    def simulate(values):
        objective, *limits = job.simulate(list(values.values()))
        return {"objective": objective} | {f"limit{at}": each for at, each in enumerate(limits)}

    limits = [{"key": f"limit{at}"} for at in range(job.constraints)]
    return rayindex.minimize(simulate, job.bounds, constraints=limits, max_trials=budget, options={"failure_streak": 0})


def _compare(name, shares, function):
    from SALib.analyze import sobol
    from SALib.sample.sobol import sample

    problem = {"num_vars": len(shares), "names": list(shares), "bounds": [[0, 1]] * len(shares)}
    values = np.array(list(map(function, sample(problem, 1024, calc_second_order=False, seed=0))))
    miss = abs(sobol.analyze(problem, values, calc_second_order=False)["S1"] - list(shares.values())).max()
    print(f"{name}: off by {miss:.3f};", shares.doubt or "given as reliable", flush=True)


def ishigami(unit):
    x = np.pi * (2 * unit - 1)
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def shares(names):
    for seed in range(5):
        model = rayindex.minimize(ishigami, [(0, 1)] * 3, max_trials=200, seed=seed).model
        _compare(f"Ishigami, seed {seed}", model.importance()["objective"], ishigami)
    for name in names or ("truss", "coating", "frame"):
        found = solved(job := JOBS[name], 200).model.importance("objective")["objective"]
        _compare(name, found, lambda unit, job=job: job.simulate(job.from_unit(unit))[0])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    shares(sys.argv[1:])
