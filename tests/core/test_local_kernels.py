import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from rayindex.core import neighbours, quadratic, trust_region
from rayindex.core.dip_test import dip

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.integers(1, 4), st.integers(1, 900), st.booleans())
def test_the_nearest_are_scipys(seed, dimension, count, has_ties):
    random = np.random.default_rng(seed)
    points = random.random((count, dimension)).round(1 if has_ties else 15)
    tree = neighbours.with_room(neighbours.new_tree(dimension), count)
    tree.points[:] = points
    for _ in points:
        neighbours.add(tree)
    found, distances, query = np.empty(9, np.int64), np.empty(9), random.random(dimension)
    size = neighbours.nearest(tree, query, found, distances)
    assert size == min(count, 9) == len(set(found[:size]))
    expected = KDTree(points).query(query, 9)[0][:size]
    assert np.linalg.norm(points[found[:size]] - query, axis=1) == pytest.approx(expected)


@given(SEEDS, st.integers(1, 6))
def test_enough_trials_recover_a_quadratic(seed, dimension):
    random = np.random.default_rng(seed)
    gradient, half = random.normal(size=dimension), random.normal(size=(dimension, dimension))
    offsets = random.uniform(-1, 1, (80, dimension))
    rises = offsets @ gradient + ((offsets @ half) * offsets).sum(axis=1)
    gradients, hessians = np.ones((1, dimension)), np.zeros((1, dimension, dimension))
    _, covariance = quadratic.fit(offsets, rises[None], 60, 1e-6, gradients, hessians)
    assert gradients[0] == pytest.approx(gradient, abs=1e-3)
    assert hessians[0] == pytest.approx(half + half.T, abs=1e-2)
    assert covariance.trace() < 1e-3


def test_a_model_knows_where_it_is_blind():
    offsets = np.array([[1.0, 1.0], [-0.5, -0.5]])
    _, covariance = quadratic.fit(offsets, np.ones((1, 2)), 5, 1e-4, np.zeros((1, 2)), np.zeros((1, 2, 2)))
    assert np.array([1, 1]) @ covariance @ [1, 1] < 0.01 < 1000 < np.array([1, -1]) @ covariance @ [1, -1]


@given(SEEDS, st.integers(1, 4))
def test_a_step_beats_every_sampled_point_of_the_ellipsoid_and_keeps_its_bounds(seed, dimension):
    random = np.random.default_rng(seed)
    gradient, half, root = random.normal(size=dimension), *random.normal(size=(2, dimension, dimension))
    hessian, metric = half + half.T, root.T @ root + np.eye(dimension)
    far = np.full(dimension, 9.0)
    step = trust_region.minimise(gradient, hessian, metric, -far, far)
    points = random.uniform(-1, 1, (3000, dimension))
    points = points[((points @ metric) * points).sum(axis=1) <= 1]
    lowest = (points @ gradient + ((points @ hessian) * points).sum(axis=1) / 2).min(initial=0)
    assert quadratic.change(gradient, hessian, step) <= lowest + 1e-9
    lower, upper = -random.random(dimension).round(1) / 2, random.random(dimension).round(1) / 2
    bounded = trust_region.minimise(gradient, hessian, metric, lower, upper)
    assert (lower <= bounded).all() and (bounded <= upper).all()
    assert step @ metric @ step < 1.002 and bounded @ metric @ bounded < 1.002


def test_a_dip_is_the_t_statistic_of_the_fit():
    random = np.random.default_rng(0)
    offsets = random.uniform(-1, 1, (14, 2))
    x, y = offsets.T
    rises = 0.3 + 0.2 * x - 0.4 * x * y + 0.05 * random.normal(size=14)
    design = np.column_stack([np.ones(14), x, y, x * x, x * y, y * y])
    fitted, [squares], *_ = np.linalg.lstsq(design, rises)
    error = np.sqrt(squares / 8 * (1 + np.linalg.inv(design.T @ design)[0, 0]))
    assert dip(offsets, rises) == pytest.approx(fitted[0] / error, rel=1e-3)
