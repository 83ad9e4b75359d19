import csv
import json

import numpy as np
import pytest

import rayindex
from rayindex import InputError
from rayindex.cli.main import main

SPACE = {"größe": (0, 2000), "n": {"low": 1, "high": 9, "type": "int"}, "kind": {"choices": ["plain", "crème"]}}
CLEAN = "größe,n,kind,fun\n0.5,3,plain,-1.25\n1500.25,4,crème,2e-3\n7,1,plain,\n"


def load(tmp_path, text, encoding="utf-8", space=SPACE, **keywords):
    (tmp_path / "trials.csv").write_bytes(text.encode(encoding))
    return rayindex.minimize(lambda _: 9, space, start_from=tmp_path / "trials.csv", max_trials=1, **keywords)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman")),
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ", "), "utf-8"),
        (CLEAN.upper(), "utf-8"),
        (CLEAN.replace("\n", ",\n,,,\n\n"), "utf-8"),
        ("Trials of March, rig 2\n\n" + CLEAN, "utf-8"),
        (CLEAN.replace("fun", "Objective").replace("-1", "\N{MINUS SIGN}1").replace(",3,", ",3.0,"), "utf-8"),
    ],
    ids=range(14),
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    result = load(tmp_path, text, encoding)
    assert result.trials.x[:3].tolist() == [[0.5, 3, 0], [1500.25, 4, 1], [7, 1, 0]]
    np.testing.assert_equal(result.trials.fun, [-1.25, 0.002, np.nan, 9])
    assert (result.nloaded, result.ntrials, result.params) == (3, 1, {"größe": 0.5, "n": 3, "kind": "plain"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(",n,", ",m,"), "line 1: the header has no column for 'n'"),
        (CLEAN.replace("fun", "z"), "line 1: no column is the objective"),
        (CLEAN.replace("fun", "cost,loss"), "line 1: any of cost, loss"),
        (CLEAN.replace("fun", "fun,fun"), "line 1: two columns"),
        (CLEAN.replace("0.5", "0,5"), "line 2: it has 5 cells"),
        (CLEAN.replace("0.5", "half"), "line 2: größe is 'half'"),
        (CLEAN.replace(",4,", ",4.5,"), "line 3: n is '4.5', which is not an integer"),
        (CLEAN.replace("crème", ""), "line 3: kind is ''"),
        ('größe,n,kind,fun\n"1,500",3,plain,1\n', "line 2: '1,500' may have a decimal mark or a thousands"),
        ("größe;n;kind;fun\n1.500;3;plain;1\n", "line 2: '1.500' may have"),
        ("größe;n;kind;fun\n1.500;3;plain;0,5\n", "line 2: .*commas and with points"),
        ("PK\x03\x04", "workbook"),
    ],
    ids=range(12),
)
def test_an_ambiguous_file_names_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"trials.csv.*{message}"):
        load(tmp_path, text)


def test_a_value_with_no_word_on_a_constraint_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*'g0'"):
        load(tmp_path, CLEAN, constraints=lambda n: n - 5)


def test_rows_outside_the_bounds_are_left_out_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="1 earlier result lies outside"):
        assert load(tmp_path, CLEAN.replace("1500.25", "2500")).nloaded == 2


def test_export_and_start_from_are_inverses(tmp_path):
    constraints = [lambda x: [x[0] - 0.5, -0.9 - x[1]], {"type": "eq", "fun": lambda x: x[0] + x[1]}]
    problem = rayindex.Problem(lambda x: np.nan if x[0] < -0.6 else x[0], [(-1, 1)] * 2, constraints, maximize=True)
    first = rayindex.solve(problem, max_trials=80, journal=tmp_path / "run.jsonl")
    assert main(["export", str(tmp_path / "run.jsonl"), "-o", str(tmp_path / "trials.csv")]) == 0
    for earlier in (tmp_path / "trials.csv", first):
        second = rayindex.solve(problem, max_trials=20, start_from=earlier)
        np.testing.assert_equal(
            second.trials[:80].as_rows(), [row | {"stage": "loaded"} for row in first.trials.as_rows()]
        )
        assert len(np.unique(second.trials.x, axis=0)) == 100
    assert main(["export", str(tmp_path / "run.jsonl"), str(tmp_path / "trials.json")]) == 0
    assert [each["x0"] for each in json.loads((tmp_path / "trials.json").read_text())] == first.trials.x[:, 0].tolist()
    assert main(["export", str(tmp_path / "run.jsonl"), str(tmp_path / "run.jsonl")]) == 2


def test_loaded_results_are_journalled_once_and_cost_no_budget(tmp_path):
    for _ in range(2):
        result = rayindex.minimize(
            sum, [(0, 1)], start_from=([[0.5], [0.25]], [0.5, -7]), max_trials=5, journal=tmp_path / "j"
        )
        assert (result.fun, result.nloaded, result.ntrials) == (-7, 2, 5)


def test_exported_text_is_not_a_formula(tmp_path):
    space = {"=cmd": {"choices": ["=1+1", "@x", "-a", " +b", "'q"]}, "x": (-3, -3)}
    first = rayindex.minimize(lambda _: -1, space, journal=tmp_path / "run.jsonl")
    assert main(["export", str(tmp_path / "run.jsonl"), str(tmp_path / "trials.csv")]) == 0
    rows = list(csv.reader((tmp_path / "trials.csv").read_text().splitlines()))
    assert all(row[0].startswith("'") for row in rows) and rows[1][1:3] == ["-3.0", "-1.0"]
    again = rayindex.minimize(lambda _: 1 / 0, space, start_from=tmp_path / "trials.csv")
    assert np.array_equal(again.trials.x, first.trials.x)
