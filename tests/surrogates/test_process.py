"""The Gaussian process and what is built on it, against scikit-learn, plain formulas and sampling."""

import functools

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from rayindex.surrogates.improvement import Doubts, Gain, ModelledLimit, Worth, free_boxes
from rayindex.surrogates.minimiser import minimise
from rayindex.surrogates.outliers import outliers
from rayindex.surrogates.process import Process, posteriors, stacked
from rayindex.surrogates.tuning import Hyperparameters, Prior

RATIOS = np.array([1.0, 20.0, 1.0])
NO_LINEAR = np.empty((0, 5))
SEEDS = st.integers(0, 10**6)


def sample(seed, count=25):
    random = np.random.default_rng(seed)
    points = random.random((count, 3))
    return random, points, np.sin(points @ random.normal(0, 3, 3)) + points[:, 1] ** 2


def fitted(points, values, pending=None, **keywords):
    process = Process(RATIOS, **keywords)
    process.settings = Hyperparameters(np.array([0.4, 0.7, 0.5]), np.array([1, 0.3, 1]), 1e-6)
    return process.fit(points, values, pending)


def plain_features(points, power):
    sizes = 1 + 19 * points[:, 1]
    return np.column_stack([points[:, 0], (sizes**power - 1) / (20**power - 1), points[:, 2]])


@settings(max_examples=15)
@given(SEEDS)
def test_the_posterior_is_scikit_learns(seed):
    random, points, values = sample(seed)
    process, fresh = fitted(points, values), random.random((30, 3))
    kernel = ConstantKernel(process.variance) * Matern(process.settings.lengths, nu=2.5)
    theirs = GaussianProcessRegressor(kernel, alpha=1e-6 * process.variance, optimizer=None)
    theirs.fit(plain_features(points, 0.3), process.warp(values) - process.mean)
    mean, deviation = theirs.predict(plain_features(fresh, 0.3), return_std=True)
    assert (
        pytest.approx(np.array([mean + process.mean, deviation]), abs=1e-6)
        == posteriors(stacked([process]), fresh)[0].T
    )


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([None, np.array([1])]))
def test_the_loss_is_the_plain_likelihoods_and_its_gradient_is_right(seed, major):
    random, points, values = sample(seed)
    process, prior = Process(RATIOS, warps=False), Prior(3, True, major)
    misfit = functools.partial(process.misfit, points, *process._warped(values))

    def plain(parts):
        lengths, powers, nugget = prior.settings(parts)
        features = plain_features(points, powers[1]) / lengths
        r = np.sqrt(5) * cdist(features, features)
        matrix = (1 + r + r * r / 3) * np.exp(-r) + nugget * np.eye(len(r))
        mean = np.linalg.solve(matrix, values).sum() / np.linalg.inv(matrix).sum()
        variance = (values - mean) @ np.linalg.solve(matrix, values - mean) / len(r)
        return parts @ parts / 2 - stats.multivariate_normal(np.full(len(r), mean), variance * matrix).logpdf(values)

    first, second = random.uniform(-0.5, 0.5, (2, 10))
    loss, gradient = prior.loss(misfit, first)
    assert loss - prior.loss(misfit, second)[0] == pytest.approx(plain(first) - plain(second), abs=1e-6)
    assert gradient == pytest.approx(optimize.approx_fprime(first, plain, 1e-6), rel=1e-2, abs=1e-2)
    process.settings = prior.settings(first)
    assert process.log_likelihood(points, values) == pytest.approx(first @ first / 2 - plain(first), abs=1e-6)


def test_tuning_finds_two_axes_that_matter_among_forty():
    found = []
    for seed in range(5):
        points = np.random.default_rng(seed).random((30, 40))
        lengths = Process(np.ones(40)).tune(points, np.sin(4 * points[:, 7]) + 2 * points[:, 31] ** 2).settings.lengths
        found.append(set(lengths.argsort()[:2].tolist()) == {7, 31})
    assert sum(found) >= 4


