"""The rules of docs/architecture.md that the import checker cannot see."""

import ast
import functools
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]


@functools.cache
def sources():
    return {
        path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
        for folder in ("rayindex", "actors", "problems")
        for path in (ROOT / folder).rglob("*.py")
    }


@functools.cache
def calls():
    return {
        file: [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)] for file, tree in sources().items()
    }


def files_that_call(name):
    return {
        file
        for file, called in calls().items()
        if any(name in (getattr(each, "id", ""), getattr(each, "attr", "")) for each in called)
    }


def test_a_ledger_is_made_only_where_trials_arrive_and_for_an_interval_database():
    arriving = {"rayindex/runtime/plan.py", "rayindex/journal/reader.py", "rayindex/files/tables/start_from.py"}
    databases = {"rayindex/trials/packed.py", "rayindex/methods/pareto/index.py"}
    always_empty = {"rayindex/dashboard/usual_share.py"}  # it asks the stages for their shares before any trial
    assert files_that_call("Ledger") == arriving | databases | always_empty


def test_one_builder_makes_the_answer_and_no_view_ranks_trials():
    assert files_that_call("Answer") == {"rayindex/results/builder.py"}
    views = ("rayindex/report/", "rayindex/dashboard/", "rayindex/cli/", "rayindex/runtime/kept_folders.py")
    for name in ("best_first", "best_so_far", "nondominated", "argmin", "nanargmin", "accumulate"):
        assert not [file for file in files_that_call(name) if file.startswith(views)], name


def test_no_two_classes_share_a_name():
    files = defaultdict(list)
    for file, tree in sources().items():
        for node in tree.body if file != "rayindex/system/windows.py" else ():  # it stands in for posix.py
            if isinstance(node, ast.ClassDef):
                files[node.name].append(file)
    assert len(files) > 100 and {name: each for name, each in files.items() if len(each) > 1} == {}
