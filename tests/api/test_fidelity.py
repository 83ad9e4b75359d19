"""Runs with cheaper levels."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, least_squares
from study import shell

import rayindex
from rayindex.api.driving import open_run
from rayindex.journal.view import JournalView
from rayindex.runtime.simulation import Conditions, Death, Simulation
from rayindex.surrogates.correction import Correction

MESH = {"name": "mesh", "levels": ["coarse", "fine"], "costs": [1, 10]}
BOX, LIMIT = [(-2, 2)] * 3, [{"key": "sum", "min": 1.5}]
BEST = 3 * 0.2**2  # at 0.5 on each axis


def simulate(x, mesh):
    """The coarse level flatters both outputs, and has its optimum elsewhere."""
    error = mesh == "coarse"
    return {"objective": ((x - 0.3 - 0.2 * error) ** 2).sum() * (1 - 0.2 * error) - error, "sum": x.sum() + 0.4 * error}


def solve(**keywords):
    return rayindex.minimize(simulate, BOX, **{"constraints": LIMIT, "fidelity": MESH, "max_cost": 150} | keywords)


@pytest.mark.parametrize("workers", [1, 4])
def test_the_answer_is_of_the_last_level_and_the_cost_is_counted(workers):
    result = solve(workers=workers, engine="local", max_cost=250)
    trials = result.trials
    assert result.outputs == simulate(result.x, "fine") and BEST <= result.fun < BEST + 0.1
    assert np.nanmin(trials.fun) < 0 and trials.x.shape == (result.ntrials, 3)
    assert all(each.outputs == simulate(each.x, each.level) for each in trials)
    assert result.levels == {name: list(trials.level).count(name) for name in MESH["levels"]}
    assert 250 - 10 * workers < result.cost == result.levels["coarse"] + 10 * result.levels["fine"] <= 250
    assert result.status == rayindex.Status.MAX_TRIALS and result.levels["coarse"] > result.levels["fine"]


def test_of_four_levels_only_those_that_can_pay_are_opened():
    def wave(x, level):
        return (x[0] - 0.7) ** 2 * np.sin(9 * x[0]) + 0.01 * (3 - level) * x[0]

    levels = {"name": "level", "levels": [0, 1, 2, 3], "costs": [0.05, 0.1, 0.5, 1]}
    runs = [rayindex.minimize(wave, [(0, 1)], fidelity=levels, max_cost=10, seed=seed).levels for seed in range(3)]
    assert all(each.get("2", 0) == 0 and each["0"] >= 4 and each["3"] >= 6 for each in runs)


def test_it_beats_one_level_at_the_same_cost():
    def fine(x):
        return simulate(x, "fine")

    both = np.median([solve(max_cost=100, seed=seed).fun for seed in range(5)])
    one = np.median(
        [rayindex.minimize(fine, BOX, constraints=LIMIT, max_trials=10, seed=seed).fun for seed in range(5)]
    )
    assert both - BEST < (one - BEST) / 2


def test_an_unrelated_level_is_given_up():
    def unrelated(x, mesh):
        return x @ x if mesh == "fine" else np.sin(1000 * x[0] + 700 * x[1])

    runs = [rayindex.minimize(unrelated, BOX, fidelity=MESH, max_cost=400, seed=seed) for seed in range(5)]
    assert np.median([each.levels["coarse"] for each in runs]) < 12 and all(each.fun >= 0 for each in runs)


def test_of_three_levels_the_one_that_agrees_is_used():
    def three(x, mesh):
        return np.sin(1000 * x[0]) if mesh == 0 else (x - 0.3) @ (x - 0.3) + 0.1 * x[0] * (mesh == 1)

    levels = {"name": "mesh", "levels": [0, 1, 2], "costs": [0.05, 0.1, 1]}
    counts = [rayindex.minimize(three, BOX, fidelity=levels, max_cost=15, seed=seed).levels for seed in range(3)]
    assert sum(each["1"] for each in counts) > 2 * sum(each["0"] for each in counts)


def test_only_the_last_level_makes_a_design_feasible_or_reaches_a_target():
    result = rayindex.minimize(
        lambda x, mesh: {"objective": x[0], "g": x[0] + (mesh == "fine") - 0.9},
        [(0, 1)],
        constraints=["g"],
        fidelity=MESH,
        max_cost=120,
        target=5,
    )
    assert result.trials.feasible.any() and not result.feasible and result.status == rayindex.Status.MAX_TRIALS
    assert solve(target=0.2, max_cost=1000).status == rayindex.Status.TARGET


def test_a_front_holds_only_the_last_level():
    def both(a, b, mesh):
        return np.array([a, 1 - a + b]) - 0.5 * (mesh == "coarse")

    front = rayindex.pareto(both, {"a": (0, 1), "b": (0, 1)}, fidelity=MESH, max_cost=200)
    assert len(front.x) > 5 and front.levels["coarse"] > 20
    assert front.fun.tolist() == [both(**each, mesh="fine").tolist() for each in front.params]


SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]


@pytest.mark.parametrize("seed", SEEDS)
def test_it_goes_with_integers_and_linear_constraints(seed):
    limit = LinearConstraint([1, 1, 1], 1.5, np.inf)
    result = solve(constraints=[limit], integrality=[True, False, False], x0=[2, 1, 1], seed=seed)
    assert (result.trials.x.sum(axis=1) >= 1.5).all() and result.trials.level[0] == "fine"
    assert result.x[0] in (0, 1) and result.fun < 0.52  # the least are 0.495 with 0, and 0.49 with 1


@pytest.mark.slow
def test_it_goes_with_noise():
    def solved(seed):
        random = np.random.default_rng(seed)

        def noisy(x, mesh):
            return simulate(x, mesh)["objective"] + 0.01 * random.normal()

        return rayindex.minimize(noisy, BOX, fidelity=MESH, max_cost=400, noisy=True, seed=seed)

    results = [solved(seed) for seed in range(3)]
    true = [simulate(each.x, "fine")["objective"] for each in results]
    assert max(each.cost for each in results) <= 400
    assert np.median(true) < 0.04  # the coarse level's best design has 0.12
    assert [each.fun for each in results] == pytest.approx(true, abs=0.04)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_it_goes_with_tolerances(seed):
    result = solve(tolerances=0.05, max_cost=600, seed=seed)
    assert result.confirmed and result.x.sum() - 0.15 >= 1.5
    assert result.fun == pytest.approx(3 * 0.3**2, rel=0.03)  # the design is at 0.55, and its worst variant at 0.6


def test_a_dictionary_holds_the_level_and_only_functions_that_ask_get_it():
    seen = set()

    def objective(values):
        seen.add(values["mesh"])
        return values["a"] ** 2

    result = rayindex.minimize(objective, {"a": (-1, 1)}, constraints=[lambda a: a - 0.5], fidelity=MESH, max_cost=90)
    assert seen == {"coarse", "fine"} and list(result.params) == ["a"]


@settings(max_examples=15)
@given(st.integers(2, 6), st.floats(10, 130), st.integers(5, 60), st.floats(0, 0.3), st.booleans())
def test_peers_never_exceed_either_budget(workers, most_cost, most_trials, loss, one_dies):
    problem = rayindex.Problem(lambda x, mesh: x[0] + (mesh == "fine"), [(0, 1)], fidelity=MESH)
    observer = open_run(
        [problem], {"workers": workers, "engine": "local", "max_cost": most_cost, "max_trials": most_trials}, "single"
    )
    Simulation(observer, Conditions(loss=loss, jitter=0.05, deaths=(Death(1.5, 1, 1.0),) * one_dies)).run()
    result = observer.result()
    assert result.status == rayindex.Status.MAX_TRIALS and result.cost <= most_cost and result.ntrials <= most_trials
    assert result.ntrials == most_trials or result.cost > most_cost - 20 * (workers + 2 * one_dies)


def test_a_resumed_run_counts_the_journals_cost(tmp_path):
    first = solve(max_cost=80, journal=tmp_path / "run.jsonl")
    assert solve(max_cost=80, journal=tmp_path / "run.jsonl").ntrials == first.ntrials
    second = solve(max_cost=160, journal=tmp_path / "run.jsonl")
    assert 150 < second.cost <= 160 and (second.trials.x[: first.ntrials] == first.trials.x).all()
    lines = [json.loads(each) for each in (tmp_path / "run.jsonl").read_text().splitlines()]
    assert [(each["level"], each["cost"]) for each in lines if "trial" in each] == list(
        zip(second.trials.level, second.trials.cost, strict=True)
    )
    with pytest.raises(rayindex.InputError, match="the variable mesh is gone"):
        rayindex.minimize(lambda x: simulate(x, "fine"), BOX, constraints=LIMIT, journal=tmp_path / "run.jsonl")


def test_ask_and_tell_goes_on_alike_in_a_new_process(tmp_path):
    def lab(name):
        return rayindex.Optimizer(BOX, constraints=LIMIT, fidelity=MESH, journal=tmp_path / name)

    def round_of(optimizer):
        points = [optimizer.ask() for _ in range(3)]
        for point in points:
            optimizer.tell(point, simulate(*point))
        return [(x.tolist(), level) for x, level in points]

    steady = lab("steady.jsonl")
    assert [round_of(steady) for _ in range(12)] == [round_of(lab("anew.jsonl")) for _ in range(12)]
    result = pickle.loads(pickle.dumps(steady)).result()
    assert result.outputs == simulate(result.x, "fine") and result.levels["coarse"] > 12
    with pytest.raises(rayindex.InputError, match=r"pair \(point, level\)"):
        steady.tell(steady.ask()[0], 1.0)


FILE = f"""
[variables]
a = [0, 1]
[fidelity]
name = "cells"
levels = [10, 100]
costs = [1, 10]
[objective]
command = {shell('echo $1 $2 > log; awk "BEGIN {{ print ($1 - 0.3)^2 - 1 / $2 }}"', "{a}", "{cells}")}
[solver]
max_cost = 100
"""


def test_a_problem_file_fills_the_level_in_and_all_that_shows_a_run_has_it(study):
    study.write("problem.toml", FILE)
    result = study.solve("--journal", "run.jsonl", "--keep", "best")
    assert result["fun"] == pytest.approx(-0.01, abs=1e-3) and result["cost"] <= 100
    assert (study.folder / "run-runs/best/log").read_text().split()[1] == "100"
    counts = f"({result['levels']['10']} at level 10, {result['levels']['100']} at level 100)"
    assert counts in study.run("show", "run.jsonl") and f"of 100 {counts}" in study.run("monitor", "run.jsonl")
    study.run("report", "run.jsonl")
    assert counts in (study.folder / "run.html").read_text("utf-8")
    study.run("plot", "run.jsonl")
    study.run("export", "run.jsonl", "all.csv")
    assert {(row["cells"], row["level_cost"]) for row in study.rows("all.csv")} == {("10", "1.0"), ("100", "10.0")}
    assert json.loads(study.run("resume", "run.jsonl", "--max-cost", 130, "--json", "--quiet"))["cost"] > 120


@pytest.mark.parametrize("source", ["run.jsonl", "all.csv"])
def test_coarse_results_never_load_as_true_ones(study, source):
    study.write("problem.toml", FILE)
    first = study.solve("--journal", "run.jsonl")
    study.run("export", "run.jsonl", "all.csv")
    assert study.solve("--start-from", source, "--max-trials", 1)["nloaded"] == first["ntrials"]
    study.write(
        "problem.toml",
        FILE[: FILE.index("[fidelity]")]
        + FILE[FILE.index("[objective]") : FILE.index("[solver]")].replace("{cells}", "100"),
    )
    result = study.solve("--start-from", source, "--max-trials", 1)
    assert result["nloaded"] == first["levels"]["100"] and result["fun"] >= -0.01 and "coarser level" in study.err


def test_the_command_tell_needs_the_level(study):
    study.write("problem.toml", FILE)
    header, row = study.run("ask", "problem.toml", "--journal", "lab.jsonl").split()
    assert header == "a,cells"
    study.write("told.csv", f"a,fun\n{row.split(',')[0]},1\n")
    study.run("tell", "lab.jsonl", "told.csv", code=2)
    study.write("told.csv", f"a,cells,fun\n{row},1\n")
    assert "1 told" in study.run("tell", "lab.jsonl", "told.csv")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"fidelity": MESH | {"costs": [1]}}, "2 'levels' and 1 'costs'"),
        ({"fidelity": MESH | {"costs": [10, 1]}}, "must rise"),
        ({"fidelity": MESH | {"costs": [0, 1]}}, "'costs'"),
        ({"fidelity": MESH | {"levels": ["fine"], "costs": [1]}}, "two or more"),
        ({"fidelity": MESH | {"levels": ["fine", "fine"]}}, "none twice"),
        ({"fidelity": MESH | {"name": "grid"}}, "keyword 'grid', and simulate has no such parameter"),
        ({"fidelity": MESH | {"cost": 1}}, "did you mean 'costs'"),
        ({"fidelity": "mesh"}, "expected names with values"),
        ({"fidelity": None}, "max_cost goes with fidelity"),
        ({"max_cost": 5}, "one trial at the last level costs 10"),
        ({"method": "index"}, "cannot be used with fidelity"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(rayindex.InputError, match=message):
        solve(**keywords)


def test_a_level_that_nothing_uses_is_refused(study):
    study.write("problem.toml", FILE.replace("{cells}", "100"))
    assert "uses the fidelity's level, 'cells'" in study.solve(code=2)


def test_a_correction_learns_a_factor_and_an_offset():
    points = np.random.default_rng(0).random((40, 2))
    coarse = np.exp(5 * points[:, 0])
    for fine in (1.3 * coarse, coarse + 2 + points[:, 1]):
        correction = Correction(np.ones(2), np.append(coarse, fine), False, False).fit(
            points[:12], coarse[:12], fine[:12]
        )
        assert correction.predict(points[12:], coarse[12:], 0) == pytest.approx(fine[12:], rel=0.05)


@pytest.mark.slow
def test_on_ray(shared_ray):
    def own(x, mesh):
        return float(x @ x - (mesh == "coarse"))

    result = rayindex.minimize(own, BOX, fidelity=MESH, max_cost=300, workers=2)
    assert 270 < result.cost <= 300 and result.fun == own(result.x, "fine") and result.levels["coarse"] >= 4
    assert result.status == rayindex.Status.MAX_TRIALS


def test_under_tolerances_the_coarse_level_seeks_the_robust_optimum():
    """The best design is at (1, 1), and the best whose variants all meet the limit at (1.3, 1.3)."""
    coarse = []

    def part(x, mesh):
        coarse.extend([x.copy()] * (mesh == "coarse"))
        return {"objective": x.sum() + 0.1 * (mesh == "coarse"), "area": x.prod()}

    limits = [{"key": "area", "min": 1}]
    result = rayindex.minimize(part, [(0.2, 3)] * 2, constraints=limits, tolerances=0.3, fidelity=MESH, max_cost=250)
    assert result.confirmed and result.fun == pytest.approx(3.2, rel=0.02)
    assert len(coarse) > 12 and np.median(np.sum(coarse[5:], axis=1)) == pytest.approx(2.6, abs=0.2)


@pytest.mark.parametrize("count", [12, 3000])
def test_a_fit_has_the_last_levels_parameters_residuals_and_errors(count, tmp_path):
    """The coarse level fits better, so a long vector of its residuals must not displace the answer's."""
    times, wiggle = np.linspace(0, 4, count), 0.02 * np.cos(np.arange(count) * 2.0)

    def misses(x, mesh="fine"):
        own = x[0] * np.exp(-x[1] * times) - 3 * np.exp(-0.5 * times)
        return own + wiggle if mesh == "fine" else own + 0.05 * np.exp(-0.5 * times)

    keywords = {"fidelity": MESH, "max_cost": 700, "journal": tmp_path / "run.jsonl"}
    result, plain = rayindex.least_squares(misses, [(0, 9)] * 2, **keywords), least_squares(misses, [3, 0.5])
    errors = np.sqrt(np.linalg.inv(plain.jac.T @ plain.jac).diagonal() * 2 * plain.cost / (count - 2))
    assert result.levels["coarse"] >= 4 and result.trials.cost.sum() <= 700
    for each in (result, JournalView(tmp_path / "run.jsonl").result()):
        assert each.x == pytest.approx(plain.x, rel=1e-4) and each.cost == pytest.approx(plain.cost)
        assert each.residuals == pytest.approx(misses(each.x)) and each.standard_errors == pytest.approx(errors, 0.02)
