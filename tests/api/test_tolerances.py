"""Designs that must survive tolerances, against brute force and answers by hand."""

import itertools
import json

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from study import shell

import rayindex

SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3))]


def variants(x, widths):
    shares = [*itertools.product([-1, 1], repeat=len(x)), *np.random.default_rng(0).uniform(-1, 1, (1000, len(x)))]
    return x + np.array(shares) * widths


def in_circle(x):
    return {"objective": x[0] + x[1], "radius": np.hypot(*x)}


def solve(**keywords):
    usual = {"constraints": [{"key": "radius", "max": 2**0.5}], "tolerances": 0.1, "max_trials": 50}
    return rayindex.minimize(in_circle, [(-2, 2)] * 2, **usual | keywords)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("workers", [1, 4])
def test_the_worst_values_are_those_of_brute_force(workers, seed):
    result = solve(workers=workers, engine="local", max_trials=80, seed=seed)
    found = list(map(in_circle, variants(result.x, 0.1)))
    assert result.confirmed and result.fun == pytest.approx(-1.6, rel=0.01)  # at -0.9 on both axes
    assert max(each["radius"] for each in found) <= 2**0.5 and result.outputs == in_circle(result.x)
    assert set(result.worst) == {"objective", "radius"} and any(each.is_simulated for each in result.worst.values())
    for name, worst in result.worst.items():
        # Now and then the model expects an untried variant to be a little worse than the tried ones.
        assert worst.is_simulated == (result.trials.x == worst.x).all(axis=1).any()
        # A trial within a twentieth of a tolerance of the corner counts as the corner.
        assert worst.value == pytest.approx(max(each[name] for each in found), abs=5e-3)
        assert worst.nominal == pytest.approx(result.outputs[name]) and abs(worst.x - result.x).max() < 0.1 + 1e-9


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_a_narrow_deep_well_loses_to_a_wide_one(seed):
    def wells(x):
        return -2 * np.exp(-((x - 0.2) ** 2).sum() / 0.002) - np.exp(-((x - 0.7) ** 2).sum() / 0.08)

    result = rayindex.minimize(wells, [(0, 1)] * 2, tolerances=[0.08, 0.08], x0=[0.2, 0.2], max_trials=90, seed=seed)
    assert max(map(wells, variants(result.x, 0.08))) == pytest.approx(-np.exp(-0.16), rel=0.01)
    assert result.trials.fun.min() < -2 < result.fun


@pytest.mark.slow
def test_a_worst_variant_inside_is_found():
    def ridge(x):
        return {"objective": (x[0] - 0.5) ** 2 + x[1], "heat": 1 - 30 * (x[0] - 0.45) ** 2 - x[1]}

    keywords = {"constraints": [{"key": "heat", "max": 0.5}], "tolerances": [0.14, 0.01], "max_trials": 70}
    results = [rayindex.minimize(ridge, [(0.3, 0.62), (0, 1)], seed=seed, **keywords) for seed in range(4)]
    for result in results:
        hottest = max(ridge(each)["heat"] for each in variants(result.x, [0.14, 0.01]))
        assert result.feasible == (hottest <= 0.5) and abs(result.worst["heat"].x[0] - 0.45) < 0.03
    # About one run in ten ends on a design that is just too hot, and says so.
    assert sum(result.feasible for result in results) >= 2


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_many_variables_take_few_of_their_corners(seed):
    def parts(x):
        return {"objective": x @ np.arange(1, 9), "sag": (1 / x).sum()}

    limit = [{"key": "sag", "max": 8}]
    result = rayindex.minimize(parts, [(0.2, 4)] * 8, constraints=limit, tolerances=0.05, max_trials=110, seed=seed)
    roots = np.sqrt(np.arange(1, 9))  # Lagrange's rule for the thinnest variant
    assert result.fun == pytest.approx(roots.sum() ** 2 / 8 + 0.1 * 36, rel=0.01) and (1 / (result.x - 0.05)).sum() <= 8
    assert result.confirmed and result.corners_run < 2**8 / 4


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_no_trial_leaves_the_bounds_or_the_linear_constraints_and_the_design_keeps_its_distance(seed):
    bounds = {
        "a": {"low": 1, "high": 100, "log": True, "tolerance": 0.5},
        "b": (0, 1),
        "c": (0, 1),
        "n": {"low": 0, "high": 3, "type": "int"},
    }
    result = rayindex.minimize(
        lambda a, b, c, n: 2 * b + c - a - (n - 2) ** 2,
        bounds,
        maximize=True,
        constraints=[LinearConstraint([0, 1, 1, 0], -np.inf, 1)],
        tolerances={"b": 0.1, "c": 0.05},
        max_trials=90,
        seed=seed,
    )
    assert result.x == pytest.approx([1.5, 0.8, 0.05, 2], abs=5e-3) and result.fun == pytest.approx(1.4 - 2, abs=0.01)
    x = result.trials.x
    assert (x >= [1, 0, 0, 0]).all() and (x[:, 1] + x[:, 2] <= 1 + 1e-12).all() and result.worst["c0"].value <= 1


