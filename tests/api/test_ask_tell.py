"""Ask and tell across processes, and with points that come back rounded."""

import csv
import json

import numpy as np
import pytest
from scipy.optimize import rosen

import rayindex
from rayindex import InputError, Optimizer

BOX = [(-2, 2)] * 2
ROUNDINGS = {
    "digits": lambda x: np.array([float(f"{each:.4g}") for each in x]),
    "decimals": lambda x: x.round(4),
    "single": lambda x: x.astype(np.float32).astype(float),
}


@pytest.mark.slow
@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize(("dimension", "batch", "trials"), [(2, 1, 300), (2, 5, 400), (4, 1, 800)])
def test_rounded_points_do_not_stall_the_search(rounding, dimension, batch, trials):
    optimizer, told = Optimizer([(-5, 10)] * dimension), []
    while len(told) < trials:
        for x in [ROUNDINGS[rounding](optimizer.ask()) for _ in range(batch)]:
            optimizer.tell(x, rosen(x))
            told.append(tuple(x))
    result = optimizer.result()
    assert result.fun < 1e-4 and not optimizer.outstanding and "given" not in result.stages
    # A descent's last steps are finer than single precision, so a few come back as points already told.
    assert tuple(result.x) in told and len(set(told)) > (0.95 if rounding == "single" else 0.99) * trials


def test_a_point_rounded_past_a_bound_is_matched_and_a_far_one_is_not():
    optimizer = Optimizer([(0, 0.123456)], x0=[0.123456])
    optimizer.ask()
    optimizer.tell([0.1], 2.0)
    assert len(optimizer.outstanding) == 1
    optimizer.tell([0.1235], 1.0)
    assert not optimizer.outstanding and optimizer.result().x == [0.123456]


@pytest.mark.parametrize(("seed", "stage"), [(0, "model"), (0, "descent"), (None, "index")])
def test_a_journal_carries_the_search_on_exactly(tmp_path, seed, stage):
    method = rayindex.Strategy.default().without("model") if stage == "descent" else "auto"

    def reopened():
        return Optimizer(BOX, constraints=1, journal=tmp_path / "j", seed=seed, method=method)

    reopened()
    steady = Optimizer(
        BOX, constraints=1, method=method, seed=json.loads((tmp_path / "j").read_text().splitlines()[1])["run"]["seed"]
    )
    for _ in range(15):
        points = [reopened().ask() for _ in range(3)]
        assert np.array_equal(points, [steady.ask() for _ in range(3)])
        assert np.array_equal(reopened().outstanding, points)
        for optimizer in (reopened(), steady):
            optimizer.cancel(points[0])
            for x in points[:0:-1]:
                optimizer.tell(x.round(4), rosen(x.round(4)), [x[0] - 0.8])
    assert reopened().result().stages == steady.result().stages
    assert stage in steady.result().stages


def test_other_settings_begin_the_stages_afresh_and_issue_nothing_twice(tmp_path):
    seen = []
    for seed in (0, 1, 1, 0):
        optimizer = Optimizer(BOX, journal=tmp_path / "j", seed=seed, x0=[1, 1])
        seen += [tuple(optimizer.ask()) for _ in range(6)]
        optimizer.tell(seen[-1], rosen(seen[-1]))
    assert len(set(seen)) == 24 and len(optimizer.outstanding) == 20
    assert (tmp_path / "j").read_text().count('{"run"') == 3


def test_an_optimizer_notices_another_writer_and_shares_its_journal_with_minimize(tmp_path):
    first = Optimizer(BOX, journal=tmp_path / "j", start_from=([[1, 1]], [0]))
    first.tell(x := first.ask(), rosen(x))
    assert rayindex.minimize(rosen, BOX, journal=tmp_path / "j", max_trials=10).nloaded == 1
    with pytest.raises(InputError, match="open it again"):
        first.ask()
    assert Optimizer(BOX, journal=tmp_path / "j").result().ntrials == 10


def test_a_point_that_never_comes_back_does_not_hold_up_its_stage():
    optimizer = Optimizer(BOX)
    for count in range(400):
        x = optimizer.ask()
        if count != 10:
            optimizer.tell(x, rosen(x))
    assert optimizer.result().fun < 1e-6 and optimizer.result().stages["descent"]["trials"] > 50


