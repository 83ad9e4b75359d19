"""Calls to within 1% of the best fit, against restarted SciPy and DFO-LS. Needs optiprofiler and DFO-LS.

Usage: fits.py [SEEDS [SOLVER ...]]. Every call of the residuals counts, and a run that has not got there in
300 (N + 1) calls counts as so many. With the solver "errors", it compares standard errors with NIST's instead.
The solver "levels" has a coarse level too, whose calls count a tenth.
"""

import contextlib
import statistics
import sys
import warnings

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

import rayindex
from rayindex.bench.counting import Finished

# The boxes are ours. The sums of squares and the standard errors are certified by NIST's Statistical Reference
# Datasets: all eight of higher difficulty, and two more that are ill-conditioned.
NIST = {
    "MGH09": ([(0, 50)] * 4, 3.0750560385e-04, [1.143531e-02, 1.963322e-01, 8.084203e-02, 9.002554e-02]),
    "THURBER": (
        [(500, 2000), (500, 2000), (100, 1000), (10, 100), (0.1, 2), (0.1, 1), (0.01, 0.1)],
        5.6427082397e03,
        [4.664796, 39.57116, 28.69870, 5.567537, 3.133334e-02, 1.498493e-02, 6.584234e-03],
    ),
    "BOXBOD": ([(1, 1000), (0, 5)], 1.1680088766e03, [12.35452, 0.1045599]),
    "RAT42": ([(10, 200), (0, 10), (0, 1)], 8.0565229338, [1.734028, 8.829522e-02, 3.446566e-03]),
    "MGH10": ([(0, 0.1), (1e3, 1e4), (100, 1e3)], 8.7945855171e01, [1.568789e-04, 23.30902, 0.7848610]),
    "ECKERLE4": ([(0.1, 10), (1, 20), (400, 500)], 1.4635887487e-03, [1.540805e-02, 4.680302e-02, 4.680052e-02]),
    "RAT43": ([(100, 1000), (1, 10), (0.1, 2), (0.1, 5)], 8.7864049080e03, [16.30230, 2.082874, 0.1956612, 0.6876194]),
    "BENNETT5": ([(-5000, -1000), (10, 100), (0.5, 1.5)], 5.2404744073e-04, [297.1518, 1.244887, 2.027230e-02]),
    "LANCZOS3": (
        [(0, 2), (0, 2), (0, 6), (2, 6), (0, 7), (4, 8)],
        1.6117193594e-08,
        [1.719791e-02, 9.704162e-02, 4.148866e-02, 0.1076631, 5.837158e-02, 3.443640e-02],
    ),
    "HAHN1": (
        [(0, 10), (-1, 0), (0, 0.05), (-1e-5, 0), (-0.05, 0), (0, 1e-3), (-1e-6, 0)],
        1.5324382854,
        [0.1707015, 1.200029e-02, 2.250831e-04, 2.757804e-07, 2.471289e-04, 1.044937e-05, 1.302734e-08],
    ),
}


def predators(state, _, growth, predation, conversion, death):
    return state[0] * (growth - predation * state[1]), state[1] * (conversion * state[0] - death)


def neuron(state, _, a, b, c):
    """FitzHugh and Nagumo's."""
    return c * (state[0] - state[0] ** 3 / 3 + state[1]), -(state[0] - a + b * state[1]) / c


ODES = {
    "predators": (predators, [5.0, 2.0], [1.1, 0.4, 0.3, 0.7], [(0.1, 3), (0.05, 1), (0.05, 1), (0.1, 3)]),
    "neuron": (neuron, [-1.0, 1.0], [0.2, 0.2, 3.0], [(-1, 1), (-1, 1), (0.5, 8)]),
}


