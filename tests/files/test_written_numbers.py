"""Earlier results whose numbers were rounded, grouped, or belong to a larger box."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from rayindex import InputError, Optimizer
from rayindex.cli.main import main

BOX = [(0, 100)] * 3
WHOLE = [LinearConstraint(np.ones(3), 100, 100)]
ROUNDED = [[33.33, 33.33, 33.33], [12.35, 45.68, 41.98], [70.01, 9.99, 20.01]]
pytestmark = pytest.mark.filterwarnings("ignore:a linear equality")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def feasible(start_from, bounds=BOX, constraints=WHOLE):
    if isinstance(start_from, list):
        start_from = start_from, np.arange(len(start_from))
    return Optimizer(bounds, constraints=constraints, start_from=start_from).result().trials.feasible.tolist()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", [".0f", ".2f", ".4g", ".5e"])
def test_rounded_mixtures_are_feasible(seed, form):
    parts = 100 * np.random.default_rng(seed).dirichlet(np.ones(3), 50)
    rows = [[format(each, form) for each in row] for row in parts]
    Path("r.csv").write_text("x0,x1,x2,fun\n" + "".join(f"{','.join(row)},1\n" for row in rows))
    with pytest.warns(UserWarning, match="only within the rounding"):
        assert all(feasible("r.csv")) and all(feasible(np.array(rows, float).tolist()))


@pytest.mark.parametrize("row", [[33.33, 33.33, 33.32], [50, 30, 21], [50.1, 30, 20], [0, 0, 99.98], [0, 50.01, 50.01]])
def test_a_row_that_its_digits_do_not_explain_stays_infeasible(row):
    assert feasible([*ROUNDED, row]) == [True, True, True, False]


def test_only_digits_that_show_rounding_count():
    assert feasible([[50, 30, 21]]) == [False]
    assert feasible([[0.5, 0.3, 0.3]], [(0, 1)] * 3, [LinearConstraint(np.ones(3), 1, 1)]) == [False]
    for row, is_feasible in (("33.3,33.3,33.3", True), ("33.30,33.30,33.30", False)):
        Path("r.csv").write_text(f"x0,x1,x2,fun\n{row},1\n")
        assert feasible("r.csv") == [is_feasible]


def test_all_equalities_must_hold_at_one_point_and_an_inequality_as_written():
    def both(difference):
        return [LinearConstraint([[1, 1], [1, -1]], [100.008, difference], [100.008, difference])]

    assert feasible([[60.01, 39.99]], BOX[:2], both(20.02)) == [True]
    assert feasible([[60.01, 39.99]], BOX[:2], both(20.028)) == [False]
    assert feasible(ROUNDED, constraints=[LinearConstraint(np.ones(3), ub=100)]) == [True, False, False]


@pytest.mark.filterwarnings("error:Values at the same point differ")
def test_they_stay_feasible_through_a_journal_and_its_exports():
    lab = Optimizer(BOX, constraints=WHOLE, start_from=(ROUNDED[:2], [1, 2]), journal="j")
    lab.tell(ROUNDED[2], 3)
    lab.tell(ROUNDED[0], 1)
    lab.tell([33.33, 33.33, 33.31], 0)
    for _ in range(3):
        lab.tell(lab.ask(), 4)
    right = [True] * 4 + [False] + [True] * 3
    assert lab.result().trials.feasible.tolist() == right
    assert main(["export", "j", "whole.csv"]) == main(["export", "j", "brief.csv", "--brief"]) == 0
    for source in ("j", "whole.csv", "brief.csv"):
        assert feasible(source) == feasible(source, [(0, 101)] * 3) == right
        assert not any(feasible(source, constraints=[LinearConstraint(np.ones(3), 100.1, 100.1)]))


NAMED = {
    "n": {"low": 1, "high": 5, "type": "int"},
    "s": {"low": 0, "high": 1, "step": 0.5},
    "c": {"choices": ["a", "b"]},
}


@pytest.mark.parametrize(
    ("bounds", "points"),
    [
        ([(0, 1)], [[0.5], [2.0]]),
        ([(0, 1)], [0.5, -1]),
        *((NAMED, [[1, 1, 1], outside]) for outside in ([6, 1, 1], [1, 3, 1], [1, 1, 2], [1, 1, -1])),
        *(
            (NAMED, [{"n": 1, "s": 0.5, "c": "b"}, {"n": 1, "s": 0.5, "c": "b"} | outside])
            for outside in ({"n": 0}, {"s": 0.25}, {"c": "z"})
        ),
    ],
)
def test_points_outside_the_bounds_are_left_out_with_a_warning(bounds, points):
    with pytest.warns(UserWarning, match="1 earlier result lies outside"):
        result = Optimizer(bounds, start_from=(points, [3, 1])).result()
    assert (result.nloaded, result.fun) == (1, 3) and result.x.tolist() in ([0.5], [1, 1, 1])


@pytest.mark.parametrize("point", [[np.nan, 1, 1], [1.5, 1, 1], {"n": "two", "s": 0, "c": "a"}, {"n": 1}, {"m": 1}])
def test_what_is_no_point_is_refused(point):
    with pytest.raises(InputError, match="start_from"):
        Optimizer(NAMED, start_from=([point], [1]))


def choice(text, choices=(1, 10, 1000, 1e6)):
    Path("r.csv").write_text(text)
    return Optimizer({"R": {"choices": list(choices)}}, start_from="r.csv").result().params["R"]


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ('R,fun\n"1,000","1,234.5"\n', 1000),
        ("R;fun\n1.000;1.234,5\n", 1000),
        ("R;fun\n1,000;0,5\n", 1),
        ("R,fun\n1.000,5\n", 1),
        ("R,fun\n1 000,5\n", 1000),
        ('R,fun\n"1,000,000",5\n', 1e6),
        ("R,fun\n1E3,5\n", 1000),
    ],
)
def test_a_choice_is_read_like_any_number(text, right):
    assert choice(text) == right


@pytest.mark.parametrize("text", ['R,fun\n"1,000",5\n', "R;fun\n1.000;5\n", 'R,fun\n"1,000",0.5\n'])
def test_a_choice_that_may_be_a_thousand_or_one_is_refused(text):
    with pytest.raises(InputError, match=r"line 2: '1[.,]000'"):
        choice(text)
    assert choice(text, ["1,000", "1.000"]) in text
