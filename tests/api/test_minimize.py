"""What users' functions really do, and what users get wrong."""

import math
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

import rayindex
from rayindex import InputError

SQUARE = [(-1, 1), (-1, 1)]


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] + 0.4) ** 2


@pytest.fixture(params=["auto", "index"])
def minimize(request):
    def run(fun=bowl, bounds=SQUARE, **keywords):
        return rayindex.minimize(fun, bounds, **{"method": request.param, "max_trials": 600} | keywords)

    return run


def test_the_result_describes_the_calls_that_were_made(minimize):
    checked, evaluated = [], []

    def constraint(x):
        checked.append(x)
        return x[0] - 0.5

    def objective(x, offset):
        assert x.dtype == np.float64 and x[0] <= 0.5
        evaluated.append(x)
        return bowl(x) + offset

    result = minimize(objective, Bounds([-1, -1], [1, 1]), args=(2,), constraints=constraint)
    assert isinstance(result, OptimizeResult) and result.success and result.feasible
    assert result.x == pytest.approx([0.3, -0.4], abs=0.02)
    assert result.fun == bowl(result.x) + 2 == np.nanmin(result.trials.fun) == result.minima[0].fun
    assert result.ntrials == result.nit == len(result.trials) == 600 > result.nfev == len(evaluated)
    assert np.array_equal(result.trials.x, checked)
    assert np.array_equal(result.trials.x[result.trials.feasible], evaluated)
    assert abs(result.trials.x).max() <= 1
    last = result.trials[-1]
    assert last.constraints[0].tolist() == [last.x[0] - 0.5] and last.feasible == (last.x[0] <= 0.5)


@pytest.mark.parametrize("scale", [2.0**-46, 2.0**660])
def test_the_scale_of_values_does_not_matter(minimize, scale):
    assert minimize(lambda x: scale * bowl(x)).x == pytest.approx(minimize().x, abs=1e-6)


def test_values_near_the_largest_float_still_lead_the_index_search(minimize):
    assert minimize(lambda x: 1e308 / 4 * bowl(x)).x == pytest.approx([0.3, -0.4], abs=0.03)


@pytest.mark.parametrize("wrap", [np.atleast_1d, np.atleast_2d, np.float32, np.array, lambda value: [value]])
def test_one_number_in_any_wrapping(minimize, wrap):
    assert minimize(lambda x: wrap(bowl(x))).fun < 1e-3


def test_a_constant_function_is_searched_evenly(minimize):
    result = minimize(lambda x: 7)
    counts = np.histogram2d(*result.trials.x.T, bins=2, range=SQUARE)[0]
    assert result.fun == 7 and counts.min() > 80


def test_a_function_may_overwrite_x(minimize):
    def destructive(x):
        value = bowl(x)
        x[:] = 99
        return value

    result = minimize(destructive, constraints=lambda x: destructive(x) - 1)
    assert result.x == pytest.approx([0.3, -0.4], abs=0.02)


def test_fixed_variables(minimize):
    result = minimize(lambda x: bowl(x[::2]), [(-1, 1), (0.1, 0.1), (-1, 1)])
    assert (result.trials.x[:, 1] == 0.1).all() and result.fun < 1e-3
    only = minimize(bowl, [(1, 1), (2, 2)])
    assert only.x.tolist() == [1, 2] and only.ntrials == 1 and only.success


def test_sides_of_very_different_lengths(minimize):
    result = minimize(lambda x: bowl([x[0] * 1e9, x[1] / 1e9 + 0.1 - 1]), [(0, 1e-9), (0, 1e9)])
    assert result.x == pytest.approx([0.3e-9, 0.5e9], rel=0.05, abs=0)


def test_a_side_that_holds_few_floats_ends_the_run(minimize):
    result = minimize(lambda x: -x[0], [(1.0, 1 + 4 * sys.float_info.epsilon)])
    assert result.ntrials == 5 and "Every point" in result.message


