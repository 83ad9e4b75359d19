"""How far `result.model` can be trusted. Usage: model_answers.py [intervals | shares] [JOB ...]

It needs what designs.py needs, and SALib. `intervals`: the share of 100 fresh points inside the 90% intervals after
20 N trials, over the objective and the constraints; near the best means within 5% of each range. `shares`: the largest
difference from SALib's first-order shares after 200 trials.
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


def intervals(names):
    from rayindex.trials.unit_cube import in_unit_cube

    random, found = np.random.default_rng(0), []
    for name in names or [name for name, job in JOBS.items() if job.objectives == 1]:
        result = solved(job := JOBS[name], 20 * job.dimension)
        best, drawn = in_unit_cube(result.trials.task.space, result.x), random.random((2, 100, job.dimension))
        found.append([])
        for units in ((best + 0.1 * (drawn[0] - 0.5)).clip(0, 1), drawn[1]):
            points = [job.from_unit(each) for each in units]
            truth = np.array(list(map(job.simulate, points))).T
            said = result.model.predict([dict(zip(job.bounds, each, strict=True)) for each in points])
            said = [said["objective"], *(said[f"limit{at}"] for at in range(job.constraints))]
            is_inside = [abs(own - each.mean) <= 1.645 * each.std for own, each in zip(truth, said, strict=True)]
            found[-1].append(np.array(is_inside)[np.isfinite(truth)].mean())
        print("{:12} near the best {:.0%}, over the box {:.0%}".format(name, *found[-1]), flush=True)
    print("mean: near the best {:.0%}, over the box {:.0%}".format(*np.mean(found, axis=0)))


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
    for measure in (intervals, shares):
        if sys.argv[1:2] in ([], [measure.__name__]):
            measure(sys.argv[2:])
