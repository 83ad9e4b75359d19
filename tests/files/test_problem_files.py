import json
import os
import pickle
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from ray_checks import eventually

from rayindex.cli.main import main
from rayindex.files.problem_file.reader import read_problem_file

VARIABLES = '[variables]\nx = [-1, 1]\nkind = { choices = ["plain", "crème"] }\n'
MODEL = """
def cost(x, kind):
    return (x - 0.25) ** 2 + (kind == "plain")
def stress(values):
    return 100 * values["x"]
def broken(x):
    return 1 / 0
"""
PYTHON = VARIABLES + '[objective]\npython = "model.py:cost"\n'


@pytest.fixture
def solve(tmp_path, capfd):
    (tmp_path / "model.py").write_text(MODEL)

    def run(text, *flags, encoding="utf-8", code=0):
        (tmp_path / "problem.toml").write_bytes(text.encode(encoding))
        assert main(["solve", str(tmp_path / "problem.toml"), "--json", "--quiet", *flags]) == code
        out, err = capfd.readouterr()
        return json.loads(out) if out else err

    return run


def shell(script, *arguments, extra=""):
    return f"[objective]\ncommand = {json.dumps(['sh', '-c', script, 'sh', *arguments])}\n{extra}\n"


def test_python_functions_limits_and_the_solver_table(solve):
    result = solve(PYTHON + '[[constraints]]\npython = "model.py:stress"\nmin = 50\n[solver]\nmax_trials = 150')
    assert result["params"] == {"x": pytest.approx(0.5), "kind": "crème"} and result["ntrials"] == 150


def test_maximising(solve):
    result = solve(PYTHON + "maximize = true", "--target", "2.5625")
    assert result["fun"] == 2.5625 and result["params"] == {"x": -1, "kind": "plain"} and "target" in result["message"]


def test_one_run_feeds_objective_and_constraints_in_a_fresh_folder(solve, tmp_path):
    (tmp_path / "mesh.dat").write_text("7")
    script = f'test ! -e out && touch out && echo $1 >> {tmp_path.as_posix()}/calls; echo "{{\\"objective\\": $1, \\"mass\\": $(cat mesh.dat), \\"room\\": $1}}"'  # noqa: E501
    constraints = '[[constraints]]\nkey = "mass"\nmax = 8\n[[constraints]]\nname = "room"\nmin = -0.5'
    text = "[variables]\nx = [-1, 1]\n" + shell(script, "{x}", extra='files = ["mesh.dat"]') + constraints
    result = solve(text, "--max-trials", "30")
    assert result["fun"] == pytest.approx(-0.5) and len((tmp_path / "calls").read_text().split()) == 30


def test_values_stay_single_arguments_and_a_used_up_space_ends_the_run(solve, tmp_path):
    choices = ["a b", "$(touch pwned); x", "{n}", "model.py", ""]
    script = f'printf "%s|%s|%s\\n" "$#" "$1" "$2" >> {tmp_path.as_posix()}/calls; echo 1.5D+00'
    variables = (
        f'[variables]\nword = {{ choices = {json.dumps(choices)} }}\nn = {{ low = 1, high = 2, type = "int" }}\n'
    )
    result = solve(variables + shell(script, "{word}", "n={n} {{n}}"))
    assert "Every point" in result["message"] and result["fun"] == 1.5
    assert sorted((tmp_path / "calls").read_text().splitlines()) == sorted(
        f"2|{word}|n={n} {{n}}" for word in choices for n in (1, 2)
    )


