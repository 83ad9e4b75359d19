"""Every evaluation is paid for from max_cost: retries, checks for an outage, and points that were asked for."""

from pathlib import Path

import numpy as np
import pytest

import rayindex
from rayindex.api.driving import open_run
from rayindex.journal.view import JournalView
from rayindex.peer.cost_budget import CostBudget, Purse
from rayindex.peer.messages import AWAY, Membership
from rayindex.problem.trial import STREAM_SHIFT, trial_name
from rayindex.runtime.simulation import Conditions, Simulation
from rayindex.trials.ledger import Ledger

MESH = {"name": "mesh", "levels": ["coarse", "fine"], "costs": [1, 10]}
BOX = [(-2, 2)] * 2


def billed(bill):
    def simulate(x, mesh):
        with open(bill, "a") as file:
            file.write("1 " if mesh == "coarse" else "10 ")
        return np.nan if x[0] < 0 else ((x - 0.5) ** 2).sum()

    return simulate


def check_two_runs(folder, **keywords):
    simulate = billed(str(folder / "bill"))
    keywords |= {"fidelity": MESH, "retries": 2, "journal": folder / "j", "options": {"check_journal": False}}
    for most in (150, 330):
        result = rayindex.minimize(simulate, BOX, max_cost=most, **keywords)
        paid = sum(map(int, (folder / "bill").read_text().split()))
        assert most - 20 * keywords.get("workers", 1) < paid <= most
        assert result.cost == JournalView(folder / "j").result().cost == paid
    assert result.trials.cost.max() == 30


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("workers", [1, 3])
def test_every_attempt_is_paid_for(tmp_path, workers, seed):
    check_two_runs(tmp_path, workers=workers, engine="local", seed=seed)


@pytest.mark.slow
def test_every_attempt_is_paid_for_on_ray(tmp_path, shared_ray):
    check_two_runs(tmp_path, workers=2)


@pytest.mark.slow
def test_every_attempt_is_paid_for_in_a_child_process(tmp_path):
    check_two_runs(tmp_path, trial_timeout=600)


@pytest.mark.parametrize("seed", range(4))
def test_retries_stay_within_the_budget_when_messages_are_lost(tmp_path, seed):
    problem = rayindex.Problem(billed(tmp_path / "bill"), BOX, fidelity=MESH)
    keywords = {"workers": 4, "engine": "local", "max_cost": 255, "retries": 3, "seed": seed}
    observer = open_run([problem], keywords, "single")
    Simulation(observer, Conditions(loss=0.3, jitter=0.05, duplication=0.2)).run()
    observer.close()
    assert observer.result().cost == sum(map(int, (tmp_path / "bill").read_text().split())) <= 255


def test_a_dead_peers_unknown_trial_counts_with_all_its_retries():
    alive, dead = (trial_name(peer, 0, 0) >> STREAM_SHIFT for peer in (0, 1))
    purse = Purse(100, (1, 10), alive, Ledger(2), 0)
    assert CostBudget(purse, 0, Membership(1, (0, AWAY)), {dead: 1}, retries=2).allowance == 7


def test_a_check_for_an_outage_is_paid_for(tmp_path):
    paid = []

    def simulate(x, mesh):
        paid.append(1 if mesh == "coarse" else 10)
        return x @ x if len(paid) <= 3 else np.nan

    result = rayindex.minimize(simulate, BOX, fidelity=MESH, max_cost=900, retries=1, journal=tmp_path / "j")
    assert result.status == rayindex.Status.FAILING
    assert result.cost == JournalView(tmp_path / "j").result().cost == sum(paid)


PROBLEM = """
[variables]
x = [0, 1]
[fidelity]
name = "mesh"
levels = ["coarse", "fine"]
costs = [1, 10]
[solver]
max_cost = 65
"""


def ask(study, count):
    return study.run("ask", "problem.toml", "--journal", "j", "--count", count).split()[1:]


def cost(rows):
    return sum(10 if row.endswith("fine") else 1 for row in rows)


def tell(study, rows, *flags):
    study.write("r.csv", "x,mesh,objective\n" + "".join(f"{row},{row.split(',')[0]}\n" for row in rows))
    study.run("tell", "j", "r.csv", *flags)


def test_ask_counts_told_and_outstanding_points(study):
    study.write("problem.toml", PROBLEM)
    first = ask(study, 2)
    tell(study, [*first, "0.123,fine"])
    second = ask(study, 50)
    assert 55 < cost(first) + 10 + cost(second) <= 65
    assert f"max_cost is spent: of 65, the told trials cost {cost(first) + 10} and" in study.err
    assert ask(study, 1) == [] and "max_cost is spent" in study.err

    for _ in range(3):  # a point that is given back costs nothing, however often
        tell(study, second, "--cancel")
        second = ask(study, 50)
        assert 55 < cost(first) + 10 + cost(second) <= 65
    assert JournalView(Path("j")).snapshot().max_cost == 65

    study.edit("problem.toml", "65", "100")
    assert 90 < cost(first) + 10 + cost(second) + cost(ask(study, 50)) <= 100
    assert JournalView(Path("j")).snapshot().max_cost == 100
