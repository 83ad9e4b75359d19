"""Formulas, cases, outputs and units in a problem file."""

import json
import math
import os
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from study import shell

from rayindex.problem.bounds import make_space
from rayindex.problem.formula import NoValue, evaluate, parse
from rayindex.problem.names import Names

VARIABLES = """[variables]
x = [2.5, 2.5]
n = { low = 3, high = 3, type = "int" }
kind = { choices = ["steel"] }
yield = [4, 4]
"""
SCRIPT = """echo $1 $2 >> "$CALLS"; echo sag; echo n u
awk -v h=$1 -v f=$2 'BEGIN { print 1, h * f; print 2, -2 * h * f }'"""


def beam(study, extra=""):
    """Its sag is twice the load times half the span, in size."""
    study.write(
        "problem.toml",
        f"""[variables]
span = {{ low = 1, high = 9, unit = "m" }}
[formulas]
half = "span / 2"
[simulator]
command = {shell(SCRIPT, "{half}", "{load}")}
env = {{ CALLS = "{study.folder.as_posix()}/calls" }}
cases = [{{ load = 1 }}, {{ load = -3 }}]
[outputs]
sag = {{ after = "sag", column = 2, row = "absmax", rows = 2, unit = "mm" }}
[objective]
name = "reach"
formula = "2 * span"
maximize = true
unit = "<b>ft"
[[constraints]]
name = "sag"
formula = "max(sag)"
max = 12
unit = "mm"
{extra}
""",
    )


def calls():
    return [tuple(map(float, line.split())) for line in Path("calls").read_text().splitlines()]


@pytest.mark.parametrize(
    ("formula", "right"),
    [
        ("-x**2 + n / 2 - 7 // 2 + 7 % 4", -4.75),
        ("sqrt(yield) * exp(0) + log(e) + log10(100) + abs(-x)", 7.5),
        ("min(x, n, 9) + max(x, n) + hypot(n, yield) + atan2(1, 1) / pi", 10.75),
        ("(1 < x <= n) + (x > 9 or not n) + (x != 2 and n == 3)", 2),
        ("7850 if kind == 'steel' else 2700", 7850),
        ("sqrt(-x) if x < 0 else floor(x) # a remark", 2),
    ],
)
def test_a_problem_of_formulas_alone(study, formula, right):
    study.write("problem.toml", f'{VARIABLES}[objective]\nformula = "{formula}"\n')
    assert study.solve()["fun"] == pytest.approx(right)


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("__import__('os').system('touch made')", "neither arithmetic"),
        ("open('made', 'w')", "no function"),
        ("(x).real", "neither arithmetic"),
        ("x.real", "which is no variable"),
        ("[x for x in (1, 2)]", "cannot be read"),
        ("x) + (n", "cannot be read"),
        ("(y := 2)", "neither arithmetic"),
        ("x[0]", "entry of one number"),
        ("x ^ 2", "**"),
        ("yeild", "did you mean 'yield'"),
        ("9**9**9 * x", "power beyond"),
        ("x ** 1e9", "power beyond"),
        ("1e999 * x", "not finite"),
        ("x * 10**400", "not finite"),
        ("'a' * 9", "text"),
        ("kind == 'steal'", "choices are ['steel']"),
        ("sqrt(x, 2)", "2 arguments"),
        ("max(x, key=n)", "neither arithmetic"),
        ("x + " * 3000 + "x", "characters"),
        ("-" * 400 + "x", "nested"),
    ],
    ids=range(20),
)
@pytest.mark.parametrize("table", ["[objective]\nformula", '[objective]\nformula = "x"\n[formulas]\nown'])
def test_all_else_is_refused_with_its_place(study, table, formula, reason):
    study.write("problem.toml", f'{VARIABLES}{table} = "{formula}"\n')
    message = study.solve(code=2)
    assert reason in message and f"line {6 + table.count(chr(10))}" in message and not os.path.exists("made")


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5", "3"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "<", ">="]), inner),
        st.builds("{}({})".format, st.sampled_from(["abs", "sqrt", "sin", "-"]), inner),
        st.builds("max({}, {})".format, inner, inner),
    ),
    max_leaves=8,
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(EXPRESSIONS, st.floats(0.1, 3), st.floats(-3, -0.1))
def test_a_formula_gives_what_python_does_and_a_linear_one_its_coefficients(text, a, b):
    try:
        right = float(eval(text, vars(math) | {"a": a, "b": b}))
    except ZeroDivisionError:
        return
    except ValueError:
        with pytest.raises(NoValue):
            evaluate(parse(text), {"a": a, "b": b})
        with pytest.raises(NoValue):
            evaluate(parse(f"{text} > 0"), {"a": a, "b": b})
        return
    assert evaluate(parse(text), {"a": a, "b": b}) == pytest.approx(right)
    linear = Names(make_space({"a": [0, 3], "b": [-3, 0]}), [], []).read(text, "it").linear
    assert linear is None or linear @ [a, b, 1] == pytest.approx(right, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "coefficients"),
    [("a", [1, 0, 0]), ("2 * a - (b - 3) / 0.5", [2, -2, 6]), ("-(a + b) * sqrt(4)", [-2, -2, 0])],
)
def test_a_linear_formula_is_known_to_be_one(text, coefficients):
    assert Names(make_space({"a": [0, 3], "b": [-3, 0]}), [], []).read(text, "it").linear.tolist() == coefficients


