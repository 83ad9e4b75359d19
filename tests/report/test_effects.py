import numpy as np
import pytest

import rayindex
from rayindex.report.effects import MOVE, effects


def true_changes(problem, result, effect):
    place = result.trials.task.space.variables.index(effect.variable)
    step = MOVE * (effect.variable.high - effect.variable.low) * np.eye(len(result.x))[place]
    return np.array([problem.objective(result.x + sign * step) for sign in (-1, 1)]) - result.fun


def test_a_quadratics_effects_are_exact_and_in_order():
    problem = rayindex.Problem(lambda x: (x - 0.3) ** 2 @ [1, 100, 10] + x[0] * x[1], [(-1, 1)] * 3)
    result = rayindex.solve(problem, max_trials=200)
    found = effects(result.trials, result.x)
    assert [each.variable.name for each in found] == ["x[1]", "x[2]", "x[0]"]
    for each in found:
        assert each.changes == pytest.approx(true_changes(problem, result, each), rel=1e-2)


def test_the_stated_errors_mostly_cover_the_true_effects():
    held, sharp = [], []
    for name in ("branin", "camel", "hartmann", "shekel", "rosenbrock", "ackley", "spring", "welded-beam", "strongin"):
        for budget in (80, 400):
            problem = rayindex.problems.get(name)
            result = rayindex.solve(problem, max_trials=budget)
            for each in effects(result.trials, result.x):
                misses = abs(each.changes - true_changes(problem, result, each))
                held.append(np.nanmax(misses - each.errors) <= 0.01 * each.size)
                sharp += [np.nanmax(misses) < 0.5 * each.size] * bool(each.doubt < 0.25 * each.size)
    assert np.mean(held) > 0.85 and len(sharp) > 5 and all(sharp)
