"""Why trials fail, and what is done when it is not their points' fault."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from study import shell

import rayindex

SQUARE = [(-1, 1)] * 2


class Server:
    def __init__(self, licences):
        self.licences, self.calls = licences, []

    def __call__(self, x):
        self.calls.append(tuple(x))
        if len(self.calls) > self.licences:
            raise ConnectionError("no licence")
        return x @ x


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"workers": 4, "engine": "local"},
        {"constraints": lambda x: x[0] - 0.2},
        {"method": "index"},
        {"method": "bisection"},
    ],
    ids=range(5),
)
def test_an_outage_stops_the_run_and_its_points_are_tried_on_resume(tmp_path, keywords):
    server = Server(3)
    keywords |= {
        "max_trials": 100,
        "catch": ConnectionError,
        "journal": tmp_path / "j",
        "options": {"check_journal": False},
    }
    first = rayindex.minimize(server, SQUARE, **keywords)
    assert not first.success and first.nfailed == 10 and len(server.calls) == 14 and "no licence" in first.message
    assert rayindex.minimize(server, SQUARE, **keywords).nfailed == 10  # it is still down
    server.licences = 1000
    resumed = rayindex.minimize(server, SQUARE, **keywords)
    assert (resumed.success, resumed.ntrials, resumed.nfailed) == (True, 100, 0)
    assert set(map(tuple, first.trials.x)) <= set(map(tuple, resumed.trials.x))
    assert np.array_equal(rayindex.minimize(server, SQUARE, **keywords).trials.x, resumed.trials.x)


@pytest.mark.parametrize("method", ["auto", "index"])
def test_an_outage_is_noticed_with_no_journal_and_its_failures_are_not_loaded(method):
    first = rayindex.minimize(Server(30), SQUARE, max_trials=1000, catch=ConnectionError, method=method)
    assert not first.success and first.ntrials < 100 and set(first.trials.failure[30:]) == {first.last_failure}
    assert rayindex.minimize(sum, SQUARE, max_trials=1, start_from=first).nloaded == 30


@pytest.mark.slow
def test_failures_that_belong_to_their_points_cost_few_checks():
    calls = []
    for seed in range(10):
        result = rayindex.minimize(
            lambda x: calls.append(1) or (x @ x if x[0] > 0.6 else np.nan), SQUARE, max_trials=200, seed=seed
        )
        assert result.success and result.ntrials == 200
    assert len(calls) - 2000 <= 20  # a check for each 100 trials, though most of the box fails


def test_a_retried_trial_counts_once():
    calls = []
    result = rayindex.minimize(
        lambda x: calls.append(1) or (np.nan if len(calls) % 3 else x @ x), SQUARE, max_trials=20, retries=2
    )
    assert (result.ntrials, result.nfailed, len(calls)) == (20, 0, 60)


@pytest.mark.slow
def test_an_outage_on_ray(study, shared_ray):
    script = 'echo >> "$2"; test -e "$3" -o $(wc -l < "$2") -le 3 || { echo no licence; exit 1; }; sleep 0.05; echo $1'
    command = shell(script, "{x}", str(study.folder / "calls"), str(study.folder / "up"))
    study.write("problem.toml", f"[variables]\nx = [0, 1]\n[objective]\ncommand = {command}\n")
    flags = "--workers", 2, "--max-trials", 60, "--journal", "run.jsonl"
    assert "no licence" in study.solve(*flags, "--keep", "failed", code=1)["message"]
    assert "no licence" in next(Path("run-runs").iterdir()).joinpath("rayindex-output.txt").read_text()
    study.write("up", "")
    resumed = study.solve(*flags)
    assert (resumed["ntrials"], resumed["nfailed"]) == (60, 0)


def test_a_dict_serves_the_objective_and_the_constraints_in_one_call():
    calls = []

    def simulate(x, load):
        calls.append(x)
        return {
            "objective": x[0],
            "stress": {"peak": load / x[0]},
            "gap": 1 - x[0],
            "field": np.arange(2.0),
            "rig": object(),
        }

    constraints = ["gap", {"key": "stress.peak", "max": 20}]
    result = rayindex.minimize(simulate, [(0.5, 10)], args=100, constraints=constraints, max_trials=40)
    assert (
        result.fun == pytest.approx(5)
        and len(calls) == 40
        and all(len(each.constraints) == 2 for each in result.trials)
    )
    assert (result.outputs["stress"], result.outputs["field"]) == ({"peak": pytest.approx(20)}, [0, 1])


@pytest.mark.slow
def test_all_of_a_runs_constraints_shorten_the_search():
    problem = rayindex.problems.get("speed-reducer")

    def one_run(x):
        return {"objective": problem.objective(x)} | {f"g{at}": each(x) for at, each in enumerate(problem.constraints)}

    def trials(objective, constraints):
        keywords = {"constraints": constraints, "target": 1.001 * problem.optimum.fun}
        return sum(rayindex.minimize(objective, problem.bounds, seed=seed, **keywords).ntrials for seed in range(6))

    assert trials(one_run, [f"g{at}" for at in range(11)]) < 0.85 * trials(problem.objective, problem.constraints)


def test_a_result_prints_in_an_ascii_locale(tmp_path):
    program = (
        "import sys, rayindex, rayindex.cli.main as cli\n"
        r"print(rayindex.minimize(lambda _: 1, {'gr\xf6\xdfe': (0, 1)}, max_trials=1, journal=sys.argv[1]))"
        "\ncli.main(['show', sys.argv[1]])"
    )
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "ascii"}
    printed = subprocess.run([sys.executable, "-c", program, tmp_path / "j"], env=env, capture_output=True, check=True)
    assert printed.stdout.count(rb"gr\xf6\xdfe") == 3


def test_a_result_prints_with_an_empty_dict_among_its_outputs():
    result = rayindex.minimize(lambda x: {"objective": 1.0, "warnings": {}}, SQUARE, max_trials=1)
    assert "warnings: {}" in repr(result)
