"""Deaths on real Ray."""

import _thread
import asyncio
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
import ray
from ray_checks import eventually, living_actors

import rayindex

pytestmark = [pytest.mark.usefixtures("shared_ray"), pytest.mark.slow]
SQUARE = [(-1, 1), (-1, 1)]


def noting_calls(folder):
    def objective(x):
        with (folder / "calls").open("a") as calls:
            calls.write(f"{os.getpid()} {x.tolist()}\n")
        time.sleep(0.02)
        return x @ x

    return objective


def test_a_killed_actor_is_replaced_and_nothing_is_paid_twice(tmp_path):
    objective = noting_calls(tmp_path)
    handle = rayindex.start(objective, SQUARE, workers=2, max_trials=200, journal=tmp_path / "run.jsonl")
    eventually(lambda: handle.best().ntrials > 20)
    os.kill(int((tmp_path / "calls").read_text().split()[0]), signal.SIGKILL)
    result = handle.result()
    calls = [line.split(" ", 1) for line in (tmp_path / "calls").read_text().splitlines()]
    assert result.ntrials == 200 and result.fun < 1e-12
    assert len({pid for pid, _ in calls}) == 3 and len(calls) <= 201
    assert rayindex.minimize(objective, SQUARE, max_trials=200, journal=tmp_path / "run.jsonl").fun == result.fun
    eventually(lambda: not living_actors())


@pytest.mark.parametrize("is_elsewhere", [False, True])
def test_results_that_an_actor_could_not_report_are_read_from_its_log(tmp_path, monkeypatch, is_elsewhere):
    if is_elsewhere:
        monkeypatch.setattr("rayindex.actors.recoveries.Path", lambda _: tmp_path / "not on this machine")
    calls = []

    def objective(x):
        calls.append(x)
        if len(calls) == 6:
            (tmp_path / "stuck").touch()
            sum(range(10**12))  # never lets go of the interpreter's lock
        return x @ x

    threading.Thread(target=lambda: eventually((tmp_path / "stuck").exists) and _thread.interrupt_main()).start()
    result = rayindex.minimize(objective, SQUARE, engine="ray", max_trials=40, x0=np.linspace([0, 0], [1, 1], 9))
    assert (result.message, result.ntrials) == ("Interrupted.", 5)


def test_a_point_that_keeps_killing_its_actor_becomes_a_failed_trial():
    def objective(x):
        if x[0] == 0.5:
            os._exit(11)
        return x @ x

    result = rayindex.minimize(objective, SQUARE, x0=[[0.25, 0], [0.5, 0]], engine="ray", max_trials=40)
    assert result.trials.x[result.trials.failed].tolist() == [[0.5, 0]]
    assert result.trials.x[0].tolist() == [0.25, 0] and result.ntrials == 40 and result.fun < 1e-12


def test_when_no_actor_can_go_on_the_run_ends_with_a_reason():
    class Poison:
        def __call__(self, x):
            return 0

        def __reduce__(self):
            return os._exit, (1,)

    result = rayindex.minimize(Poison(), SQUARE, engine="ray", max_trials=40)
    assert not result.success and "No worker could go on" in result.message


@pytest.mark.parametrize("engine", ["local", "ray"])
def test_trial_timeout_ends_a_hung_evaluation_and_its_children(tmp_path, engine):
    def objective(x):
        if x[0] == 0.5:
            (tmp_path / "pid").write_text(str(subprocess.Popen(["sleep", "600"]).pid))
            sum(range(10**12))  # never lets go of the interpreter's lock
        return x @ x if x[0] != 0.75 else {}["no mesh"]

    result = rayindex.minimize(objective, SQUARE, x0=[0.5, 0], engine=engine, max_trials=30, trial_timeout=1)
    assert result.trials.failed.tolist() == [True] + [False] * 29 and result.fun < 1e-12
    child = int((tmp_path / "pid").read_text())
    eventually(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie")
    if engine == "local":
        with pytest.raises(KeyError, match="no mesh"):
            rayindex.minimize(objective, SQUARE, x0=[0.75, 0], trial_timeout=30)


def test_a_detached_run_outlives_its_caller(tmp_path):
    script = f"""
import os, time, rayindex
rayindex.start(lambda x: time.sleep(0.01) or x @ x, {SQUARE}, name="week", workers=2, max_trials=10**6)
os.kill(os.getpid(), 9)
"""
    address = {"RAY_ADDRESS": ray.get_runtime_context().gcs_address}
    assert subprocess.run([sys.executable, "-c", script], env=os.environ | address).returncode == -signal.SIGKILL
    handle = rayindex.attach("week")
    eventually(lambda: handle.best().ntrials > 100)
    assert handle.status() == "running"
    with pytest.raises(rayindex.InputError, match="'week' exists"):
        rayindex.start(np.sum, SQUARE, name="week")
    with pytest.raises(TimeoutError):
        handle.result(timeout=0.1)
    handle.stop()

    async def wait():
        return await handle

    result = asyncio.run(wait())
    assert result.fun < 1e-12 and result.message == "Stopped on request." and handle.status() == "finished"
    eventually(lambda: not living_actors())
    with pytest.raises(rayindex.InputError, match="no run named"):
        rayindex.attach("week")


def test_max_time_ends_a_run_and_another_number_of_workers_resumes_it(tmp_path):
    objective = noting_calls(tmp_path)
    keywords = {"journal": tmp_path / "run.jsonl", "engine": "ray"}
    first = rayindex.minimize(objective, SQUARE, workers=2, max_time=20, max_trials=10**6, **keywords)
    assert first.message == "The time limit is reached." and first.ntrials > 0
    second = rayindex.minimize(objective, SQUARE, workers=1, max_trials=first.ntrials + 30, **keywords)
    assert second.trials.x[: first.ntrials].tolist() == first.trials.x.tolist() and second.ntrials == first.ntrials + 30
    calls = [line.split(" ", 1)[1] for line in (tmp_path / "calls").read_text().splitlines()]
    assert sorted(calls) == sorted(map(str, second.trials.x.tolist()))
