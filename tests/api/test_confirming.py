"""What "confirmed" promises, against every corner; and inputs that are uncertain and not chosen."""

import itertools
import json
import pickle

import numpy as np
import pytest
from study import shell

import rayindex

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]


def corners(x, widths):
    return x + np.array(list(itertools.product([-1, 1], repeat=len(x)))) * widths


def count_run(result, widths):
    return sum(abs(result.trials.x - each).max(axis=1).min() < 1e-9 for each in corners(result.x, widths))


@pytest.mark.slow
def test_no_confirmed_design_breaks_a_limit_that_was_flat_round_it():
    def part(x):
        return {"objective": ((x - [2, 0.5, 2]) ** 2).sum(), "force": 100 * max(0, x.sum() - 3.9)}

    keywords = {"constraints": [{"key": "force", "max": 1}], "tolerances": 0.1, "max_trials": 40}
    results = [rayindex.minimize(part, [(-1, 3)] * 3, seed=seed, **keywords) for seed in range(6)]
    confirmed = [each for each in results if each.confirmed]
    assert len(confirmed) >= 4
    for each in confirmed:
        assert max(part(corner)["force"] for corner in corners(each.x, 0.1)) <= 1
        assert each.corners == each.corners_run == count_run(each, 0.1) == 8 and "All 8 corners" in each.message


@pytest.mark.parametrize("missing", [0, 1])
def test_it_takes_every_corner_however_sure_the_model_is(missing):
    lab, design = rayindex.Optimizer([(0, 1)] * 3, tolerances=0.1), np.full(3, 0.1)
    for each in [design, *corners(design, 0.1)[missing:]]:
        lab.tell(each, each.sum())
    result = lab.result()
    assert (result.corners, result.corners_run, result.confirmed) == (8, 8 - missing, not missing)
    assert ("7 were run, and the rest are predicted" in result.message) == bool(missing)


def test_a_point_near_a_corner_is_not_that_corner():
    lab, design = rayindex.Optimizer([(0.23, 0.44)] * 2, tolerances=0.1), np.full(2, 1 / 3)
    for each in [design, *corners(design, 0.1)[1:], design - 0.099]:
        lab.tell(each, each.sum())
    assert lab.result().corners_run == 3 and not lab.result().confirmed


def test_a_corner_that_comes_back_rounded_outwards_still_counts():
    lab = rayindex.Optimizer([(0, 1)], constraints=[{"key": "gap", "max": 1}], tolerances=0.12346)
    for x, gap in [(0.5, 0.0), (0.3765, 0.0), (0.6235, 9.0)]:
        lab.tell([x], {"objective": x, "gap": gap})
    assert not lab.result().confirmed and not (lab.result().feasible and lab.result().x[0] == 0.5)


@pytest.mark.parametrize("seed", SEEDS)
def test_of_many_corners_it_says_how_many_were_run(seed):
    result = rayindex.minimize(lambda x: x @ x, [(0.5, 2)] * 7, tolerances=0.05, max_trials=45, seed=seed)
    run = count_run(result, 0.05)
    assert result.confirmed and result.corners == 128 and 16 <= run == result.corners_run < 45
    said = f"Of the 128 corners of its tolerances, {run} were run, and the rest are predicted."
    assert said in result.message and result._repr_html_().count(said) == 2


@pytest.mark.slow
def test_each_entry_of_a_vector_has_its_own_worst_variant():
    slopes = np.random.default_rng(5).normal(size=(14, 7))

    def frame(x):
        return {"objective": x.sum(), "stress": 4 + slopes @ (x - 1) - 0.5 * x.sum()}

    keywords = {"constraints": [{"key": "stress", "max": 1}], "tolerances": 0.05, "max_trials": 80}
    result = rayindex.minimize(frame, [(0, 2)] * 7, **keywords)
    right = frame(result.x)["stress"] + 0.05 * abs(slopes - 0.5).sum(axis=1)
    assert result.confirmed and right.max() <= 1
    assert [result.worst[f"stress[{at}]"].value for at in range(14)] == pytest.approx(right, abs=5e-3)


BAR = {"area": (1, 20), "load": {"value": 100, "tolerance": 20}}


def bar(area, load):
    return {"objective": area, "stress": load / area}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("workers", [1, 3])