def test_a_result_that_is_not_finite_fails_its_trial(study):
    study.write(
        "problem.toml", '[variables]\nx = [-1, 1]\n[formulas]\nroot = "sqrt(x)"\n[objective]\nformula = "root + 1"\n'
    )
    trials = study.solve("--max-trials", 30)["trials"]
    assert all(each["failed"] == (each["x"][0] < 0) for each in trials)
    assert "sqrt(x) is nan for x = -" in next(each["failure"] for each in trials if each["failed"])


def test_formulas_are_filled_in_and_whole_ones_stay_whole(study):
    study.write("keys", "{twice} {half} {tiny} {half:.2f} {x+n}\n")
    formulas = '[formulas]\ntwice = "2 * n"\nhalf = "twice / 4"\ntiny = "-1e-5 / n"\n'
    run = f'command = {shell("cat > seen; echo $1", "{twice}")}\nstdin = "keys"\n'
    study.write("problem.toml", f"{VARIABLES}{formulas}[objective]\n{run}")
    assert study.solve("--keep", "best")["fun"] == 6
    assert Path("runs/best/seen").read_text() == "6 1.5 -3.3333333333333e-06 1.50 {x+n}\n"
    assert "keys, line 1: {x+n} is passed on" in study.err


@pytest.mark.parametrize("flags", [[], ["--trial-timeout", 30]])
def test_each_case_runs_and_an_output_is_a_vector_over_them(study, flags):
    beam(study)
    result = study.solve("--max-trials", 15, *flags)
    span = result["params"]["span"]
    assert span == pytest.approx(4, rel=0.02) and result["outputs"]["sag"] == pytest.approx([span, 3 * span], 1e-4)
    assert sorted(calls()) == sorted((each["x"][0] / 2, load) for each in result["trials"] for load in (1, -3))


def test_cases_run_side_by_side_and_a_failure_ends_the_others(study):
    waiting = f"cd {study.folder}; touch $1; until test -e $2; do sleep 0.01; done; test $1 = a || sleep 999; exit 3"
    cases = 'cases = [{ me = "b", other = "a" }, { me = "a", other = "b" }]\nparallel = 2\ntimeout = 60'
    run = f"[simulator]\ncommand = {shell(waiting, '{me}', '{other}', '{x}')}\n{cases}\n[outputs]\ny = {{}}\n"
    study.write("problem.toml", f'[variables]\nx = [0, 1]\n{run}[objective]\nformula = "sum(y)"\n')
    failure = study.solve("--max-trials", 1, code=1)["trials"][0]["failure"]
    assert "sh -c in case 2 (me = a, other = b) exited with code 3" in failure


def test_a_function_may_be_the_simulator(study):
    study.write("model.py", "def run(half, load):\n    return {'u': [half * load, load]}\n")
    run = '[simulator]\npython = "model.py:run"\ncases = [{ load = 2 }, { load = 4 }]\n[outputs]\nsag = { key = "u" }\n'
    objective = '[objective]\nformula = "sum(sag / load) + sag[1][0]"\n'
    study.write("problem.toml", f'{VARIABLES}[formulas]\nhalf = "x / 2"\n{run}{objective}')
    assert study.solve()["fun"] == 2 * (1.25 + 1) + 5


