"""What version 4 adds to the journal, and how it can grow."""

import json

import numpy as np
import pytest
from study import shell

import rayindex
from rayindex.api.driving import open_run
from rayindex.journal.reader import read_journal
from rayindex.journal.view import JournalView
from rayindex.runtime.simulation import Conditions, Death, Simulation

SQUARE = [(-1, 1)] * 2
UNCHECKED = {"check_journal": False}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def records(path):
    return [json.loads(each) for each in path.read_text("utf-8").splitlines()]


def test_a_confirmed_design_has_its_own_event_and_the_old_one_is_read(path):
    result = rayindex.minimize(lambda x: (x[0] - 0.3) ** 2, [(-1, 1)], tolerances=0.1, max_trials=60, journal=path)
    events = {each.get("event") for each in records(path)}
    assert records(path)[0]["version"] == 4 and result.confirmed and "screened" in events and "minimum" not in events
    marks = read_journal(path).ledger.marks.standing()
    old = (
        path.read_text("utf-8")
        .replace('"event": "screened"', '"event": "minimum"')
        .replace('"version": 4', '"version": 3')
    )
    path.write_text(old)
    assert marks and read_journal(path).ledger.marks.standing() == marks and JournalView(path).result().confirmed


def test_a_later_key_is_passed_over_wherever_it_stands(study):
    study.write("problem.toml", '[variables]\nx = [0, 1]\n[objective]\nformula = "x * x"\n')
    solved = study.solve("--journal", "j", "--max-trials", 5)
    header, *others = records(study.folder / "j")
    [problem] = header["problems"]
    for each in (header, problem, *problem["variables"], problem["formulas"], others[0]["run"], *others):
        each["later"] = {"cases": 1}
    study.write("j", "".join(f"{json.dumps(each)}\n" for each in (header, *others)))
    assert json.loads(study.run("show", "j", "--json")) == solved
    assert study.solve("--journal", "j", "--max-trials", 7)["ntrials"] == 7


def raising(error):
    calls = []

    def simulate(x):
        calls.append(x.tolist())
        if len(calls) == 4:
            raise error
        return x @ x

    return simulate, calls


@pytest.mark.parametrize("keywords", [{}, {"workers": 3, "engine": "local"}], ids=["alone", "simulated"])
def test_an_errors_reason_is_kept_until_a_run_goes_on(path, keywords):
    simulate, calls = raising(ZeroDivisionError("the mesh\nis empty"))
    keywords = keywords | {"journal": path, "max_trials": 9, "options": UNCHECKED}
    with pytest.raises(ZeroDivisionError) as raised:
        rayindex.minimize(simulate, SQUARE, **keywords)
    view = JournalView(path)
    message = raised.value.partial_result.message
    assert "ZeroDivisionError: the mesh\nis empty" in message and f"x = {calls[3]}" in message
    assert view.result().message == message and view.snapshot().message == message.replace("\n", " ")

    meanwhile = []
    rayindex.minimize(
        simulate,
        SQUARE,
        callback=lambda _: meanwhile.extend([view.snapshot().message, view.result().message]),
        **keywords,
    )
    afterwards = [view.snapshot().message, view.result().message, JournalView(path).result().message]
    assert set(meanwhile) == {"", "The run is going on."} and set(afterwards) == {"The trial budget is used up."}


class Speechless(Exception):
    def __str__(self):
        raise TypeError


@pytest.mark.parametrize(
    ("error", "shown"),
    [
        (OSError("<b>\x1b[2J\udcff"), "OSError: "),
        (ValueError("first " + "log " * 10**5 + "last"), "ValueError: first log"),
        (Speechless(), "Speechless"),
    ],
    ids=["markup", "long", "no text"],
)
def test_any_reason_is_shown_and_reported_as_text(study, error, shown):
    with pytest.raises(type(error)):
        rayindex.minimize(raising(error)[0], SQUARE, journal="j")
    printed = study.run("show", "j")
    assert shown in printed and "\x1b" not in printed and len(printed) < 3000
    study.run("report", "j", "j.html")
    page = (study.folder / "j.html").read_text("utf-8")
    assert shown in page and "OSError: <b>" not in page


def test_a_wrong_key_is_the_reason(path):
    with pytest.raises(rayindex.InputError):
        rayindex.minimize(lambda x: {"objective": x[0], "stress": 1}, SQUARE, constraints=["stres"], journal=path)
    assert "The reason: no trial has given 'stres'" in JournalView(path).result().message


def test_a_stages_error_is_the_reason(path):
    def wander(search):
        yield np.zeros(2)
        raise KeyError("step")

    with pytest.raises(KeyError):
        rayindex.minimize(sum, SQUARE, method=rayindex.Strategy().add(wander), journal=path)
    assert "KeyError: 'step'. It was raised by stage 'wander'." in JournalView(path).result().message


def test_lost_workers_are_the_reason(path):
    observer = open_run([rayindex.Problem(sum, SQUARE)], {"workers": 2, "engine": "local", "journal": path}, "single")
    observer.journal.begin(None)
    Simulation(observer, Conditions(deaths=(Death(2.5, 0), Death(2.5, 1)))).run()
    observer.close()
    messages = {observer.snapshot().message, JournalView(path).snapshot().message, JournalView(path).result().message}
    assert messages == {"No worker could go on. Every worker has died."}


@pytest.mark.slow
def test_an_error_on_ray_is_the_reason(path, shared_ray):
    with pytest.raises(ZeroDivisionError):
        rayindex.minimize(lambda x: 1 // 0, SQUARE, workers=2, journal=path)
    assert "ZeroDivisionError" in (message := JournalView(path).result().message) and " at x = [" in message


def test_a_trials_retries_come_back_from_the_journal(study):
    script = 'echo >> "$2"; test $(($(wc -l < "$2") % 2)) = 0 && echo $1'
    command = shell(script, "{x}", str(study.folder / "calls"))
    study.write("problem.toml", f"[variables]\nx = [0, 1]\n[objective]\ncommand = {command}\n")
    study.solve("--journal", "j", "--max-trials", 3, "--retries", 2)
    assert [each["retries"] for each in records(study.folder / "j") if "trial" in each] == [1, 1, 1]
    assert JournalView(study.folder / "j").result().trials.cost.tolist() == [2, 2, 2]


def test_ask_and_tell_show_no_limit_on_trials_in_new_journals_or_old(path):
    lab = rayindex.Optimizer(SQUARE, journal=path)
    for _ in range(3):
        lab.tell(lab.ask(), 1.0)
    assert records(path)[1]["run"]["max_trials"] is None and JournalView(path).snapshot().max_trials is None
    path.write_text(path.read_text("utf-8").replace('"max_trials": null', '"max_trials": 1'))
    assert (JournalView(path).snapshot().trials, JournalView(path).snapshot().max_trials) == (3, None)
