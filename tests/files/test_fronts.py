"""What a front on a simulator leaves behind."""

import pytest
from study import shell


def problem(second):
    command = shell(f"echo $1 > log; echo mass = $1; echo sag = {second}", "{a}")
    objectives = '[[objectives]]\nkey = "mass"\n[[objectives]]\nkey = "sag"\n'
    objectives += '[[constraints]]\nkey = "mass"\nmax = 0.8\n'
    return f"[variables]\na = [0, 1]\n[simulator]\ncommand = {command}\n{objectives}"


def test_keep_best_keeps_the_folder_of_each_design_on_the_front(study):
    study.write("problem.toml", problem("-$1"))
    result = study.solve("--max-trials", 12, "--journal", "run.jsonl", "--keep", "best")
    kept = list((study.folder / "run-runs").iterdir())
    assert 1 < len(kept) < 12 and all(each.name.startswith("front-") for each in kept)
    assert sorted(float((each / "log").read_text()) for each in kept) == sorted(x for [x] in result["x"])


def test_a_brief_export_has_each_value_once(study):
    study.write("problem.toml", problem("-$1"))
    study.solve("--max-trials", 6, "--journal", "run.jsonl")
    study.run("export", "run.jsonl", "all.csv")
    study.run("export", "run.jsonl", "brief.csv", "--brief")
    assert len(study.rows("all.csv")) == 6
    for whole, brief in zip(study.rows("all.csv"), study.rows("brief.csv"), strict=True):
        assert brief.items() < whole.items() and {"fun0", "fun1", "g0"} <= whole.keys() - brief.keys()
        assert float(brief["a"]) == float(brief["mass"]) == pytest.approx(-float(brief["sag"]))


def test_a_front_of_one_point_is_in_the_singular(study):
    study.write("problem.toml", problem("$1"))
    printed = study.run("solve", "problem.toml", "--max-trials", 8) + study.err
    assert "1 point" in printed and "1 points" not in printed
