"""Points that are fixed beforehand."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.stats import kstest, qmc

import rayindex

BOX = [(0, 1)] * 3
PROBLEM = """
[variables]
x = [0, 10]
n = { low = 1, high = 5, type = "int" }
kind = { choices = ["a", "b", "c"] }
[objective]
formula = "(x - 4)**2 + n + (kind != 'b')"
[[constraints]]
formula = "x + n"
max = 12
[solver]
max_trials = 10
target = 100
x0 = { x = 1, n = 1, kind = "a" }
"""


def rows(points):
    return sorted(map(tuple, np.asarray(points).tolist()))


def test_it_fills_the_box_better_than_random_points_and_a_larger_one_repeats_none(tmp_path):
    seen = []
    for count in (20, 64):
        result = rayindex.sample(lambda x: seen.append(x) or 1.0, BOX, count=count, journal=tmp_path / "j")
    assert len(seen) == result.ntrials == 64 and result.message == "Every point of the sample has been run."
    assert all(len(set(column)) == 64 for column in (result.trials.x.T * 64).astype(int).tolist())
    assert qmc.discrepancy(result.trials.x) < min(map(qmc.discrepancy, np.random.default_rng(0).random((50, 64, 3))))


@pytest.mark.parametrize("least", [0, 1])
def test_it_fills_what_linear_constraints_leave(least):
    x = rayindex.sample(sum, BOX, count=200, constraints=LinearConstraint([1, 1, 1], least, 1)).trials.x
    assert len(x) == 200 and (least - 1e-6 <= x.sum(axis=1)).all() and (x.sum(axis=1) <= 1 + 1e-6).all()
    # A coordinate of a point that is uniform on a simplex has a beta distribution.
    assert kstest(x[:, 0], "beta", (1, 3 - least)).statistic < 0.15


def test_workers_share_the_points_and_replicates_are_run():
    points = [[0.5, 0.5, 0.5]] * 4 + np.random.default_rng(0).random((15, 3)).tolist()
    result = rayindex.sample([sum, np.prod], BOX, points=points, workers=5, engine="local")
    assert rows(result.trials.x) == rows(points) and len(set(result.trials.peer)) == 5 and result.fun.shape[1] == 2


@pytest.mark.slow
def test_actors_run_each_point_once(shared_ray):
    found = [rayindex.sample(sum, BOX, count=40, workers=workers).trials.x for workers in (1, 2)]
    assert rows(found[0]) == rows(found[1])


def test_a_small_space_is_run_whole():
    with pytest.warns(UserWarning, match="allow only 6 points"):
        assert rayindex.sample(sum, [(1, 2), (1, 3)], integrality=True, count=10).ntrials == 6


def test_the_command_resumes_feeds_the_model_and_is_searched_on_from(study):
    study.write("problem.toml", PROBLEM)
    assert (
        json.loads(study.run("sample", "problem.toml", "--count", 30, "--journal", "j", "--max-trials", 7, "--json"))[
            "ntrials"
        ]
        == 7
    )
    result = json.loads(study.run("resume", "j", "--max-trials", 99, "--json"))
    assert result["stages"]["sample"]["trials"] == len({tuple(each["x"]) for each in result["trials"]}) == 30
    assert study.run("predict", "j").split("\n")[1].split()[0] == "x"
    study.run("report", "j", "report.html")
    assert "Over the whole box" in Path("report.html").read_text("utf-8")
    result = study.solve("--journal", "j", "--max-trials", 60, "--target", 1.0001)
    assert result["fun"] <= 1.0001 and result["stages"]["sample"]["trials"] == 30


def test_a_table_and_then_each_variable_round_its_answer(study):
    study.write("problem.toml", PROBLEM)
    study.write("mine.csv", "kind;x;n\nb;4,5;1\na;9;3\n")
    study.run("sample", "problem.toml", "--points", "mine.csv", "--journal", "j")
    result = json.loads(study.run("sample", "problem.toml", "--around", "j", "--step", 0.1, "--json"))
    expected = [[4.5, 1, 1], [5.5, 1, 1], [3.5, 1, 1], [4.5, 2, 1], [4.5, 1, 0], [4.5, 1, 2]]
    assert [each["x"] for each in result["trials"]] == expected


@pytest.mark.parametrize(
    ("flags", "table", "message"),
    [
        ([], "", "a sample needs 'count', 'points' or 'around'"),
        (["--count", 0], "", "'count'"),
        (["--count", 3, "--step", 0.1], "", "'step' goes with 'around'"),
        (["--points", "mine.csv", "--count", 3], "", "takes neither 'count' nor 'around'"),
        (["--points", "mine.csv"], "1,1,a\n11,1,a\n", "line 3: x = 11.0 is outside its bounds"),
        (["--points", "mine.csv"], "1,1,a\n9,4,a\n", "line 3: x = 9.0, n = 4, kind = 'a' breaks a linear constraint"),
        (["--points", "mine.csv"], "1,1,d\n", "'d' is none of"),
        (["--around", "mine.csv"], "", "is not a rayindex journal"),
    ],
)
def test_mistakes_are_named_before_anything_is_run(study, flags, table, message):
    study.write("problem.toml", PROBLEM)
    study.write("mine.csv", "x,n,kind\n" + table)
    study.run("sample", "problem.toml", "--journal", "j", *flags, code=2)
    assert message in study.err and not Path("j").exists()