@pytest.mark.parametrize("method", ["auto", "index"])
@pytest.mark.parametrize("dimension", [1, 13, 128])
@pytest.mark.slow
def test_one_to_128_variables(method, dimension):
    result = rayindex.minimize(lambda x: np.sum((x - 0.2) ** 2), [(-1, 1)] * dimension, method=method, max_trials=300)
    assert len(np.unique(result.trials.x, axis=0)) == 300
    at_random = ((np.random.default_rng(0).uniform(-1, 1, (300, dimension)) - 0.2) ** 2).sum(axis=1)
    # In many variables the curve alone is as good as chance; the default method must be far better.
    assert result.fun < (at_random.min() / 2 if method == "auto" else np.quantile(at_random, 0.02))


@pytest.mark.slow
def test_many_constraints(minimize):
    angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    sides = [lambda x, angle=angle: x[0] * np.cos(angle) + x[1] * np.sin(angle) - 0.5 for angle in angles]
    assert minimize(lambda x: x[0], constraints=sides, max_trials=3000).fun == pytest.approx(-0.5, abs=0.03)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, ZeroDivisionError])
def test_failures_are_avoided(minimize, bad):
    def fragile(x):
        if x[0] > 0:
            return bowl(x)
        return 1 / 0 if bad is ZeroDivisionError else bad

    result = minimize(fragile, catch=ArithmeticError)
    assert result.fun < 1e-3 and result.nfev == 600
    assert 0 < result.nfailed == result.trials.failed.sum() < 0.2 * 600


def test_a_constraint_may_fail_too(minimize):
    result = minimize(constraints=lambda x: [-1, math.nan if x[0] < 0 else -1])
    assert result.fun < 1e-3 and result.nfailed == result.ntrials - result.nfev > 0


def test_when_every_trial_fails_the_message_says_why(minimize):
    result = minimize(lambda x: {}["missing"], catch=KeyError, max_trials=5)
    assert not result.success and "Every trial failed" in result.message and "KeyError" in result.message


def test_an_objective_undefined_outside_the_constraints(minimize):
    result = minimize(
        lambda x: math.sqrt(x[0]) + math.log(x[1]) ** 2, constraints=[lambda x: -x[0], lambda x: 0.1 - x[1]]
    )
    assert result.fun < 0.2


def test_no_feasible_point(minimize):
    def too_far(x):
        return bowl(x) + 1

    result = minimize(lambda x: 1 / 0, constraints=[lambda x: x[0] - 0.9, too_far])
    assert not result.success and not result.feasible and result.nfev == 0 and result.minima == []
    assert result.x == pytest.approx([0.3, -0.4], abs=0.05) and result.maxcv == too_far(result.x)
    assert result.violated == 1 and "too_far" in result.message


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: np.array([0.5 - x[0], x[1] - 0.9]),
        NonlinearConstraint(lambda x: x[0], 0.5, np.inf),
        NonlinearConstraint(lambda x: x, [0.5, -np.inf], [0.8, np.inf]),
        LinearConstraint([[-2, 0]], ub=-1),
        Bounds([0.5, -1], [1, 1]),
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (0.5,)},
    ],
)
def test_every_way_to_write_a_constraint(minimize, constraint):
    result = minimize(constraints=[constraint], max_trials=1500)
    assert result.x[0] >= 0.5 and result.x == pytest.approx([0.5, -0.4], abs=0.04)


def test_an_equality_is_a_band(minimize):
    equality = {"type": "eq", "fun": lambda x: x[0] - x[1]}
    result = minimize(constraints=equality, options={"equality_tolerance": 0.05}, max_trials=1500)
    assert result.x[0] - result.x[1] == pytest.approx(0.025, abs=0.025)
    assert result.fun < 0.246


def test_other_exceptions_propagate_with_the_point_and_the_trials(minimize):
    points = []

    def breaks(x):
        points.append(x)
        if len(points) == 20:
            raise LookupError("no such mesh")
        return bowl(x)

    with pytest.raises(LookupError, match="no such mesh") as caught:
        minimize(breaks, catch=ArithmeticError)
    assert caught.traceback[-1].name == "breaks"
    assert str(points[-1].tolist()) in caught.value.__notes__[0]
    assert np.array_equal(caught.value.partial_result.trials.x, points[:-1])


