"""Conditions that the user cannot set."""

import json

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import rayindex

BOUNDS = {"heat": (0, 10), "time": (0, 10), "humidity": (0, 1)}


def miss(heat, time, humidity):
    return np.hypot(heat - 2 - 6 * humidity, time - 8 + 5 * humidity**2)


def test_the_points_follow_a_moving_optimum():
    """Damp days are worse whatever is set, so the best trial of all says little about today's."""
    lab, misses = rayindex.Optimizer(BOUNDS), []
    for day in range(40):
        humidity = 0.5 + 0.4 * np.sin(day / 6)
        x = lab.ask(fixed={"humidity": humidity})
        assert x["humidity"] == humidity
        lab.tell(x, miss(**x) ** 2 + 20 * humidity)
        misses.append(miss(**x))
    # The optimum moves by 6 over these days.
    assert np.median(misses[20:]) < 0.4


def test_a_limit_that_moves_is_followed_within_linear_constraints():
    rules = [LinearConstraint([1, 1, 0], 10, 10), {"key": "cracks", "max": 0}]
    lab, gaps = rayindex.Optimizer(BOUNDS, constraints=rules, maximize=True), []
    for humidity in np.linspace(0.1, 0.9, 16):
        x = lab.ask(fixed={2: humidity})
        lab.tell(x, {"objective": x["heat"], "cracks": x["heat"] - 8 + 5 * humidity})
        gaps.append(abs(x["heat"] - 8 + 5 * humidity))
        assert x["heat"] + x["time"] == pytest.approx(10) and x["humidity"] == humidity
    assert np.median(gaps[8:]) < 0.2


def test_the_command_fixes_a_choice_and_a_later_call_goes_on(study):
    study.write("problem.toml", '[variables]\nx = [0, 1]\nbatch = { choices = ["1", "2", "3"] }\n')
    for flags in (["--fix", "batch=2"], [], ["--fix", "batch=2"]):
        study.write("asked.csv", study.run("ask", "problem.toml", "--journal", "j", "--count", 3, *flags))
        rows = study.rows("asked.csv")
        assert len({row["x"] for row in rows}) == 3 and (not flags or {row["batch"] for row in rows} == {"2"})
        study.write("told.csv", "x,batch,fun\n" + "".join("{x},{batch},{x}\n".format(**row) for row in rows))
        assert study.run("tell", "j", "told.csv").startswith("3 told, 0 outstanding")
    lines = map(json.loads, (study.folder / "j").read_text().splitlines())
    assert sum("run" in each for each in lines) == 1  # so the stages never began afresh


@pytest.mark.parametrize(
    ("keywords", "fixed", "message"),
    [
        ({}, {"humid": 0.4}, "did you mean 'humidity'"),
        ({}, {"humidity": 40}, "humidity = 40.0 is outside its bounds"),
        ({}, {"humidity": np.nan}, "outside its bounds"),
        ({}, [0.4], "must give values by name"),
        ({"constraints": LinearConstraint([1, 0, 10], ub=5)}, {"humidity": 0.9}, "meets the linear constraints"),
        ({"tolerances": {"heat": 0.1}}, {"humidity": 0.4}, "cannot be used with tolerances"),
        ({"method": "index"}, {"humidity": 0.4}, "cannot be used with ask with fixed values"),
    ],
)
def test_mistakes_give_out_no_point(keywords, fixed, message):
    lab = rayindex.Optimizer(BOUNDS, **keywords)
    with pytest.raises(rayindex.InputError, match=message):
        lab.ask(fixed=fixed)
    assert not lab.outstanding and lab.ask() is not None
