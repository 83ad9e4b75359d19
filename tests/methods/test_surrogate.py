import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kendalltau

from rayindex.methods.stages.evolution.cmaes import CMAES
from rayindex.methods.stages.evolution.surrogate import Surrogate, rank_correlation


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_a_quadratic_is_ranked_exactly_and_its_minimiser_found(seed, dimension):
    random = np.random.default_rng(seed)
    distribution, root = CMAES(np.full(dimension, 0.5), 0.1, 8), random.normal(size=(dimension, dimension))
    centre = distribution.draw(random, 1)[0]
    points = distribution.draw(random, 100)
    values = (((points - centre) @ root) ** 2).sum(axis=1) + ((points - centre) ** 2).sum(axis=1)
    surrogate = Surrogate(distribution, points[:80], values[:80])
    assert rank_correlation(surrogate.at(points[80:]), values[80:]) == 1
    assert surrogate.lowest(100) == pytest.approx(centre, abs=1e-5)
    assert np.linalg.norm(surrogate.lowest(0.01) - 0.5) <= 0.001 * 1.001


@given(st.integers(0, 10**6))
def test_rank_correlation_is_kendalls(seed):
    first, second = np.random.default_rng(seed).random((2, 15))
    assert rank_correlation(first, second) == pytest.approx(kendalltau(first, second).statistic)
