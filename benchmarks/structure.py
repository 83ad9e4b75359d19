"""Choices with structure: how many of ten seeds end within 1% of the optimum. Usage: structure.py [NAME ...]"""

import itertools
import sys
import time

import numpy as np
from scipy import optimize

import rayindex

WISHED, WEIGHTS = np.array([0.28, 0.05, 0.22, 0.12, 0.25, 0.08]), np.array([1, 2, 1.5, 1, 3, 1])
ONES, EYE = np.ones(6), np.eye(6)


def recipe(x):
    return WEIGHTS @ (x[:6] - WISHED) ** 2


def best_recipe():
    """What the three leave out is shared among them, in inverse proportion to their weights."""
    left_out = (np.delete(np.arange(6), used) for used in itertools.combinations(range(6), 3))
    inverse = 1 / WEIGHTS
    return min(
        WEIGHTS[out] @ WISHED[out] ** 2 + WISHED[out].sum() ** 2 / (inverse.sum() - inverse[out].sum())
        for out in left_out
    )


def count(seed):
    """A mixture of at most three of six ingredients."""
    rules = [optimize.LinearConstraint(ONES, 1, 1), lambda x: (x > 1e-6).sum() - 3]
    return rayindex.minimize(recipe, [(0, 1)] * 6, constraints=rules, max_trials=600, seed=seed).fun / best_recipe()


def switches(seed):
    """The same, with a switch for each ingredient."""
    rules = [
        optimize.LinearConstraint(np.r_[ONES, 0 * ONES], 1, 1),
        optimize.LinearConstraint(np.c_[EYE, -EYE], -np.inf, 0),
        optimize.LinearConstraint(np.r_[0 * ONES, ONES], 0, 3),
    ]
    keywords = {"integrality": [0] * 6 + [1] * 6, "constraints": rules, "max_trials": 300, "seed": seed}
    found = rayindex.minimize(recipe, [(0, 1)] * 12, **keywords)
    return found.fun / best_recipe() if found.nfev == found.ntrials else np.inf


def edge(seed):
    """The simulator fails outside an ellipsoid, and the optimum lies on it."""
    axes, weights = np.array([1, 0.6, 0.8, 0.5, 0.9]), np.array([1, 3, 10, 30, 100])
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0]

    def loss(x):
        return weights @ (turn @ (x - 0.7)) ** 2

    def room(x):
        return 1 - ((x / axes) ** 2).sum()

    keywords = {"x0": np.zeros(5), "max_trials": 1000, "seed": seed}
    found = rayindex.minimize(lambda x: loss(x) if room(x) > 0 else np.nan, [(-2, 2)] * 5, **keywords)
    return found.fun / optimize.minimize(loss, np.zeros(5), constraints={"type": "ineq", "fun": room}).fun


def settings(seed, reals=0):
    """Six settings under noise of 1; the second best is 5% worse than the best, which is half the noise."""
    random = np.random.default_rng(seed)
    means, centres = random.permutation([10, 10.5, 11, 11.5, 12, 13]), random.uniform(0.3, 0.7, (6, reals))

    def true(point):
        return means["abcdef".index(kind := point["kind"])] + 10 * sum(
            (point[f"x{at}"] - centre) ** 2 for at, centre in enumerate(centres["abcdef".index(kind)])
        )

    bounds = {"kind": {"choices": list("abcdef")}} | {f"x{at}": (0, 1) for at in range(reals)}
    keywords = {"noisy": True, "max_trials": 200 + 300 * reals, "seed": seed}
    return true(rayindex.minimize(lambda point: true(point) + random.normal(), bounds, **keywords).params) / 10


def settings_and_reals(seed):
    """With two continuous variables, whose best values depend on the setting."""
    return settings(seed, 2)


if __name__ == "__main__":
    for problem in (count, switches, edge, settings, settings_and_reals):
        if problem.__name__ in sys.argv or not sys.argv[1:]:
            began, ratios = time.perf_counter(), np.array([problem(seed) for seed in range(10)])
            print(
                f"{problem.__name__}: {(ratios <= 1.01).sum()} of 10;",
                *ratios.round(3),
                f"in {time.perf_counter() - began:.0f} s",
                flush=True,
            )
