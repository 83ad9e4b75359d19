"""Fits and searches whose bounds say nothing of the variables' scales."""

import numpy as np
import pytest
from scipy import optimize

import rayindex


def peak(t, height, centre, width):
    return height * np.exp(-(((t - centre) / width) ** 2))


def parabola(t, a, b, c):
    return a + b * t + c * t * t


@pytest.mark.parametrize("low", [1549, 1000, -1e7])
def test_a_narrow_peaks_errors_do_not_depend_on_the_bounds(low):
    t = np.linspace(1549.5, 1550.5, 80)
    y = peak(t, 1, 1550, 0.1) + 0.02 * np.random.default_rng(0).normal(size=80)
    best, covariance = optimize.curve_fit(peak, t, y, [1, 1550, 0.1])
    bounds = [(0, 5), (low, 3100 - low), (0.01, 1)]
    fit = rayindex.least_squares(lambda p: peak(t, *p) - y, bounds, x0=best, max_trials=200)
    assert fit.standard_errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)


def test_an_ill_conditioned_fit_is_determined_and_a_singular_one_is_not():
    t = np.arange(2010.0, 2021)
    y = parabola(t, 406000, -403, 0.1) + 0.1 * np.random.default_rng(0).normal(size=11)
    (c, _, _), covariance = np.polyfit(t - 2015, y, 2, cov=True)
    fit = rayindex.least_squares(lambda p: parabola(t, *p) - y, [(-1e7, 1e7), (-1e4, 1e4), (-1, 1)], max_trials=300)
    assert not fit.undetermined and [fit.x[2], fit.standard_errors[2]] == pytest.approx(
        [c, covariance[0, 0] ** 0.5], 1e-3
    )
    fit = rayindex.least_squares(
        lambda p: parabola(t - 2015, p[0] + p[1], 0, p[2]) - y / 1e3, [(-1e9, 1e9)] * 3, x0=[1, 1, 1], max_trials=300
    )
    assert fit.undetermined == ["x[0]", "x[1]"]


def test_residuals_that_are_rough_at_every_step_get_no_errors():
    def residuals(p):
        return p[0] - np.arange(9) + 3 * np.sin(1e17 * p[0] * np.arange(1, 10))

    fit = rayindex.least_squares(residuals, [(3.99, 4.01)], max_trials=80)
    assert np.isnan(fit.standard_errors).all() and "no standard errors" in fit.message


@pytest.mark.parametrize("low", [0, -1e20])
@pytest.mark.parametrize("is_fit", [True, False])
def test_bounds_far_wider_than_a_good_start(low, is_fit):
    t = np.linspace(300, 400, 11)
    y = 2e9 * np.exp(-7000 / t) * (1 + 0.01 * np.random.default_rng(0).normal(size=11))

    def misfit(p):
        return (p[0] * np.exp(-p[1] / t) / y - 1) / 0.01

    solve, function = (
        (rayindex.least_squares, misfit) if is_fit else (rayindex.minimize, lambda p: (misfit(p) ** 2).sum())
    )
    found = solve(function, [(low, 1e20), (0, 1e5)], x0=[1e9, 6800], max_trials=400)
    assert found.fun == pytest.approx(2 * optimize.least_squares(lambda q: misfit(q * [2e9, 7000]), [1, 1]).cost, 1e-4)


@pytest.mark.parametrize("x0", [None, [0, 0]])
@pytest.mark.parametrize("workers", [1, 4])
def test_the_trials_give_the_scale_that_no_start_does(x0, workers):
    def loss(x):
        return (x[0] / 2e6 - 1) ** 2 + (x[1] - 0.3) ** 2

    found = rayindex.minimize(loss, [(0, 1e20), (0, 1)], x0=x0, max_trials=800, workers=workers, engine="local")
    assert found.x == pytest.approx([2e6, 0.3], 1e-3)


@pytest.mark.slow
def test_the_scale_is_found_when_another_stage_runs_ahead():
    def loss(x):
        return (x[0] / 2e6 - 1) ** 2 + (x[1] - 0.3) ** 2

    runs = (
        rayindex.minimize(loss, [(0, 1e20), (0, 1)], max_trials=800, workers=4, engine="local", seed=seed)
        for seed in range(20)
    )
    assert sum(each.x == pytest.approx([2e6, 0.3], 1e-3) for each in runs) >= 19


@pytest.mark.slow
def test_a_rescaled_descent_does_not_crawl_along_a_step():
    wished = np.array([0.28, 0.05, 0.22, 0.12, 0.25, 0.08])
    rules = [optimize.LinearConstraint(np.ones(6), 1, 1), lambda x: (x > 1e-6).sum() - 3]
    keywords = {"constraints": rules, "max_trials": 600}
    runs = (
        rayindex.minimize(lambda x: ((x - wished) ** 2).sum(), [(0, 1)] * 6, seed=seed, **keywords) for seed in range(6)
    )
    assert np.mean([sum(each.stage == "rescale" for each in run.trials) for run in runs]) < 175


def test_a_gap_with_no_weight_is_left_out(tmp_path):
    t, y, weights = np.arange(1.0, 6), np.array([2.1, 3.9, np.nan, 8.2, 9.9]), [1, 1, 0, 1, 1]
    best, covariance = optimize.curve_fit(lambda t, k: k * t, t, y, nan_policy="omit")
    keywords = {"weights": weights, "max_trials": 30}
    fit = rayindex.least_squares(lambda p: p[0] * t - y, [(0, 5)], journal=tmp_path / "j", **keywords)
    again = rayindex.least_squares(lambda p: p[0] * t - y, [(0, 5)], start_from=tmp_path / "j", **keywords)
    for each in (fit, again):
        assert [*each.x, *each.standard_errors] == pytest.approx([*best, covariance[0, 0] ** 0.5], 1e-5)
    assert not fit.nfailed and again.nloaded == 30 and np.isnan(fit.residuals).tolist() == np.isnan(y).tolist()


def test_of_two_equal_fits_the_one_beside_the_start_is_given():
    t = np.linspace(-1, 1, 30)
    y = peak(t, 1, 0.1, 0.4) + 0.02 * np.random.default_rng(0).normal(size=30)
    for width in (0.41, -0.41):
        fit = rayindex.least_squares(lambda p: peak(t, 1, 0.1, p[0]) - y, [(-300, 300)], x0=[width], max_trials=300)
        assert fit.x[0] == pytest.approx(width, abs=0.03)


def test_a_minimum_that_merely_lies_near_zero_takes_few_trials_in_a_smaller_box():
    ring = ((2 * np.pi - np.arcsin(1 / 18)) / 18) ** 0.5
    x0 = np.append(1e-6 * np.random.default_rng(0).normal(size=5), ring)
    result = rayindex.minimize(lambda x: (x**2 - np.cos(18 * x**2)).sum(), [(-1.5, 1.5)] * 6, x0=x0, max_trials=95)
    assert 0 < result.stages["rescale"]["trials"] < 40
