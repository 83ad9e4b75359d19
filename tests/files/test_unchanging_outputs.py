"""A program's value that never changes while the variables do gets one warning."""

import pytest
from study import shell

PROGRAM = shell('echo "mass = $1"; echo "nodes = 42"; echo "unused = 1"', "{x}")
SIMULATOR = f"[variables]\nx = [0, 1]\n[simulator]\ncommand = {PROGRAM}\n"
WARNING = "so it may be the wrong number"


@pytest.mark.parametrize(
    "rest",
    [
        '[objective]\nkey = "nodes"',
        '[objective]\nkey = "mass"\n[[constraints]]\nkey = "nodes"\nmax = 50',
        '[outputs]\nmass = "mass"\nnodes = "nodes"\n[objective]\nformula = "mass + nodes"',
    ],
    ids=["objective", "constraint", "output"],
)
def test_it_is_named_once_with_its_value_and_line(study, rest):
    study.write("problem.toml", SIMULATOR + rest)
    study.solve("--max-trials", 20, "--seed", 1)
    assert study.err.count(WARNING) == 1
    assert "nodes has been 42" in study.err and "line 2 of the output: nodes = 42" in study.err


@pytest.mark.parametrize(
    ("points", "warnings"), [("[0.1], [0.5], [0.9]", 1), ("[0.1], [0.9]", 0), ("[0.5], [0.501], [0.499]", 0)]
)
def test_a_short_run_needs_three_designs_that_are_apart(study, points, warnings):
    command = shell("echo 7", "{x}")
    study.write("problem.toml", f"[variables]\nx = [0, 1]\n[objective]\ncommand = {command}\n[solver]\nx0 = [{points}]")
    study.solve("--max-trials", points.count("["))
    assert study.err.count("the objective has been 7.0 in all 3 designs") == study.err.count(WARNING) == warnings


def test_a_change_in_an_earlier_run_counts(study):
    command = shell("case $1 in 0.1) echo 1;; *) echo 7;; esac", "{x}")
    text = f"[variables]\nx = [0, 1]\n[objective]\ncommand = {command}\n[solver]\nx0 = [[0.1], [0.3], [0.6], [0.9]]"
    study.write("problem.toml", text)
    study.solve("--max-trials", 1, "--journal", "run.jsonl")
    study.solve("--max-trials", 4, "--journal", "run.jsonl")
    assert WARNING not in study.err
