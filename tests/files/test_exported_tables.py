"""Each kind of export is checked against the problem as it is now, and loads only what was simulated."""

import csv
import io
import math
import shutil
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import rayindex
from rayindex import InputError, Optimizer
from rayindex.cli.main import main
from rayindex.files.tables.export import write_csv, write_xlsx

RELEASE = Path(__file__).parents[1] / "data" / "8889c64"
BOX = {"a": (-2, 2)}
MESH = {"name": "mesh", "levels": ["coarse", "fine"], "costs": [1, 10]}
LIMIT = [{"key": "stress", "max": 5}]
both_kinds = pytest.mark.parametrize("flags", [[], ["--brief"]], ids=["whole", "brief"])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(flags):
    assert main(["export", "j", "e.csv", *flags]) == 0
    return "e.csv"


def load(text, bounds=BOX, **keywords):
    Path("t.csv").write_text(text)
    return Optimizer(bounds, start_from="t.csv", **keywords).result()


@both_kinds
def test_results_of_a_coarser_level_are_left_out(flags):
    lab = Optimizer(BOX, fidelity=MESH, journal="j")
    for a, mesh, value in [(0, "coarse", 7), (1, "fine", 11), (0.5, "coarse", 7.25), (0, "fine", 10)]:
        lab.tell({"a": a, "mesh": mesh}, value)
    with pytest.warns(UserWarning, match="2 results of a coarser level"):
        result = Optimizer(BOX, start_from=export(flags)).result()
    assert (result.nloaded, result.fun) == (2, 10)
    assert Optimizer(BOX, fidelity=MESH, start_from="e.csv").result().nloaded == 4


def test_the_last_level_is_not_guessed():
    header = "a,mesh,fun,status,level_cost,failure\n"
    retried = "0,coarse,7,feasible,12,\n1,coarse,8,feasible,1,\n0,fine,10,feasible,10,\n"
    with pytest.warns(UserWarning, match="2 results of a coarser level"):
        assert load(header + retried).fun == 10
    with pytest.warns(UserWarning, match="2 results of a coarser level"):
        assert load(header + retried + "1, Fine ,11,feasible,10,\n").nloaded == 2
    with pytest.raises(InputError, match="do not say which gives the answer"):
        load(header + retried + "1,fine.,11,feasible,10,\n")
    with pytest.warns(UserWarning, match="only for mesh = coarse"):
        load(header + "0,coarse,7,feasible,1,\n")
    with pytest.raises(InputError, match="do not say which gives the answer"):
        load(header + "0,coarse,7,feasible,1,\n0,fine,10,feasible,0,\n")


@both_kinds
@pytest.mark.parametrize("name", ["b", "y", "status", "failure"])
def test_a_dropped_variable_that_varied_is_refused(flags, name):
    lab = Optimizer(BOX | {name: (0, 1)}, constraints=LIMIT, journal="j")
    for value in (0, 1):
        lab.tell({"a": 1, name: value}, {"objective": value, "stress": 1})
    with pytest.raises(InputError, match=f"{name} varied there"):
        Optimizer(BOX, constraints=LIMIT, start_from=export(flags))


@both_kinds
def test_constraints_without_names_must_be_as_many(flags):
    limits = [lambda x: x[0] - 5, lambda x: -x[0] - 5]
    rayindex.minimize(lambda x: x[0], [(0, 1)], constraints=limits, max_trials=3, journal="j")
    keywords = {"max_trials": 1, "start_from": export(flags)}
    assert rayindex.minimize(lambda x: x[0], [(0, 1)], constraints=limits, **keywords).nloaded == 3
    with pytest.raises(InputError, match="has 2 constraints and the problem 1"):
        rayindex.minimize(lambda x: x[0], [(0, 1)], constraints=limits[1:], **keywords)


@both_kinds
def test_an_output_with_a_usual_name_is_not_taken_for_the_objective(flags):
    Optimizer(BOX, constraints=LIMIT, journal="j").tell({"a": 1}, {"objective": 3, "cost": 4, "stress": 1})
    result = Optimizer(BOX, constraints=LIMIT, start_from=export(flags)).result()
    assert (result.fun, result.outputs["cost"]) == (3, 4)


