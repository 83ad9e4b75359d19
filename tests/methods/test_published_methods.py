import functools
import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rayindex
from rayindex import InputError, problems
from rayindex.core.boxes import adapted_level, majorant_peaks
from rayindex.runtime.observer import Observer
from rayindex.runtime.plan import make_plan, read_settings
from rayindex.runtime.simulation import Conditions, Death, Simulation

GRID = np.linspace(0, 1, 2001)


def member(seed):
    """A function of the class F(0, 1, l), and its l: from concave and Lipschitz parts, by max, min and sum."""
    random = np.random.default_rng(seed)
    centres, heights = random.random(3), random.uniform(-1, 1, 3)
    frequency, bend = random.uniform(1, 25), random.uniform(0, 9)

    def function(x):
        hills = np.max(
            [height - bend * (x - centre) ** 2 for centre, height in zip(centres, heights, strict=True)], axis=0
        )
        return hills + np.minimum(0.3 * np.sin(frequency * x), 0.2)

    return function, heights.min() - bend - 0.3 - 0.3 * frequency


@given(st.integers(0, 10**6), st.integers(1, 30))
def test_the_majorant_bounds_functions_of_the_class(seed, count):
    function, level = member(seed)
    places = np.sort(np.random.default_rng(seed).uniform(0.001, 0.999, count))
    heights = function(places)
    x = GRID[:, None]
    bounds = np.where(x >= places, x / places, (1 - x) / (1 - places)) * (heights - level) + level
    plain = bounds.min(axis=1)
    assert (plain >= function(GRID) - 1e-9).all()
    peaks, tops = majorant_peaks(places, heights, level)
    assert (tops[places.searchsorted(GRID)] >= plain - 1e-9).all()
    at_peaks = np.where(peaks[:, None] >= places, peaks[:, None] / places, (1 - peaks[:, None]) / (1 - places))
    assert tops == pytest.approx((at_peaks * (heights - level) + level).min(axis=1))
    assert level <= adapted_level(places, heights, 1.0) + 1e-9


@given(st.integers(0, 10**6), st.integers(3, 60), st.sampled_from([1, 3]))
def test_q_bounds_the_true_error(seed, budget, workers):
    function, level = member(seed)
    result = rayindex.minimize(
        lambda x: -function((x[0] - 2) / 3),
        [(2, 5)],
        method="diagonal",
        max_trials=budget,
        workers=workers,
        engine="local",
        options={"level": -level},
    )
    assert function(GRID).max() + result.fun <= result.error_bound + 1e-9 < math.inf


def test_the_level_adapts_and_q_stops_the_search():
    result = rayindex.minimize(lambda x: np.sin(x[0]) + np.sin(10 * x[0] / 3), [(2.7, 7.5)], method="diagonal")
    assert result.fun + 1.899599 <= result.error_bound <= 1e-4 and "accuracy" in result.message


@pytest.mark.parametrize(
    ("method", "options"),
    [("bisection", {"scheme": "list"}), ("bisection", {"scheme": "domain"}), ("diagonal", {})],
)
@pytest.mark.parametrize("workers", [1, 3])
def test_box_methods_find_the_minimum_past_failures_without_repeats(method, options, workers):
    pits = problems.get("gkls", number=4, radius=0.4).objective
    keywords = {"method": method, "options": options, "workers": workers, "engine": "local", "max_trials": 900}
    result = rayindex.minimize(lambda x: np.nan if x[1] < -0.7 else pits(x[:2]), [(-1, 1), (-1, 1), (1, 1)], **keywords)
    assert result.fun < -0.98 and result.ntrials == len(np.unique(result.trials.x, axis=0)) == 900
    assert result.nit < 1.25 * 900 / workers


def test_a_box_method_outlives_a_peer():
    settings = read_settings({"method": "bisection", "workers": 3, "max_trials": 700})
    observer = Observer(make_plan([problems.get("camel")], settings))
    Simulation(observer, Conditions(loss=0.2, deaths=(Death(9, 1), Death(30, 2, 5)))).run()
    assert observer.result().ntrials == 700 and observer.result().fun < -1.03


def test_bisection_reports_the_published_minima():
    problem = problems.get("gkls", number=4, kind="ND", distance=2 / 3, radius=1 / 3)
    minima = rayindex.solve(problem, method="bisection", options={"basins": 15}).minima
    assert [each.fun for each in minima[:4]] == pytest.approx([-1, -0.308, -0.198, 0], abs=1e-3)


@pytest.mark.parametrize("method", ["bisection", "diagonal"])
@pytest.mark.parametrize(
    ("keywords", "message"), [({"constraints": sum}, "constraints"), ({"integrality": 1}, "integer")]
)
def test_box_methods_refuse_before_the_first_trial(method, keywords, message):
    with pytest.raises(InputError, match=f"cannot be used with {message}"):
        rayindex.minimize(lambda x: 1 / 0, [(0, 5)], method=method, **keywords)


@pytest.mark.parametrize("workers", [1, 3])
def test_shifted_evolvents_spend_no_trial_outside_the_box(workers):
    keywords = {"method": "index", "workers": workers, "engine": "local", "options": {"evolvents": "shifted"}}
    result = rayindex.solve(problems.get("strongin"), max_trials=1500, **keywords)
    assert result.fun < -1.45 and ((result.trials.x > [0, -1]) & (result.trials.x < [4, 3])).all()


@pytest.mark.slow
def test_the_compiled_loop_and_the_short_cut_make_the_peers_own_trials():
    def objective(x):
        if x[0] > 0.9:
            raise ZeroDivisionError
        return np.sum((x - 0.2) ** 2 + np.sin(7 * x))

    def run(function, **keywords):
        return rayindex.minimize(
            function, [(-1, 1)] * 3, method="index", max_trials=3000, **{"catch": ArithmeticError} | keywords
        )

    compiled = numba.njit(objective)
    usual = run(compiled, callback=lambda _: False).trials
    for function in (compiled, functools.wraps(objective)(lambda x: compiled(x))):
        np.testing.assert_equal(run(function).trials.as_rows(), usual.as_rows())
        assert run(function, target=np.nanmin(usual.fun)).ntrials == np.nanargmin(usual.fun) + 1
    with pytest.raises(ZeroDivisionError) as caught:
        run(compiled, catch=())
    assert caught.value.partial_result.ntrials == usual.failed.argmax() and "at x" in caught.value.__notes__[0]
