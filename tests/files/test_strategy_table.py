"""Strategies in problem files, and the command that draws them."""

import json
import pickle
import shutil

import pytest

import rayindex
from rayindex.cli.main import main
from rayindex.files.problem_file.reader import read_problem_file

MODEL = """
def cost(x, y):
    return (x - 0.3) ** 2 + y**2

def grid(search, count=2):
    return (yield [{"x": step / count, "y": 0.5} for step in range(count)])

def is_left(trial):
    return trial.params["x"] < 0.1

def broken(search):
    yield [1 / 0, 0]
"""
PROBLEM = """
[variables]
x = [-1, 1]
y = [-1, 1]
[objective]
python = "model.py:cost"
"""
GRAPH = """
[strategy]
base = "empty"
[[strategy.stages]]
use = "model.py:grid"
options = { count = 4 }
[[strategy.stages]]
use = "nelder_mead"
name = "simplex"
after = "grid"
when = "model.py:is_left"
"""


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "own").mkdir(exist_ok=True)
        (tmp_path / "own" / "model.py").write_text(MODEL)
        (tmp_path / "own" / "problem.toml").write_text(PROBLEM + text)
        return tmp_path / "own" / "problem.toml"

    return write


def test_a_files_graph_runs_resumes_and_shows(write, tmp_path, capsys):
    journal = str(tmp_path / "run.jsonl")
    assert main(["solve", str(write(GRAPH)), "--journal", journal, "--max-trials", "20"]) == 0
    assert "stages  simplex 16 (" in capsys.readouterr().out
    assert main(["resume", journal, "--max-trials", "900", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["status"] == 3 and result["fun"] < 1e-9 and result["stages"]["grid"] == {"trials": 4, "records": 2}
    assert main(["show", journal, "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == result


def test_the_graph_travels_without_its_folder(write):
    path = write(GRAPH)
    packed = pickle.dumps(read_problem_file(path))
    shutil.rmtree(path.parent)
    stated = pickle.loads(packed)
    assert rayindex.solve(stated.problem, **stated.settings).fun < 1e-9


def test_the_command_draws_what_would_run(write, capsys):
    assert main(["strategy", str(write(GRAPH))]) == 0
    assert capsys.readouterr().out == "start\n└─▶ grid\n    └─▶ simplex  (when is_left)\n"
    text = '[Strategy]\nWithout = "cmaes"\nstages = {USE = "Nelder-Mead", after = ["polish"], peers = 1}\n'
    text += 'edges = [{after = "jump", stage = "nelder_mead", when = "is_rough"}]'
    assert main(["strategy", str(write(text)), "--mermaid"]) == 0
    drawn = capsys.readouterr().out
    assert '["nelder_mead<br>on peer 1"]' in drawn and "cmaes" not in drawn and "vary" not in drawn
    assert drawn.count('|"is_rough"|') == 3
    assert main(["strategy"]) == 0
    assert capsys.readouterr().out == f"{rayindex.Strategy.default()}\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GRAPH.replace('after = "grid"', 'after = "gird"'), "unknown stage 'gird'; did you mean 'grid'"),
        (GRAPH.replace('"nelder_mead"', '"neldermead"'), "did you mean 'nelder_mead'"),
        (GRAPH.replace("model.py:grid", "model.py:grod"), "has no function 'grod'"),
        (GRAPH.replace("model.py:grid", "other.py:grid"), "other.py does not exist"),
        (GRAPH.replace("count = 4", "size = 4"), "'grid' cannot be called"),
        (GRAPH.replace("name =", "nmae ="), "line 15: unknown stage 2 key 'nmae'"),
        (GRAPH + "options = {size = 7}", "line 18: stage 'simplex': option 'size' is"),
        (GRAPH + '[solver]\nmethod = "index"', "'method' cannot be 'index'"),
        ('[strategy]\nbase = "empty"', "no start"),
    ],
)
def test_mistakes_are_named(write, capsys, text, words):
    assert main(["solve", str(write(text)), "--quiet"]) == 2
    assert words in capsys.readouterr().err


def test_a_stages_error_shows_its_name_and_the_users_line(write, capsys):
    assert main(["solve", str(write('[[strategy.stages]]\nuse = "model:broken"')), "--quiet"]) == 1
    said = capsys.readouterr().err
    assert "ZeroDivisionError" in said and "raised by stage 'broken'" in said and "line 12, in broken" in said
