"""Checks by brute force what the results claim.

    python benchmarks/claims.py [predictions | tolerances | fits | noise | both] [PROBLEM ...] [--seeds 5] [--set-aside]

It needs what designs.py needs. Without --set-aside it leaves out the problems that are kept for the final figures.
"""

import argparse
import itertools
import multiprocessing
import warnings

import claims_fits
import numpy as np
import tolerances
from claims_problems import FORMULAS
from design_jobs import JOBS

import rayindex

ALL_JOBS = FORMULAS | {name: job for name, job in JOBS.items() if job.objectives == 1}
FRESH_POINTS = 200
# Of the real jobs' constraints, to tell how much 1% of each is.
LIMITS = {
    "truss": [2, 25],
    "plate": [3.5, 150],
    "controller": [1.7, 1.25, 15],
    "cycle": [45, 8, 345],
    "solar": [0.19, 0.185],
    "burner": [150, 1780],
}


def solved(job, budget, seed, **keywords):
    limits = [{"key": f"limit{at}"} for at in range(job.constraints)]
    keywords |= {"constraints": limits, "max_trials": budget, "seed": seed, "options": {"failure_streak": 0}}
    return rayindex.minimize(tolerances.outputs_of(job), job.bounds, **keywords)


def predictions(name, seed):
    """After 20 N trials, at fresh points all over the box. One at which the simulator fails is outside any interval."""
    job, random = ALL_JOBS[name], np.random.default_rng(seed)
    model = solved(job, 20 * job.dimension, seed).model
    points = [job.from_unit(each) for each in random.random((FRESH_POINTS, job.dimension))]
    truth = np.array(list(map(job.simulate, points))).T
    said = model.predict([dict(zip(job.bounds, each, strict=True)) for each in points])
    counts = dict.fromkeys(["supported", "held", "wrongly met"], np.zeros(2))
    for own, output in zip(truth, ["objective", *(f"limit{at}" for at in range(job.constraints))], strict=True):
        mean, error, is_supported = said[output] if output in said else (own, own, np.zeros(len(own), bool))
        is_met = is_supported & (mean + 1.645 * error <= 0) & (output != "objective")
        found = {
            "supported": is_supported[np.isfinite(own)],
            "held": (abs(own - mean) <= 1.645 * error)[is_supported],
            "wrongly met": ~(own <= 0)[is_met],
        }
        counts = {key: counts[key] + (each.sum(), len(each)) for key, each in found.items()}
    return counts


def confirmations(name, seed):
    """A formula's variables may be off by 2% of their ranges, with 25 N trials. A real job is as in tolerances.py."""
    job = ALL_JOBS[name]
    widths, budget = [0.02 * (high - low) for low, high, *_ in job.variables], 25 * job.dimension
    if name in JOBS:
        widths, budget = tolerances.TOLERANCES[name], tolerances.budget_of(name)
    result = solved(job, budget, seed, tolerances=widths)
    counts = {"confirmed": (result.confirmed, 1)}
    if not result.confirmed:
        return counts
    corners = result.x + np.array(list(itertools.product([-1, 1], repeat=job.dimension))) * widths
    worst = np.nan_to_num(list(map(job.simulate, corners)), nan=np.inf).max(axis=0)
    excess = (worst[1:] / LIMITS.get(name, 1)).max()
    counts["worst objective within 0.1%"] = worst[0] <= result.fun + 1e-3 * abs(result.fun), 1
    if job.dimension <= 4:
        return counts | {"up to four: a corner breaks a limit": (excess > 0, 1)}
    return counts | {"more: a corner breaks a limit": (excess > 0, 1), "more: by over 1%": (excess > 0.01, 1)}


def noisy_means(name, seed):
    """Noise of 2% of the objective's usual size, with 40 N trials."""
    job, random = ALL_JOBS[name], np.random.default_rng(seed)
    usual = np.nanmedian([abs(job.simulate(job.from_unit(each))[0]) for each in random.random((20, job.dimension))])

    def simulate(point):
        row = job.simulate(point)
        return [row[0] + random.normal(0, 0.02 * usual), *row[1:]]

    result = solved(type(job)(simulate, job.variables, job.constraints), 40 * job.dimension, seed, noisy=True)
    low, high = result.interval
    if not np.isfinite(low):
        return {"with an interval": (0, 1)}
    return {"with an interval": (1, 1), "held": (low <= job.simulate(result.x)[0] <= high, 1)}