def test_constraints_on_the_variables_alone_come_before_the_simulator(study):
    beam(study, '[[constraints]]\nformula = "sin(span)"\nmin = 0\n[[constraints]]\nformula = "half - 1"\nmax = 3')
    result = study.solve("--max-trials", 25)
    spans = [each["x"][0] for each in result["trials"]]
    assert max(spans) <= 8 and min(map(math.sin, spans)) < 0
    assert {half for half, _ in calls()} == {span / 2 for span in spans if math.sin(span) >= 0}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"2 * span"', '"2 * sag"', "a value for each of the 2 'cases'"),
        ('"span / 2"', '"max(sag)"', "'half', which needs an output"),
        ('"max(sag)"', '"sag[2]"', "numbered from 0 to 1"),
        ('"max(sag)"', '"max(sag) < 12"', "holds a comparison"),
        ("load = -3", "lode = -3", "only one of cases 1 and 2 has 'load'"),
        ("sag = {", "half = {", "'half' is the name of an output, and also of a formula"),
        ("rows = 2", "rows = 2, colum = 1", "did you mean 'column'"),
        ('row = "absmax"', "row = 0", "'row'"),
        ("cases =", 'stdin = "none"\ncases =', "none does not exist"),
        ("maximize = true", 'command = ["true"]', "goes under [simulator]"),
    ],
    ids=range(10),
)
def test_mistakes_are_found_before_any_run(study, old, new, message):
    beam(study)
    study.edit("problem.toml", old, new)
    assert message in study.solve(code=2) and not os.path.exists("calls")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"max(sag)"', '"max(sag) / 2"', "is now 'max(sag) / 2'"),
        ('"2 * span"', '"3 * span"', "reach was '2 * span'"),
        ("span / 2", "span / 3", "half was 'span / 2'"),
        ("load = -3", "load = -4", "the cases were"),
    ],
)
def test_a_changed_formula_or_case_is_another_problem(study, old, new, message):
    beam(study)
    study.solve("--max-trials", 3, "--journal", "run.jsonl")
    study.edit("problem.toml", '"span / 2"', '"span  / 2"')
    study.edit("problem.toml", '"m"', '"metres"')
    study.solve("--max-trials", 4, "--journal", "run.jsonl")
    assert len(calls()) == 8
    study.edit("problem.toml", "span  /", "span /")
    study.edit("problem.toml", old, new)
    assert message in study.solve("--journal", "run.jsonl", code=2)


@pytest.fixture(params=["run.jsonl", "run.csv", "run.xlsx"])
def earlier(study, request):
    beam(study)
    study.solve("--max-trials", 6, "--journal", "run.jsonl")
    if request.param != "run.jsonl":
        study.run("export", "run.jsonl", request.param)
    return request.param


def test_start_from_works_the_formulas_out_again(study, earlier):
    study.edit("problem.toml", '"max(sag)"\nmax = 12', '"sum(sag)"\nmax = 24')
    study.edit("problem.toml", '"2 * span"', '"sag[0] + half"')
    result = study.solve("--max-trials", 1, "--start-from", earlier)
    assert result["nloaded"] == 6 and len(calls()) == 14
    assert {trial["fun"] is None for trial in result["trials"]} == {False, True}
    for trial in result["trials"]:
        [span] = trial["x"]
        assert trial["outputs"]["reach"] == pytest.approx(1.5 * span, 1e-4)
        assert trial["fun"] == (pytest.approx(1.5 * span, 1e-4) if 4 * span <= 24 else None)


@pytest.mark.parametrize(("old", "new", "name"), [("span / 2", "span / 3", "half"), ("load = -3", "load = -4", "load")])
def test_start_from_leaves_out_what_the_simulator_would_now_give_otherwise(study, earlier, old, new, name):
    study.edit("problem.toml", old, new)
    result = study.solve("--max-trials", 5, "--start-from", earlier)
    assert result["nloaded"] == 0 and f"another value of {name!r}" in study.err


def test_start_from_leaves_out_an_output_that_is_now_read_elsewhere(study):
    beam(study)
    study.solve("--max-trials", 3, "--journal", "run.jsonl")
    study.edit("problem.toml", 'row = "absmax"', "row = 1")
    assert study.solve("--max-trials", 2, "--start-from", "run.jsonl")["nloaded"] == 0 and "'sag'" in study.err


def test_a_person_tells_the_outputs_and_is_not_asked_for_what_a_formula_rules_out(study):
    outputs = '[outputs]\ncost = { unit = "EUR" }\nyield = {}\n[objective]\nformula = "cost / yield + t"\n'
    rule = '[[constraints]]\nformula = "(t - 5)**2"\nmin = 9\n'
    study.write("problem.toml", f"[variables]\nt = [0, 10]\n{outputs}{rule}")
    asked = list(map(float, study.run("ask", "problem.toml", "--journal", "j", "--count", 6).split()[1:]))
    assert len(asked) == 6 and all(abs(t - 5) >= 3 for t in asked)
    study.write("told.csv", f"t;Cost (USD);yield\n{asked[0]};6;2\n{asked[1]};;\n".replace(".", ","))
    assert "1 told, 1 failed" in study.run("tell", "j", "told.csv") and "no number is converted" in study.err
    assert json.loads(study.run("show", "j", "--json"))["fun"] == 3 + asked[0]
    study.write("told.csv", f"t,cost,yield\n{asked[2]},6,\n")
    study.run("tell", "j", "told.csv", code=2)
    assert "no value for the output 'yield'" in study.err


