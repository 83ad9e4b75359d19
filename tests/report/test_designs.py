"""What the views say of designs that are means or worst cases, on tables whose answers can be worked out by hand."""

import csv
import io
import itertools
import json
import shutil
from pathlib import Path

import moocore
import numpy as np
import pytest
from study import shell
from views import explorer_of, explorer_rows, table_with

import rayindex
from rayindex.dashboard.views import Views
from rayindex.report.summary import as_text
from rayindex.results.progress import outlook
from rayindex.results.result import standings_of

EXAMPLES = Path(__file__).parents[2] / "examples"
BAKES = [(0.2, 5, (2.3, 1.8)), (0.5, 6, (2.0, 2.1)), (0.8, 7.5, (3.35, 3.13))]


def bakery(bakes):
    limit = {"key": "crumble", "max": 3}
    lab = rayindex.Optimizer([(0, 1)], constraints=[limit], noisy=True, maximize=True, journal="run.jsonl")
    for x, taste, crumbles in bakes:
        for error, crumble in zip((-0.02, 0.02), crumbles, strict=True):
            lab.tell([x], {"objective": taste + error, "crumble": crumble})
    return lab.result()


def report(study):
    study.run("report", "run.jsonl", "report.html")
    return Path("report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:Values at the same point")
@pytest.mark.parametrize("is_noisy", [False, True])
def test_the_luckiest_replicate_is_not_the_answer(study, is_noisy):
    lab = rayindex.Optimizer([(0, 1)], maximize=True, noisy=is_noisy, journal="run.jsonl")
    for x, value in [(0.2, 8.6), (0.6, 7.7), (0.2, 5.0), (0.6, 7.8), (0.2, 5.3), (0.6, 7.72)]:
        lab.tell([x], {"objective": value, "loads": [value, 1]})
    result = lab.result()
    assert (result.fun, result.evidence) == (pytest.approx(7.74), "mean of 3")
    assert result.outputs["loads"] == pytest.approx([7.74, 1])
    for rows in (explorer_of(report(study)), explorer_rows(Views(Path("run.jsonl")).designs(0))):
        assert [(row["state"], row["trials"]) for row in rows] == [("the answer", [2, 4, 6]), ("feasible", [1, 3, 5])]
        assert [row["objective"] for row in rows] == pytest.approx([7.74, 6.3])


def test_a_mean_within_its_limit_is_preferred_to_one_past_it(study):
    result = bakery(BAKES)
    assert result.x == [0.5] and [each.verdict for each in result.limits] == ["met"]
    assert [row["state"] for row in explorer_of(report(study))] == ["the answer", "feasible", "infeasible"]


@pytest.mark.parametrize(
    ("crumbles", "verdict"),
    [((3.35, 3.13), "past its limit"), ((2.4, 2.9), "too close to tell"), ((3, 3), "at its limit")],
)
def test_a_noisy_answer_near_its_limit_says_how_near(study, crumbles, verdict):
    result = bakery([(0.8, 7.5, crumbles)])
    assert result.feasible and ("past its limit (at most 3)" in result.message) == (verdict == "past its limit")
    [row] = table_with(page := report(study), "constraint", "verdict")
    assert (float(row["value"]), row["verdict"]) == (pytest.approx(np.mean(crumbles)), verdict)
    assert [row["state"] for row in explorer_of(page)] == ["the answer"]
    assert f"at most 3: {verdict} (mean of 2)" in study.run("show", "run.jsonl")


def beam(width, depth):
    return {"objective": width * depth, "stress": 600 / (width * depth**2)}


