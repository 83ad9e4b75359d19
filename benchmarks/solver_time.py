"""The solver's own cost, each figure beside its yardstick in one run. Usage: solver_time.py [ags | growth | start]"""

import math
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import nlopt
import numba
import psutil

import rayindex

VARIABLES = 5
TRIALS = 100_000
BOUNDS = [(-1.0, 1.0)] * VARIABLES


def rippled(x, _gradient=None):
    a, b, c, d, e = x.tolist()
    return (a - 0.3) ** 2 + b * b + c * c + d * d + e * e + math.sin(7 * a + 5 * b) * math.cos(6 * c - 4 * d + e)


@numba.njit
def compiled(x):
    a, b, c, d, e = x
    return (a - 0.3) ** 2 + b * b + c * c + d * d + e * e + math.sin(7 * a + 5 * b) * math.cos(6 * c - 4 * d + e)


def with_ags():
    solver = nlopt.opt(nlopt.GN_AGS, VARIABLES)
    solver.set_lower_bounds(-1.0)
    solver.set_upper_bounds(1.0)
    solver.set_min_objective(rippled)
    solver.set_maxeval(TRIALS)
    solver.optimize([0.0] * VARIABLES)
    assert solver.get_numevals() == TRIALS


def ours(function=rippled, trials=TRIALS, **keywords):
    assert rayindex.minimize(function, BOUNDS, max_trials=trials, **keywords).ntrials == trials


def seconds(runs, rounds):
    """The best of several rounds, in which the runs take turns."""
    best = dict.fromkeys(runs, math.inf)
    for _ in range(rounds):
        for name, run in runs.items():
            began = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - began)
    return best


def ags():
    runs = {
        "NLopt AGS": with_ags,
        "index": lambda: ours(method="index"),
        "index, compiled objective": lambda: ours(compiled, method="index"),
    }
    ours(trials=1000)  # loads the kernels
    times = seconds(runs, 4) | seconds({"auto": ours}, 1)
    for name, each in times.items():
        print(f"{name:26} {each / TRIALS * 1e6:6.2f} us a trial, {each / times['NLopt AGS']:.2f} of AGS", flush=True)


def long_run(method, is_constrained):
    keywords = {"method": method, "constraints": [lambda x: x[0] + x[1] - 0.5, lambda x: -0.8 - x[2]] * is_constrained}
    ours(trials=1000, **keywords)
    short = seconds({"": lambda: ours(**keywords)}, 1)[""] / TRIALS
    before, began = psutil.Process().memory_info().rss, time.perf_counter()
    ours(trials=10 * TRIALS, **keywords)
    long = (time.perf_counter() - began) / (10 * TRIALS)
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024
    return short, long, (peak - before) / (10 * TRIALS)


def growth():
    for method in sys.argv[2:] or ("index", "auto"):
        for is_constrained in (False, True):
            # In a process of its own, so that the peak of memory is this run's.
            with ProcessPoolExecutor(1) as pool:
                short, long, memory = pool.submit(long_run, method, is_constrained).result()
            print(
                f"{method}{', two constraints' * is_constrained}: {short * 1e6:.1f} us a trial at 100,000 and",
                f"{long * 1e6:.1f} at 1,000,000, ratio {long / short:.2f}; {memory:.0f} bytes a trial at the peak",
                flush=True,
            )


def start():
    scripts = {
        "import numba and scipy.optimize": "import numba, scipy.optimize",
        "a small solve": "import rayindex; rayindex.minimize(lambda x: x @ x, [(-1, 2)] * 2, max_trials=100)",
    }
    runs = {
        name: lambda each=each: subprocess.run([sys.executable, "-c", each], check=True)
        for name, each in scripts.items()
    }

    def first_solve():
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", scripts["a small solve"]]
            subprocess.run(command, check=True, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True)

    times = seconds(runs, 4) | seconds({"the same, with nothing compiled": first_solve}, 2)
    for name, each in times.items():
        print(f"{name:32} {each:.2f} s, ratio {each / min(times.values()):.2f}")


if __name__ == "__main__":
    for name in sys.argv[1:2] or ("ags", "growth", "start"):
        globals()[name]()