def test_an_uncertain_input_is_varied_and_not_chosen(workers, seed):
    keywords = {"constraints": [{"key": "stress", "max": 10}], "workers": workers, "engine": "local", "seed": seed}
    result = rayindex.minimize(bar, BAR, max_trials=36, **keywords)
    assert result.confirmed and result.params["load"] == 100 and 12 <= result.params["area"] < 12.25
    assert result.worst["stress"].x[1] == 120 and (abs(result.trials.x[:, 1] - 100) <= 20).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("has_bounds", [False, True])
def test_a_beam_under_four_uncertain_inputs(has_bounds, seed):
    def beam(width, depth, strength, modulus, side, down):
        stress = 600 * (down / depth + side / width) / (width * depth)
        sag = 4e6 / (modulus * width * depth) * np.hypot(down / depth**2, side / width**2)
        return {"objective": width * depth, "stress": stress / strength - 1, "sag": sag / 2.2535 - 1}

    inputs = {"strength": (4e4, 6e3), "modulus": (2.9e7, 4.35e6), "side": (500, 300), "down": (1000, 300)}
    bounds = {"width": (1, 10), "depth": (1, 10)}
    for name, (value, off) in inputs.items():
        made_up = {"low": value - 1.001 * off, "high": value + 1.001 * off}
        bounds[name] = (made_up if has_bounds else {"value": value}) | {"tolerance": off}
    result = rayindex.minimize(beam, bounds, constraints=["stress", "sag"], max_trials=100, seed=seed)
    width, depth = np.meshgrid(*[np.linspace(2, 5, 1500)] * 2)
    worst = beam(width, depth, 3.4e4, 2.465e7, 800, 1300)
    best = worst["objective"][(worst["stress"] <= 0) & (worst["sag"] <= 0)].min()
    assert result.confirmed and result.fun == pytest.approx(best, rel=0.01)


def test_a_result_must_say_which_value_an_uncertain_input_had():
    with pytest.raises(rayindex.InputError, match="no value for load"):
        rayindex.Optimizer(BAR).tell({"area": 3}, 1.0)


def test_with_nothing_to_choose_it_gives_the_worst_case():
    bounds = {"area": {"value": 8}, "load": {"value": 100, "tolerance": 20}}
    result = rayindex.minimize(lambda area, load: load / area, bounds, max_trials=20)
    assert result.confirmed and result.fun == 15 and result.params == {"area": 8, "load": 100}


def test_one_tolerance_for_all_leaves_an_uncertain_input_its_own():
    lab = pickle.loads(pickle.dumps(rayindex.Optimizer(BAR, tolerances=0.5)))
    assert [each.tolerance for each in lab.result().trials.task.space.variables] == [0.5, 20]
    load = rayindex.Optimizer(BAR, tolerances={"load": 30}).result().trials.task.space.variables[1]
    assert (load.low, load.high) == (70, 130)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"value": 100, "low": 0, "high": 200}, "not chosen and takes no 'high'"),
        ({"value": 100, "tolerance": -1}, "not negative"),
        ({"value": "heavy", "tolerance": 1}, "value"),
        ({"value": np.inf, "tolerance": 1}, "finite"),
        ({"value": 1e30, "tolerance": 1}, "cannot be added"),
        ({"tolerance": 20}, "or a value"),
        ({"low": 80, "high": 120, "tolerance": 20}, "give it a 'value'"),
    ],
)
def test_a_bad_uncertain_input(load, message):
    with pytest.raises(rayindex.InputError, match=message):
        rayindex.minimize(bar, BAR | {"load": load})


def test_an_uncertain_input_in_a_problem_file(study):
    variables = '[variables]\narea = [1, 20]\nload = { value = 100, tolerance = 20, unit = "kN" }\n'
    rest = f"[objective]\ncommand = {shell('echo $1', '{area}')}\n"
    study.write("problem.toml", variables + rest + '[[constraints]]\nformula = "load / area"\nmax = 10\n')
    study.solve("--max-trials", 8, "--journal", "run.jsonl")
    result = json.loads(study.run("resume", "run.jsonl", "--max-trials", 36, "--json", "--quiet"))
    assert result["params"] == {"area": pytest.approx(12.1, abs=0.15), "load": 100} and result["corners_run"] == 2
    assert "All 2 corners" in study.run("show", "run.jsonl")
    study.run("report", "run.jsonl")
    assert "uncertain, and not chosen" in (study.folder / "run.html").read_text("utf-8")
    study.edit("problem.toml", "value = 100", "value = 110")
    assert "the value 110.0 with a tolerance of 20.0" in study.solve("--journal", "run.jsonl", code=2)
