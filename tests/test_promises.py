"""What was written against a released commit, or stored by it, keeps working. The data is that commit's own."""

import csv
import json
import pickle
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from rayindex.cli.main import main
from rayindex.journal.lines import VERSION

DATA = Path(__file__).parent / "data"
JOURNALS = [
    *(("83cac5f", name) for name in ("first", "minima", "bisection", "front", "set")),
    *(("886bda0", name) for name in ("first", "noisy", "front")),
    *(("8889c64", name) for name in ("first", "tolerances", "levels")),
]


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    shutil.copytree(DATA / "83cac5f", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RUN_LOG", str(tmp_path / "runs.log"))  # a line for each run of the third release's command


@pytest.fixture
def results_of(capsys):
    def run(*arguments):
        assert main([*arguments, "--json"]) == 0
        printed = json.loads(capsys.readouterr().out)
        return printed.get("results", [printed])

    return run


def test_a_program_keeps_working():
    assert runpy.run_path("program.py")["result"].success


def use(release):
    shutil.copytree(DATA / release, ".", dirs_exist_ok=True)


@pytest.mark.parametrize(("release", "name"), JOURNALS)
def test_a_journal_shows_what_it_showed_and_resumes(release, name, results_of):
    use(release)
    path = Path(f"{name}.jsonl")
    before = path.read_text("utf-8")
    stored = [record for record in map(json.loads, before.splitlines()) if "trial" in record]
    shown = results_of("show", path.name)
    for result, expected in zip(shown, json.loads(Path("shown.json").read_text("utf-8"))[path.name], strict=True):
        if expected.get("standard_error") == 0:  # that release took equal repeats for an error of zero
            expected["standard_error"] = None
        if "confirmed" in expected:  # that release needed no corners for it; and a model's last digits vary by CPU
            expected |= {"confirmed": False, "fun": pytest.approx(expected["fun"], rel=1e-6)}
            assert result["corners_run"] < result["corners"]
        assert {key: result[key] for key in expected} == expected
    assert path.read_text("utf-8") == before

    resumed = results_of("resume", path.name, "--max-trials", str(len(stored) + 5))
    for number, result in enumerate(resumed):
        size = len(result["trials"][0]["x"])  # a journal's point has the level too
        own = [(each["x"][:size], each["value"]) for each in stored if each.get("problem", 0) == number]
        assert [(each["x"], each["value"]) for each in result["trials"][: len(own)]] == own
    assert sum(result["ntrials"] for result in resumed) == len(stored) + 5
    assert path.read_text("utf-8").startswith(re.sub(r'"version": \d', f'"version": {VERSION}', before, count=1))
    assert [each["trials"] for each in results_of("show", path.name)] == [each["trials"] for each in resumed]


def test_the_trials_of_a_first_version_journal_get_stages(results_of):
    assert set(results_of("show", "bisection.jsonl")[0]["stages"]) == {"bisection", "nelder_mead"}
    assert {"index", "descent"} <= set(results_of("show", "minima.jsonl")[0]["stages"])


def test_a_problem_file_takes_its_export_whole_and_exports_the_same(results_of):
    [result] = results_of("solve", "problem.toml", "--start-from", "export.csv", "--journal", "new.jsonl")
    assert (result["nloaded"], result["ntrials"]) == (40, 40) and result["feasible"]
    assert main(["export", "new.jsonl", "new.csv"]) == 0
    old, new = (list(csv.DictReader(Path(name).read_text("utf-8").splitlines())) for name in ("export.csv", "new.csv"))
    assert [{key: row[key] for key in old[0]} for row in new[:40]] == old


def test_a_pickled_optimizer_goes_on():
    optimizer = pickle.loads(Path("optimizer.pickle").read_bytes())
    x = optimizer.ask()
    optimizer.tell(x, x @ x)
    result = optimizer.result()
    assert result.ntrials == 41 and result.fun < 1e-9 and result.stages["descent"]["records"]


def test_commands_keep_their_flags():
    solver = "--workers 2 --engine local --method index --max-trials 30 --max-time 600 --target -9 --seed 1"
    for command in (
        "init fresh.toml",
        "problems",
        f"solve strongin {solver} --option r=3 --journal flags.jsonl --quiet",
        "monitor flags.jsonl",
        "export front.jsonl -o front.json --format json --front",
        "plot flags.jsonl flags.png",
        "bench grishagin:number=1 --solvers auto --workers 2 --max-trials 50 --delta 0.1 --seed 1 --json",
        "scale grishagin:number=1 --workers 1,2 --engine local --method index --evaluation-time 2 --latency 0.1 "
        "--whole-budget --max-trials 20",
    ):
        assert main(command.split()) == 0, command


def test_the_second_releases_fit_lab_export_and_pickle_go_on(results_of, capsys):
    use("886bda0")
    shown = json.loads(Path("shown.json").read_text("utf-8"))
    for name in ("fit.jsonl", "lab.jsonl"):
        [result], [expected] = results_of("show", name), shown[name]
        errors = expected.pop("standard_errors", None)
        assert {key: result[key] for key in expected} == expected
        assert result.get("standard_errors") == (errors and pytest.approx(errors))
    assert main(["ask", "lab.toml", "--journal", "lab.jsonl", "--outstanding"]) == 0
    header, *points = capsys.readouterr().out.splitlines()
    Path("r.csv").write_text("\n".join([f"{header},yield,cost", *(f"{point},99,1" for point in points)]))
    assert main(["tell", "lab.jsonl", "r.csv"]) == 0 and capsys.readouterr().out.startswith("2 told, 0 outstanding")
    assert main(["ask", "lab.toml", "--journal", "lab.jsonl"]) == 0 and len(capsys.readouterr().out.split()) == 2
    assert results_of("solve", "problem.toml", "--start-from", "export.csv")[0]["nloaded"] == 30

    optimizer = pickle.loads(Path("optimizer.pickle").read_bytes())
    optimizer.tell(optimizer.ask(), {"objective": 5, "by": "Bo"}, [-1, [-1, -2]])
    result = optimizer.result()
    assert (result.ntrials, result.fun, result.outputs["by"], result.trials[0].outputs["by"]) == (31, 5, "Bo", "Al")


def test_the_third_releases_command_is_not_run_again_and_its_exports_load(results_of):
    use("8889c64")
    results_of("resume", "first.jsonl", "--max-trials", "21")
    assert len(Path("runs.log").read_text("utf-8").splitlines()) == 2  # one new trial, of two load cases
    [expected] = json.loads(Path("shown.json").read_text("utf-8"))["first.jsonl"]
    for name in ("export.csv", "brief.csv"):
        [result] = results_of("solve", "problem.toml", "--start-from", name, "--max-trials", "1")
        assert result["nloaded"] == 20 and result["fun"] <= expected["fun"]


def test_the_third_releases_pickles_give_the_same_answers_and_go_on():
    for name, (optimizer, expected) in pickle.loads((DATA / "8889c64" / "optimizers.pickle").read_bytes()).items():
        result = pickle.loads(pickle.dumps(optimizer)).result()
        if "confirmed" in expected:  # that release needed no corners for it
            expected["confirmed"] = result.corners_run == result.corners
        for field, value in expected.items():
            assert np.allclose(result[field], value, rtol=1e-3), (name, field)
        assert optimizer.ask() is not None


def test_the_third_releases_pickled_model_still_predicts():
    model = pickle.loads((DATA / "8889c64" / "model.pickle").read_bytes())  # of the square of two variables' sum
    said = model.predict([0.5, 0.5])["objective"]
    assert said.mean == pytest.approx(1, abs=0.01) and said.is_supported
