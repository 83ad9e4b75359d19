"""The Gaussian process and what is built on it, against scikit-learn, plain formulas and sampling."""

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from rayindex.surrogates.improvement import Worth, free_boxes
from rayindex.surrogates.minimiser import minimise
from rayindex.surrogates.process import Process, Settings, posteriors, stacked

RATIOS = np.array([1.0, 20.0, 1.0])
NO_LINEAR = np.empty((0, 5))
SEEDS = st.integers(0, 10**6)


def sample(seed, count=25):
    random = np.random.default_rng(seed)
    points = random.random((count, 3))
    return random, points, np.sin(points @ random.normal(0, 3, 3)) + points[:, 1] ** 2


def fitted(points, values, pending=None, **keywords):
    process = Process(RATIOS, **keywords)
    process.settings = Settings(np.array([0.4, 0.7, 0.5]), np.array([1, 0.3, 1]), 1e-6)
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
@given(SEEDS)
def test_the_loss_is_the_plain_likelihoods_and_its_gradient_is_right(seed):
    random, points, values = sample(seed)
    process = Process(RATIOS, warps=False)
    data = process._warped(values)

    def plain(packed):
        features = plain_features(points, packed[4]) / np.exp(packed[:3])
        r = np.sqrt(5) * cdist(features, features)
        matrix = (1 + r + r * r / 3) * np.exp(-r) + np.exp(packed[-1]) * np.eye(len(r))
        mean = np.linalg.solve(matrix, values).sum() / np.linalg.inv(matrix).sum()
        variance = (values - mean) @ np.linalg.solve(matrix, values - mean) / len(r)
        prior = stats.norm(process._prior, process._precision**-0.5).logpdf(packed).sum()
        return -stats.multivariate_normal(np.full(len(r), mean), variance * matrix).logpdf(values) - prior

    first, second = np.append(random.uniform(-1, 0.5, (2, 6)), [[-6], [-4]], axis=1)
    loss, gradient = process.loss(first, points, *data)
    assert loss - process.loss(second, points, *data)[0] == pytest.approx(plain(first) - plain(second), abs=1e-6)
    assert gradient == pytest.approx(optimize.approx_fprime(first, plain, 1e-6), rel=1e-2, abs=1e-2)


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


@given(SEEDS, st.integers(1, 4))
def test_the_free_boxes_fill_what_the_front_leaves(seed, count):
    front = moocore.filter_dominated(np.random.default_rng(seed).integers(1, 9, (12, count + (count == 1))) / 10)[
        :, :count
    ]
    lower, upper = free_boxes(front, np.ones(count))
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
    worth, fresh = Worth(objectives, front, corner, [(limit, False)], NO_LINEAR), random.random((50, 3))
    point = fresh[worth(fresh).argmax()]
    means, deviations = posteriors(stacked([*objectives, limit]), point[None])[:, 0].T
    draws = stats.qmc.MultivariateNormalQMC(means, np.diag(deviations**2), rng=0).random(4096)

    def volume(points):
        return moocore.hypervolume(points, ref=corner) if count > 1 else -points.min()

    gains = [volume(np.vstack([front, each[:-1]])) - volume(front) for each in draws]
    assert np.exp(worth(point[None])[0]) == pytest.approx(np.mean(gains) * np.mean(draws[:, -1] <= 0), rel=0.03)


@pytest.mark.parametrize("shift", [0, 30])
@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_the_worths_gradient_is_right_far_into_the_tails(count, shift):
    random, points, _ = sample(count)
    *objectives, below, zero = [
        fitted(points, each + shift, has_limit=True) for each in random.normal(size=(count + 2, 25))
    ]
    front = random.normal(0, 0.1, (1, count)) + [each.mean - shift * (count == 1) for each in objectives]
    linear = np.array([[1, 2, 3, -1, 0], [1, -1, 0, 0, 1.0]])
    worth = Worth(objectives, front, front[0] + (count > 1), [(below, False), (zero, True)], linear)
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