def test_values_that_share_a_floor_do_not_choose_the_warp():
    errors = []
    for seed in range(5):
        points = np.random.default_rng(seed).random((130, 2))
        points[:10, 0] = 0
        values = points[:, 0] * (1 + points[:, 1])
        process = Process(np.ones(2)).tune(points[:30], values[:30]).fit(points[:30], values[:30])
        errors.append(abs(process.unwarp(process.predict(points[30:])) - values[30:]).mean())
    assert np.median(errors) < 1e-3


def test_a_process_that_shares_anothers_settings_is_one_fitted_with_them():
    random, points, values = sample(0)
    other, fresh = np.cos(3 * points[:, 0]), random.random((10, 3))
    first = fitted(points, values)
    together = posteriors(stacked([first, first.sharing(other)]), fresh)
    for found, own in zip(together, (values, other), strict=True):
        assert found == pytest.approx(posteriors(stacked([fitted(points, own)]), fresh)[0])


@pytest.mark.parametrize("spoilt", [0, 8])
def test_high_outliers_are_found_and_a_low_one_is_kept(spoilt):
    wrong = 0
    for seed in range(5):
        random = np.random.default_rng(seed)
        points = random.random((60, 2))
        values = np.sin(3 * points[:, 0]) + points[:, 1] ** 2 + 0.01 * random.normal(size=60)
        values[:spoilt] += random.uniform(0.5, 1, spoilt)
        wrong += np.count_nonzero(outliers(points, values) != (np.arange(60) < spoilt))
        values[-1] -= 3
        assert not outliers(points, values)[-1]
    assert wrong <= 5


def test_tuning_finds_an_idle_axis_a_logarithm_and_a_warp():
    errors = []
    for seed in range(5):
        points = np.random.default_rng(seed).random((140, 3))
        values = np.exp(3 * points[:, 0]) / (1 + 19 * points[:, 1])
        process = Process(RATIOS).tune(points[:40], values[:40]).fit(points[:40], values[:40])
        assert process.settings.lengths[2] > 3 * process.settings.lengths[:2].max()
        errors.append(
            np.median(abs(process.predict(points[40:]) - process.warp(values[40:]))) / process.warp(values).std()
        )
    assert np.median(errors) < 0.01


def test_a_pending_point_lowers_the_variance_and_leaves_the_mean():
    random, points, values = sample(0)
    pending = random.random((4, 3))
    before, after = (posteriors(stacked([fitted(points, values, each)]), pending)[0] for each in (None, pending))
    assert after[:, 0] == pytest.approx(before[:, 0]) and (after[:, 1] < 0.1 * before[:, 1]).all()


@given(SEEDS, st.integers(1, 6))
def test_the_free_boxes_fill_what_the_front_leaves(seed, count):
    front = moocore.filter_dominated(np.random.default_rng(seed).integers(1, 9, (12, count + (count == 1))) / 10)[
        :, :count
    ]
    lower, upper = free_boxes(front, np.full(count, -np.inf), np.ones(count))
    taken = moocore.hypervolume(front, ref=np.ones(count)) if count > 1 else 1 - front.min()
    assert (upper - lower.clip(0)).prod(axis=1).sum() == pytest.approx(1 - taken)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_worth_is_the_sampled_gain_times_the_sampled_chance(count):
    random, points, _ = sample(count, 8)
    columns = random.normal(size=(count + 1, len(points)))
    *objectives, limit = [fitted(points, each, warps=False, has_limit=True) for each in columns]
    values = np.transpose(list(map(Process.warp, objectives, columns)))
    front = values[moocore.is_nondominated(values)] if count > 1 else values.min(axis=0, keepdims=True)
    corner = front.max(axis=0) + 0.3 * (count > 1)
    gain = Gain(objectives, front, np.full(count, -np.inf), corner)
    worth, fresh = Worth(gain, [ModelledLimit(limit)], NO_LINEAR), random.random((50, 3))
    point = fresh[worth(fresh).argmax()]
    means, deviations = posteriors(stacked([*objectives, limit]), point[None])[:, 0].T
    draws = stats.qmc.MultivariateNormalQMC(means, np.diag(deviations**2), rng=0).random(4096)

    def volume(points):
        return moocore.hypervolume(points, ref=corner) if count > 1 else -points.min()

    gains = [volume(np.vstack([front, each[:-1]])) - volume(front) for each in draws]
    assert np.exp(worth(point[None])[0]) == pytest.approx(np.mean(gains) * np.mean(draws[:, -1] <= 0), rel=0.03)