def load(name):
    """The residuals, the box and the least sum of squares."""
    if name in NIST:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        return s2mpj_load(name).ceq, np.array(NIST[name][0], float), NIST[name][1]
    change, start, truth, box = ODES[name]
    times = np.linspace(0, 20, 60)
    measured = odeint(change, start, times, tuple(truth)) + np.random.default_rng(0).normal(0, 0.1, (60, 2))

    def residuals(x):
        return (odeint(change, start, times, tuple(x)) - measured).ravel()

    return residuals, np.array(box, float), 2 * least_squares(residuals, truth).cost


def ours(residuals, box, budget, seed):
    rayindex.least_squares(residuals, box, max_trials=budget, seed=seed)


def with_levels(residuals, box, budget, seed):
    """The coarse level has each parameter off by 2%, and residuals that are 5% too large."""
    errors = 1 + 0.02 * (-1.0) ** np.arange(len(box))

    def at_level(x, level):
        return residuals(x) if level == "fine" else 1.05 * residuals(x * errors, cost=0.1)

    fidelity = {"name": "level", "levels": ["coarse", "fine"], "costs": [0.1, 1]}
    rayindex.least_squares(at_level, box, fidelity=fidelity, max_cost=budget, seed=seed)


def restarted(solve):
    """From uniform points, in the unit cube. A value that is not finite becomes a large one."""

    def solver(residuals, box, budget, seed):
        def in_cube(unit):
            values = residuals(box[:, 0] + unit * (box[:, 1] - box[:, 0]))
            return np.clip(np.nan_to_num(values, nan=1e50), -1e50, 1e50)

        random = np.random.default_rng(seed)
        np.random.seed(seed)  # DFO-LS draws from it
        while True:
            with contextlib.suppress(np.linalg.LinAlgError, ValueError):
                solve(in_cube, random.random(len(box)), budget)

    return solver


def scipy_run(residuals, start, budget):
    least_squares(residuals, start, bounds=(0, 1))


def dfols_run(residuals, start, budget):
    import dfols

    dfols.solve(residuals, start, bounds=(0 * start, 0 * start + 1), maxfun=budget, do_logging=False)


SOLVERS = {"rayindex": ours, "levels": with_levels, "scipy": restarted(scipy_run), "dfols": restarted(dfols_run)}


def calls(solver, residuals, box, least, seed):
    """How many it took, and whether it got there."""
    budget, spent, is_there = 300 * (len(box) + 1), 0, False

    def counted(x, cost=1):
        nonlocal spent, is_there
        values = residuals(x)
        spent, is_there = spent + cost, cost == 1 and bool(values @ values <= 1.01 * least)
        if is_there or spent >= budget:
            raise Finished
        return values

    with contextlib.suppress(Finished):
        solver(counted, box, budget, seed)
    return spent, is_there


def compare_errors(seeds):
    for name, (_, _, certified) in NIST.items():
        residuals, box, least = load(name)
        results = [rayindex.least_squares(residuals, box, max_trials=100 * len(box), seed=seed) for seed in seeds]
        misses = [abs(each.standard_errors / certified - 1).max() for each in results if each.fun <= 1.01 * least]
        print(f"{name:10} {len(misses)} solved; largest miss {np.max(misses, initial=0):.2%}", flush=True)


def compare_calls(seeds, names):
    ratios = []
    for problem in [*NIST, *ODES]:
        loaded = load(problem)
        runs = {name: [calls(SOLVERS[name], *loaded, seed) for seed in seeds] for name in names}
        means = {name: statistics.geometric_mean(count for count, _ in each) for name, each in runs.items()}
        cells = [f"{name} {means[name]:5.0f} ({sum(ok for _, ok in each)} solved)" for name, each in runs.items()]
        print(f"{problem:10}", *cells, sep="  ", flush=True)
        ratios.append(means[names[0]] / min([means[name] for name in names[1:]], default=1))
    print(f"{names[0]} over the better of the others: {statistics.geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds, names = range(int(sys.argv[1]) if sys.argv[1:] else 10), sys.argv[2:] or ["rayindex", "scipy", "dfols"]
    compare_errors(seeds) if names == ["errors"] else compare_calls(seeds, names)
