"""Integers that must move together, and choices that the continuous variables must follow."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import rayindex
from rayindex.integrations.ranges import Range
from rayindex.problem.space import is_ordered

SEEDS = range(6)
WEIGHTS = np.array([6.7, 3.4, 1.4, 1.1, 8.3, 9.2, 6.5, 7.6, 5.9, 9.4, 8.9, 2.3])
PRICES = np.array([9.1, 1.8, 1.7, 0.8, 11.3, 9.6, 5.2, 7.0, 3.1, 5.9, 10.4, 2.6])
# The best place and the least cost with each. The best kind looks the worst from where any other is at its best.
KINDS = {f"kind {number}": (np.array([0.2 * number - 1, -1, -1]), 1.5 + number / 10) for number in range(8)}
KINDS["kind 3"] = np.array([2.0, 1.5, 2.0]), 1.0


def cost_of_kind(kind, x, y, z):
    best, least = KINDS[kind]
    return least + ((np.array([x, y, z]) - best) ** 2).sum()


def hits(least, function, variables, budget, seeds=SEEDS, **keywords):
    keywords |= {"max_trials": budget, "target": least + 1e-3, "engine": "local"}
    return sum(rayindex.minimize(function, variables, seed=seed, **keywords).fun <= least + 1e-3 for seed in seeds)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("variable", [{"low": 0, "high": 1, "type": "int"}, {"choices": [False, True]}])
def test_a_full_knapsack_is_improved_by_exchanges(variable, workers):
    def pack(values):
        packed = np.array(list(values.values()))
        return {"objective": -PRICES @ packed, "weight": WEIGHTS @ packed}

    packings = np.array(list(itertools.product([0, 1], repeat=len(WEIGHTS))))
    least = -(packings @ PRICES)[packings @ WEIGHTS <= 30.05].max()
    variables = {f"item {number}": variable for number in range(len(WEIGHTS))}
    assert hits(least, pack, variables, 200, constraints=[{"key": "weight", "max": 30.05}], workers=workers) >= 5


def test_a_valley_that_crosses_the_lattice_is_followed():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(5, 5)))[0]
    hessian, bottom = turn * np.logspace(-1, 2, 5) @ turn.T, np.array([1.4, -2.6, 3.3, 0.5, -4.45])

    def valley(x):
        return (((x - bottom) @ hessian) * (x - bottom)).sum(axis=-1)

    least = valley(bottom.round() + np.array(list(itertools.product(range(-5, 6), repeat=5)))).min()
    assert hits(least, valley, [(-10, 10)] * 5, 120, integrality=True) >= 4


def test_a_choice_is_judged_after_a_descent():
    variables = {"kind": {"choices": list(KINDS)}} | dict.fromkeys("xyz", (-3, 3))
    assert hits(1, cost_of_kind, variables, 130, range(12)) >= 4  # two runs in three get there


@pytest.mark.parametrize(
    ("choices", "expected"),
    [([1, 2.2, 47], True), ([3, 2, 1], True), ([2, 1, 3], False), (["a", "b"], False), ([1, None], False)],
)
def test_only_numbers_in_order_are_ordered_here_and_through_the_adapters(choices, expected):
    adapted = Range(choices=choices)
    numbers = adapted.variable()["choices"]
    assert is_ordered(choices) == is_ordered(numbers) == expected
    assert list(map(adapted.value_of, numbers)) == choices and list(map(adapted.number_of, choices)) == numbers
    assert adapted.value_of(1) == choices[1]  # as a searcher that was saved with plain numbers asks


VARIABLES = [
    {"low": -3, "high": 4},
    {"low": 2, "high": 2},
    {"low": 0, "high": 1, "type": "int"},
    {"low": 1, "high": 500, "type": "int", "log": True},
    {"low": -(10**9), "high": 10**9, "type": "int"},
    {"low": 0, "high": 2, "step": 0.25},
    {"choices": [1, 2.2, 4.7]},
    {"choices": [3, 1, 2, 0]},
    {"choices": [5]},
]


@pytest.mark.slow
@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(VARIABLES), min_size=1, max_size=5), st.integers(0, 3), st.sampled_from([1, 3]))
def test_any_mixture_is_searched_without_repeats_and_within_its_limits(kinds, case, workers):
    seen = []

    def function(values):
        seen.append(x := tuple(values.values()))
        return np.nan if case == 1 and x[0] > 2 else np.log1p((np.array(x) - 1.3) ** 2).sum() + 0.1 * np.sin(sum(x))

    variables = {f"x{number}": each for number, each in enumerate(kinds)} | {"last": VARIABLES[3]}
    linear = LinearConstraint([0] * len(kinds) + [1], lb=7)
    constraints = [[], [], [linear], [lambda values: 7 - values["last"]]][case]
    result = rayindex.minimize(
        function, variables, constraints=constraints, max_trials=120, workers=workers, engine="local"
    )
    assert result.ntrials == 120 and len(np.unique(result.trials.x, axis=0)) == 120
    assert min(x[-1] for x in seen) >= (7 if constraints else 1)
    for values, kind in zip(zip(*seen, strict=True), kinds, strict=False):
        assert all(
            each in kind["choices"] if "choices" in kind else kind["low"] <= each <= kind["high"] for each in values
        )


@pytest.mark.filterwarnings("error")
def test_flat_constraints_of_a_large_size_do_not_overflow():
    def solve(value):
        keywords = {"integrality": [1, 1, 0], "constraints": [lambda x: [value, -1e10]], "max_trials": 80}
        return rayindex.minimize(lambda x: x @ x, [(-4, 5)] * 3, **keywords)

    assert solve(1e9).maxcv == 1e9
    assert solve(-1e9).fun < 1e-9
