"""A problem file that compares a simulator's columns with measurements."""

import json

import numpy as np
import pytest
from study import shell

# A ramp and a parabola, on a grid of its own that has none of the measured times.
SCRIPT = (
    'awk -v a=$1 -v b=$2 \'BEGIN { print "t,v,w"; '
    'for (t = 0; t <= 4; t += 0.125) printf "%g,%.12g,%.12g\\n", t, a * t + b, a * b }\' > out.csv'
)
PROBLEM = f"""
[variables]
a = [0, 5]
b = [0.1, 5]
[objective]
command = {shell(SCRIPT, "{a}", "{b}")}
[[objective.fit]]
file = "out.csv"
time = "t"
column = "v"
data = "measured.csv"
data_time = "Time"
data_column = "Volts"
sigma = "error"
[solver]
max_trials = 60
"""
TIMES, VOLTS, SIGMAS = np.array([3.9, 0.1, 1.3, 2.2]), np.array([8.7, 1.3, 3.5, 5.5]), np.array([0.2, 0.1, 0.1, 0.3])
ROWS = "".join(f"{t};{v};{s}\n".replace(".", ",") for t, v, s in zip(TIMES, VOLTS, SIGMAS, strict=True))


@pytest.fixture
def fit(study):
    study.write("problem.toml", PROBLEM)
    study.write("measured.csv", f"Time;Volts;error\n{ROWS}")
    return study


def test_the_output_is_interpolated_to_the_measured_times(fit):
    result = fit.solve("--journal", "run.jsonl")
    line, covariance = np.polyfit(TIMES, VOLTS, 1, w=1 / SIGMAS, cov=True)
    assert result["x"] == pytest.approx(line, rel=1e-6) and not result["outputs"]
    assert result["covariance"] == pytest.approx(covariance, rel=1e-3)
    assert result["residuals"] == pytest.approx(np.polyval(line, TIMES) - VOLTS, abs=1e-5)
    assert f"errors  a +- {covariance[0, 0] ** 0.5:.3g}" in fit.run("show", "run.jsonl")
    assert "4 residuals, whose squares add up to" in fit.run("check", "problem.toml")
    assert json.loads(fit.run("resume", "run.jsonl", "--max-trials", 61, "--json"))["ntrials"] == 61
    fit.run("export", "run.jsonl", "trials.csv")
    assert fit.solve("--start-from", "trials.csv", "--max-trials", 1)["fun"] == result["fun"]
    fit.edit("measured.csv", "8,7", "8,8")
    assert "differs in its measured data" in fit.solve("--journal", "run.jsonl", code=2)


def test_several_columns_and_a_blank_measurement(fit):
    second = '[[objective.fit]]\nfile = "out.csv"\ncolumn = "w"\ntime = "t"\ndata = "w.csv"\nweight = 1e8\n[solver]'
    fit.edit("problem.toml", "[solver]", second)
    fit.write("w.csv", "t,w\n1,3\n2,\n")
    result = fit.solve()
    assert np.prod(result["x"]) == pytest.approx(3, rel=1e-4) and len(result["residuals"]) == 5
    assert "w is empty in 1 row" in fit.err


def test_a_run_that_stops_short_of_the_measurements_fails(fit):
    fit.edit("measured.csv", "3,9", "4,9")
    assert "runs from 0 to 4, but in measured.csv from 0.1 to 4.9" in fit.solve(code=1)["message"]


def test_a_function_gives_the_residuals_itself(study):
    study.write("model.py", "def misses(a):\n    return [a - 1, a - 2, a - 3, a - 90]\n")
    objective = '[objective]\npython = "model.py:misses"\nresiduals = true\nloss = "Huber"\nf_scale = 2\n'
    study.write("problem.toml", f"[variables]\na = [0, 99]\n{objective}")
    assert study.solve("--max-trials", 60)["x"] == pytest.approx([8 / 3], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("problem.toml", '"Volts"', '"Amps"', "no column for 'Amps'"),
        ("problem.toml", 'time = "t"', 'tme = "t"', "unknown fit key 'tme'; did you mean 'time'"),
        ("problem.toml", 'data = "measured', 'data = "lost', "lost.csv"),
        ("problem.toml", "[[objective.fit]]", 'loss = "l3"\n[[objective.fit]]', "unknown 'loss'"),
        ("problem.toml", "[[objective.fit]]", 'column = "v"\n[[objective.fit]]', "move 'file' and 'column' into it"),
        ("measured.csv", "0,3\n", "0\n", "line 5: a measurement needs a finite Time and Volts, and a positive error"),
        ("measured.csv", "8,7", "high", "line 2: Volts is 'high'"),
    ],
)
def test_mistakes_are_named(fit, name, old, new, message):
    fit.edit(name, old, new)
    assert message in fit.solve(code=2)
