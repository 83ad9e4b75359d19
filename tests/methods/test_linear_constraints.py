"""A LinearConstraint is known exactly, so the default method pays for no point that violates one."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, linprog

import rayindex
from rayindex.methods.polytope import Polytope
from rayindex.problem.problem import make_task
from rayindex.problem.status import Status

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def bowl(x):
    return ((x - 2) ** 2).sum()


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(2, 5), st.booleans())
@pytest.mark.slow
def test_a_linear_programme_is_solved_without_a_violation(seed, dimension, has_equality):
    random = np.random.default_rng(seed)
    costs, inside = random.normal(size=dimension), random.uniform(-1, 1, dimension)
    matrix, plane = random.normal(size=(2 * dimension, dimension)), random.normal(size=(1, dimension)) * has_equality
    limits, bounds = matrix @ inside + 0.1, [(-2, 3)] * dimension
    constraints = [LinearConstraint(matrix, ub=limits), LinearConstraint(plane, plane @ inside, plane @ inside)]
    result = rayindex.minimize(lambda x: costs @ x, bounds, constraints=constraints, max_trials=30 * dimension)
    assert result.trials.feasible.all()
    assert result.fun == pytest.approx(linprog(costs, matrix, limits, plane, plane @ inside, bounds).fun, abs=1e-5)


@pytest.mark.parametrize("workers", [1, 4])
def test_every_whole_point_that_is_allowed_is_tried_and_no_other(workers):
    keywords = {"integrality": True, "workers": workers, "engine": "local", "max_trials": 200}
    result = rayindex.minimize(bowl, [(0, 5)] * 3, constraints=LinearConstraint([1, 2, 1], ub=4), **keywords)
    allowed = [point for point in itertools.product(range(6), repeat=3) if np.dot(point, [1, 2, 1]) <= 4]
    assert sorted(map(tuple, result.trials.x.tolist())) == allowed and result.status == Status.EXHAUSTED


def test_an_equality_between_an_integer_and_reals():
    total = LinearConstraint([1, 1, 1], 3.5, 3.5)
    result = rayindex.minimize(bowl, [(0, 5)] * 3, constraints=total, integrality=[True, False, False], max_trials=100)
    assert result.trials.feasible.all() and result.x == pytest.approx([1, 1.25, 1.25], abs=1e-4)


@pytest.mark.parametrize(
    ("constraint", "keywords"),
    [
        (LinearConstraint([1, 1, 1], 20, 30), {}),
        (LinearConstraint([1, 1, 1], ub=-1), {"workers": 4, "engine": "local"}),
        (LinearConstraint([2, 2, 2], 3, 3), {"integrality": True}),
    ],
)
def test_a_run_ends_at_once_if_no_point_meets_them(constraint, keywords):
    result = rayindex.minimize(bowl, [(0, 5)] * 3, constraints=constraint, max_trials=200, **keywords)
    assert (result.success, result.ntrials, result.nfev) == (False, 1, 0)
    assert "No point within the bounds meets the linear constraints" in result.message


def test_they_hold_behind_another_constraint_and_on_many_workers():
    constraints = [lambda x: x[0] - 0.1, LinearConstraint([1, 1, 1], ub=1)]
    result = rayindex.minimize(bowl, [(0, 5)] * 3, constraints=constraints, workers=6, engine="local", max_trials=300)
    assert result.trials.x.sum(axis=1).max() <= 1 and result.x == pytest.approx([0.1, 0.45, 0.45], abs=1e-3)


def test_they_hold_on_log_scales():
    size = {"low": 1e-3, "high": 1e3, "log": True}
    total = LinearConstraint([1, 1], ub=10)
    result = rayindex.minimize(
        lambda a, b: -np.log(a * b**4), {"a": size, "b": size}, constraints=total, max_trials=150
    )
    assert result.trials.feasible.all() and result.x == pytest.approx([2, 8], abs=1e-3)


def test_they_hold_on_a_front_and_in_a_set():
    total = LinearConstraint([1, 1, 1], ub=1)
    front = rayindex.pareto([bowl, np.sum], [(0, 5)] * 3, constraints=total, max_trials=100)
    assert front.trials.feasible.all() and front.fun.min(axis=0) == pytest.approx([25 / 3, 0], abs=0.05)
    problems = [rayindex.Problem(bowl, [(0, 5)] * 3, constraints=LinearConstraint([1, 1, 1], ub=k)) for k in (3, -1)]
    solved, empty = rayindex.minimize_many(problems, max_trials=100)
    assert solved.trials.feasible.all() and solved.fun == pytest.approx(3) and empty.ntrials == 1


def test_a_corner_that_rounding_puts_outside_the_box_is_folded_in():
    problem = rayindex.Problem(sum, [(0, 99)] * 2, LinearConstraint([1, 1], 0, 1.5), integrality=[1, 1])
    polytope = Polytope(make_task(problem), 1e-6)
    for corner in ([99.0, 99.0], [99 + 1e-12, 0.0]):
        assert polytope.holds(polytope.nearest(polytope.folded(np.array(corner))))
