"""The table of features that refuse each other is what a run heeds, and what the manual lists."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from stand_in_queue import StandInQueue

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
    Feature.CONSTRAINTS: {"constraints": lambda x: (x["x0"] if isinstance(x, dict) else x[0]) - 9},
    Feature.INTEGERS: {"integrality": [False, True]},
    Feature.CATALOGUE: {"bounds": {"x0": (0, 3), "x1": {"choices": [1, 3, 2], "columns": {"size": [1, 9, 4]}}}},
    Feature.CONDITIONAL: {"bounds": {"x0": (0, 3), "x1": {"low": 0, "high": 3, "when": "x0 > 0"}}},
    Feature.SAMPLE: {"sample": True},
    Feature.QUEUE: {"queue": True},
    Feature.RAY: {"engine": "ray"},
    Feature.PATIENCE: {"patience": 3},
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


def solved(keywords, queue):
    kind, fit = keywords.pop("kind", "single"), keywords.pop("fit", None)
    is_vector, bounds = kind == "pareto" or fit is not None, keywords.pop("bounds", [(0, 3)] * 2)

    def function(x, mesh=1):
        x = np.array([x["x0"], x["x1"]]) if isinstance(x, dict) else x
        return x**2 if is_vector else x @ x

    if "queue" in keywords:
        keywords |= {"queue": queue, "workers": 2}
    if "sample" in keywords:
        keywords["sample"] = [[1, 1, 1][: 2 + ("fidelity" in keywords)], [2, 0, 1][: 2 + ("fidelity" in keywords)]]
    problem = rayindex.Problem(function, bounds, fit=fit, objectives=1 + (kind == "pareto"))
    found = run([problem], {"max_trials": 2 if "queue" in keywords else 4} | keywords, kind)
    return found[0] if kind == "many" else found


def check_pairs(study, pairs):
    study.write("earlier.csv", "x0,x1,mesh,fun,fun0,fun1,c0,residuals[0],residuals[1]\n1,1,1,2,1,1,-8,1,1\n")
    queue = StandInQueue(study.folder / "queue").settings
    for first, second in pairs:
        keys = USES[first].keys() | USES[second].keys()
        # Named variables say for themselves that they are whole.
        if len(keys) < 2 or keys == {"bounds", "integrality"}:
            continue
        keywords = USES[first] | USES[second]
        if {first, second} == {Feature.TOLERANCES, Feature.CONDITIONAL}:
            keywords["bounds"] = {"x0": (0, 3), "x1": (0, 3), "x2": {"low": 0, "high": 3, "when": "x1 > 1"}}
            keywords["tolerances"] = [0.01, 0, 0]
        if reasons := reasons_against({first, second}):
            with pytest.raises(rayindex.InputError, match="|".join(map(re.escape, reasons))):
                solved(keywords, queue)
        elif Feature.RAY not in (first, second):  # tests/actors has those
            assert solved(keywords, queue).success, (first, second)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_two_features_are_refused_with_the_tables_reason_or_else_work(study):
    check_pairs(study, itertools.combinations([each for each in USES if each is not Feature.QUEUE], 2))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_so_are_a_queue_and_each_other_feature(study):
    check_pairs(study, ((Feature.QUEUE, each) for each in USES))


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