@pytest.mark.parametrize("seed", SEEDS)
def test_a_design_keeps_away_from_where_the_simulator_fails(seed):
    keywords = {"tolerances": 0.1, "max_trials": 80, "seed": seed}
    result = rayindex.minimize(lambda x: x[0] if x[0] > 0.3 else np.nan, [(0, 1)], **keywords)
    assert result.confirmed and 0.4 < result.x[0] < 0.45


@pytest.mark.parametrize("failure", [np.nan, 1e10])
@pytest.mark.slow
def test_no_corner_of_the_answer_lies_over_a_failing_edge(failure):
    def sloped(x):
        return failure if x.sum() < 0.8 else x.sum() + (x[0] - x[1]) ** 2

    results = [rayindex.minimize(sloped, [(0, 1)] * 2, tolerances=0.1, max_trials=60, seed=seed) for seed in range(3)]
    for each in results:
        assert each.x.sum() - 0.2 >= 0.8 and each.fun == pytest.approx(
            max(map(sloped, variants(each.x, 0.1))), rel=0.02
        )
    best = min(results, key=lambda each: each.fun)
    assert best.fun < 1.3 and "failed not far outside" in best.message and "failed" not in solve(max_trials=20).message


@pytest.mark.parametrize("seed", SEEDS)
def test_a_front_is_of_worst_values(seed):
    def both(x):
        return np.array([x[0] + x[1], (1 - x[0]) ** 2 + x[1]])

    front = rayindex.pareto(both, [(0, 1)] * 2, tolerances=0.05, max_trials=70, seed=seed)
    assert front.confirmed and len(front.x) >= 4 and len(front.worst) == len(front.x)
    assert front.fun == pytest.approx(
        np.array([np.max([both(each) for each in variants(x, 0.05)], axis=0) for x in front.x]), abs=5e-3
    )


def test_an_answer_without_probes_says_so():
    x = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    lab = rayindex.Optimizer([(-1, 1)] * 2, tolerances=0.1)
    assert not lab.result().feasible and lab.result().worst == {}
    for each in x:
        lab.tell(each, each @ each)
    result = lab.result()
    assert not result.confirmed and not result.worst["objective"].is_simulated and "only predicted" in result.message
    assert result.fun == pytest.approx(((abs(result.x) + 0.1) ** 2).sum(), abs=0.02)


def test_a_problem_with_no_robust_design_is_infeasible():
    band = [{"key": "value", "min": 0.45, "max": 0.55}]
    result = rayindex.minimize(
        lambda x: {"objective": 0.0, "value": x[0]}, [(0, 1)], constraints=band, tolerances=0.1, max_trials=40
    )
    assert result.trials.feasible.any() and not result.feasible and not result.success and result.violated == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_the_target_waits_for_a_confirmed_worst_value(seed):
    result = solve(target=-1.5, max_trials=200, seed=seed)
    assert result.status == rayindex.Status.TARGET and result.confirmed and result.x.sum() + 0.2 <= -1.5 + 1e-3


