"""A run that resumes after its first trials have all failed."""

import json
from pathlib import Path

import numpy as np
import pytest
from study import shell

import rayindex
from rayindex.journal.view import JournalView

SQUARE = [(-1, 1)] * 2
OPTIONS = {"first_failures": 10, "check_journal": False}


class Simulator:
    def __init__(self):
        self.works, self.calls = lambda x: False, []

    def __call__(self, x):
        self.calls.append(tuple(x))
        return x @ x if self.works(x) else np.nan


@pytest.fixture
def simulator():
    return Simulator()


@pytest.fixture
def go(simulator, tmp_path):
    usual = {"journal": tmp_path / "j", "max_trials": 60, "options": OPTIONS}
    return lambda **keywords: rayindex.minimize(simulator, SQUARE, **usual | keywords)


@pytest.mark.parametrize(
    "keywords", [{}, {"workers": 4, "engine": "local"}, {"method": "index"}, {"method": "bisection"}], ids=range(4)
)
def test_each_run_tries_new_points_and_the_old_come_back_once_one_works(go, simulator, tmp_path, keywords):
    for count in (10, 20, 30):
        result = go(**keywords)
        assert result.status == rayindex.Status.FAILING and result.nfailed == len(set(simulator.calls)) == count
    failed, simulator.works = set(simulator.calls), lambda x: True
    view = JournalView(tmp_path / "j")
    result = go(**keywords, callback=lambda _: view.snapshot().message)  # a message would stop the run
    assert (result.success, result.ntrials, result.nfailed, len(simulator.calls)) == (True, 60, 0, 90)
    assert failed <= set(map(tuple, result.trials.x))
    assert (view.snapshot().trials, view.snapshot().inherited) == (60, 0)
    assert np.array_equal(view.result().trials.x, result.trials.x)


def test_points_that_fail_by_themselves_are_tried_twice_and_no_more(go, simulator):
    first = set(map(tuple, go().trials.x))
    simulator.works = lambda x: tuple(x) not in first
    assert go().nfailed == go(max_trials=70).nfailed == 10
    assert [simulator.calls.count(x) for x in first] == [2] * 10


def test_with_no_budget_for_new_points_the_failed_ones_are_tried_again(go, simulator):
    first = go(max_trials=4)
    simulator.works = lambda x: True
    second = go(max_trials=4)
    assert (first.nfailed, second.nfailed) == (4, 0) and np.array_equal(first.trials.x, second.trials.x)


def test_a_stop_at_the_first_success_stands_and_leaves_the_failures_to_the_next_run(go, simulator):
    go()
    simulator.works = lambda x: True
    stopped = go(callback=lambda _: True)
    assert (stopped.status, stopped.ntrials, stopped.nfailed) == (rayindex.Status.STOPPED, 11, 10)
    assert (go().nfailed, len(simulator.calls)) == (0, 70)


def test_resume_goes_on_and_kept_folders_keep_their_trials(study):
    check_a_command(study, workers=1)


@pytest.mark.slow
def test_resume_goes_on_with_ray(study, shared_ray):
    check_a_command(study, workers=2)


def check_a_command(study, workers):
    command = shell('sleep 0.02; test -e "$2" && echo $1', "{x}", str(study.folder / "up"))
    study.write("problem.toml", f"[variables]\nx = [0, 1]\n[objective]\ncommand = {command}\n")
    first = study.solve("--journal", "j", "--max-trials", 60, "--keep", "all", "--workers", workers, code=1)
    second = json.loads(study.run("resume", "j", "--json", "--quiet", code=1))
    assert len({each["x"][0] for each in second["trials"]}) >= first["ntrials"] + 10
    study.write("up", "")
    third = json.loads(study.run("resume", "j", "--json", "--quiet"))
    assert (third["ntrials"], third["nfailed"]) == (60, 0)
    kept = [json.loads(each.read_text()) for each in sorted(Path("j-runs").glob("trial-*/rayindex-trial.json"))]
    assert [each["params"]["x"] for each in kept] == [each["x"][0] for each in third["trials"]]
