"""Solver time for each trial, beside NLopt's AGS in the same run."""

import math
import time

import nlopt

import rayindex

VARIABLES = 5
TRIALS = 100_000
ROUNDS = 5
BOUNDS = [(-1.0, 1.0)] * VARIABLES


def rippled(x, _gradient=None):
    a, b, c, d, e = x.tolist()
    return (a - 0.3) ** 2 + b * b + c * c + d * d + e * e + math.sin(7 * a + 5 * b) * math.cos(6 * c - 4 * d + e)


def ags():
    solver = nlopt.opt(nlopt.GN_AGS, VARIABLES)
    solver.set_lower_bounds([low for low, _ in BOUNDS])
    solver.set_upper_bounds([high for _, high in BOUNDS])
    solver.set_min_objective(rippled)
    solver.set_maxeval(TRIALS)
    solver.optimize([0.0] * VARIABLES)
    return solver.get_numevals()


def ours(function=rippled, trials=TRIALS, **keywords):
    return lambda: rayindex.minimize(function, BOUNDS, max_trials=trials, **keywords).ntrials


def microseconds(runs, rounds):
    """The best of several rounds, in which the solvers take turns."""
    best = dict.fromkeys(runs, math.inf)
    for _ in range(rounds):
        for name, run in runs.items():
            began = time.perf_counter()
            trials = run()
            best[name] = min(best[name], (time.perf_counter() - began) / trials * 1e6)
    return best


def main():
    times = microseconds({"NLopt AGS": ags, "index": ours(method="index")}, ROUNDS)
    for name, each in times.items():
        print(f"{name:24} {each:6.2f} us a trial   {each / times['NLopt AGS']:.2f} of AGS")


if __name__ == "__main__":
    main()