@pytest.mark.parametrize("name", ["export.csv", "brief.csv"])
def test_a_releases_export_is_checked_for_its_cases_and_variables(study, name):
    shutil.copy(RELEASE / name, "old.csv")
    text = (RELEASE / "problem.toml").read_text()
    study.write("problem.toml", text.replace("250", "300"))
    study.run("ask", "problem.toml", "--journal", "j", "--start-from", "old.csv")
    assert "20 earlier results were simulated with another value of 'load'" in study.err
    study.run("tell", "j", "old.csv", code=2)
    assert "line 2: it was simulated with another value of 'load'" in study.err
    study.write("problem.toml", text.replace("depth = [2, 12]", "").replace("[formulas]", '[formulas]\ndepth = "6"'))
    study.run("ask", "problem.toml", "--journal", "k", "--start-from", "old.csv", code=2)
    assert "depth varied" in study.err


@pytest.mark.parametrize(
    "text",
    [
        "day,a,fun,status\nMon,0,1,done\nTue,1,2,retry\n",
        "day,a,fun,status\nMon,0,1,feasible\nTue,1,2,infeasible\n",
        "day,a,fun,status,failure\nMon,0,1,ok,\nTue,1,2,failed,crack\n",
        "day,a,fun,status,peer\nMon,0,1,checked,Al\nTue,1,2,retry,Bo\n",
        "day,a,cost,status,failure\nMon,0,1,feasible,\nTue,1,2,feasible,\n",
    ],
)
def test_a_persons_column_of_status_is_an_output(text):
    result = load(text)
    assert result.trials.fun.tolist() == [1, 2] and {"day", "status"} <= set(result.outputs)


DESIGNS = {
    "whole": "a,fun,status,trial,design,evidence,stress verdict,standard_error[0],peer,failure,objective,stress,g0\n"
    "1,3,feasible,7,the answer,mean of 4,met,0.1,0,,3,4,-1\n0,,infeasible,2,infeasible,measured,broken,,0,,2,6,1\n",
    "brief": "a,status,failure,objective,stress,trial,design,evidence,stress verdict\n"
    "1,feasible,,3,4,7,the answer,measured,met\n0,infeasible,,2,6,2,infeasible,measured,broken\n",
    "worst": "a,fun,status,failure,objective,stress,trial,design,evidence,stress verdict,"
    "nominal fun,nominal status,nominal objective,nominal stress\n"
    "1,,infeasible,,3.5,5.5,7,unconfirmed,worst of 9 tried,broken,3,feasible,3,4\n"
    "0,,failed,it diverged,,,2,failed,worst of 2 tried,,,infeasible,2,6\n",
}


@pytest.mark.parametrize("kind", DESIGNS)
def test_designs_load_with_what_was_simulated_and_nothing_else(kind):
    with warnings.catch_warnings(action="error"):
        result = load(DESIGNS[kind], constraints=LIMIT)
    assert result.trials.feasible.tolist() == [True, False] and not result.trials.failed.any() and result.fun == 3
    assert [each.outputs for each in result.trials] == [{"objective": 3, "stress": 4}, {"objective": 2, "stress": 6}]
    assert load(DESIGNS[kind], constraints=[{"key": "stress", "max": 7}]).fun == 2


@pytest.mark.parametrize("kind", DESIGNS)
def test_designs_get_the_checks_of_an_export(kind):
    header, first, second = DESIGNS[kind].splitlines()
    with pytest.raises(InputError, match="b varied there"):
        load(f"b,{header}\n1,{first}\n2,{second}\n", constraints=LIMIT)
    levels = f"a,mesh{header[1:]},level_cost\n1,fine{first[1:]},10\n0,coarse{second[1:]},1\n"
    with pytest.warns(UserWarning, match="1 result of a coarser level"):
        assert load(levels, constraints=[{"key": "stress", "max": 7}]).fun == 3


@pytest.mark.parametrize("name", ["trial", "design", "evidence", "status", "stress"])
def test_worst_values_are_not_loaded_when_a_column_has_been_deleted(name):
    rows = [line.split(",") for line in DESIGNS["worst"].splitlines()]
    at = rows[0].index(name)
    result = load("\n".join(",".join(row[:at] + row[at + 1 :]) for row in rows), constraints=LIMIT)
    assert (result.fun, result.outputs["stress"]) == (3, 4)


