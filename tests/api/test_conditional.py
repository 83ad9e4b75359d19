"""Variables that exist only `when` a condition holds."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from views import explorer_of, table_with

import rayindex

KIND, RIBS = {"choices": ["plain", "ribbed"]}, {"low": 1, "high": 3, "type": "int", "when": "kind == 'ribbed'"}
NESTED = {"gap": {"low": 2, "high": 4, "step": 1, "when": "ribs != 2 or wide"}, "kind": KIND, "ribs": RIBS}
NESTED |= {"wide": {"choices": [False, True]}}
PROBLEM = """
[variables]
kind = { choices = ["plain", "ribbed"] }
wall = [1, 3]
ribs = { low = 1, high = 6, type = "int", when = "kind == 'ribbed'" }
finish = { choices = ["raw", "coated"], when = "ribs > 1" }
[objective]
formula = "(wall - 2)**2 + (kind == 'ribbed') * ribs + (finish == 'coated')"
"""


@pytest.mark.parametrize("workers", [1, 3])
def test_each_design_is_tried_once_and_what_is_off_gets_its_first_value(workers):
    seen = []
    result = rayindex.minimize(lambda **x: seen.append(x) or len(seen), NESTED, workers=workers, engine="local")
    designs = {
        (gap if wide or (kind == "ribbed" and ribs != 2) else 2, kind, ribs if kind == "ribbed" else 1, wide)
        for gap in (2, 3, 4)
        for kind in KIND["choices"]
        for ribs in (1, 2, 3)
        for wide in (False, True)
    }
    assert sorted(tuple(each.values()) for each in seen) == sorted(designs)
    assert result.status == rayindex.Status.EXHAUSTED


def test_a_search_finds_a_minimum_behind_a_switch_within_linear_constraints():
    bounds = {"a": (0, 1), "b": (0, 1), "c": {"low": 0, "high": 1, "when": "a > 0.5"}}
    result = rayindex.minimize(
        lambda a, b, c: (a - 0.6) ** 2 + (b - 0.1) ** 2 + (c - 0.3) ** 2,
        bounds,
        constraints=LinearConstraint([1, 1, 1], 1, 1),
        max_trials=60,
    )
    x = result.trials.x
    assert result.fun < 1e-4 and abs(x.sum(axis=1) - 1).max() < 1e-6 and not x[x[:, 0] <= 0.5, 2].any()


def test_every_view_shows_it_as_blank_and_an_export_loads_again(study):
    study.write("problem.toml", PROBLEM)
    result = study.solve("--journal", "j", "--max-trials", 30)
    assert [result["params"][name] for name in ("kind", "ribs", "finish")] == ["plain", None, None]
    assert "ribs" not in study.run("show", "j")
    study.run("export", "j", "all.csv")
    assert all((row["ribs"] == "") == (row["kind"] == "plain") for row in study.rows("all.csv"))
    study.run("report", "j", "report.html")
    page = Path("report.html").read_text("utf-8")
    assert [row["value"] for row in table_with(page, "variable", "value")][2:4] == ["", ""]
    assert all(np.isnan(row["ribs"]) == (row["kind"] == 0) for row in explorer_of(page))
    study.run("plot", "j")
    assert study.solve("--start-from", "all.csv", "--max-trials", 1)["nloaded"] == 30


def test_results_that_differ_only_in_what_is_off_are_one_design(study):
    study.write("problem.toml", PROBLEM.partition("formula")[0])
    study.run("ask", "problem.toml", "--journal", "j")
    study.write("told.csv", "kind,wall,ribs,finish,fun\nplain,2,,,1\nplain,2,5,coated,3\n")
    study.run("tell", "j", "told.csv")
    result = json.loads(study.run("show", "j", "--json"))
    assert (result["fun"], result["evidence"]) == (2, "mean of 2")
    study.write("told.csv", "kind,wall,ribs,finish,fun\nribbed,2,,,1\n")
    study.run("tell", "j", "told.csv", code=2)
    assert "line 2: no value for ribs, which needs one when kind == 'ribbed'" in study.err


def test_python_may_leave_out_what_is_off():
    lab = rayindex.Optimizer({"kind": KIND, "ribs": RIBS})
    for x in ({"kind": "plain"}, {"kind": "plain", "ribs": None}, {"kind": "plain", "ribs": 3}):
        lab.tell(x, 1.0)
    assert lab.result().evidence == "mean of 3" and "None" not in str(lab.result()).partition("params")[2][:60]
    with pytest.raises(rayindex.InputError, match="no value for ribs"):
        lab.tell({"kind": "ribbed"}, 1.0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": KIND | {"when": "ribs > 1"}}, "go round in a circle: '(kind|ribs)' needs"),
        ({"ribs": RIBS | {"when": "ribs > 1"}}, "circle: 'ribs' needs 'ribs'"),
        ({"ribs": RIBS | {"when": "knid == 'ribbed'"}}, "'knid', which is no variable; did you mean 'kind'"),
        ({"ribs": RIBS | {"when": "kind == 'ribed'"}}, "can never be equal"),
        ({"ribs": RIBS | {"when": "kind = 'ribbed'"}}, "cannot be read"),
        ({"ribs": RIBS | {"when": "1 > 2"}}, "needs another variable"),
        ({"ribs": {"low": 0, "high": 9, "tolerance": 1, "when": "kind == 'ribbed'"}}, "ribs has a tolerance"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(rayindex.InputError, match=message):
        rayindex.minimize(pytest.fail, {"kind": KIND, "ribs": RIBS} | changes)