@pytest.mark.slow
def test_ask_and_tell_goes_on_alike_in_a_new_process(tmp_path):
    def lab(name):
        return rayindex.Optimizer(
            [(-2, 2)] * 2, constraints=[{"key": "radius", "max": 2**0.5}], tolerances=0.1, journal=tmp_path / name
        )

    def round_of(optimizer):
        points = [optimizer.ask().round(4) for _ in range(2)]
        for point in points:
            optimizer.tell(point, in_circle(point))
        return np.array(points).tolist()

    steady = lab("steady.jsonl")
    assert [round_of(steady) for _ in range(25)] == [round_of(lab("anew.jsonl")) for _ in range(25)]
    assert steady.result().confirmed and steady.result().fun == pytest.approx(-1.6, rel=0.02)


def test_a_problem_file_its_journal_and_its_kept_folder(study):
    command = (
        shell('echo $1 > log; awk "BEGIN { print ($1 - 0.3)^2 }"', "{a}").replace("{ p", "{{ p").replace("2 }", "2 }}")
    )
    study.write(
        "problem.toml", f"[variables]\na = {{ low = 0, high = 1, tolerance = 0.1 }}\n[objective]\ncommand = {command}"
    )
    study.solve("--max-trials", 4, "--journal", "run.jsonl", "--keep", "best")
    result = json.loads(study.run("resume", "run.jsonl", "--max-trials", 40, "--json", "--quiet"))
    assert result["fun"] == pytest.approx(0.01, rel=0.03) and result["worst"]["objective"]["nominal"] < 1e-5
    assert "worst   objective = 0.01" in study.run("show", "run.jsonl")
    assert [each.name for each in (study.folder / "run-runs").iterdir()] == ["best"]
    assert float((study.folder / "run-runs/best/log").read_text()) == result["x"][0]
    study.run("report", "run.jsonl")
    assert "± 0.1" in (study.folder / "run.html").read_text("utf-8")
    study.edit("problem.toml", "0.1 }", "0.2 }")
    assert "with a tolerance of 0.2" in study.solve("--journal", "run.jsonl", code=2)
    assert study.solve("--start-from", "run.jsonl", "--max-trials", 15)["fun"] == pytest.approx(0.04, rel=0.03)


def test_a_journal_without_them_has_no_word_of_tolerances_or_levels(tmp_path):
    solve(tolerances=None, max_trials=5, journal=tmp_path / "run.jsonl")
    text = (tmp_path / "run.jsonl").read_text()
    assert not any(word in text for word in ('"tolerance"', '"costs"', '"level"', '"cost"', "max_cost"))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tolerances": [0.1, -0.1]}, r"tolerance of x\[1\] must be a number that is not negative"),
        ({"tolerances": [0.1, np.nan]}, "not negative"),
        ({"tolerances": "small"}, "not negative"),
        ({"tolerances": [2, 0]}, "too wide for its bounds"),
        ({"tolerances": [0.1]}, "1 entries, and there are 2 variables"),
        ({"tolerances": {"y": 0.1}}, "unknown variable 'y'"),
        ({"integrality": [True, False]}, "only a continuous variable"),
        ({"constraints": [{"key": "radius", "equals": 1}]}, "equality, which cannot hold"),
        ({"constraints": [LinearConstraint([1, 1], 1, 1)]}, "equality, which cannot hold"),
        ({"method": "index"}, "cannot be used with tolerances"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(rayindex.InputError, match=message):
        solve(**keywords)


@pytest.mark.slow
def test_a_long_run_leaves_most_trials_to_the_other_stages():
    result = solve(max_trials=3000)
    assert result.confirmed and result.fun == pytest.approx(-1.6, rel=0.01) and result.stages["robust"]["trials"] < 400


@pytest.mark.slow
def test_on_ray(shared_ray):
    def slow(x):
        import time

        time.sleep(0.1)
        return float(x @ x)

    result = rayindex.minimize(slow, [(-1, 2)] * 2, tolerances=0.2, max_trials=80, workers=2)
    assert result.confirmed and ((abs(result.x) + 0.2) ** 2).sum() < 0.1