def test_beside_pending_trials_the_worth_is_the_sampled_gain_of_the_set():
    random, points, _ = sample(1, 8)
    values, pending = random.normal(size=8), random.random((3, 3))
    process, draws = fitted(points, values, pending, warps=False), random.normal(size=(1, 3, 4000))
    records = np.minimum(process.warp(values).min(), process.pending_outcomes(pending, draws[0]).min(axis=0))
    worth = Worth(Gain([process], records[:, None], np.empty(0), np.empty(0)), [], NO_LINEAR, draws)
    point = (fresh := random.random((50, 3)))[worth(fresh).argmax()]

    kernel = ConstantKernel(process.variance) * Matern(process.settings.lengths, nu=2.5)
    theirs = GaussianProcessRegressor(kernel, alpha=1e-6 * process.variance, optimizer=None)
    theirs.fit(plain_features(points, 0.3), process.warp(values) - process.mean)
    *others, own = theirs.sample_y(plain_features(np.vstack([pending, point]), 0.3), 100_000) + process.mean
    gains = np.minimum(process.warp(values).min(), np.min(others, axis=0)) - own
    assert np.exp(worth(point[None])[0]) == pytest.approx(gains.clip(0).mean(), rel=0.06)

    worth.loss(point, gradient := np.empty(3))
    steps = 1e-6 * np.eye(3)
    assert -gradient == pytest.approx((worth(point + steps) - worth(point - steps)) / 2e-6, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("shift", [0, 30])
@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_the_worths_gradient_is_right_far_into_the_tails(count, shift):
    random, points, _ = sample(count)
    *objectives, below, zero = [
        fitted(points, each + shift, has_limit=True) for each in random.normal(size=(count + 2, 25))
    ]
    front = random.normal(0, 0.1, (1, count)) + [each.mean - shift * (count == 1) for each in objectives]
    linear = np.array([[1, 2, 3, -1, 0], [1, -1, 0, 0, 1.0]])
    gain = Gain(objectives, front, np.full(count, -np.inf), front[0] + (count > 1))
    worth = Worth(gain, [ModelledLimit(below), ModelledLimit(zero, True)], linear, None, Doubts(0.7, 0.5))
    for point in random.random((5, 3)):
        worth.loss(point, gradient := np.empty(3))
        steps = 1e-6 * np.eye(3)
        assert -gradient == pytest.approx(
            (worth(point + steps) - worth(point - steps)) / 2e-6, rel=1e-3, abs=1e-5 * abs(gradient).max()
        )


@settings(max_examples=30)
@given(SEEDS)
def test_the_minimiser_solves_bounded_least_squares(seed):
    random = np.random.default_rng(seed)
    matrix, aim = random.normal(size=(9, 5)), random.normal(size=9)

    def loss(point, gradient):
        gradient[:] = matrix.T @ (matrix @ point - aim)
        return ((matrix @ point - aim) ** 2).sum() / 2

    found = minimise(loss, random.random(5), np.zeros(5), np.ones(5), 0.1, 200, 1e-12)
    assert loss(found, np.empty(5)) == pytest.approx(optimize.lsq_linear(matrix, aim, (0, 1), "bvls").cost, abs=1e-3)