def test_ctrl_c_returns_the_best_so_far(minimize):
    values = []

    def interrupted(x):
        if len(values) == 30:
            raise KeyboardInterrupt
        values.append(bowl(x))
        return values[-1]

    result = minimize(interrupted)
    assert (result.fun, result.ntrials, result.message) == (min(values), 30, "Interrupted.")


def test_first_points_come_first_and_exactly(minimize):
    points = [[0.1, 0.7], [-1, 1], [0.1, 0.7], [0.3, -0.4]]
    result = minimize(x0=points)
    assert result.trials.x[:3].tolist() == [points[0], points[1], points[3]] and result.fun == 0


def test_target_time_and_callback_end_the_run(minimize):
    reached = minimize(target=0.01)
    assert reached.trials.fun[-1] <= 0.01 < reached.trials.fun[:-1].min()
    assert minimize(callback=lambda result: result.ntrials == 9).ntrials == 9
    assert minimize(callback=lambda result: next(iter([]))).ntrials == 1
    timed = minimize(lambda x: time.sleep(0.01) or 1.0, max_trials=None, max_time=0.1)
    assert timed.ntrials <= 11 and "time limit" in timed.message


def test_the_seed_decides_the_trials(minimize):
    first, again, other = (minimize(seed=seed, max_trials=50).trials.x for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, r"x\[1\].*reversed"),
        ({"bounds": [(0, math.inf)]}, r"x\[0\].*finite"),
        ({"bounds": [(0, None)]}, "finite"),
        ({"bounds": [0, 1]}, "pairs"),
        ({"bounds": []}, "pairs"),
        ({"bounds": [(0, 1)] * 129}, "limit is 128"),
        ({"fun": 3}, "must be a function"),
        ({"fun": lambda x: x, "catch": Exception}, r"one number.*\(2,\)"),
        ({"fun": lambda x: None}, "returned None"),
        ({"fun": lambda x: "1.5"}, "real numbers"),
        ({"fun": lambda x: 1j}, "real numbers"),
        ({"constraints": [lambda x: x[0] < 1]}, r"constraints\[0\].*True or False"),
        ({"constraints": [lambda x: [-1] * (1 + (x[0] > 0))]}, "values, but . before"),
        ({"constraints": [bowl, 5]}, r"constraints\[1\] must be"),
        ({"constraints": {"type": "less", "fun": bowl}}, "'eq' or 'ineq'"),
        ({"constraints": LinearConstraint([[1, 2, 3]], 0, 1)}, "3 columns"),
        ({"constraints": NonlinearConstraint(bowl, 1, 0)}, "no value lies between"),
        ({"options": {"densty": 10}}, "did you mean 'density'"),
        ({"options": {"r": 1}}, "'r'.*greater than 1"),
        ({"options": {"reserves": [1, 2]}}, "'reserves' has 2 entries"),
        ({"method": "indx"}, "did you mean 'index'"),
        ({"workers": 0}, "'workers'"),
        ({"max_trials": -5}, "'max_trials'"),
        ({"catch": ["ValueError"]}, "'catch'"),
        ({"x0": [0, 5]}, r"x0: x\[1\] = 5.0 is outside"),
        ({"x0": [0, 0, 0]}, "x0 has shape"),
        ({"integrality": [True] * 3}, "integrality"),
    ],
)
def test_mistakes_are_named(minimize, keywords, message):
    with pytest.raises(InputError, match=message):
        minimize(**keywords)


@pytest.mark.slow
def test_one_worker_never_imports_ray():
    script = (
        "import sys, rayindex\n"
        "rayindex.minimize(sum, [(0, 1)], max_trials=9)\n"
        "rayindex.minimize(sum, [(0, 1)], max_trials=9, workers=3, engine='local')\n"
        "assert 'ray' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
