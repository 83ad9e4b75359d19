"""`result.model` and `rayindex predict`, against functions whose answers are known."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import rayindex
from rayindex.surrogates import sobol
from rayindex.surrogates.process import Process, posteriors, stacked
from rayindex.surrogates.warps import OutputWarps

BOUNDS = {
    "a": (0, 2),
    "rate": {"low": 1e-3, "high": 10, "log": True},
    "kind": {"choices": ["x", "y", "z"]},
    "fixed": (1, 1),
}


def heater(a, rate, kind):
    heat = 3 * a + np.log10(rate) + "xyz".index(kind) ** 2 / 4
    return {
        "objective": 5 - (a - 1) ** 2 - np.log10(rate) ** 2,
        "heat": heat,
        "pair": [a, -a],
        "one": 1,
        "note": "text",
    }


@pytest.fixture(scope="module")
def result():
    return rayindex.minimize(heater, BOUNDS, constraints=[{"key": "heat", "max": 2}], maximize=True, max_trials=70)


@pytest.mark.filterwarnings("ignore:the trials do not support")
def test_every_output_is_predicted_in_its_own_units(result):
    random = np.random.default_rng(0)
    points = [{"a": random.uniform(0, 2), "rate": 10 ** random.uniform(-3, 1), "kind": kind} for kind in "xyz" * 20]
    said = result.model.predict(pd.DataFrame(points).assign(fixed=1))
    for name in ("objective", "heat", "pair", "one"):
        truth = np.array([heater(**each)[name] for each in points])
        assert np.median(abs(said[name].mean - truth)) < 0.1
        assert (abs(said[name].mean - truth) <= 3 * said[name].std).mean() > 0.8
    best = result.model.predict(result.params)
    assert best["objective"].mean == pytest.approx(result.fun, abs=1e-2) and best["objective"].is_supported is True
    assert isinstance(best["heat"].std, float) and best["pair"].mean.shape == (2,)
    assert result.model.predict(result.x)["heat"] == best["heat"]


@pytest.mark.filterwarnings("ignore:the shares")
def test_shares_are_in_the_variables_order(result):
    variances = np.array([9 / 3, 16 / 12, np.var([0, 0.25, 1]), 0])
    shares = result.model.importance("heat")["heat"]
    assert list(shares) == list(BOUNDS) and shares.is_reliable
    assert list(shares.values()) == pytest.approx(variances / variances.sum(), abs=0.03)
    assert result.model.quality("heat")["heat"].r2 > 0.98


def test_it_pickles_without_the_function(result):
    again = pickle.loads(stored := pickle.dumps(result.model))
    assert b"heater" not in stored and again.predict(result.x)["heat"] == result.model.predict(result.x)["heat"]


def test_bad_questions_get_their_cause(result):
    with pytest.raises(rayindex.InputError, match="did you mean 'heat'"):
        result.model.importance("heet")
    with pytest.raises(KeyError, match="no trial has a number"):
        result.model.predict(result.x)["note"]
    with pytest.raises(rayindex.InputError, match="outside its bounds"):
        result.model.predict(result.params | {"a": 3})
    with pytest.raises(rayindex.InputError, match="only 4 trials"):
        rayindex.minimize(np.sum, [(0, 1)], max_trials=4).model.predict(0.5)


def test_it_says_where_the_trials_tell_nothing():
    model = rayindex.minimize(lambda x: np.sin(1e4 * x).sum(), [(0, 1)] * 4, max_trials=30).model
    with pytest.warns(UserWarning, match="unreliable"):
        assert not model.importance()["objective"].is_reliable
    with pytest.warns(UserWarning, match="do not support"):
        assert model.predict(np.random.default_rng(0).random((20, 4)))["objective"].is_supported.mean() < 0.5
    model = rayindex.minimize(lambda x: x[0] if x[0] > 0.4 else np.nan, [(0, 1)], max_trials=60).model
    with pytest.warns(UserWarning, match="1 of 2 points"):
        assert model.predict([0.1, 0.7])["objective"].is_supported.tolist() == [False, True]


@pytest.mark.filterwarnings("ignore:the trials do not support")
def test_under_noise_the_error_is_the_means_and_a_front_has_a_column_for_each_objective():
    random = np.random.default_rng(0)
    noisy = rayindex.minimize(lambda x: 20 * x[0] ** 2 + random.normal(), [(-1, 1)], noisy=True, max_trials=150)
    mean, std, _ = noisy.model.predict(0.1)["objective"]
    assert abs(mean - 0.2) < 0.6 and std < 0.5
    front = rayindex.pareto(lambda x: [x[0], 1 - x[0] ** 2 + x[1]], [(0, 1)] * 2, max_trials=30)
    assert front.model.predict([0.5, 0.1])["objective"].mean == pytest.approx([0.5, 0.85], abs=0.05)
    assert front.model.importance()["objective[0]"]["x[0]"] > 0.95


def test_the_estimators_give_ishigamis_known_shares():
    def ishigami(units):
        x = np.pi * (2 * units.T - 1)
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    assert sobol.shares(ishigami, 3) == pytest.approx(np.array([[0.314, 0.442, 0], [0.558, 0.442, 0.244]]), abs=0.02)


def test_the_quick_moments_and_the_inverse_warps_are_right():
    random = np.random.default_rng(0)
    points, fresh = random.random((2, 20, 2))
    process = Process(np.array([1.0, 9.0])).fit(points, values := np.exp(3 * points.sum(axis=1)))
    assert np.transpose(process.moments(fresh)) == pytest.approx(posteriors(stacked([process]), fresh)[0], abs=1e-6)
    warps = OutputWarps(values - 20, has_limit=True)
    for column, warped in enumerate(warps(values - 20)[0].T):
        assert warps.undone(warped, column) == pytest.approx(values - 20)


def test_the_command_predicts_from_a_journal_alone(study):
    variables = '[variables]\nspan = { low = 1, high = 3, unit = "m" }\nn = { low = 2, high = 20, step = 2 }\n'
    rest = '[objective]\nname = "=mass"\nformula = "span * n"\nunit = "kg"\n'
    rest += '[[constraints]]\nformula = "1 / n + 1 / span"\nmax = 0.7\n'
    study.write("problem.toml", variables + rest)
    study.solve("--max-trials", 40, "--journal", "run.jsonl")
    study.write("problem.toml", "")
    study.write("points.csv", "Span (m);n;remark\n1,5;6;first\n2;10;\n")
    table = pd.read_csv(io.StringIO(study.run("predict", "run.jsonl", "points.csv")))
    assert table["objective"].tolist() == pytest.approx([9, 20], 0.03) and table["n"].tolist() == [6, 10]
    assert "'=mass std" in table and set(table["objective supported"]) == {"yes"}
    assert " kg, from " in study.run("predict", "run.jsonl", "--output", "=mass") and "alone" in study.out
    study.write("points.csv", "span,n\n2,6\n9,6\n")
    study.run("predict", "run.jsonl", "points.csv", code=2)
    assert "line 3" in study.err and "outside" in study.err
