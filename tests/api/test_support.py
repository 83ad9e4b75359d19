"""A prediction is supported only where the trials can tell, and its interval then holds."""

import itertools

import numpy as np
import pytest

import rayindex

pytestmark = pytest.mark.filterwarnings("ignore:the trials do not support")


def model_of(points, function):
    bounds = [(0, 1)] * points.shape[1]
    return rayindex.Optimizer(bounds, start_from=(points, np.array(list(map(function, points))))).result().model


def drawn(count, dimension, seed=0):
    return np.random.default_rng(seed).random((count, dimension))


def test_on_a_smooth_output_most_of_the_box_is_supported():
    def smooth(x):
        return np.sin(3 * x[0]) + x[1] * x[2]

    points = drawn(300, 3, seed=9)
    said = rayindex.minimize(smooth, [(0, 1)] * 3, max_trials=60).model.predict(points)["objective"]
    is_inside = abs(said.mean - list(map(smooth, points))) <= 1.645 * said.std
    assert said.is_supported.mean() > 0.6 and is_inside[said.is_supported].mean() > 0.75


@pytest.mark.slow
def test_the_intervals_hold_far_from_where_the_search_went_and_beside_its_failures():
    def sink(x):
        fins, height, thickness = x[0], x[1] / 1000, x[2] / 1000
        if (gap := (0.06 - fins * thickness) / (fins - 1)) < 0.0005:
            return {"objective": np.nan, "heat": np.nan}
        transfer = 40 * (1 - np.exp(-gap / 0.003))
        reach = height * np.sqrt(transfer / (100 * thickness))
        heat = 25 + 500 * reach / (transfer * fins * height * np.tanh(reach))
        return {"objective": 0.18 + fins * height * thickness * 1000, "heat": heat}

    bounds = np.array([(4, 40), (10, 60), (0.4, 3)])
    points = np.random.default_rng(0).uniform(*bounds.T, (300, 3))
    truth, held, wrongly_met = np.array([sink(x)["heat"] for x in points]), [], 0
    for seed in range(5):
        result = rayindex.minimize(sink, bounds, constraints=[{"key": "heat", "max": 70}], max_trials=100, seed=seed)
        mean, std, is_supported = result.model.predict(points, "heat")["heat"]
        held += (abs(mean - truth) <= 1.645 * std)[is_supported].tolist()
        wrongly_met += np.count_nonzero(is_supported & (mean + 1.645 * std <= 70) & ~(truth <= 70))
    assert len(held) > 500 and 0.87 < np.mean(held) < 0.99 and wrongly_met <= 5


def test_a_large_value_may_have_a_large_error():
    def steep(x):
        return np.exp(12 * x[0] + 0.3 * np.sin(40 * x[1] * x[2]))

    points = drawn(300, 3, seed=9) * [0.04, 1, 1] + [0.88, 0, 0]
    supported, held = [], []
    for seed in range(5):
        mean, std, is_supported = model_of(drawn(80, 3, seed), steep).predict(points)["objective"]
        supported.append(is_supported)
        held += (abs(mean - list(map(steep, points))) <= 1.645 * std)[is_supported].tolist()
    assert np.mean(supported) > 0.65 and np.mean(held) > 0.8


def test_a_model_that_misses_the_trials_left_out_is_believed_only_beside_a_trial():
    points = drawn(30, 2)
    model = model_of(points, lambda x: np.sin(3 * x[0]) + x[1])
    others = drawn(100, 2, seed=9) / 2 + 0.25
    far = others[np.linalg.norm(others[:, None] - points, axis=2).min(axis=1).argmax()]
    assert model.predict([far, points[0]])["objective"].is_supported.all()
    fitted = model._fitted["objective"]
    fitted.error = 2 * fitted.spread
    with pytest.warns(UserWarning, match="the model failed its tests"):
        assert model.predict([far, points[0]])["objective"].is_supported.tolist() == [False, True]


@pytest.mark.parametrize("sign", [1, -1])
def test_beyond_the_values_seen(sign):
    points = drawn(80, 2)
    model = model_of(points[points.sum(axis=1) < 1.3], lambda x: sign * np.exp(12 * x.sum()))
    with pytest.warns(UserWarning, match="beyond the values seen"):
        assert not model.predict([0.85, 0.85])["objective"].is_supported
    assert model.predict([0.4, 0.4])["objective"].is_supported


def test_an_output_that_was_flat_in_every_trial():
    points = drawn(30, 2)
    model = model_of(points[points.sum(axis=1) < 1.5], lambda x: max(0, x.sum() - 1.5))
    with pytest.warns(UserWarning, match="the same in every trial"):
        assert not model.predict([0.85, 0.85])["objective"].is_supported
    assert model.predict(points[0])["objective"] == (0, 0, True)


@pytest.mark.parametrize("levels", [(0, 1), (0.3, 0.7)])
def test_between_the_corners_of_a_two_level_table(levels):
    table = np.array(list(itertools.product(levels, repeat=5)), float)
    model = model_of(table[1:], lambda x: x @ [1, -2, 3, -4, 5] + 3 * x[0] ** 2)
    assert not model.predict(drawn(200, 5))["objective"].is_supported.any()
    assert model.predict(table[0])["objective"].is_supported


def test_past_the_last_value_that_a_variable_has_had():
    model = model_of(drawn(30, 2) * [1, 0.7], lambda x: np.sin(3 * x[0]) + 100 * max(0, x[1] - 0.75))
    assert model.predict([[0.2, 0.5], [0.2, 0.9]])["objective"].is_supported.tolist() == [True, False]


def test_on_the_far_side_of_a_failing_edge_where_no_trial_has_failed():
    points = drawn(150, 2)
    points = points[(points[:, 0] < 0.7) | (points[:, 1] < 0.6)]
    points = np.vstack([points, [[0.69, 0.95]]])
    model = model_of(points, lambda x: np.sin(6 * x[1]) if x[0] < 0.7 else np.nan)
    assert model.predict([[0.3, 0.9], [0.8, 0.97]])["objective"].is_supported.tolist() == [True, False]


def test_failures_in_the_middle_leave_the_far_side_supported():
    model = model_of(drawn(150, 2), lambda x: x.sum() if np.hypot(*(x - 0.6)) > 0.2 else np.nan)
    said = model.predict([[0.2, 0.2], [0.6, 0.6], [0.9, 0.85]])["objective"]
    assert said.is_supported.tolist() == [True, False, True]


@pytest.mark.slow
def test_in_128_variables():
    model = rayindex.minimize(lambda x: ((x - 0.3) ** 2).sum(), [(0, 1)] * 128, max_trials=200).model
    assert model.predict(drawn(100, 128))["objective"].is_supported.mean() < 0.05
