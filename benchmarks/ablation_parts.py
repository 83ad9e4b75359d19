"""What each local search and each regression earns: the same runs, with one part switched off at a time.

    python benchmarks/ablation_parts.py [SUITE ...]

It needs what designs.py, fits.py and mixed.py need. A run that never reaches a part is the same without it, and is not
made again. ablation.py does the same for whole stages.
"""

import contextlib
import math
import multiprocessing
import pkgutil
import statistics
import sys
import warnings
from itertools import product
from unittest import mock

import classics
import designs
import fidelity
import fits
import hock_schittkowski
import mixed
import noise
import structure
import tolerances

import rayindex
from rayindex.bench.budgets import progress
from rayindex.bench.solvers import find_solver
from rayindex.methods.stages.evolution.steady import SteadyCMAES


def gives(value):
    return lambda *_, **__: value


def stays(_, row, *__):
    """A local search that tries nothing."""
    yield from ()
    return row


def no_differences(self):
    self.is_futile = True
    yield from ()


class NoBowl:
    bottom = None

    def fit(self, *_):
        return self


def plain_cmaes(*arguments, has_surrogate):
    return SteadyCMAES(*arguments, has_surrogate=False)


STAGES = "rayindex.methods.stages"
# What to replace, and with what.
PARTS = {
    "steps on quadratics": (f"{STAGES}.descent.phases.trials_on_quadratics", gives(1)),
    "steps by differences": (f"{STAGES}.descent.quasi_newton.QuasiNewton.steps", no_differences),
    "restoration": (f"{STAGES}.descent.quasi_newton.restore", stays),
    "the edge of failures": (f"{STAGES}.descent.quadratics.parting_surface", gives(None)),
    "flips of one integer": (f"{STAGES}.descent.phases._flip_integers", stays),
    "moves of several integers": (f"{STAGES}.integers.lattice.Lattice._move", stays),
    "descents from other choices": (f"{STAGES}.integers.lattice.Lattice._switch", stays),
    "the bowl of the minima": (f"{STAGES}.jump.Bowl", NoBowl),
    "CMA-ES's quadratic": (f"{STAGES}.evolution.runs.SteadyCMAES", plain_cmaes),
    "the surface under noise": (f"{STAGES}.noise.incumbent.Incumbent._fit_objective", gives(None)),
    "the model's step to equalities": (f"{STAGES}.model.chooser.corrected_trials", gives(None)),
    "the min-max step": (f"{STAGES}.model.designer.Designer._minimax", gives(None)),
    "the step on a coarse level's residuals": (f"{STAGES}.model.designer.residual_step", gives(None)),
    "the correction between levels": (
        "rayindex.surrogates.correction.Correction.predict",
        lambda self, points, coarse, margin: coarse,
    ),
}


def design_score(name, seed):
    best = designs.run("rayindex", name, 1, seed)["best"]["20N"]
    return designs.score(best, designs.best_known()[name])


def classic_score(place):
    return classics.all_reached(find_solver("auto"), *classics.CASES[place]) / (
        len(classics.GAPS) * len(classics.SHIFTS)
    )


def bbob_score(function, instance):
    problem = rayindex.problems.get("bbob", function=function, dim=5, instance=instance)
    return progress(find_solver("auto"), problem, 1500, 24 * instance + function).scores[-1]


def constrained_trials(number):
    problem = hock_schittkowski.s2mpj_load(f"HS{number}")
    found = hock_schittkowski.points_to_solve(hock_schittkowski.ours, problem, hock_schittkowski.MINIMA[number], 0)
    return found or 200 * problem.n


def integer_trials(family, seed):
    return mixed.trials(mixed.ours, mixed.FAMILIES[family](seed), seed)[0]


def edge_gap(seed):
    return max(structure.edge(seed) - 1, 1e-6)


def noisy_error(function):
    return noise.true_error(noise.ours, function, 4, 0.5, 0)[0]


def tolerance_gap(name, seed):
    """A design that is not rightly confirmed counts as 100% off."""
    worst, limit, _, is_confirmed = tolerances.checked(name, tolerances.budget_of(name), seed, 0)
    best = tolerances.robust_optimum_kept(name)
    return min(max((worst - best) / abs(best), 1e-4), 1) if is_confirmed and limit <= 0 else 1


def level_score(name, seed):
    return designs.score(fidelity.run("levels", name, seed, 1)[0], fidelity.kept_reference(name))


def fit_cost(name, seed):
    return fits.calls(fits.with_levels, *fits.load(name), seed)[0]


# Each with its cases. A score is a plain mean, and higher is better; the rest are geometric means, and lower is better.
SUITES = {
    design_score: list(product(designs.small_jobs(is_set_aside=False), range(3))),
    bbob_score: list(product(range(1, 25), (1, 2))),
    classic_score: list(product(range(len(classics.CASES)))),
    constrained_trials: list(product(hock_schittkowski.MINIMA)),
    integer_trials: list(product(mixed.FAMILIES, range(1, 5))),
    edge_gap: list(product(range(4))),
    noisy_error: list(product(range(1, 25))),
    tolerance_gap: list(product(["controller", "cycle", "solar"], range(3))),
    level_score: list(product(["plate", "coating", "controller", "solar"], range(4))),
    fit_cost: list(product(fits.NIST, range(4))),
}


def whole(measure, case):
    """The figure with every part, and the parts that the run reached."""
    reached = set()

    def watched(part, original):
        def call(*arguments, **keywords):
            reached.add(part)
            return original(*arguments, **keywords)

        return call

    with contextlib.ExitStack() as stack:
        for part, (target, _) in PARTS.items():
            stack.enter_context(mock.patch(target, watched(part, pkgutil.resolve_name(target))))
        return measure(*case), reached


def without(part, measure, case):
    with mock.patch(*PARTS[part]):
        return measure(*case)


def compare(pool, measure, cases):
    mean = statistics.mean if measure.__name__.endswith("score") else statistics.geometric_mean
    runs = dict(zip(cases, pool.starmap(whole, product([measure], cases), 1), strict=True))
    figures = {case: figure for case, (figure, _) in runs.items()}
    print(f"{measure.__name__}, {len(cases)} runs: {mean(figures.values()):.3g}", flush=True)
    for part in PARTS:
        reaching = [case for case in cases if part in runs[case][1]]
        found = dict(zip(reaching, pool.starmap(without, product([part], [measure], reaching), 1), strict=True))
        if changed := sum(not math.isclose(found[case], figures[case]) for case in reaching):
            print(f"    without {part}: {mean((figures | found).values()):.3g}, from {changed} runs", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with multiprocessing.Pool() as pool:
        for measure, cases in SUITES.items():
            if measure.__name__ in sys.argv or not sys.argv[1:]:
                compare(pool, measure, cases)
