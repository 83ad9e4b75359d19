import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kendalltau

from rayindex.methods.stages.evolution.cmaes import CMAES
from rayindex.surrogates.ranked import rank_correlation


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_a_quadratic_is_ranked_exactly_and_its_minimiser_found(seed, dimension):
    random = np.random.default_rng(seed)
    distribution, root = CMAES(np.full(dimension, 0.5), 0.1, 8), random.normal(size=(dimension, dimension))
    centre = distribution.draw(random, 1)[0]
    points = distribution.draw(random, 100)
    values = (((points - centre) @ root) ** 2).sum(axis=1) + ((points - centre) ** 2).sum(axis=1)
    surrogate = distribution.quadratic().fit(points[:80], values[:80])
    assert rank_correlation(surrogate.predict(points[80:]), values[80:]) == 1
    assert surrogate.lowest(100) == pytest.approx(centre, abs=1e-5)
    assert np.linalg.norm(surrogate.lowest(0.01) - 0.5) <= 0.001 * 1.001


@given(st.integers(0, 10**6))
def test_rank_correlation_is_kendalls(seed):
    first, second = np.random.default_rng(seed).random((2, 15))
    assert rank_correlation(first, second) == pytest.approx(kendalltau(first, second).statistic)


def test_the_minimiser_stays_on_the_valleys_floor_at_a_face_of_the_cube():
    distribution = CMAES(np.array([0.9, 0.5]), 0.1, 8)
    points = distribution.draw(np.random.default_rng(0), 40)
    values = (points[:, 0] - 1.2) ** 2 + 100 * (points[:, 1] - points[:, 0] + 0.4) ** 2
    assert distribution.quadratic().fit(points, values).lowest(100) == pytest.approx([1, 0.6], abs=1e-4)


def test_the_mean_stays_in_the_cube():
    distribution = CMAES(np.array([0.95, 0.5]), 0.3, 8)
    points = distribution.draw(np.random.default_rng(0), 8)
    distribution.learn(points[(-points[:, 0]).argsort()])
    assert distribution.mean[0] == 1
