"""Old results are judged again under the problem as it is now, from every form that they are kept in."""

import numpy as np
import openpyxl
import pytest
from scipy.optimize import NonlinearConstraint

import rayindex
from rayindex import InputError

MODEL = """
def beam(x, steel="mild", y=2.0):
    return {"mass": x * y / 2, "stress": 100 / x, "sag": 1 / x, "grade": "=" + steel}
def mass(x):
    return x
def stress(x):
    return 100 / x
"""
SAG = '[[constraints]]\nkey = "sag"\nmax = 0.9\n'
ONE_RUN = f"""[variables]
x = [1, 10]
steel = {{ choices = ["mild", "hard"] }}
[objective]
python = "model.py:beam"
key = "mass"
{SAG}[[constraints]]
key = "stress"
max = 50
"""
APART = """[variables]
x = [1, 10]
[objective]
python = "model.py:mass"
[[constraints]]
python = "model.py:stress"
max = 50
"""


@pytest.fixture(params=["old.csv", "old.xlsx", "old.jsonl"])
def again(request, study):
    def solve_edit_and_solve(text, old, new, code=0):
        study.write("model.py", MODEL)
        study.write("problem.toml", text)
        assert study.solve("--max-trials", 60, "--journal", "old.jsonl")["fun"] == pytest.approx(2, abs=1e-3)
        if request.param != "old.jsonl":
            study.run("export", "old.jsonl", request.param)
        study.edit("problem.toml", old, new)
        return study.solve("--max-trials", 60, "--start-from", request.param, code=code)

    return solve_edit_and_solve


@pytest.mark.parametrize("text", [ONE_RUN, APART], ids=["one run", "apart"])
@pytest.mark.parametrize(("limit", "right"), [("max = 20", 5), ("max = 80", 1.25), ("min = 12.5\nmax = 25", 4)])
def test_a_new_limit_judges_old_results_again(again, study, text, limit, right):
    result = again(text, "max = 50", limit)
    assert result["fun"] == pytest.approx(right, rel=1e-4) and "cannot be checked" not in study.err
    loaded = [trial for trial in result["trials"] if trial["stage"] == "loaded"]
    assert not any(trial["failed"] for trial in loaded)
    # An objective that was never called is unknown, and its row must leave the point free.
    assert len(loaded) == 60 if text is ONE_RUN or right > 2 else "no value for the objective" in study.err


@pytest.mark.parametrize(
    ("old", "new", "right", "loaded"),
    [
        (SAG, "", 2, 60),
        ("max = 50\n", 'max = 50\n[[constraints]]\nkey = "mass"\nmin = 3\n', 3, 60),
        ('key = "mass"', 'key = "stress"', 10, 60),
        ("x = [1, 10]", "x = [1, 10]\ny = { low = 1, high = 3, was = 2 }", 1, 60),
        ("x = [1, 10]", "x = [3, 20]", 3, None),
        ("x = [1, 10]", "x = { low = 1, high = 10, step = 0.75 }", 2.5, None),
        ('"mild", "hard"', '"hard", "cast"', 2, None),
    ],
    ids=["dropped", "added", "objective", "variable", "bounds", "step", "choices"],
)
@pytest.mark.slow
def test_old_results_outlast_other_changes(again, study, old, new, right, loaded):
    result = again(ONE_RUN, old, new)
    assert result["fun"] == pytest.approx(right, rel=1e-3)
    assert result["nloaded"] == loaded if loaded else result["nloaded"] < 60 and "left out" in study.err
    for trial in result["trials"]:
        steel = ["hard", "cast"] if "cast" in new else ["mild", "hard"]
        assert trial["outputs"]["grade"] == "=" + steel[int(trial["x"][-1])]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("x = [1, 10]", "x = [1, 10]\ny = [1, 3]", "`was`"),
        ('steel = { choices = ["mild", "hard"] }', "", "steel varied there"),
    ],
)
def test_what_old_results_cannot_tell_is_named(again, old, new, message):
    assert message in again(ONE_RUN, old, new, code=2)


