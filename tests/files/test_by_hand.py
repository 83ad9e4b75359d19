"""ask --folders and tell --folders."""

import json
import subprocess
from pathlib import Path

import pytest

PROBLEM = """
[variables]
x = [0, 4]
[formulas]
twice = "2 * x"
[simulator]
templates = ["deck.txt"]
[outputs]
sag = { file = "out.txt", label = "Sag" }
[objective]
formula = "max(sag) + x"
"""


def run_by_hand(folder):
    twice = float((folder / "deck.txt").read_text().split()[1])
    (folder / "out.txt").write_text(f"Sag: {(twice - 3) ** 2}\n")


@pytest.fixture
def lab(study):
    study.write("problem.toml", PROBLEM)
    study.write("deck.txt", "length {twice}\n")
    return study


def ask(study, count, *flags):
    study.write(
        "asked.csv", study.run("ask", "problem.toml", "--journal", "j", "--count", count, "--folders", "jobs", *flags)
    )
    return study.rows("asked.csv")


def trials(study):
    return json.loads(study.run("show", "j", "--json"))["trials"]


def test_those_that_have_been_run_are_read_and_the_others_stay_outstanding(lab):
    rows = ask(lab, 4)
    assert [row["folder"] for row in rows] == [str(Path(f"jobs/0000{number}")) for number in (1, 2, 3, 4)]
    run_by_hand(Path("jobs/00002"))
    Path("jobs/00003/out.txt").write_text("Meshing ...\n")
    Path("jobs/00004/FAILED.txt").write_text("no licence")
    assert lab.run("tell", "j", "--folders", "jobs").startswith("1 told, 1 failed, 2 outstanding.")
    assert f"{Path('jobs/00003')} stays outstanding" in lab.err and "00001" not in lab.err
    (good, bad), x = trials(lab), float(rows[1]["x"])
    assert good["x"] == [x] and good["fun"] == pytest.approx((2 * x - 3) ** 2 + x) and bad["failure"] == "no licence"

    assert lab.run("tell", "j", "--folders", "jobs").startswith("2 outstanding.")
    assert [Path(row["folder"]) for row in ask(lab, 1, "--outstanding")] == [Path("jobs/00001"), Path("jobs/00003")]
    assert Path(ask(lab, 1)[0]["folder"]) == Path("jobs/00005")
    Path("jobs/00002/out.txt").write_text("Sag: 100\n")
    lab.run("tell", "j", "--folders", "jobs", "--replace")
    assert [each["fun"] for each in trials(lab) if each["x"] == [x]] == [100 + x]


def test_a_search_by_hand_finds_the_minimum(lab):
    for _ in range(7):
        for row in ask(lab, 2):
            run_by_hand(Path(row["folder"]))
        lab.run("tell", "j", "--folders", "jobs")
    assert min(each["fun"] for each in trials(lab)) == pytest.approx(1.4375, abs=0.02)


def test_cases_seeds_and_a_program_that_is_not_on_this_machine(lab):
    simulator = 'command = ["solver", "{seed}"]\nseed = "seed"\ncases = [{ load = 1 }, { load = 2 }]\ntemplates'
    lab.edit("problem.toml", "templates", simulator)
    lab.edit("problem.toml", 'file = "out.txt", ', "")
    lab.write("deck.txt", "length {twice} load {load}\n")
    [row] = ask(lab, 1, "--noisy")
    assert Path("jobs/00001/case-2/deck.txt").read_text().endswith("load 2\n")
    for case in (1, 2):
        assert lab.run("tell", "j", "--folders", "jobs", code=0).startswith("1 outstanding") and not lab.err
        script = 'solver() { echo "Sag: $1"; }; . ./rayindex-commands.txt > rayindex-output.txt'
        subprocess.run(["sh", "-c", script], cwd=f"jobs/00001/case-{case}", check=True)
    lab.run("tell", "j", "--folders", "jobs")
    [trial] = trials(lab)
    assert trial["outputs"]["sag"] == [trial["seed"]] * 2 and trial["x"] == [float(row["x"])]


def test_mistakes_record_nothing(lab):
    assert "ask --folders" in lab.solve(code=2)
    ask(lab, 1)
    run_by_hand(Path("jobs/00001"))
    for words, message in [
        (["tell", "j"], "give either a file of results, or --folders"),
        (["tell", "j", "--folders", "job"], "there is no folder job"),
        (["tell", "j", "--folders", "."], "has no folder that ask has written"),
        (["ask", "branin", "--journal", "k", "--folders", "jobs"], "--folders needs a problem file"),
        (["ask", "problem.toml", "--journal", "j", "--folders", "deck.txt"], "names the file deck.txt"),
    ]:
        lab.run(*words, code=2)
        assert message in lab.err
    lab.edit("problem.toml", "2 * x", "3 * x")
    lab.run("tell", "j", "--folders", "jobs", code=2)
    assert "twice was '2 * x', and is now '3 * x'" in lab.err and not trials(lab)
