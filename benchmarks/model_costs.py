"""What the model costs, and its fronts on ZDT. Usage: model_costs.py [zdt | times | wide | memory | asking | actors]

`times` needs what designs.py needs. `actors` starts Ray.
"""

import dataclasses
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import moocore
import numpy as np

import rayindex

WITHOUT = rayindex.Strategy.default().without("model")
LIMITS = [{"key": "stretch", "max": 10}, {"key": "sag", "max": 12}, {"key": "taper", "max": 0.5}]


def bars(x):
    return {"objective": x.sum(), "stretch": (1 / x).sum(), "sag": (1 / x**2).sum(), "taper": x[0] - x[-1]}


def slow_bars(x):
    time.sleep(1)
    return bars(x)


def zdt():
    for form, volume in ((1, 1.21 - 1 / 3), (2, 1.21 - 2 / 3)):
        problem = rayindex.problems.get("zdt", form=form, dim=6)
        fronts = [rayindex.pareto(problem, max_trials=100, seed=seed).fun for seed in range(5)]
        print(f"ZDT{form}:", [round(moocore.hypervolume(each, ref=[1.1, 1.1]) / volume, 3) for each in fronts])


def _own_milliseconds(solver, job, times_dimension, **keywords):
    """For each trial, outside the simulator."""
    inside = 0.0

    def timed(x):
        nonlocal inside
        began = time.perf_counter()
        found = job.simulator(x)
        inside += time.perf_counter() - began
        return found

    began, budget = time.perf_counter(), times_dimension * job.dimension
    solver(dataclasses.replace(job, simulator=timed), budget, 0, 1, **keywords)
    return 1e3 * (time.perf_counter() - began - inside) / budget


def times():
    from design_jobs import JOBS
    from design_rivals import SOLVERS

    ours = SOLVERS["rayindex"]
    for name in ("truss", "cycle", "coating", "tower"):
        ours(job := JOBS[name], 60, 0, 1)  # loads the kernels and the simulator
        short = [_own_milliseconds(each, job, 20) for each in (ours, SOLVERS["plain_gp"])]
        long = [_own_milliseconds(ours, job, 1000, method=each) for each in ("auto", WITHOUT)]
        print("{}: 20 N {:.1f} ms, plain process {:.1f}; 1,000 N {:.2f}, without {:.2f}".format(name, *short, *long))


def wide():
    """The function is so cheap that all the time is ours."""
    rayindex.minimize(bars, [(0.1, 3)] * 10, constraints=LIMITS, max_trials=300)
    for dimension in (20, 100):
        limits = [each | {"max": each["max"] * dimension / 10} for each in LIMITS]
        began = time.perf_counter()
        result = rayindex.minimize(bars, [(0.1, 3)] * dimension, constraints=limits, max_trials=20 * dimension)
        seconds, own = time.perf_counter() - began, result.stages["model"]["trials"]
        print(f"N = {dimension}: {1e3 * seconds / result.ntrials:.0f} ms; the model made {own} of the 20 N trials")


def memory():
    rayindex.minimize(bars, [(0.1, 3)] * 10, constraints=LIMITS, max_trials=3000)
    for trials in (200, 2000, 20_000):
        peaks = []
        for method in ("auto", WITHOUT):
            tracemalloc.start()
            rayindex.minimize(bars, [(0.1, 3)] * 10, constraints=LIMITS, max_trials=trials, method=method)
            peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
            tracemalloc.stop()
        print("{:,} trials: {:.1f} MiB at the peak, and {:.1f} without the model".format(trials, *peaks))


def asking():
    names = [f"x{place}" for place in range(10)]
    with tempfile.TemporaryDirectory() as folder:
        (problem := Path(folder, "p.toml")).write_text(
            "[variables]\n"
            + "".join(f"{name} = [0.1, 3]\n" for name in names)
            + "".join(f'[[constraints]]\nkey = "{each["key"]}"\nmax = {each["max"]}\n' for each in LIMITS)
        )

        def command(*words):
            line = [sys.executable, "-m", "rayindex", *map(str, words)]
            return subprocess.run(line, check=True, capture_output=True, text=True, cwd=folder).stdout

        seconds = []
        for count in (*[8] * 37, 4, 8):
            began = time.perf_counter()
            _, *rows = command("ask", problem, "--journal", "j", "--count", count).split()
            seconds.append(time.perf_counter() - began)
            values = [bars(np.array(row.split(","), float)) for row in rows]
            lines = [",".join([row, *map(str, each.values())]) for row, each in zip(rows, values, strict=True)]
            Path(folder, "r.csv").write_text("\n".join([",".join([*names, *values[0]]), *lines]))
            command("tell", "j", "r.csv")
    print(f"ask --count 8: {seconds[0]:.1f} s at first, {seconds[-1]:.1f} after 300 trials, {max(seconds):.1f} at most")


def actors():
    def timed(x):
        began = time.time()
        return slow_bars(x) | {"began": began, "ended": time.time()}

    result = rayindex.minimize(timed, [(0.1, 3)] * 10, constraints=LIMITS, max_trials=200, workers=8)
    spans = np.array([[each.outputs["began"], each.outputs["ended"]] for each in result.trials])
    print(f"8 actors spend {np.diff(spans).sum() / (8 * np.ptp(spans)):.2f} of the wall time in the function")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("zdt", "times", "wide", "memory", "asking", "actors"):
        globals()[name]()
