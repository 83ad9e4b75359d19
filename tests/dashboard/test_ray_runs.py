"""Runs with several Ray workers are started, stopped and resumed from the page."""

import contextlib

import numpy as np
import psutil
import pytest
import ray
from chromium import click, find, text
from editing import bring, gesture, settled, type_into
from ray_checks import eventually, living_actors
from served import serving
from study import shell

import rayindex
from rayindex.journal.view import JournalView

# The fixture also keeps these tests in the one process that may start Ray.
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_ray")]

# Each call is noted. After the first few, it waits for as long as the file `gate` is there.
SCRIPT = (
    'echo $1 $2 >> "$FOLDER/calls"; '
    'while [ -e "$FOLDER/gate" ] && [ $(wc -l < "$FOLDER/calls") -gt 6 ]; do touch "$FOLDER/held-$$"; sleep 0.1; done; '
    'awk "BEGIN {{ print ($1 - 0.3)^2 + $2 }}"'
)


@pytest.fixture
def folder(study):
    objective = f"command = {shell(SCRIPT, '{a}', '{b}')}\nenv = {{ FOLDER = '{study.folder}' }}"
    study.write("problem.toml", f"[variables]\na = [0, 1]\nb = [0, 1]\n[objective]\n{objective}\n")
    study.write("gate", "")
    return study.folder


@contextlib.contextmanager
def opened(browser):
    """A run outlives its server, so one that a failed test leaves behind is ended here."""
    with serving("problem.toml") as server:
        try:
            browser.get(server.address)
            eventually(lambda: text(browser, "#phase"))
            yield server
        finally:
            browser.get("about:blank")
            for run in psutil.Process(server.process.pid).children():
                run.terminate()


def start(browser, **budget):
    for name, value in budget.items():
        [field] = find(browser, f"[name={name}]")
        field.clear()
        field.send_keys(str(value))
    click(browser, "#start")


def wait_until_held(folder, workers):
    eventually(lambda: len(list(folder.glob("held-*"))) == workers)


def ended(browser, folder, words):
    eventually(lambda: words in text(browser, "#run-view") and find(browser, "#start")[0].is_enabled())
    assert not text(browser, "#trouble")
    return JournalView(folder / "problem.jsonl").result()


def calls(folder):
    return np.loadtxt(folder / "calls")


def are_the_calls(result, folder):
    """Each was made once, and none is lost. A command gets its numbers with the last digits rounded."""
    return np.sort(result.trials.x, axis=0) == pytest.approx(np.sort(calls(folder), axis=0), abs=1e-12)


def use_the_cluster(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", ray.get_runtime_context().gcs_address)


def test_a_stop_loses_no_trial_and_a_new_server_goes_on_with_the_same_budget(browser, folder, monkeypatch):
    with opened(browser) as server:
        start(browser, max_trials=30, workers=3)
        wait_until_held(folder, 3)
        [run] = psutil.Process(server.process.pid).children()
        [raylet] = [each for each in run.children() if each.name() == "raylet"]
        click(browser, "#stop")
        eventually(lambda: "finishing its trials" in text(browser, "#phase"))
        (folder / "gate").unlink()
        stopped = ended(browser, folder, "Stopped on request")
        assert stopped.status == rayindex.Status.STOPPED and are_the_calls(stopped, folder)
        assert set(stopped.trials.peer) == {0, 1, 2}
        eventually(lambda: has_ended(raylet), 30)

    use_the_cluster(monkeypatch)  # quicker than a second Ray of the run's own
    with opened(browser):
        shown = [find(browser, f"[name={name}]")[0].get_attribute("placeholder") for name in ("max_trials", "workers")]
        assert shown == ["30", "3"] and text(browser, "#start") == "Go on with the run"
        start(browser)
        result = ended(browser, folder, "budget is used up")
        assert "30 of 30 trials" in text(browser, "#live")
    assert JournalView(folder / "problem.jsonl").run["workers"] == 3
    assert are_the_calls(result, folder) and result.ntrials == 30
    assert (result.trials.x[: stopped.ntrials] == stopped.trials.x).all()


def test_a_run_on_a_cluster_is_stopped_at_once_and_goes_on_with_more_workers(browser, folder, monkeypatch):
    use_the_cluster(monkeypatch)
    with opened(browser):
        start(browser, max_trials=20, workers=2)
        wait_until_held(folder, 2)
        assert len(living_actors()) == 2
        simulators = [psutil.Process(int(each.name.removeprefix("held-"))) for each in folder.glob("held-*")]
        click(browser, "#stop")
        click(browser, "#stop-now")
        stopped = ended(browser, folder, "Interrupted")
        assert stopped.ntrials == len(calls(folder)) - 2 and not stopped.trials.failed.any()
        eventually(lambda: not living_actors() and all(map(has_ended, simulators)), 30)

        for each in folder.glob("held-*"):
            each.unlink()
        start(browser, workers=3)
        wait_until_held(folder, 3)
        (folder / "gate").unlink()
        result = ended(browser, folder, "budget is used up")
    assert result.ntrials == 20 == len(calls(folder)) - 2 and set(result.trials.peer) == {0, 1, 2}
    assert (result.trials.x[: stopped.ntrials] == stopped.trials.x).all()


def test_a_graph_that_is_edited_with_the_mouse_runs_on_three_workers(browser, folder, monkeypatch):
    use_the_cluster(monkeypatch)
    with opened(browser):
        click(browser, "nav [href='#strategy']")
        settled(browser, "This is the graph")
        find(browser, "[name=workers]")[0].send_keys("3")
        gesture(browser, "[data-name=model] rect")
        click(browser, "#delete")
        type_into(browser, "line_search", "peers", "1")
        type_into(browser, "line_search", "share", "1")
        bring(browser, "nelder_mead", 200, 100)
        gesture(browser, "[data-name=index] .port", "[data-name=nelder_mead] rect")
        type_into(browser, "nelder_mead", "peers", "2")
        click(browser, "#save")
        settled(browser, "This is the graph")
        start(browser, max_trials=150)
        wait_until_held(folder, 3)
        (folder / "gate").unlink()
        eventually(lambda: "budget is used up" in text(browser, "#live"))
        result = JournalView(folder / "problem.jsonl").result()
        count = result.stages["nelder_mead"]["trials"]
        eventually(lambda: f"nelder_mead{count} trials" in text(browser, "[data-name=nelder_mead]"), 30)
    trials = result.trials
    assert set(trials.peer) == {0, 1, 2} and "model" not in result.stages
    assert [set(trials.peer[trials.stage == name]) for name in ("line_search", "nelder_mead")] == [{1}, {2}]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
