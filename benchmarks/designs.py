"""Small budgets on real simulators.

    python benchmarks/designs.py run SOLVER ... [--seeds 5] [--set-aside]     adds what is missing to the results
    python benchmarks/designs.py table [--set-aside] [--by-job]
    python benchmarks/designs.py references                                   takes a new job's best and typical values

The simulators and rivals are the extra `[designs]`, with Debian's ngspice and calculix-ccx. Our own runs are always
made anew. With one objective the score is the share of 12 gaps, 10^-0.25 to 10^-3, that a run reaches, where 1 is the
distance from the best known value to the median feasible one. For a front it is the share of the best hypervolume.
"""

import argparse
import json
import multiprocessing
import time
from collections import defaultdict
from pathlib import Path

import moocore
import numpy as np
import results_file
from design_jobs import JOBS
from design_rivals import SOLVERS, suits

RESULTS, REFERENCES = (Path(__file__).with_name(f"design_{name}") for name in ("results.jsonl", "references.json"))
MOST_VARIABLES = 12  # larger jobs have a table of their own, since the solvers rank differently on them
GAPS = 10 ** (-0.25 * np.arange(1, 13))
COLUMNS = ["5N", "10N", "20N", "8 workers, 48", "8 workers, 96", "front, 50", "front, 100", "front, 8 workers, 96"]


def small_jobs(is_set_aside):
    """The names of those with one objective, in few variables."""
    return [
        name
        for name, job in JOBS.items()
        if job.objectives == 1 and job.dimension <= MOST_VARIABLES and job.is_set_aside == is_set_aside
    ]


def marks(job, workers):
    """The trial counts at which a run is scored, by column."""
    if job.objectives > 1:
        return {"front, 50": 50, "front, 100": 100} if workers == 1 else {"front, 8 workers, 96": 96}
    if workers == 1:
        return {f"{times}N": times * job.dimension for times in (5, 10, 20)}
    return {f"8 workers, {count}": count for count in (48, 96)}


def is_feasible(job, rows):
    return (rows[:, job.objectives :] <= 0).all(axis=1) & np.isfinite(rows).all(axis=1)


def best_of(job, rows):
    """The feasible objectives that no others dominate."""
    values = rows[is_feasible(job, rows), : job.objectives]
    if job.objectives == 1 or not len(values):
        return np.sort(values, axis=0)[:1]
    return values[moocore.is_nondominated(values)]


def run(solver, name, workers, seed, **keywords):
    job, began = JOBS[name], time.perf_counter()
    counts = marks(job, workers)
    rows = SOLVERS[solver](job, max(counts.values()), seed, workers, **keywords)
    best = {
        column: [[float(f"{each:.7g}") for each in row] for row in best_of(job, rows[:count])]
        for column, count in counts.items()
    }
    found = {"solver": solver, "job": name, "workers": workers, "seed": seed, "best": best}
    return found | {"seconds": round(time.perf_counter() - began, 1)}


def gaps_reached(value, reference):
    """The score of one objective's value."""
    return float(np.mean((value - reference["best"]) / (reference["typical"] - reference["best"]) <= GAPS))


def score(values, reference):
    if not values:
        return 0.0
    if "typical" in reference:
        return gaps_reached(values[0][0], reference)
    return float(moocore.hypervolume(values, ref=reference["corner"]) / reference["volume"])


def reference_of(job):
    """From 1,000 random points, and from long runs of two solvers."""
    random = np.random.default_rng(0)
    drawn = np.array([job.simulate(job.from_unit(unit)) for unit in random.random((1000, job.dimension))])
    rival, budget = ("cobyqa", 60 * job.dimension) if job.objectives == 1 else ("nsga2", 1500)
    runs = [SOLVERS["rayindex"](job, 1500, 99, 1), SOLVERS[rival](job, budget, 99, 1)]
    best = best_of(job, np.vstack([drawn, *runs]))
    feasible = drawn[is_feasible(job, drawn)]
    facts = {"feasible": len(feasible) / len(drawn), "failed": float(np.isnan(drawn[:, 0]).mean())}
    if job.objectives == 1:
        return facts | {"best": best[0, 0], "typical": float(np.median(feasible[:, 0]))}
    corner = best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
    return facts | {"corner": corner.tolist(), "front": [[float(f"{each:.6g}") for each in row] for row in best]}


def best_known():
    """The references, with whatever any stored run has found beyond them."""
    references = json.loads(REFERENCES.read_text())
    for each in results_file.read(RESULTS):
        reference, found = references[each["job"]], [row for rows in each["best"].values() for row in rows]
        if "best" in reference:
            reference["best"] = min([reference["best"], *(value for [value] in found)])
        else:
            reference["front"] += found
    for reference in references.values():
        if "front" in reference:
            reference["volume"] = moocore.hypervolume(reference["front"], ref=reference["corner"])
    return references


def table(results, is_by_job=False):
    references, scores = best_known(), defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for each in results:
        for column, values in each["best"].items():
            row = f"{each['job']}: {each['solver']}" if is_by_job else each["solver"]
            scores[row][column][each["job"]].append(score(values, references[each["job"]]))
    print(f"| | {' | '.join(COLUMNS)} |")
    for row in sorted(scores) if is_by_job else scores:
        means = [[np.mean(each) for each in scores[row][column].values()] for column in COLUMNS]
        print(f"| {row} | {' | '.join(f'{np.mean(each):.2f}' if each else '' for each in means)} |")


def _run(case):
    return run(*case)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("command", choices=["run", "table", "references"])
    parser.add_argument("solvers", nargs="*", default=["rayindex"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--set-aside", action="store_true", help="those jobs, in place of the others")
    parser.add_argument("--by-job", action="store_true")
    options = parser.parse_args()
    names = [name for name, job in JOBS.items() if job.is_set_aside == options.set_aside]
    with multiprocessing.Pool(options.processes) as pool:
        if options.command == "references":
            known = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else {}
            new = [name for name in JOBS if name not in known]
            known |= zip(new, pool.map(reference_of, map(JOBS.get, new), 1), strict=True)
            REFERENCES.write_text(json.dumps(known) + "\n")
        if options.command == "run":
            if "rayindex" in options.solvers:
                results_file.forget_ours(RESULTS, names)
            done = {(each["solver"], each["job"], each["workers"], each["seed"]) for each in results_file.read(RESULTS)}
            cases = [
                (solver, name, workers, seed)
                for solver in options.solvers
                for seed in range(1 if solver == "iopt" else options.seeds)
                for name in names
                for workers in (1, 8)
                if suits(solver, JOBS[name], workers) and (solver, name, workers, seed) not in done
            ]
            results_file.append(RESULTS, pool.imap_unordered(_run, cases))
    for is_large in sorted({JOBS[name].dimension > MOST_VARIABLES for name in names}):
        print(f"\nJobs in {'over' if is_large else 'up to'} {MOST_VARIABLES} variables:")
        own = [name for name in names if (JOBS[name].dimension > MOST_VARIABLES) == is_large]
        table([each for each in results_file.read(RESULTS) if each["job"] in own], options.by_job)


if __name__ == "__main__":
    main()
