"""Small budgets on other people's problems, those of public_jobs.py.

    python benchmarks/public.py run SOLVER ... [--seeds 3] [--jobs NAME ...]     adds what is missing to the results
    python benchmarks/public.py table [--by-job]
    python benchmarks/public.py references                                       takes a new job's scale

The problems and the rivals are the extra `[designs]`. Our own runs are always made anew. The scores are those of
designs.py, at half of the budget and at all of it. A front's scale comes from a long run of NSGA-II.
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
from design_rivals import SOLVERS, suits
from designs import best_of, gaps_reached, is_feasible
from public_jobs import GROUPS, NAMES, budget_of, job_of, simulate_many

RESULTS, REFERENCES = (Path(__file__).with_name(f"public_{name}") for name in ("results.jsonl", "references.json"))
LONG_RUN = 20_000  # trials
SLOW_JOBS = {"CS1": 8000, "Truss120D": 500, "Rover": 3000, "PestControl": 2000}  # with their shorter runs
LEAST_FEASIBLE = 10  # random points, for a median


def long_run(name):
    """All the rows of differential evolution, or of NSGA-II for a front."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    job, found = job_of(name), []

    class Posed(Problem):
        def _evaluate(self, units, out, *_, **__):
            found.append(simulate_many(name, list(map(job.from_unit, units))))
            out["F"], limits = np.hsplit(np.nan_to_num(found[-1], nan=1e30), [job.objectives])
            if job.constraints:
                out["G"] = limits

    posed = Posed(n_var=job.dimension, n_obj=job.objectives, n_ieq_constr=job.constraints, xl=0, xu=1)
    solver = NSGA2(100) if job.objectives > 1 else DE(100)
    last = minimize(posed, solver, ("n_eval", SLOW_JOBS.get(name, LONG_RUN)), seed=99)
    return np.vstack(found), last.F


def feasible_values(job, rows):
    return rows[is_feasible(job, rows), 0]


def reference_of(name):
    job = job_of(name)
    rows, last_front = long_run(name)
    if job.objectives > 1:
        corner = last_front.max(axis=0) + 0.1 * np.ptp(last_front, axis=0)
        # At most 1,000 points, since the time for a volume grows steeply with them in six objectives.
        front = best_of(job, rows[-1000:] if job.objectives > 4 else rows)
        return {"corner": corner.tolist(), "volume": moocore.hypervolume(front, ref=corner)}
    units = np.random.default_rng(0).random((SLOW_JOBS.get(name, LONG_RUN) // 4, job.dimension))
    usual = feasible_values(job, simulate_many(name, list(map(job.from_unit, units))))
    ours = SOLVERS["rayindex"](job, min(SLOW_JOBS.get(name, LONG_RUN), 1500), 99, 1)
    if len(usual) < LEAST_FEASIBLE:
        usual = np.append(usual, feasible_values(job, np.vstack([rows, ours]))[:LEAST_FEASIBLE])
    return {"best": float(best_of(job, np.vstack([rows, ours]))[0, 0]), "typical": float(np.median(usual))}


def run(solver, name, seed, **keywords):
    """With the best value or the hypervolume at each of the two budgets; None where nothing is feasible."""
    job, began = job_of(name), time.perf_counter()
    rows, reached = SOLVERS[solver](job, budget_of(job), seed, 1, **keywords), []
    for count in (budget_of(job) // 2, budget_of(job)):
        if not len(best := best_of(job, rows[:count])):
            reached.append(None)
        elif job.objectives == 1:
            reached.append(float(best[0, 0]))
        else:
            reached.append(moocore.hypervolume(best, ref=json.loads(REFERENCES.read_text())[name]["corner"]))
    seconds = round(time.perf_counter() - began, 1)
    return {"solver": solver, "job": name, "seed": seed, "reached": reached, "seconds": seconds}


def best_known(results):
    """The references, with whatever any of these runs has found beyond them."""
    references = json.loads(REFERENCES.read_text())
    for each in results:
        reference, found = references[each["job"]], [value for value in each["reached"] if value is not None]
        if "best" in reference:
            reference["best"] = min([reference["best"], *found])
        else:
            reference["volume"] = max([reference["volume"], *found])
    return references


def score(reached, reference):
    if reached is None:
        return 0.0
    if "volume" in reference:
        return reached / reference["volume"]
    return gaps_reached(reached, reference)


def table(results, is_by_job=False):
    """A solver that has run only some of a group's jobs has their count in brackets."""
    references, scores = best_known(results), defaultdict(lambda: defaultdict(list))
    for each in results:
        scores[each["solver"]][each["job"]].append([score(value, references[each["job"]]) for value in each["reached"]])
    print(f"| | {' | '.join(scores)} |")
    for title, names in ({name: [name] for name in NAMES} if is_by_job else GROUPS | {"all": NAMES}).items():
        cells = []
        for by_job in scores.values():
            means = [np.mean(by_job[name], axis=0) for name in names if name in by_job]
            cell = "{:.2f}, {:.2f}".format(*np.mean(means, axis=0)) if means else ""
            cells.append(f"{cell} ({len(means)})" if 0 < len(means) < len(names) else cell)
        print(f"| {title} | {' | '.join(cells)} |")
    print("\n| rival | jobs | its score | ours on those |")
    ours = scores.pop("rayindex", {})
    for solver, by_job in scores.items():
        if names := [name for name in by_job if name in ours]:
            means = (np.mean([np.mean(each[name], axis=0) for name in names], axis=0) for each in (by_job, ours))
            print(f"| {solver} | {len(names)} | {' | '.join('{:.2f}, {:.2f}'.format(*each) for each in means)} |")


def _run(case):
    return run(*case)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("command", choices=["run", "table", "references"])
    parser.add_argument("solvers", nargs="*", default=["rayindex"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", nargs="+", default=NAMES, choices=NAMES)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--by-job", action="store_true")
    options = parser.parse_args()
    with multiprocessing.Pool(options.processes) as pool:
        if options.command == "references":
            known = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else {}
            new = [name for name in options.jobs if name not in known]
            for name, reference in zip(new, pool.imap(reference_of, new), strict=True):
                known[name] = reference
                REFERENCES.write_text(json.dumps(known, indent=1) + "\n")
        if options.command == "run":
            if "rayindex" in options.solvers:
                results_file.forget_ours(RESULTS, options.jobs)
            done = {(each["solver"], each["job"], each["seed"]) for each in results_file.read(RESULTS)}
            cases = [
                (solver, name, seed)
                for solver in options.solvers
                for seed in range(options.seeds)
                for name in options.jobs
                if (solver, name, seed) not in done and suits(solver, job_of(name), 1)
            ]
            results_file.append(RESULTS, pool.imap_unordered(_run, cases))
    table(results_file.read(RESULTS), options.by_job)


if __name__ == "__main__":
    main()
