"""Designs that survive tolerances, checked by brute force on real simulators.

    python benchmarks/tolerances.py [JOB ...] [--seeds 3] [--levels]

It needs what designs.py needs. The plain search's trials are those to within 1% of the nominal optimum, as a mean over
the seeds, and the search with tolerances gets three times as many. Its answer is then simulated at every corner and at
1,000 inner points. The robust optimum is found without rayindex's models, and kept in a file. With --levels, the jobs
that have a coarse level in fidelity.py get half of that budget, with that level and without.
"""

import argparse
import itertools
import json
import multiprocessing
from pathlib import Path

import designs
import fidelity
import numpy as np
from design_jobs import JOBS
from design_rivals import SOLVERS
from scipy.optimize import minimize

import rayindex

KEPT = Path(__file__).with_name("tolerance_references.json")
# About 1% of each range, or of a typical value on a log scale.
TOLERANCES = {
    "truss": [0.35] * 10,
    "plate": [0.0025] * 5 + [0.00016],
    "controller": [0.02, 0.003, 0.04, 0.004],
    "cycle": [1, 0.3, 0.25, 0.01, 0.03],
    "solar": [0.6, 1.2, 0.007, 0.01],
    "burner": [0.005, 3, 1e-4, 0.002],
}


def variants(name, inner):
    size = JOBS[name].dimension
    shares = [*itertools.product([-1, 1], repeat=size), *np.random.default_rng(0).uniform(-1, 1, (inner, size))]
    return np.array(shares) * TOLERANCES[name]


def simulated(name, design, offsets):
    return np.nan_to_num([JOBS[name].simulate(design + each) for each in offsets], nan=np.inf)


def robust_optimum(name):
    """The best of several steps for the differences, since an output can be rough."""
    job = JOBS[name]
    limits = [{"key": f"limit{at}"} for at in range(job.constraints)]
    nominal = rayindex.minimize(outputs_of(job), job.bounds, constraints=limits, max_trials=60 * job.dimension).x
    return min(least_worst(name, nominal, step) for step in (1e-3, 1e-2, 0.1, 0.5))


def least_worst(name, start, step):
    """SLSQP on the simulator, with each output's worst corner added until none is new."""
    corners, widths = variants(name, 0), np.array(TOLERANCES[name])
    low, high = np.transpose([each[:2] for each in JOBS[name].variables]) + np.outer([1, -1], widths)
    design = start.clip(low, high)
    cuts, scales = set(), abs(simulated(name, design, corners) - JOBS[name].simulate(design)).max(axis=0)
    while new := set((rows := simulated(name, design, corners)).argmax(axis=0).tolist()) - cuts:
        cuts.update(new)

        def room(unknowns):
            values = simulated(name, unknowns[:-1] * widths, corners[sorted(cuts)]) / scales
            return np.append(unknowns[-1] - values[:, 0], -values[:, 1:])

        found = minimize(
            lambda unknowns: unknowns[-1],
            np.append(design / widths, rows[:, 0].max() / scales[0]),
            method="SLSQP",
            bounds=[*zip(low / widths, high / widths, strict=True), (None, None)],
            constraints={"type": "ineq", "fun": room},
            options={"eps": step, "maxiter": 100},
        )
        design = found.x[:-1] * widths
    return rows[:, 0].max() if (rows[:, 1:].max(axis=0) < 1e-3 * scales[1:]).all() else np.inf


def outputs_of(job):
    def simulate(values):
        row = job.simulate(list(values.values()))
        return {"objective": row[0]} | {f"limit{at}": each for at, each in enumerate(row[1:])}

    return simulate


def plain_trials(name, seed):
    job, best = JOBS[name], designs.best_known()[name]["best"]
    rows = SOLVERS["rayindex"](job, 40 * job.dimension, seed, 1)
    is_there = (rows[:, 1:] <= 0).all(axis=1) & (rows[:, 0] <= best + 0.01 * abs(best))
    return int(is_there.argmax()) + 1 if is_there.any() else len(rows)


def budget_of(name):
    return int(3 * json.loads(KEPT.read_text())[name]["plain"])


def robust_optimum_kept(name):
    return json.loads(KEPT.read_text())[name]["optimum"]


def checked(name, budget, seed, inner):
    """The answer's true worst objective and constraint, and the worst objective that it states."""
    job = JOBS[name]
    limits = [{"key": f"limit{at}"} for at in range(job.constraints)]
    result = rayindex.minimize(
        outputs_of(job), job.bounds, constraints=limits, tolerances=TOLERANCES[name], max_trials=budget, seed=seed
    )
    if not result.feasible:
        return np.inf, np.inf, np.inf, False
    worst = simulated(name, result.x, variants(name, inner)).max(axis=0)
    return worst[0], worst[1:].max(), result.fun, result.confirmed


def gap_with_levels(name, seed, has_levels):
    """Of the answer's true worst objective to the robust optimum; infinite unless it is rightly confirmed."""
    jobs, budget = {"coarse": fidelity.at_level(name, 0), "fine": JOBS[name]}, budget_of(name) // 2

    def simulate(values):
        return outputs_of(jobs[values.pop("level", "fine")])(values)

    keywords = {"fidelity": fidelity.FIDELITY, "max_cost": 10 * budget} if has_levels else {"max_trials": budget}
    keywords["constraints"] = [{"key": f"limit{at}"} for at in range(JOBS[name].constraints)]
    result = rayindex.minimize(simulate, JOBS[name].bounds, tolerances=TOLERANCES[name], seed=seed, **keywords)
    if not result.confirmed:
        return np.inf
    worst, best = simulated(name, result.x, variants(name, 0)).max(axis=0), robust_optimum_kept(name)
    return (worst[0] - best) / abs(best) if worst[1:].max() <= 0 else np.inf


def compare_levels(pool, seeds):
    for name in ("controller", "solar"):  # those whose fine level is the job itself
        for has_levels in (True, False):
            gaps = pool.starmap(gap_with_levels, [(name, seed, has_levels) for seed in seeds])
            print(f"{name}, {'two levels' if has_levels else 'one level'}:", *(f"{each:.2%}" for each in sorted(gaps)))


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("jobs", nargs="*", default=list(TOLERANCES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--inner", type=int, default=1000)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--levels", action="store_true")
    options = parser.parse_args()
    kept, seeds = json.loads(KEPT.read_text()) if KEPT.exists() else {}, range(options.seeds)
    with multiprocessing.Pool(options.processes) as pool:
        if options.levels:
            compare_levels(pool, seeds)
            return
        for name in options.jobs:
            if name not in kept:
                plain = pool.starmap(plain_trials, [(name, seed) for seed in range(5)])
                kept[name] = {"optimum": robust_optimum(name), "plain": float(np.mean(plain))}
                KEPT.write_text(json.dumps(kept) + "\n")
            best, budget = kept[name]["optimum"], budget_of(name)
            print(f"{name}: the robust optimum is {best:.6g}; {budget} trials")
            for worst, limit, stated, is_confirmed in pool.starmap(
                checked, [(name, budget, seed, options.inner) for seed in seeds]
            ):
                gap, error = (worst - best) / abs(best), (stated - worst) / abs(best)
                verdict = "passes" if gap <= 0.01 and limit <= 0 else "MISSES"
                own = f"stated {error:+.3%} off, confirmed {is_confirmed}"
                print(f"    {verdict}: {gap:+.2%}, worst limit {limit:.2g}, {own}", flush=True)


if __name__ == "__main__":
    main()
