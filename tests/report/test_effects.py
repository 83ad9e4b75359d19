import numpy as np
import pytest

import rayindex
from rayindex.report.effects import MOVE, effects


def true_changes(problem, best, effect):
    step = MOVE * (effect.variable.high - effect.variable.low) * np.eye(len(best))[int(effect.variable.name[2:-1])]
    return np.array([problem.objective(best + sign * step) for sign in (-1, 1)]) - problem.objective(best)


def test_a_quadratics_effects_are_exact_and_in_order():
    problem = rayindex.Problem(lambda x: (x - 0.3) ** 2 @ [1, 100, 10] + x[0] * x[1], [(-1, 1)] * 3)
    result = rayindex.solve(problem, max_trials=200)
    found = effects(result.trials, result.x)
    assert [each.variable.name for each in found] == ["x[1]", "x[2]", "x[0]"]
    for each in found:
        assert each.changes == pytest.approx(true_changes(problem, result.x, each), rel=1e-2)


@pytest.mark.slow
def test_the_stated_errors_mostly_cover_the_true_effects():
    held, sharp = [], []
    names = ("branin", "camel", "hartmann", "shekel", "rosenbrock", "ackley", "welded-beam", "strongin")
    # The spring's feasible trials lie in a thin sheet, so that its effects are extrapolated.
    for seed, name in enumerate([*names * 2, *["spring"] * 8]):
        problem = rayindex.problems.get(name)
        trials = rayindex.solve(problem, max_trials=400, seed=seed).trials
        for early in (trials[:80], trials):
            if early.feasible.any():
                best = early.x[np.nanargmin(early.fun)]
                for each in effects(early, best):
                    misses = abs(each.changes - true_changes(problem, best, each))
                    held.append(np.nanmax(misses - each.errors) <= 0.01 * each.size)
                    sharp += [np.nanmax(misses) < 0.5 * each.size] * bool(each.error < 0.25 * each.size)
    # Other seeds give 10 to 20 sharp effects.
    assert np.mean(held) > 0.85 and len(sharp) >= 5 and np.mean(sharp) > 0.9
