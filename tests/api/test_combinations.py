"""The table of features that refuse each other is what a run heeds, and what the manual lists."""

import itertools
import re
from pathlib import Path

import pytest

import rayindex
from rayindex.api.driving import run
from rayindex.problem.combinations import REFUSALS, Feature
from rayindex.problem.fit import make_fit

# How each is asked for: by the problem, by the kind of run, or by a keyword.
USES = {
    Feature.ONE_OBJECTIVE: {"kind": "single"},
    Feature.FRONT: {"kind": "pareto"},
    Feature.SET: {"kind": "many"},
    Feature.FIT: {"fit": make_fit(None, "linear", 1)},
    Feature.MAXIMIZE: {"maximize": True},
    Feature.NOISE: {"noisy": True},
    Feature.TOLERANCES: {"tolerances": [0.01, 0]},
    Feature.LEVELS: {"fidelity": {"name": "mesh", "levels": [0, 1], "costs": [1, 2]}},
    Feature.CONSTRAINTS: {"constraints": lambda x: x[0] - 9},
    Feature.INTEGERS: {"integrality": [False, True]},
    Feature.X0: {"x0": [1, 1]},
    Feature.START_FROM: {"start_from": "earlier.csv"},
    Feature.POINTS: {"points": 5},
    Feature.TARGET: {"target": -1},
    Feature.PUBLISHED_METHOD: {"method": "index"},
    Feature.BOX_METHOD: {"method": "diagonal"},
}


def reasons_against(features):
    features = {*features, Feature.PUBLISHED_METHOD} if Feature.BOX_METHOD in features else set(features)
    if not features & {Feature.FRONT, Feature.SET}:
        features.add(Feature.ONE_OBJECTIVE)
    return [each.reason for each in REFUSALS if each.feature in features and features & set(each.others)]


def solved(keywords):
    kind, fit = keywords.pop("kind", "single"), keywords.pop("fit", None)
    is_vector = kind == "pareto" or fit is not None
    problem = rayindex.Problem(lambda x, mesh=1: x**2 if is_vector else x @ x, [(0, 3)] * 2, fit=fit)
    found = run([problem], keywords | {"max_trials": 4}, kind)
    return found[0] if kind == "many" else found


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_two_features_are_refused_with_the_tables_reason_or_else_work(study):
    study.write("earlier.csv", "x0,x1,mesh,fun,fun0,fun1,c0,residuals[0],residuals[1]\n1,1,1,2,1,1,-8,1,1\n")
    for first, second in itertools.combinations(USES, 2):
        if USES[first].keys() & USES[second].keys():
            continue
        if reasons := reasons_against({first, second}):
            with pytest.raises(rayindex.InputError, match="|".join(map(re.escape, reasons))):
                solved(USES[first] | USES[second])
        else:
            assert solved(USES[first] | USES[second]).success, (first, second)


def test_a_set_is_not_asked_and_told(study):
    study.run("ask", "grishagin:number=1-2", "--journal", "run.jsonl", code=2)
    assert "a set of problems cannot be used with ask and tell" in study.err


def test_the_manual_has_the_table():
    lines = ["| this | cannot be used with | why |", "|---|---|---|"]
    for feature, others, reason in REFUSALS:
        listed = "; ".join(each.value for each in others)
        lines.append(f"| {feature.value} | {listed} | {reason[0].upper()}{reason[1:]}. |")
    table = "\n".join(lines)
    assert f"\n{table}\n\n" in (Path(__file__).parents[2] / "docs/combinations.md").read_text(), table
