"""What a coarse level that costs a tenth gains, on real simulators.

    python benchmarks/fidelity.py [SOLVER ...] [--seeds 5] [--jobs NAME ...]

It needs what designs.py needs, and scores as that does, at the cost of 5 N and 10 N trials of the fine level. The
solvers are `levels`; `unrelated`, whose coarse level is the simulator at a scrambled point; and `rayindex` and
`optuna_gp` on the fine level alone. The references and Optuna's runs are kept in a file.
"""

import argparse
import json
import multiprocessing
from dataclasses import replace
from functools import partial
from pathlib import Path

import designs
import numpy as np
from design_jobs import JOBS
from design_rivals import SOLVERS

import rayindex

KEPT = Path(__file__).with_name("fidelity_results.json")
FIDELITY = {"name": "level", "levels": ["coarse", "fine"], "costs": [1, 10]}
# The simulators' keywords at each level. The coarse one has a tenth of the elements, wavelengths, steps, weights, days,
# or entries of the kernel matrix.
LEVELS = {
    "plate": ({"elements": (12, 2)}, {"elements": (40, 6)}),
    "coating": tuple({"wavelengths": 420 + 260 * (np.arange(count) + 0.5) / count} for count in (3, 30)),
    "controller": ({"steps": 16, "frequencies": 30}, {}),
    "airfoil": ({"network": "medium"}, {"network": "xxlarge"}),
    "solar": ({"every": 10}, {}),
    "regressor": ({"patients": 63}, {}),
}


def at_level(name, number):
    return replace(JOBS[name], simulator=partial(JOBS[name].simulator, **LEVELS[name][number]))


def with_levels(name, budget, seed, workers, is_unrelated):
    """The rows of the fine trials."""
    coarse, fine = at_level(name, 0), at_level(name, 1)
    mixing, rows = np.random.default_rng(seed).normal(size=(fine.dimension, fine.dimension + 1)), []
    ends = np.array([each[:2] for each in fine.variables]).T

    def simulate(values):
        level, point = values.pop("level"), np.array(list(values.values()))
        if level == "coarse" and is_unrelated:
            point = fine.from_unit(
                0.5 + np.sin(mixing @ np.append(3 * (point - ends[0]) / np.ptp(ends, axis=0), 3)) / 2
            )
        row = (fine if level == "fine" else coarse).simulate(point)
        rows.extend([row] * (level == "fine"))
        return {"objective": row[0]} | {f"limit{at}": each for at, each in enumerate(row[1:])}

    limits = [{"key": f"limit{at}"} for at in range(fine.constraints)]
    keywords = {"seed": seed, "workers": workers, "engine": "local", "options": {"failure_streak": 0}}
    result = rayindex.minimize(
        simulate, fine.bounds, constraints=limits, fidelity=FIDELITY, max_cost=10 * budget, **keywords
    )
    assert result.cost <= 10 * budget
    return np.array(rows)


def run(solver, name, seed, workers):
    """The best feasible values at both budgets."""
    job = at_level(name, 1)
    budgets = 5 * job.dimension, 10 * job.dimension
    if solver in SOLVERS:
        rows = SOLVERS[solver](job, budgets[1], seed, workers)
        found = [rows[:budget] for budget in budgets]
    else:
        found = [with_levels(name, budget, seed, workers, solver == "unrelated") for budget in budgets]
    return [designs.best_of(job, rows).tolist() for rows in found]


def reference_of(name):
    return designs.reference_of(at_level(name, 1)) if LEVELS[name][1] else designs.best_known()[name]


def kept_reference(name):
    return json.loads(KEPT.read_text())["references"][name]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("solvers", nargs="*", default=["levels", "unrelated", "rayindex", "optuna_gp"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--jobs", nargs="*", default=list(LEVELS))
    options = parser.parse_args()
    kept = json.loads(KEPT.read_text()) if KEPT.exists() else {"references": {}, "optuna_gp": {}}
    cases = [
        (solver, name, seed, options.workers)
        for solver in options.solvers
        for name in options.jobs
        for seed in range(options.seeds)
    ]
    with multiprocessing.Pool(options.processes) as pool:
        new = [name for name in options.jobs if name not in kept["references"]]
        kept["references"] |= zip(new, pool.map(reference_of, new, 1), strict=True)
        KEPT.write_text(json.dumps(kept) + "\n")
        found = {case: kept["optuna_gp"].get(str(case)) for case in cases}
        missing = [case for case in cases if found[case] is None]
        found |= zip(missing, pool.starmap(run, missing, 1), strict=True)
    kept["optuna_gp"] |= {str(case): found[case] for case in cases if case[0] == "optuna_gp"}
    for (_, name, *_), bests in found.items():
        reference = kept["references"][name]
        reference["best"] = min([reference["best"], *(value for best in bests for [value] in best)])
    KEPT.write_text(json.dumps(kept) + "\n")
    print(f"| | {' | '.join(options.jobs)} | mean |")
    for solver in options.solvers:
        runs = [
            [
                [designs.score(best, kept["references"][name]) for best in found[solver, name, seed, options.workers]]
                for seed in range(options.seeds)
            ]
            for name in options.jobs
        ]
        means = np.mean(runs, axis=1)
        print(f"| {solver} | {' | '.join(f'{at[0]:.2f}, {at[1]:.2f}' for at in [*means, means.mean(axis=0)])} |")


if __name__ == "__main__":
    main()