@pytest.mark.parametrize("seed", range(3))
def test_under_tolerances_no_better_design_is_called_feasible(study, seed):
    bounds, limit, off = {"width": (1, 5), "depth": (2, 12)}, {"key": "stress", "max": 5}, np.array([0.05, 0.3])
    keywords = {"constraints": [limit], "tolerances": off, "seed": seed}
    result = rayindex.minimize(beam, bounds, max_trials=50, journal="run.jsonl", **keywords)
    first, *others = rows = explorer_rows((views := Views(Path("run.jsonl"))).designs(0))
    assert result.confirmed and (first["state"], first["objective"]) == ("the answer", result.fun)
    better = [row for row in others if row["objective"] < result.fun]
    assert better and "feasible" not in {row["state"] for row in better}
    for row in rows:
        design = np.array([row["width"], row["depth"]])
        reach = off + 1e-7 * (off + result.trials.x.max(axis=0))  # single precision, of the largest value
        inside = [beam(*x) for x in result.trials.x if (abs(x - design) <= reach).all()]
        assert len(row["trials"]) == len(inside)
        if row["evidence"] == f"worst of {len(inside)} tried":
            assert row["objective"] == max(each["objective"] for each in inside)

    # Only what was simulated at a design's own point may be taken for a trial there.
    study.write("selection.csv", views.export(0, [row["trial"] for row in rows]))
    loaded = rayindex.Optimizer(bounds, constraints=[limit], start_from="selection.csv").result().trials
    assert len(loaded) == len(rows)
    assert [each.outputs["stress"] for each in loaded] == pytest.approx([beam(*x)["stress"] for x in loaded.x])
    assert loaded.fun[loaded.feasible] == pytest.approx(loaded.x.prod(axis=1)[loaded.feasible])


def test_the_dashboards_csv_has_the_trials_numbers_and_marks_the_front(study):
    lab = rayindex.Optimizer([(0, 1)], objectives=2, journal="run.jsonl")
    for x, values in ((0.5, [5, 5]), (0.1, [0, 1]), (0.9, [1, 0]), (0.1, [0, 1])):
        lab.tell([x], values)
    rows = csv.DictReader(io.StringIO(Views(Path("run.jsonl")).export(0, [3, 1, 2])))
    assert [(row["x0"], row["trial"], row["design"], row["evidence"]) for row in rows] == [
        ("0.9", "3", "on the front", "measured"),
        ("0.5", "1", "feasible", "measured"),
        ("0.1", "2", "on the front", "mean of 2"),
    ]


def test_the_dashboards_csv_is_checked_for_a_changed_problem(study):
    mesh = {"name": "mesh", "levels": ["coarse", "fine"], "costs": [1, 10]}
    box = {"a": (-2, 2), "b": (0, 1)}
    rayindex.minimize(
        lambda a, b, mesh: a * a + b + 10 - 3 * (mesh == "coarse"), box, fidelity=mesh, max_cost=90, journal="run.jsonl"
    )
    rows = explorer_rows((views := Views(Path("run.jsonl"))).designs(0))
    study.write("selection.csv", views.export(0, [row["trial"] for row in rows]))
    with pytest.warns(UserWarning, match="coarser level"):
        assert rayindex.Optimizer(box, start_from="selection.csv").result().fun == rows[0]["objective"] >= 10
    with pytest.raises(rayindex.InputError, match="b varied"):
        rayindex.Optimizer({"a": (-2, 2)}, fidelity=mesh, start_from="selection.csv")


def test_a_printed_front_names_its_columns(study):
    objectives = "".join(f'[[objective]]\nname = "{name}"\nformula = "{name}"\n' for name in ("mass", "sag"))
    study.write("problem.toml", f'[variables]\na = [1, 2]\n[formulas]\nmass = "a"\nsag = "1 / a"\n{objectives}')
    lines = study.run("solve", "problem.toml", "--max-trials", 12, "--quiet").splitlines()
    designs = [line.split() for line in lines if "  at  " in line]
    assert len(designs) > 3 and all((words[0], words[3]) == ("mass", "sag") for words in designs)
    front = rayindex.pareto(lambda x: (x[0], 1 - x[0]), [(0, 1)], max_trials=12)
    assert "objective 1, objective 2" in repr(front) and "objective 2 = " in as_text(front)


@pytest.mark.parametrize("count", [40, 400])
def test_the_hypervolume_does_not_depend_on_the_units(count):
    """Of so many designs it is exact, and of so many estimated."""
    scales, points = np.array([1e8, 1e-3, 1e5, 1, 1e-2]), np.random.default_rng(0).random((count, 4))
    values = scales * (1 + np.column_stack([points, 4 - points.sum(axis=1)]))
    result = rayindex.Optimizer([(0, 1)] * 4, objectives=5, start_from=(points, values)).result()
    exact = moocore.hypervolume(values / scales, ref=result.reference / scales) * scales.prod()
    assert result.hypervolume == pytest.approx(exact, rel=1e-9 if count == 40 else 0.01)
    assert ("hypervolume about" in as_text(result)) == (count == 400)