def test_a_fit_takes_its_residuals_from_a_formula_over_the_cases(study):
    study.write("model.py", "def run(k, t):\n    return k * t\n")
    cases = "cases = [{ t = 1, measured = 2 }, { t = 2, measured = 4.5 }, { t = 3, measured = 6 }]"
    objective = '[objective]\nformula = "y - measured"\nresiduals = true\n'
    study.write(
        "problem.toml",
        f'[variables]\nk = [0, 9]\n[simulator]\npython = "model.py:run"\n{cases}\n[outputs]\ny = {{}}\n{objective}',
    )
    assert study.solve("--max-trials", 20, "--journal", "j")["x"] == pytest.approx([29 / 14])
    study.edit("problem.toml", "y - measured", "2 * y - measured")
    assert study.solve("--max-trials", 15, "--start-from", "j")["x"] == pytest.approx([29 / 28])


def test_units_are_shown_and_stay_text(study):
    beam(study)
    printed = study.run("solve", "problem.toml", "--max-trials", 8, "--journal", "run.jsonl", "--quiet")
    for shown in (printed, study.run("show", "run.jsonl")):
        assert " <b>ft\n" in shown and " m\n" in shown and "] mm" in shown
    study.run("report", "run.jsonl", "report.html")
    page = Path("report.html").read_text("utf-8")
    assert "<td>mm</td>" in page and "<td>m</td>" in page and "&lt;b&gt;ft" in page and "<b>ft" not in page


def test_check_shows_where_each_output_was_read_and_what_there_is_instead(study):
    beam(study)
    assert "from case 2 (load = -3), line 4 of the output: 2 15" in study.run("check", "problem.toml")
    study.edit("problem.toml", "column = 2", 'column = "v"')
    assert 'its tables are under "n u" (line 2)' in study.run("check", "problem.toml", code=1)


@pytest.mark.parametrize(("rows", "is_warned"), [("", True), ('rows = "any"', False)])
def test_a_count_of_rows_that_varies_gets_a_warning(study, rows, is_warned):
    script = shell("echo t y; echo 1 $1; case $1 in 0.[0-4]*) echo 2 1;; esac", "{x}")
    study.write(
        "problem.toml", f'[variables]\nx = [0, 1]\n[objective]\ncommand = {script}\ncolumn = "y"\nrow = "mean"\n{rows}'
    )
    study.solve("--max-trials", 6)
    assert study.err.count("rows in one run") == is_warned


def test_a_failure_names_the_program_and_the_signal(study):
    script = shell(r"printf 'a\tb\n'; kill -SEGV $$", "{x}", "<", "keys")
    study.write("problem.toml", f'[variables]\nx = [0, 1]\n[objective]\nname = "mass"\ncommand = {script}\n')
    printed = study.run("solve", "problem.toml", "--max-trials", 1, "--quiet", code=1)
    assert "sh -c was ended by SIGSEGV" in printed and "a       b" in printed and "give stdin =" in study.err


def test_a_number_is_written_in_twenty_characters(study):
    script = shell("echo n = $(printf %s $1 | wc -c); echo a = $1; echo $1", "{a}")
    study.write("problem.toml", f"[variables]\na = [-9e-5, 9e-5]\n[objective]\ncommand = {script}\n")
    for trial in study.solve("--max-trials", 12)["trials"]:
        assert trial["outputs"]["n"] <= 20 and trial["outputs"]["a"] == pytest.approx(trial["x"][0], 1e-13, 0)


def test_a_fit_takes_the_table_after_a_text(study):
    script = shell("printf 'cold\\nt v\\n0 9\\n1 9\\nwarm\\nt v\\n0 0\\n1 %s\\n' $1", "{k}")
    study.write("measured.csv", "t,v\n0.5,1\n1,2\n")
    fit = 'fit = { data = "measured.csv", time = "t", column = "v", after = "warm" }'
    study.write("problem.toml", f"[variables]\nk = [0, 9]\n[objective]\ncommand = {script}\n{fit}\n")
    assert study.solve("--max-trials", 12)["x"] == pytest.approx([2])
