"""Users' own stages on Ray."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest

import rayindex
from rayindex import Strategy, stages

SCRIPT = """
import json, sys
import rayindex

def compass(search):
    best, step = search.start, 0.1
    while step > 1e-3:
        moves = [[step, 0], [-step, 0], [0, step], [0, -step]]
        trials = yield [best.x + move for move in moves]
        better = min(trials, key=search.rank)
        if search.rank(better) < search.rank(best):
            best = better
        else:
            step /= 2
    search.list_minimum(best)
    return best

strategy = rayindex.Strategy().add(rayindex.stages.index).add(compass, after="index")
problem = rayindex.problems.get("camel")
result = rayindex.solve(problem, method=strategy, workers=2, journal="run.jsonl", max_trials=int(sys.argv[1]))
print(json.dumps({"fun": result.fun, "trials": result.trials.as_rows()}))
"""


@pytest.mark.slow
def test_a_stage_in_a_users_script_runs_on_two_actors_and_resumes(tmp_path):
    def run(budget):
        command = [sys.executable, "script.py", str(budget)]
        return json.loads(subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, check=True).stdout)

    (tmp_path / "script.py").write_text(SCRIPT)
    first, second = run(300), run(900)
    assert len(second["trials"]) == 900 and second["trials"][:300] == first["trials"]
    for trials in (first["trials"], second["trials"][300:]):
        assert {trial["peer"] for trial in trials if trial["stage"] == "compass"} == {0, 1}
    assert second["fun"] == pytest.approx(-1.0316, abs=1e-3)
    assert '{"event": "minimum"' in (tmp_path / "run.jsonl").read_text()


@pytest.mark.slow
def test_a_graph_with_branches_ends_by_itself(shared_ray):
    graph = Strategy().add(stages.bisection, peers=0).add(stages.basins, "bisection", peers=0, options={"count": 6})
    result = rayindex.solve(rayindex.problems.get("branin"), method=graph.add(stages.nelder_mead, "basins"), workers=2)
    trials = result.trials
    assert result.status == 3 and set(trials.peer[trials.stage == "bisection"]) == {0}
    assert set(trials.peer[trials.stage == "nelder_mead"]) == {0, 1}
    assert [minimum.fun for minimum in result.minima[:3]] == pytest.approx([0.397887] * 3, abs=1e-5)


@pytest.mark.slow
def test_a_stage_that_raises_on_an_actor_is_named(shared_ray):
    def faulty(search):
        yield np.linspace([0, 0], [1, 1], 5)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine") as caught:
        rayindex.minimize(sum, [(0, 1)] * 2, method=Strategy().add(faulty, peers=1), workers=2)
    assert caught.value.partial_result.ntrials == 5 and "stage 'faulty'" in caught.value.partial_result.message


@pytest.mark.slow
def test_a_long_fit_and_a_noisy_run_on_two_actors(shared_ray):
    times = np.linspace(0, 5, 5000)
    measured = 2 * times + 1 + np.random.default_rng(0).normal(0, 0.1, len(times))

    def residuals(x):
        time.sleep(0.02)
        return x[0] * times + x[1] - measured

    fit = rayindex.least_squares(residuals, [(0, 5)] * 2, workers=2, max_trials=150)
    line, covariance = np.polyfit(times, measured, 1, cov=True)
    assert fit.x == pytest.approx(line, rel=1e-4) and fit.covariance == pytest.approx(covariance, rel=0.01)
    assert (fit.residuals == residuals(fit.x)).all()

    def noisy(x):
        time.sleep(0.02)
        return x @ x + np.random.default_rng().normal(0, 0.1)

    result = rayindex.minimize(noisy, [(-1, 2)] * 2, noisy=True, workers=2, max_trials=300)
    assert result.x @ result.x < 0.05 and result.nrepeats >= 4 and result.ntrials == 300


@pytest.mark.slow
def test_a_noisy_front_and_earlier_replicates_on_two_actors(shared_ray):
    def noisy(x):
        return np.array([x @ x, (x - 1) @ (x - 1)]) + np.random.default_rng().normal(0, 0.05, 2)

    front = rayindex.pareto(noisy, [(-1, 2)] * 2, noisy=True, workers=2, max_trials=120)
    assert front.ntrials == 120 and (front.nrepeats >= 2).all() and front.standard_error.shape == front.fun.shape
    with pytest.warns(UserWarning, match="mean is used"):
        result = rayindex.minimize(sum, [(0, 1)], start_from=([[0.5]] * 2, [-9, 10]), workers=2, max_trials=30)
    assert result.ntrials == 30 and 0 <= result.fun < 0.5
