"""Equalities, wide boxes and long vectors of constraints."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, linprog

import rayindex


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_equalities_that_repeat_or_follow_from_others(seed):
    def circle(x):
        ball, level = x @ x - 4, x[0] - 1
        return [ball, level, 3 * ball, ball - level, x[1] ** 2 + x[2] ** 2 - 3]

    on_circle = NonlinearConstraint(circle, 0, 0)
    result = rayindex.minimize(lambda x: x[1] - x[2], [(-3, 3)] * 3, constraints=on_circle, max_trials=400, seed=seed)
    assert result.fun == pytest.approx(-np.sqrt(6), abs=1e-5)


@pytest.mark.slow
def test_descents_do_the_global_work_on_an_equality():
    def on_circle(angle):
        return np.cos(5 * angle) + 0.3 * np.sin(angle)

    least, circle = on_circle(np.linspace(0, 7, 10**6)).min(), NonlinearConstraint(lambda x: x @ x, 1, 1)
    for seed in range(3):
        keywords = {"constraints": circle, "max_trials": 1000, "target": least + 1e-5, "seed": seed}
        assert rayindex.minimize(lambda x: on_circle(np.arctan2(*x)), [(-2, 2)] * 2, **keywords).fun <= least + 1e-5


def test_a_box_far_wider_than_the_solution():
    # By the inequality of the means, the least sum is at 1, 1/2, 1/4.
    keywords = {"constraints": lambda x: 1 / (8 * x.prod()) - 1, "max_trials": 600}
    assert rayindex.minimize(lambda x: x @ [1, 2, 4], [(1e-3, 1e3)] * 3, **keywords).fun == pytest.approx(3, abs=1e-4)


@pytest.mark.slow
def test_a_chebyshev_fit_to_thousands_of_points():
    times = np.linspace(0, 1, 5000)
    terms, curve, ones = np.vander(times, 3), np.exp(times), np.ones((len(times), 1))
    bounds = [(-3, 3)] * 3 + [(0, 3)]
    exact = linprog([0, 0, 0, 1], np.block([[terms, -ones], [-terms, -ones]]), np.append(curve, -curve), bounds=bounds)
    keywords = {"constraints": lambda x: abs(terms @ x[:3] - curve) - x[3], "max_trials": 400}
    assert rayindex.minimize(lambda x: x[3], bounds, **keywords).fun == pytest.approx(exact.fun, rel=1e-3)