def test_an_export_whose_columns_have_been_moved_says_so():
    with pytest.warns(UserWarning, match="not its order of columns"):
        assert load("stress,a,fun,status,failure\n1,0,3,feasible,\n2,1,4,feasible,\n", constraints=LIMIT).fun == 3
    with pytest.raises(InputError, match="put the columns back in their order"):
        load("stress,a,fun,status,peer,failure\n1,0,3,feasible,0,\n2,1,4,feasible,0,\n", constraints=LIMIT)


def test_values_that_no_run_gave_are_not_loaded():
    with pytest.warns(UserWarning, match="1 design with no values that were simulated"):
        assert load(DESIGNS["brief"].replace("answer,measured", "answer,predicted"), constraints=LIMIT).nloaded == 1
    with pytest.warns(UserWarning, match="1 design with no values that were simulated"):
        assert load(DESIGNS["worst"].replace("3,feasible,3,4", ",,,"), constraints=LIMIT).nloaded == 1
    with pytest.raises(InputError, match=r"line 2: .*lacks the columns that begin with 'nominal'"):
        load(DESIGNS["brief"].replace("measured", "worst of 9 tried"), constraints=LIMIT)


def test_a_variable_or_an_output_may_have_the_name_of_a_column_of_designs():
    text = "trial,fun,status,failure,design*,trial**,nominal size,trial*,design,evidence\n"
    text += "0.5,3,feasible,,4,8,9,1,the answer,measured\n"
    result = load(text, {"trial": (0, 1)}, constraints=[{"key": "design", "max": 5}])
    assert (result.params, result.outputs) == ({"trial": 0.5}, {"design": 4, "trial": 8, "nominal size": 9})


def test_a_front_of_designs_loads():
    text = "a,fun0,fun1,status,failure,trial,design,evidence,standard_error[0],standard_error[1]\n"
    text += "0,1,4,feasible,,3,on the front,mean of 2,0.1,0.2\n1,2,3,feasible,,5,on the front,measured,,\n"
    result = load(text, objectives=2)
    assert result.fun.tolist() == [[1, 4], [2, 3]] and not any(each.outputs for each in result.trials)


@pytest.mark.parametrize("text", ["10%\r=1+1", "a\r\nb", "a\nb", "a\0b", "a\udc80b", 'a",b', "a\u2028b\x0c"])
def test_any_text_stays_in_its_cell_and_the_file_loads(text):
    write_csv([{"a": 1, "fun": 2.5, text: text}], file := io.StringIO())
    Path("t.csv").write_bytes(file.getvalue().encode())
    kept = text.replace("\0", "\ufffd").replace("\udc80", "\ufffd")
    with open("t.csv", newline="", encoding="utf-8") as written:
        assert list(csv.reader(written)) == [["a", "fun", kept], ["1", "2.5", kept]]
    assert Optimizer(BOX, start_from="t.csv").result().fun == 2.5


def test_a_workbook_holds_any_value():
    texts = ["a\ufffeb", "a\uffffb", "a\udc80b", "a\x00b", "a\x1bb"]
    numbers = [math.inf, -math.inf, math.nan, 2**53, 2**53 + 1, -(10**400), 10**5000, np.float64(0.1), True]
    with pytest.warns(UserWarning, match="longer text is cut"):
        write_xlsx(
            [{"v\ufffe": each, "n": 1} for each in (*texts, *numbers, "x" * 40_000, "😀" * 20_000)], Path("e.xlsx")
        )
    assert [row[0] for row in openpyxl.load_workbook("e.xlsx").active.values] == [
        "v\ufffd",
        *["a\ufffdb"] * 5,
        *("inf", "-inf", None, 2**53, "9007199254740993", "-1" + "0" * 400, "1" + "0" * 5000, 0.1, True),
        "x" * 32_766 + "…",
        "😀" * 16_383 + "…",
    ]


def test_a_run_with_such_text_is_exported_and_loads():
    rayindex.minimize(lambda a: {"objective": a, "log": "10%\r=1\ufffe"}, BOX, max_trials=2, journal="j")
    for name in ("e.csv", "e.xlsx"):
        assert main(["export", "j", name]) == 0
        assert Optimizer(BOX, start_from=name).result().nloaded == 2
