"""Results for load cases, as a lab writes them down."""

import json

import pytest

PROBLEM = """
[variables]
depth = [1, 9]
[simulator]
cases = [{ load = 1e3, side = "top" }, { load = -4e3, side = "top" }]
[outputs]
sag = { unit = "m" }
[objective]
formula = "depth"
[[constraints]]
formula = "max(sag)"
max = 0.5
"""
both_ways = pytest.mark.parametrize("way", ["tell", "start_from"])


def give(study, way, table, problem=PROBLEM, code=0):
    study.write("problem.toml", problem)
    study.write("r.csv", table)
    if way == "start_from":
        study.run("ask", "problem.toml", "--journal", "j", "--start-from", "r.csv", code=code)
    else:
        study.run("ask", "problem.toml", "--journal", "j")
        study.run("tell", "j", "r.csv", code=code)
    return study.err


def trials(study):
    return json.loads(study.run("export", "j", "--format", "json"))


@both_ways
@pytest.mark.parametrize(
    "table",
    [
        "depth,sag[0],sag[1]\n2,0.2,0.8\n4,0.1,0.4\n",
        "depth,sag[0] (m),sag[1] (m)\n2,0.2,0.8\n4,0.1,0.4\n",
        "Sag [1] [m],depth,SAG (m) [0],load[0],load[1]\n0.8,2,0.2,1000,-4000\n0.4,4,0.1,1000,-4000\n",
        "depth,load,sag\n2,1000,0.2\n2,-4000,0.8\n4,1000,0.1\n4,-4000,0.4\n",
        "Load (N);depth;sag (m);by\n-4e3;2;0,8;Al\n-4 000;4;0,4;Bo\n1000;4,0;0,1;Al\n1000;2;0,2;Al\n",
    ],
)
def test_a_column_or_a_row_for_each_case(study, way, table):
    give(study, way, table)
    found = [(each["depth"], each["status"], each["sag[0]"], each["sag[1]"]) for each in trials(study)]
    assert found == [(2, "infeasible", 0.2, 0.8), (4, "feasible", 0.1, 0.4)]


@both_ways
@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("depth,sag\n2,0.2\n", "'sag' needs a value for each of the 2 cases, and has 1"),
        ("depth,sag[0]\n2,0.2\n", "'sag' needs a value for each"),
        ("depth,sag[0],sag[2]\n2,0.2,0.3\n", "'sag' needs a value for each"),
        ("depth,sag[0],sag[1],sag[2]\n2,0.2,0.3,0.4\n", "and has 3"),
        ("depth,sag[1],sag[2]\n2,0.2,0.3\n", "no column is the output 'sag'"),
        ("depth,sag\n2,0.2\n2,0.8\n", "a row for each case with its 'load'"),
        ("depth,side,sag\n2,top,0.2\n2,top,0.8\n", "a row for each case with its 'load'"),
        ("depth,load,sag\n2,1000,0.2\n2,-4000,0.8\n4,1000,0.1\n", "line 4: the design depth = 4 has no row for"),
        ("depth,load,sag\n2,1000,0.2\n2,4000,0.8\n", "line 3: load = '4000' is not just one of the cases"),
        ("depth,load,sag\n2,1000,0.2\n,-4000,0.8\n", "line 3: depth is empty; repeat the variables"),
        ("depth,load,sag\n2,1000,\n2,-4000,0.8\n", "line 2: its 'sag' is empty for some of the cases"),
        ("depth,sag[0],sag[1]\n4,0.1,0.4\n2,,0.8\n", "line 3: its 'sag' is empty for some of the cases"),
        ("depth,sag[0],sag[1],load[0],load[1]\n2,0.8,0.2,-4000,1000\n", "that case has load = 1000"),
    ],
)
def test_what_does_not_give_each_case_is_refused_and_nothing_is_recorded(study, way, table, message):
    assert message in give(study, way, table, code=2)
    study.run("ask", "problem.toml", "--journal", "j")
    assert json.loads(study.run("show", "j", "--json"))["ntrials"] == 0 and not trials(study)


@both_ways
def test_rows_of_cases_may_be_replicates_or_a_failed_trial(study, way):
    give(study, way, "depth,load,sag\n2,1e3,0.1\n2,1e3,0.2\n2,-4e3,0.3\n2,-4e3,0.4\n4,1e3,\n4,-4e3,\n")
    found = [(each["status"], each.get("sag[0]"), each.get("sag[1]")) for each in trials(study)]
    assert found == [("feasible", 0.1, 0.3), ("feasible", 0.2, 0.4), ("failed", None, None)]


def test_cases_are_known_by_text_and_an_output_may_have_several_values_in_each(study):
    problem = PROBLEM.replace('-4e3, side = "top"', '1e3, side = "left"')
    give(study, "tell", "depth,side,sag[0],sag[1]\n2,Left,0.3,0.4\n2,top,0.1,0.2\n", problem)
    assert [trials(study)[0][f"sag[{entry}]"] for entry in range(4)] == [0.1, 0.2, 0.3, 0.4]


def test_a_limit_on_a_key_needs_each_case_too(study):
    problem = PROBLEM.replace('[outputs]\nsag = { unit = "m" }\n', "").replace('formula = "max(sag)"', 'key = "sag"')
    assert "needs a value for each" in give(study, "tell", "depth,sag\n2,0.2\n", problem, code=2)
    give(study, "tell", "depth,load,sag\n2,1000,0.2\n2,-4000,0.8\n", problem)
    assert [(each["status"], each["sag[1]"]) for each in trials(study)] == [("infeasible", 0.8)]
