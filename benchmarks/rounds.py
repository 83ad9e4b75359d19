"""What each round of workers gains, on the design jobs with one objective in up to 12 variables.

    python benchmarks/rounds.py [--workers 1 2 4 8 16 32] [--seeds 5] [--set-aside]

A round is one trial for each worker. The workers are simulated, and each starts its next trial at once. The score is
that of designs.py. The speed-up compares the rounds after which the mean score reaches 0.6.
"""

import argparse
import itertools
import multiprocessing

import numpy as np
from design_jobs import JOBS
from design_rivals import SOLVERS
from designs import best_known, gaps_reached, is_feasible, small_jobs

ROUNDS = (6, 12)
LEAST_TRIALS = 104  # so that a few workers reach the score too
WANTED_SCORE = 0.6


def records(name, workers, seed):
    """The best feasible value after each trial."""
    rows = SOLVERS["rayindex"](JOBS[name], max(ROUNDS[-1] * workers, LEAST_TRIALS), seed, workers)
    return np.minimum.accumulate(np.where(is_feasible(JOBS[name], rows), rows[:, 0], np.inf))


def scores(values, reference):
    return [gaps_reached(each, reference) for each in values]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2, 4, 8, 16, 32])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--set-aside", action="store_true", help="those jobs, in place of the others")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    names = small_jobs(options.set_aside)
    references, alone = best_known(), np.nan
    print(f"| workers | after 6 rounds | after 12 | rounds to {WANTED_SCORE} | speed-up |")
    with multiprocessing.Pool(options.processes) as pool:
        for workers in options.workers:
            cases = list(itertools.product(names, [workers], range(options.seeds)))
            runs = zip(cases, pool.starmap(records, cases, 1), strict=True)
            mean = np.mean([scores(values, references[name]) for (name, _, _), values in runs], axis=0)
            needed = (np.argmax(mean >= WANTED_SCORE) + 1) / workers if mean[-1] >= WANTED_SCORE else np.nan
            alone = needed if workers == 1 else alone
            cells = " | ".join(f"{mean[each * workers - 1]:.2f}" for each in ROUNDS)
            print(f"| {workers} | {cells} | {needed:.1f} | {alone / needed:.1f} |", flush=True)


if __name__ == "__main__":
    main()
