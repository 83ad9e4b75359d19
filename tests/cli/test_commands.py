import json
import subprocess
import sys

import pytest

import rayindex
from rayindex.cli.main import main
from rayindex.cli.specs import read_problems


def test_json_is_one_object_with_the_results_fields(capfd):
    assert main(["solve", "strongin", "--max-trials", "900", "--json", "--option", "r=3"]) == 0
    out, err = capfd.readouterr()
    result = json.loads(out, parse_constant=pytest.fail)
    assert result["fun"] < -1.45 and result["feasible"] and len(result["x"]) == 2
    assert result["ntrials"] == len(result["trials"]) == 900 and result["minima"][0]["fun"] == result["fun"]
    assert "900/900 trials" in err and "\x1b" not in err


def test_problems_lists_names_and_parameters(capsys):
    assert main(["problems"]) == 0
    out = capsys.readouterr().out
    assert all(word in out for word in ("gkls", "grishagin", "gcgen", "strongin", "placement=inside"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gkl"], "did you mean 'gkls'"),
        (["gkls:dim"], "expected NAME=VALUE"),
        (["gkls:dim=2,dim=3"], "given twice"),
        (["gkls:dim=[red]"], "'[red]'"),
        (["gkls", "--workers", "0"], "'workers'"),
        (["gkls", "--option", "ep=1"], "did you mean 'eps'"),
    ],
)
def test_a_mistake_is_one_line(capfd, arguments, message):
    assert main(["solve", *arguments]) == 2
    out, err = capfd.readouterr()
    assert not out and message in err and err.count("\n") == 1


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rayindex", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "solve" in run.stdout and "argparse" in imported and not imported & {"numba", "ray", "numpy"}


def test_bench_prints_a_table_and_writes_json_and_a_plot(tmp_path, capsys):
    files = ["--json", str(tmp_path / "scores.json"), "--plot", str(tmp_path / "scores.png")]
    assert main(["bench", "grishagin:number=1-3", "--max-trials", "1500", *files]) == 0
    scores = {each["solver"]: each for each in json.loads((tmp_path / "scores.json").read_text())["solvers"]}
    assert set(scores) >= {"auto", "index", "direct", "dual_annealing", "differential_evolution", "ags"}
    assert scores["auto"]["solved"] == scores["direct"]["solved"] == scores["ags"]["solved"] == 3
    assert f"{scores['auto']['worst']}" in capsys.readouterr().out
    assert (tmp_path / "scores.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("spec", ["grishagin:number=2", "strongin"])
def test_bench_counts_what_the_history_shows(capsys, spec):
    assert main(["bench", spec, "--solvers", "auto", "--json"]) == 0
    [counted] = json.loads(capsys.readouterr().out)["solvers"][0]["trials"]
    [problem] = read_problems(spec)
    near = abs(rayindex.solve(problem, max_trials=counted).trials.x - problem.optimum.x).max(axis=1) <= 0.01
    assert near.tolist() == [False] * (counted - 1) + [True]


def test_scale_scores_a_bbob_class_by_round(tmp_path, capsys):
    picture = tmp_path / "rounds.png"
    spec, flags = "bbob:dim=3,function=1-2", ["--workers", "1,6", "--rounds", "20", "--json", "--plot", str(picture)]
    assert main(["scale", spec, *flags]) == 0
    alone, together = (row["scores"] for row in json.loads(capsys.readouterr().out)["rows"])
    gaps = []
    for seed in (0, 1):
        problem = rayindex.problems.get("bbob", dim=3, function=seed + 1)
        result = rayindex.solve(problem, workers=6, engine="local", max_trials=120, seed=seed)
        gaps.append(result.trials.fun[:60].min() - problem.optimum.fun)
    assert together[9] == pytest.approx(sum(gap <= 10 ** (2 - step / 2) for gap in gaps for step in range(13)) / 26)
    assert together[-1] > alone[-1] and picture.stat().st_size


def test_bench_scores_bbob_beside_the_rivals(capsys, tmp_path):
    def scores(*flags):
        assert main(["bench", "bbob:dim=2,function=1-2", "--json", *flags]) == 0
        found = json.loads(capsys.readouterr().out)
        assert found["trials"] == [60, 200]
        return {row["solver"]: row["scores"] for row in found["solvers"]}

    exact = scores("--plot", str(tmp_path / "scores.png"))
    assert list(exact) == ["auto", "slsqp", "lq_cma_es"] and exact["auto"][1] == exact["slsqp"][1] == 1
    # Differences of 1e-8 see nothing in six digits.
    assert scores("--digits", "6", "--solvers", "slsqp")["slsqp"][1] < 0.5
    assert (tmp_path / "scores.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("words", "meant"),
    [("solve camel --max-trails 5", "--max-trials"), ("show a --jsno", "--json"), ("reprot a", "report")],
)
def test_a_misspelt_flag_or_command_gets_a_suggestion(capsys, words, meant):
    with pytest.raises(SystemExit, match="2"):
        main(words.split())
    assert f"did you mean {meant}?" in capsys.readouterr().err
