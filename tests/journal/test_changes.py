"""A journal never mixes the values of two problems, and survives a move."""

import shutil
import types
from pathlib import Path

import numpy as np
import pytest
from study import shell

import rayindex
from rayindex import InputError

LOADS = {"wind": 1.0, "snow": [2.0, 3.0], "token": "secret"}


def loaded(x):
    return sum(abs(x[0] - LOADS["wind"] * each) for each in LOADS["snow"])


@pytest.fixture
def run(tmp_path):
    def resume(function, trials=20, bounds=((0, 9),), **keywords):
        return rayindex.minimize(function, bounds, journal=tmp_path / "run.jsonl", max_trials=trials, **keywords)

    return resume


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("wind", 2.0, r"LOADS\['wind'\] was 1.0 and is now 2.0. At x\[0\] = "),
        ("snow", [2.0, 4.0], r"LOADS\['snow'\] has changed"),
    ],
)
def test_an_edited_global_is_named(run, tmp_path, monkeypatch, key, value, message):
    run(loaded)
    monkeypatch.setitem(LOADS, key, value)
    with pytest.raises(InputError, match=message):
        run(loaded, 30)
    assert "secret" not in (tmp_path / "run.jsonl").read_text()


class Rig:
    def __init__(self):
        self.shift = 1.0


@pytest.mark.parametrize("holder", [types.SimpleNamespace(shift=1.0), Rig()])
def test_an_edited_object_in_a_closure_is_named(run, holder):
    def function(depth):
        return abs(depth - holder.shift)

    run(function, bounds={"depth": (0, 9)})
    holder.shift = 4.0
    with pytest.raises(InputError, match=r"holder.shift was 1.0 and is now 4.0. At depth = .*the objective was"):
        run(function, 30, {"depth": (0, 9)})


def test_logs_caches_and_counts_cost_no_evaluation(run):
    log, cache, counts = [], {}, {"calls": 0, "shift": 1}

    def function(x):
        log.append(x)
        counts["calls"] += 1
        return cache.setdefault(x.tobytes(), abs(x[0] - counts["shift"]))

    for trials in (10, 10, 20):
        run(function, trials)
    assert len(log) == 20
    counts["shift"] = 2
    cache.clear()
    with pytest.raises(InputError, match=r"counts\['shift'\]"):
        run(function, 30)


def test_an_edit_that_the_checked_points_do_not_show_gets_a_warning(run, monkeypatch):
    run(loaded)
    monkeypatch.setitem(LOADS, "token", "other")
    with pytest.warns(UserWarning, match=r"LOADS\['token'\] has changed"):
        assert run(loaded, 30).ntrials == 30


def test_another_tolerance_or_bound_is_named(run):
    equality = {"constraints": {"type": "eq", "fun": lambda x: x[0] - 3}}
    run(sum, **equality, options={"equality_tolerance": 0.5})
    with pytest.raises(InputError, match=r"equality_tolerance was 0.5, and is now 1e-06"):
        run(sum, **equality)
    with pytest.raises(InputError, match=r"x\[0\] took the numbers from 0.0 to 9.0, and now takes .* to 8.0"):
        run(sum, bounds=[(0, 8)], **equality)


PROBLEM = f"""[variables]
x = [0, 1]
[objective]
command = {shell("cat data/load deck")}
files = ["data"]
templates = ["deck"]
key = "mass"
[[constraints]]
key = "load"
max = 5
[solver]
max_trials = 8
journal = "out/run.jsonl"
"""


@pytest.fixture
def begun(study):
    for name, text in {"problem.toml": PROBLEM, "data/load": "load = 1\n", "deck": "mass = {x}\n", "out/x": ""}.items():
        study.write(name, text)
    study.solve()
    return study


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("data/load", "1", "2", "the file data has changed. At x = "),
        ("deck", "{x}", "-{x}", "the file deck has changed"),
        ("problem.toml", "max = 5", "max = 4", "load was at most 5.0, and is now at most 4.0"),
        ("problem.toml", 'key = "mass"', 'key = "load"', "another problem"),
    ],
)
def test_an_edited_file_is_named(begun, name, old, new, message):
    begun.edit(name, old, new)
    begun.run("resume", "out/run.jsonl", "--max-trials", 10, code=2)
    assert message in begun.err


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_folder_resumes_with_its_own_files(begun, tmp_path, monkeypatch, carry):
    monkeypatch.chdir(tmp_path)
    carry(begun.folder, "elsewhere")
    if begun.folder.exists():
        begun.edit("data/load", "1", "2")
    assert "trials  12" in begun.run("resume", "elsewhere/out/run.jsonl", "--max-trials", 12, "--quiet")
    assert all("load has been 1.0" in line for line in begun.err.splitlines())  # which is true, and no change


def test_a_missing_problem_file_is_named(begun):
    Path("problem.toml").unlink()
    begun.run("resume", "out/run.jsonl", code=2)
    assert "rayindex solve PROBLEM_FILE --journal" in begun.err


@pytest.mark.parametrize("line", [0, 3])
def test_a_deeply_nested_line_is_damage(begun, line):
    lines = Path("out/run.jsonl").read_text().splitlines(True)
    begun.write("out/run.jsonl", "".join([*lines[:line], "[" * 100_000 + "\n", *lines[line:]]))
    begun.run("show", "out/run.jsonl", code=2)
    assert ("line 4 is damaged" if line else "not a rayindex journal") in begun.err


def test_an_optimum_may_be_a_plain_pair(tmp_path):
    problem = rayindex.Problem(sum, [(0, 1)], optimum=([0], 0))
    assert rayindex.solve(problem, max_trials=5, journal=tmp_path / "j").success and problem.optimum.x == np.zeros(1)
