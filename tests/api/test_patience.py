"""Stopping when the search has stalled."""

import json

import numpy as np
import pytest

import rayindex

BOX = [(-1, 1)] * 2


def bowl(x):
    return ((x - 0.3) ** 2).sum() + 1


def assert_stalled(result):
    assert result.success and result.status == rayindex.Status.CONVERGED
    assert result.message.startswith("The search has stalled")


@pytest.mark.parametrize("offset", [0, -1, 1e6])
def test_it_stops_so_many_trials_after_the_last_gain_whatever_the_offset(offset):
    result = rayindex.minimize(lambda x: bowl(x) + offset, BOX, patience=15)
    best = np.minimum.accumulate(result.trials.fun) - offset
    assert_stalled(result)
    assert best[-16] - best[-1] < 0.01 and best[-1] < 1.001 and 15 < result.ntrials < 80


def test_it_goes_on_while_there_are_gains_and_while_nothing_is_feasible():
    values = iter(range(1000, 0, -10))
    assert rayindex.minimize(lambda x: next(values), BOX, patience=5, max_trials=40).ntrials == 40
    assert rayindex.minimize(bowl, BOX, constraints=lambda x: 1.0, patience=5, max_trials=30).ntrials == 30


def test_many_workers_get_several_rounds():
    result = rayindex.minimize(bowl, BOX, patience=5, workers=12, engine="local")
    assert_stalled(result)
    assert result.ntrials > 48 and result.fun < 1.01


@pytest.mark.parametrize("workers", [1, 4])
def test_under_noise_the_answer_is_measured_before_the_end(workers):
    random = np.random.default_rng(0)
    keywords = {"patience": 30, "noisy": True, "workers": workers, "engine": "local"}
    result = rayindex.minimize(lambda x: bowl(x) + 0.05 * random.normal(), BOX, **keywords)
    assert_stalled(result)
    assert result.nrepeats >= 4 and bowl(result.x) < 1.1 and result.ntrials < 400


def test_a_front_a_fit_and_tolerances_end_whole():
    front = rayindex.pareto(lambda x: (bowl(x), x @ x), BOX, patience=20)
    fit = rayindex.least_squares(lambda x: x[0] * np.exp(x[1] * np.arange(4)) - [1, 0.5, 0.3, 0.1], BOX, patience=8)
    robust = rayindex.minimize(bowl, BOX, patience=10, tolerances=0.05)
    for result in (front, fit, robust):
        assert_stalled(result)
        assert result.ntrials < 300
    assert front.fun.min(axis=0) == pytest.approx([1, 0], abs=0.01)
    assert np.isfinite(fit.standard_errors).all() and robust.confirmed


def test_a_sample_does_not_count_and_a_resume_stays_stopped(study):
    study.write(
        "problem.toml", '[variables]\nx = [0, 1]\n[objective]\nformula = "abs(x - 0.3)"\n[solver]\npatience = 6'
    )
    study.run("sample", "problem.toml", "--count", 40, "--journal", "j")
    count = study.solve("--journal", "j")["ntrials"]
    assert count >= 46 and study.run("show", "j").startswith("The search has stalled: 6 trials")
    assert json.loads(study.run("resume", "j", "--json"))["ntrials"] == count
    assert json.loads(study.run("resume", "j", "--json", "--patience", 12))["ntrials"] >= count + 6
