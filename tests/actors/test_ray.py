"""Runs on real actors, on one shared instance."""

import importlib
import os
import threading
import time
import traceback
from collections import Counter

import numpy as np
import pytest
import ray
from ray_checks import eventually, living_actors

import rayindex
from rayindex import InputError

pytestmark = pytest.mark.usefixtures("shared_ray")
SQUARE = [(-1, 1), (-1, 1)]


def test_a_closure_and_a_local_module_under_constraints(tmp_path, monkeypatch):
    (tmp_path / "beam_model.py").write_text("def stress(x):\n    return 0.5 - x[0]\n")
    monkeypatch.syspath_prepend(tmp_path)
    stress = importlib.import_module("beam_model").stress
    centre, caller = np.array([0.3, -0.4]), os.getpid()

    def objective(x):
        assert os.getpid() != caller
        time.sleep(0.001)
        return (x - centre) @ (x - centre)

    seen = []
    result = rayindex.minimize(
        objective,
        SQUARE,
        constraints=[stress, lambda x: x[1]],
        workers=2,
        max_trials=1500,
        callback=seen.append,
    )
    assert result.x == pytest.approx([0.5, -0.4], abs=0.04)
    assert result.ntrials == seen[-1].ntrials == 1500
    assert set(result.trials.peer) == {0, 1}
    assert ray.is_initialized()
    eventually(lambda: not living_actors())


@pytest.mark.slow
def test_more_workers_than_cpus_and_a_target():
    workers = int(ray.cluster_resources()["CPU"]) + 1
    result = rayindex.minimize(lambda x: x @ x, SQUARE, workers=workers, target=1e-3, max_trials=10**7)
    assert result.fun <= 1e-3 and "target" in result.message


@pytest.mark.slow
def test_an_inbox_is_served_during_a_long_evaluation(tmp_path):
    def objective(x):
        # One peer sits in its first trial until the other has used all the rest of the budget.
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        while x[0] == 0.125 and (tmp_path / "calls").stat().st_size < 40:
            time.sleep(0.05)
        return x @ x

    result = rayindex.minimize(objective, SQUARE, x0=[0.125, 0], workers=2, max_trials=40)
    assert Counter(result.trials.peer) == {0: 1, 1: 39}


def test_an_exception_keeps_its_type_traceback_and_point():
    class MeshError(Exception):
        def __init__(self, cell, reason):
            super().__init__(f"cell {cell}: {reason}")
            self.cell, self.lock = cell, threading.Lock()

    def remesh(x):
        if x @ x < 0.01:
            raise MeshError(17, "inverted")
        return x @ x

    with pytest.raises(MeshError, match="cell 17: inverted") as caught:
        rayindex.minimize(remesh, SQUARE, workers=2, max_trials=5000)
    report = "".join(traceback.format_exception(caught.value))
    assert caught.value.cell == 17 and "in remesh" in report and "at x = [" in report
    assert caught.value.partial_result.ntrials > 0
    eventually(lambda: not living_actors())


def test_what_cannot_be_sent_is_named():
    lock = threading.Lock()

    def guarded(x):
        with lock:
            return 0

    with pytest.raises(InputError, match=r"constraints\[0\] \(guarded\) cannot be sent"):
        rayindex.minimize(sum, SQUARE, constraints=guarded, workers=2)
    with pytest.raises(InputError, match="args cannot be sent"):
        rayindex.minimize(sum, SQUARE, args=(lock,), workers=2)


def test_resources_that_the_cluster_lacks_are_refused():
    with pytest.raises(InputError, match=r"room for 0 of 2 workers.*licence"):
        rayindex.minimize(sum, SQUARE, workers=2, resources={"licence": 1})
