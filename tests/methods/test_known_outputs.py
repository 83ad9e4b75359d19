"""The model computes what is a formula of the variables alone."""

import math

import numpy as np
import pytest

import rayindex
from rayindex.files.problem_file.reader import read_problem_file

pytestmark = pytest.mark.filterwarnings("error")

SIMULATOR = """
def pump(d, k, p, mesh=2):
    return {"load": 3 / (d**2 * p**0.7 * (1 + 0.2 * k)) * (1 + 0.05 * (2 - mesh))}
"""
PROBLEM = """
[variables]
d = [0.3, 3]
k = { low = 1, high = 6, type = "int" }
p = [0.5, 8]
[formulas]
cost = "30 * d**2.5 + k * (3 + 2 * d) + 5 * ceil(p)"
[simulator]
python = "known_pump.py:pump"
[outputs]
load = {}
[[constraints]]
formula = "load"
max = 1
"""
COST = '[objective]\nformula = "cost"\n'


def cost(d, k, p):
    return 30 * d**2.5 + k * (3 + 2 * d) + 5 * math.ceil(p)


def least_cost(load=1):
    """The load is at its limit, and p at the top of a step."""
    return min(cost((3 / load / p**0.7 / (1 + 0.2 * k)) ** 0.5, k, p) for k in range(1, 7) for p in range(1, 9))


@pytest.fixture
def solve(tmp_path):
    def solved(text, **keywords):
        (tmp_path / "known_pump.py").write_text(SIMULATOR)
        (tmp_path / "problem.toml").write_text(PROBLEM + text)
        problem = read_problem_file(tmp_path / "problem.toml").problem
        return (rayindex.pareto if problem.kind == "pareto" else rayindex.solve)(problem, **keywords)

    return solved


@pytest.mark.parametrize("objective", [COST, '[objective]\nformula = "-cost"\nmaximize = true\n'])
@pytest.mark.slow
def test_no_run_of_the_model_is_dearer_than_a_feasible_design(solve, objective):
    found = []
    for seed in range(3):
        best = math.inf
        for trial in solve(objective, max_trials=30, seed=seed).trials:
            assert trial.stage != "model" or cost(*trial.x) < best
            best = min(best, cost(*trial.x) if trial.feasible else math.inf)
        found.append(best)
    assert np.median(found) < 1.05 * least_cost()


def test_the_model_keeps_within_a_known_limit_and_off_points_with_no_value(solve):
    limits = '[[constraints]]\nformula = "k * sin(p)"\nmin = 0.5\n[[constraints]]\nformula = "sqrt(d - 0.6)"\nmax = 9\n'
    trials = solve(COST + limits, max_trials=30).trials
    own = [each.x for each in trials if each.stage == "model"]
    assert len(own) > 5
    assert all(k * math.sin(p) >= 0.5 and d >= 0.6 for d, k, p in own)


def test_a_front_takes_a_known_objective_beside_a_simulated_one(solve):
    front = solve('[[objectives]]\nformula = "cost"\n[[objectives]]\nformula = "load"\n', max_trials=30).fun
    assert len(front) > 10
    assert np.median([each / least_cost(load) for each, load in front]) < 1.05


@pytest.mark.slow
def test_a_formula_may_use_the_level(solve):
    levels = '[fidelity]\nname = "mesh"\nlevels = [1, 2]\ncosts = [1, 10]\n'
    result = solve('[objective]\nformula = "cost * mesh / 2"\n' + levels, max_trials=60)
    assert result.fun < 1.2 * least_cost()