def test_exits_and_time_outs_are_failed_trials_whose_children_end(solve, tmp_path):
    script = f"case $1 in 1) exit 3;; 2) sleep 600 & echo $! > {tmp_path}/pid; wait;; 3) echo oops;; *) echo $1;; esac"
    result = solve('[variables]\nn = { low = 1, high = 5, type = "int" }\n' + shell(script, "{n}", extra="timeout = 1"))
    assert (result["fun"], result["nfailed"]) == (4, 3)
    child = int((tmp_path / "pid").read_text())
    eventually(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie")


def test_when_the_first_trials_all_fail_the_error_output_is_shown(solve):
    result = solve(VARIABLES + shell("echo no licence >&2; exit 1"), code=1)
    assert result["ntrials"] == 10 and "code 1\nno licence" in result["message"]


def test_a_users_exception_shows_their_line_and_the_point(solve):
    error = solve(PYTHON.replace("cost", "broken"), code=1)
    assert "ZeroDivisionError" in error and 'model.py", line 7' in error and "'kind':" in error
    assert "Traceback" not in error and "evaluation.py" not in error


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_as_people_save_it(solve, encoding):
    text = PYTHON.replace("\n", "\r\n").replace("[objective]", "[Objective]").replace("python", "Python")
    assert solve(text, "--max-trials", "40", encoding=encoding) == solve(PYTHON, "--max-trials", "40")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PYTHON + "maximse = true", "line 6: unknown objective key 'maximse'; did you mean 'maximize'"),
        (PYTHON.replace("[-1, 1]", "[1, -1]"), "line 2: the bounds of x, (1.0, -1.0), are reversed"),
        (PYTHON.replace("[-1, 1]", "{ low = 0, high = 1, log = true }"), "positive on a log scale"),
        (PYTHON.replace("[-1, 1]", "[-1, 0,5]"), "must be [low, high]"),
        (PYTHON.replace("cost", "cots"), "no function 'cots'; did you mean 'cost'"),
        (PYTHON.replace("model.py", "absent.py"), "absent.py does not exist"),
        (PYTHON + "[solver]\nworkres = 2", "did you mean 'workers'"),
        (PYTHON + "[[constraints]]\nmax = 1", "constraint 1 needs a command"),
        (VARIABLES + shell("echo 1", "{y}"), "{y}, which is no variable"),
        (VARIABLES + '[objective]\ncommand = "python sim.py"', "valid list"),
        (VARIABLES + '[objective]\ncommand = ["no-such-solver"]', "cannot find the program"),
        (VARIABLES, "'objective' is missing"),
        ("[variables\n", "line 1"),
        ("#" * 2**21, "limit of 1 MiB"),
    ],
    ids=range(14),
)
def test_mistakes_name_the_file_and_the_cause(solve, text, message):
    error = solve(text, code=2)
    assert "problem.toml" in error and message in error


def test_the_files_travel_with_the_problem(tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "sim.sh").write_text("#!/bin/sh\necho $1")
    (folder / "sim.sh").chmod(0o755)
    (folder / "problem.toml").write_text(PYTHON + '[[constraints]]\ncommand = ["./sim.sh", "{x}"]')
    sent = pickle.dumps(read_problem_file(folder / "problem.toml").problem)
    shutil.rmtree(folder)
    problem, values = pickle.loads(sent), {"x": 0.75, "kind": "plain"}
    assert (problem.objective(values), problem.constraints[0].function(values)) == (1.25, 0.75)


def test_several_objectives_make_a_front(solve):
    text = (
        VARIABLES
        + '[[objectives]]\npython = "model.py:cost"\n[[objectives]]\npython = "model.py:stress"\nmaximize = true'
    )
    front = solve(text, "--max-trials", "200", "--points", "5")
    assert front["fun"][0] == pytest.approx([0, 25], abs=0.5) and front["fun"][-1] == pytest.approx([0.5625, 100])


def test_init_writes_a_file_that_runs_and_never_overwrites(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    assert main(["solve", str(tmp_path / "problem.toml"), "--max-trials", "3", "--quiet"]) == 0
    assert main(["init", str(tmp_path)]) == 2 and "exists already" in capsys.readouterr().err


@pytest.mark.slow
def test_ctrl_c_prints_the_best_point_and_how_to_resume(tmp_path):
    (tmp_path / "problem.toml").write_text("[variables]\nx = [0, 1]\n" + shell("sleep 0.05; echo $1", "{x}"))
    journal = tmp_path / "my run.jsonl"
    command = [sys.executable, "-m", "rayindex", "solve", tmp_path / "problem.toml", "--journal", journal]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    eventually(lambda: journal.exists() and journal.read_text().count('"trial"') > 3)
    os.kill(process.pid, signal.SIGINT)
    out = process.communicate(timeout=60)[0]
    assert process.returncode == 130 and "x = " in out and f"rayindex resume '{journal}'" in out
    assert main(["resume", str(journal), "--max-trials", "15", "--quiet"]) == 0