def test_scipys_limits_are_judged_again_even_from_huge_ones():
    def solve(limit, **keywords):
        constraint = NonlinearConstraint(lambda x: [100 / x[0], x[0]], -np.inf, [limit, 1e30])
        return rayindex.minimize(sum, [(1, 10)], constraints=constraint, max_trials=40, **keywords)

    assert solve(20, start_from=solve(1e30)).fun == pytest.approx(5)


def test_constraints_without_names_cannot_be_told_apart_once_one_is_dropped():
    first = rayindex.minimize(sum, [(1, 10)], constraints=[lambda x: 2 - x, lambda x: 5 - x], max_trials=20)
    with pytest.raises(InputError, match="no names"):
        rayindex.minimize(sum, [(1, 10)], constraints=[lambda x: 5 - x], start_from=first)


@pytest.mark.parametrize(("text", "message"), [(APART, "cannot be checked"), (APART.split("[[")[0], "")])
def test_an_export_with_only_residuals_loads(study, text, message):
    study.write("model.py", MODEL)
    study.write("problem.toml", text)
    study.write("old.csv", "x,fun,status,peer,g0\n4.0,4.0,feasible,0,-25.0\n1.25,,infeasible,0,30.0\n")
    result = study.solve("--max-trials", 30, "--start-from", "old.csv")
    assert result["nloaded"] == 1 + bool(message) and message in study.err
    assert result["fun"] == pytest.approx(2 if message else 1)


@pytest.mark.parametrize(
    "text",
    [
        'x,fun\n"1,250.75",-2\n',
        "x;fun\n1.250,75;-2\n",
        "x;fun\n1 250,75;-2\n",
        "x;fun\n1\u202f250,75;-2\n",
        "x\tfun\n1'250.75\t-2\n",
    ],
)
def test_thousands_are_read_where_they_can_mean_one_thing(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    assert rayindex.minimize(lambda x: 0, {"x": (0, 2000)}, start_from=tmp_path / "t.csv", max_trials=1).x == [1250.75]


def test_a_grouped_number_settles_what_the_others_mean(tmp_path):
    (tmp_path / "t.csv").write_text("x;fun\n1.250,75;1\n1.500;2\n1,500;3\n")
    result = rayindex.minimize(lambda x: 0, {"x": (0, 2000)}, start_from=tmp_path / "t.csv", max_trials=1)
    assert result.trials.x[:3, 0].tolist() == [1250.75, 1500, 1.5]


def test_a_header_alone_gets_a_warning(tmp_path):
    (tmp_path / "t.csv").write_text("x0,fun\n")
    with pytest.warns(UserWarning, match="no rows"):
        rayindex.minimize(sum, [(0, 1)], start_from=tmp_path / "t.csv", max_trials=1)


def test_a_workbook_keeps_every_digit_and_holds_no_formula(study):
    study.write("model.py", MODEL)
    study.write("problem.toml", ONE_RUN)
    trials = study.solve("--max-trials", 30, "--journal", "run.jsonl")["trials"]
    study.run("export", "run.jsonl", "t.xlsx")
    header, *rows = openpyxl.load_workbook("t.xlsx").active.iter_rows()
    assert [row[0].value for row in rows] == [trial["x"][0] for trial in trials]
    assert {row[[cell.value for cell in header].index("grade")].data_type for row in rows} == {"s"}
    study.run("export", "run.jsonl", "t.xls", code=2)


def test_a_workbook_as_a_person_makes_it(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on rig 2"])
    sheet = book.create_sheet("March")
    for row in (["Results"], [], ["X ", "Fun"], [1.5, "2,25"], [1250, -1.125, None, "a note"]):
        sheet.append(row)
    book.save(path := tmp_path / "t.xlsx")
    result = rayindex.minimize(lambda x: 0, {"x": (0, 2000)}, start_from=path, max_trials=1)
    assert (result.trials.x[:2, 0].tolist(), result.trials.fun[:2].tolist()) == ([1.5, 1250], [2.25, -1.125])
    sheet.append([3, "=A6*2"])
    book.save(path)
    with pytest.raises(InputError, match=r"sheet 'March', row 6: .*not been calculated"):
        rayindex.minimize(lambda x: 0, {"x": (0, 2000)}, start_from=path)
