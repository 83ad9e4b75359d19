import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from ray_checks import eventually, living_actors

import rayindex
from rayindex.cli.main import main

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def output_of(capsys, monkeypatch):
    def run(name):
        monkeypatch.setattr("sys.argv", [name])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_ode_fit(output_of):
    found = [line.split()[2::2] for line in output_of("ode_fit.py").splitlines()]
    for (value, error), truth in zip(found, (1.1, 0.4, 0.7), strict=True):
        assert abs(float(value) - truth) < 3 * float(error) < 0.02


@pytest.mark.slow
def test_inventory():
    example, random = runpy.run_path(str(EXAMPLES / "inventory.py")), np.random.default_rng(1)
    result = example["tune"]()
    runs = [example["simulate"](**result.params, random=random) for _ in range(500)]
    cost, lost = (np.mean([each[key] for each in runs]) for key in ("objective", "lost"))
    # Wilson's formula gives 11 a day for the slow supplier, and 19 for the fast.
    assert abs(cost - result.fun) < 4 * result.standard_error and cost < 12 and lost < 0.032


def test_bisection_basins_and_nelder_mead_find_the_four_lowest_minima(output_of):
    assert output_of("basins.py").endswith("the lowest minima: -1.000 -0.308 -0.198 0.000\n")


@pytest.mark.slow
def test_classifier(output_of):
    assert float(output_of("tune_classifier.py").split()[-1]) > 0.97


def solved_beam(capfd, workers, *flags):
    file = str(EXAMPLES / "simulator" / "problem.toml")
    assert main(["solve", file, "--workers", str(workers), "--json", *flags]) == 0
    return json.loads(capfd.readouterr().out)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_the_simulator_finds_the_lightest_beam(capfd, workers):
    # By hand: aluminium with one rib, as slender and as sagging as allowed. Other rib counts are within 5%.
    width = (5000 * 2**3 / (3 * 69e9 * 0.01) * 12 / 8**3 / 1.1) ** 0.25
    mass = solved_beam(capfd, workers, "--engine", "local")["fun"]
    assert mass == pytest.approx(2700 * 2 * 8 * width**2 + 0.4, rel=0.05)


@pytest.mark.slow
def test_the_simulator_on_two_actors(shared_ray, capfd):
    # Which design it ends on depends on timing; that the design holds does not.
    result = solved_beam(capfd, 2)
    width, height, ribs, material = map(result["params"].get, ("width", "height", "ribs", "material"))
    density, stiffness = {"steel": (7850, 210e9), "aluminium": (2700, 69e9)}[material]
    assert result["ntrials"] == 200 and result["fun"] == pytest.approx(density * 2 * width * height + 0.4 * ribs**2)
    assert height / width <= 8 and 5000 * 2**3 * 4 / (stiffness * width * height**3 * (1 + 0.1 * ribs)) < 0.01 + 1e-12


@pytest.mark.slow
def test_two_runs_inside_tasks_share_a_cluster(shared_ray, output_of):
    assert "beat frequency 4.50" in output_of("pipeline.py")
    eventually(lambda: not living_actors())


@pytest.mark.slow
def test_sets_fronts_and_box_methods_run_on_actors(shared_ray):
    branin, keywords = rayindex.problems.get("branin"), {"workers": 2, "max_trials": 400}
    assert rayindex.solve(branin, method="bisection", **keywords).fun < 0.4
    assert max(each.fun for each in rayindex.minimize_many([branin, branin], **keywords)) < 0.4
    assert len(rayindex.pareto(rayindex.problems.get("binh-korn"), **keywords).x) > 50


@pytest.mark.slow
def test_integrations(shared_ray, output_of):
    out = output_of("integrations.py")
    assert all(f"{name}: 0.000" in out for name in ("scipy", "optuna", "tune"))