def test_the_model_takes_in_all_replicates():
    lab = rayindex.Optimizer([(0, 1)] * 2)
    with pytest.warns(UserWarning, match="their mean is used"):
        for x, error in itertools.product(np.random.default_rng(0).random((20, 2)), (-0.5, 0.5)):
            lab.tell(x, x.sum() + error)
    assert lab.result().model.predict([0.5, 0.5])["objective"].mean == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e200, 4e307])
def test_values_of_extreme_size_are_modelled_and_shown(study, size):
    def simulate(x):
        return {"objective": size * (1 + x @ x), "heat": -size * x[0]}

    limit = {"key": "heat", "max": 0}
    result = rayindex.minimize(simulate, [(-1, 1)] * 2, constraints=[limit], max_trials=20, journal="run.jsonl")
    assert result.model.predict([0.5, 0.2], "heat")["heat"].mean / size == pytest.approx(-0.5, abs=0.02)
    assert f"= {result.fun:.6g}" in report(study)
    study.run("plot", "run.jsonl")


@pytest.mark.parametrize("kind", ["tolerances", "front"])
def test_few_trials_never_show_that_more_would_not_help(kind):
    for seed in range(3):
        if kind == "front":
            result = rayindex.pareto(lambda x: (x[0] // 0.5, -(x[0] // 0.5)), [(0, 0.9)] * 2, max_trials=30, seed=seed)
        else:
            result = rayindex.minimize(lambda x: x.sum(), [(0, 1)] * 2, tolerances=0.1, max_trials=30, seed=seed)
        assert result.get("confirmed", True) and outlook(standings_of(result)).startswith(("Perhaps", "Probably"))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("nec2c"), reason="needs nec2c")
def test_thirty_trials_of_the_antenna_do_not_show_that_either(study):
    study.run("solve", EXAMPLES / "antenna/tolerances.toml", "--max-trials", 30, "--journal", "run.jsonl", "--quiet")
    assert report(study).partition("Would more trials help?</h2><p>")[2].startswith(("Yes", "Probably", "Perhaps"))


@pytest.mark.parametrize("seed", range(2))
def test_under_noise_the_kept_folder_is_of_the_answer_and_not_of_the_luckiest_trial(study, seed):
    script = 'echo $1 > log; awk "BEGIN {{ srand($$); print ($1 - 0.3)^2 + 0.2 * rand() }}"'
    solver = '[solver]\nnoisy = true\nkeep = "best"\n'
    study.write("problem.toml", f"[variables]\na = [0, 1]\n[objective]\ncommand = {shell(script, '{a}')}\n{solver}")
    for trials in (25, 60):
        result = study.solve("--max-trials", trials, "--journal", "run.jsonl", "--seed", seed)
        assert [each.name for each in Path("run-runs").iterdir()] == ["best"]
        assert float(Path("run-runs/best/log").read_text("utf-8")) == pytest.approx(result["x"][0])
        design = json.loads(Path("run-runs/best/rayindex-trial.json").read_text("utf-8"))["design"]
        assert (design["fun"], design["evidence"]) == (result["fun"], result["evidence"])


def test_a_folder_that_is_no_longer_the_best_gives_up_that_name(study):
    command = shell("echo $1 > log; echo $1", "{a}")
    study.write("problem.toml", f'[variables]\na = [0, 1]\n[objective]\ncommand = {command}\n[solver]\nkeep = "best"\n')
    study.solve("--max-trials", 1, "--journal", "run.jsonl")
    study.write("lab.csv", "a,fun\n0.25,-1\n")
    assert study.solve("--max-trials", 1, "--journal", "run.jsonl", "--start-from", "lab.csv")["fun"] == -1
    assert [each.name for each in Path("run-runs").iterdir()] == ["trial-00001"]
