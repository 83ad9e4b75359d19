"""Runs the code in the README, the docs and the docstrings."""

import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest

import rayindex
from rayindex.cli.main import main
from rayindex.files.problem_file.reader import read_problem_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
MODEL = "def stress(x): ...\ndef probe(search, step=0): ...\ndef is_light(trial): ..."
DATA = "t,volts,error\n0,1,0.1\n"


@pytest.fixture(autouse=True)
def own_folder_and_registry(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rayindex.problems.registry, "_builders", dict(rayindex.problems.registry._builders))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, tmp_path):
    text = page.read_text("utf-8")
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, {})
        elif language == "sh":
            commands = [shlex.split(line, comments=True) for line in code.splitlines()]
            assert all(main(words[1:]) == 0 for words in commands if words[0] == "rayindex")
        elif language == "mermaid":
            assert code == rayindex.Strategy.default().to_mermaid() + "\n"
        elif language == "toml":
            for name, content in (("problem.toml", code), ("sim.py", ""), ("model.py", MODEL), ("measured.csv", DATA)):
                (tmp_path / name).write_text(content)
            read_problem_file(tmp_path / "problem.toml")
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize(
    "module",
    [
        *("api.ask_tell", "api.background", "api.fitting", "api.several", "api.single"),
        *(
            "integrations.optuna",
            "integrations.scipy",
            "methods.strategy.graph",
            "problem.problem",
            "problems.registry",
        ),
    ],
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"rayindex.{module}"))
    assert attempted and not failed