def noisy_confirmations(name, seed):
    """Both together: tolerances of 2% of the ranges, and noise of 2% on every output, with 40 + 20 N trials."""
    job, random = ALL_JOBS[name], np.random.default_rng(seed)
    usual = np.nanmedian([abs(job.simulate(job.from_unit(each))[0]) for each in random.random((20, job.dimension))])
    noises, widths = 0.02 * np.append(usual, np.ones(job.constraints)), [0.02 * (b - a) for a, b, *_ in job.variables]
    noisy = type(job)(lambda point: job.simulate(point) + random.normal(0, noises), job.variables, job.constraints)
    result = solved(noisy, 40 + 20 * job.dimension, seed, noisy=True, tolerances=widths)
    if not result.confirmed:
        return {"confirmed": (0, 1)}
    corners = result.x + np.array(list(itertools.product([-1, 1], repeat=job.dimension))) * widths
    worst = np.nan_to_num(list(map(job.simulate, corners)), nan=np.inf).max(axis=0)
    low, high = result.interval
    return {
        "confirmed": (1, 1),
        "a corner breaks a limit": (worst[1:].max() > 0, 1),
        "by over 1%": (worst[1:].max() > 0.01, 1),
        "held at the stated variant": (low <= job.simulate(result.worst["objective"].x)[0] <= high, 1),
        "held at the worst corner": (low <= worst[0] <= high, 1),
    }


def fits(name, seed):
    """Eight data sets for each seed, since one gives only a few intervals."""
    verdicts = [each for number in range(8) for each in claims_fits.checked(name, 8 * seed + number)]
    claimed = [each for each in verdicts if each is not None]
    kind = "rough" if claims_fits.PROBLEMS[name].is_rough else "smooth"
    return {"with an error": (len(claimed), len(verdicts)), f"held, {kind}": (sum(claimed), len(claimed))}


def share(counts):
    return f"{counts[0] / counts[1]:.1%} ({counts[0]:,.0f} of {counts[1]:,.0f})"


def summed(runs):
    found = {}
    for run in runs:
        for key, counts in run.items():
            found[key] = found.get(key, 0) + np.array(counts, float)
    return {key: counts for key, counts in found.items() if counts[1]}


def report(by_problem, title):
    print(f"{title}, {len(by_problem)} problems:")
    for key, counts in summed(by_problem.values()).items():
        own = {name: each[key][0] / each[key][1] for name, each in by_problem.items() if key in each}
        lowest, highest = min(own, key=own.get), max(own, key=own.get)
        ends = f"from {own[lowest]:.1%} ({lowest}) to {own[highest]:.1%} ({highest})"
        print(f"    {key}: {share(counts)}; by problem, a mean of {np.mean(list(own.values())):.1%}, {ends}")


KINDS = {
    "predictions": (predictions, ALL_JOBS),
    "tolerances": (confirmations, FORMULAS | {name: JOBS[name] for name in LIMITS}),
    "fits": (fits, claims_fits.PROBLEMS),
    "noise": (noisy_means, FORMULAS | {name: JOBS[name] for name in LIMITS}),
    "both": (noisy_confirmations, FORMULAS),
}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--set-aside", action="store_true")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_intermixed_args()
    check, problems = KINDS[options.kind]
    names = options.problems or [name for name, each in problems.items() if options.set_aside or not each.is_set_aside]
    warnings.simplefilter("ignore")
    found = {}
    with multiprocessing.Pool(options.processes) as pool:
        runs = {name: [pool.apply_async(check, (name, seed)) for seed in range(options.seeds)] for name in names}
        for name in names:
            found[name] = summed(each.get() for each in runs[name])
            print(f"{name}:", "; ".join(f"{key} {share(each)}" for key, each in found[name].items()), flush=True)
    groups = {
        "All": names,
        "Set aside": [name for name in names if problems[name].is_set_aside],
        "Design jobs": [name for name in names if name in JOBS],
    }
    for title, group in groups.items():
        if group:
            report({name: found[name] for name in group}, title)


if __name__ == "__main__":
    main()