def test_cancelling_drops_no_minimum():
    problem = rayindex.problems.get("camel")
    optimizer = Optimizer(problem.bounds)
    while len(optimizer.result().minima) < 3:
        optimizer.cancel(optimizer.ask()) if optimizer.result().ntrials % 25 == 24 else None
        optimizer.tell(x := optimizer.ask(), problem.objective(x))
    found = [each.fun for each in optimizer.result().minima]
    for _ in range(5):
        optimizer.cancel(optimizer.ask())
    assert set(found) <= {each.fun for each in optimizer.result().minima}


VARIABLES = "[variables]\na = [-5, 5]\nb = [0, 10]\n"


def ask(study, *flags):
    printed = study.run("ask", "problem.toml", "--journal", "run.jsonl", *flags)
    return list(csv.DictReader(printed.splitlines()))


@pytest.mark.parametrize("seed", range(3))
def test_ten_batches_of_six_rounded_to_four_digits_solve_a_quadratic(study, seed):
    study.write("problem.toml", VARIABLES)
    for _ in range(10):
        rows = [[float(f"{float(row[name]):.4g}") for name in "ab"] for row in ask(study, "--count", 6, "--seed", seed)]
        lines = [f"{a},{b},{(a - 1.234) ** 2 + 3 * (b - 6.1) ** 2 + (a - 1.234) * (b - 6.1):.4g}" for a, b in rows]
        study.write("results.csv", "\n".join(["a,b,fun", *lines]))
        assert study.run("tell", "run.jsonl", "results.csv").startswith("6 told, 0 outstanding")
    result = json.loads(study.run("show", "run.jsonl", "--json"))
    assert result["ntrials"] == 60 and result["fun"] < 1e-3


def test_a_lab_may_be_late_partial_and_repetitive(study):
    absent = '[objective]\ncommand = ["on-the-queue", "{a}", "{b}"]\nkey = "yield"\nmaximize = true\n'
    study.write("problem.toml", VARIABLES + absent + '[[constraints]]\nkey = "cost"\nmax = 5\n')
    points = [f"{row['a']},{row['b']}" for row in ask(study, "--count", 3) + ask(study)]
    assert len(set(points)) == len(ask(study, "--outstanding")) == 4
    study.write("r.csv", f"a,b,yield,cost,by\n{points[0]},9,6,Al\n{points[1]},7,4,Bo\n{points[2]},,,\n99,1,1,1,\n")
    study.run("tell", "run.jsonl", "r.csv", code=2)
    assert "line 5: a = 99.0" in study.err
    study.edit("r.csv", "99,1,1,1,\n", "")
    assert study.run("tell", "run.jsonl", "r.csv").startswith("2 told, 1 failed, 1 outstanding")
    study.edit("r.csv", ",,,", ",8,5,Cy")
    assert study.run("tell", "run.jsonl", "r.csv").startswith("2 known already, 1 told")
    result = json.loads(study.run("show", "run.jsonl", "--json"))
    assert (result["ntrials"], result["nfailed"], result["outputs"]) == (3, 0, {"yield": 8, "cost": 5, "by": "Cy"})
    study.write("c.csv", f"a,b\n{points[3]}\n")
    assert study.run("tell", "run.jsonl", "c.csv", "--cancel").startswith("1 cancelled, 0 outstanding")
    assert len(ask(study, "--count", 2)) == 2


def test_a_front_by_ask_and_tell(study):
    study.write("problem.toml", VARIABLES + '[[objectives]]\nname = "mass"\n[[objectives]]\nname = "cost"\n')
    for _ in range(2):
        lines = [f"{row['a']},{row['b']},{row['a']},{-float(row['a'])}" for row in ask(study, "--count", 4)]
        study.write("r.csv", "\n".join(["a,b,mass,cost", *lines]))
        study.run("tell", "run.jsonl", "r.csv")
    assert len(json.loads(study.run("show", "run.jsonl", "--json"))["fun"]) > 4
