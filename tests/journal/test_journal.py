import errno
import json
import os
import subprocess
import sys
import types

import numpy as np
import pytest

import rayindex
from rayindex import InputError
from rayindex.cli.main import main
from rayindex.journal.view import JournalView

SQUARE = [(-1, 1), (-1, 1)]
CALLS = []


def bowl(x):
    CALLS.append(tuple(x))
    return np.nan if x[1] > 0.8 else (x[0] - 0.3) ** 2 + (x[1] + 0.4) ** 2


def limits(x):
    return [0.4 - x[0], x[1] - 0.9]


@pytest.fixture
def path(tmp_path):
    CALLS.clear()
    return tmp_path / "run.jsonl"


def run(path, trials, fun=bowl, bounds=SQUARE, **keywords):
    return rayindex.minimize(fun, bounds, journal=path, max_trials=trials, **{"constraints": limits} | keywords)


@pytest.mark.parametrize("workers", [1, 4])
def test_the_same_call_resumes_and_pays_for_nothing_twice(path, workers):
    first = run(path, 80)
    again = run(path, 80)
    assert len(CALLS) == first.nfev and again.fun == first.fun and len(again.minima) == len(first.minima)
    assert all(map(np.array_equal, again.trials.batch[1:3], first.trials.batch[1:3]))
    more = run(path, 200, workers=workers, engine="local")
    assert more.ntrials == 200 and more.nfev == len(CALLS) == len(set(CALLS))
    assert np.array_equal(more.trials.x[:80], first.trials.x)


@pytest.mark.parametrize("method", ["index", "bisection", "diagonal"])
def test_other_methods_resume(path, method):
    run(path, 50, method=method, constraints=())
    assert run(path, 120, method=method, constraints=()).ntrials == len(CALLS) == len(set(CALLS)) == 120


def test_kill_9_loses_only_the_evaluation_in_flight(path):
    script = f"""
import os, rayindex
calls = []
def fun(x):
    calls.append(x)
    if len(calls) == 26:
        os.kill(os.getpid(), 9)
    return x @ x
print(rayindex.minimize(fun, {SQUARE}, max_trials=40, journal={str(path)!r}).ntrials, len(calls))
"""
    runs = [subprocess.run([sys.executable, "-c", script], capture_output=True, text=True) for _ in range(2)]
    assert runs[0].returncode in (-9, 9) and runs[1].stdout.split() == ["40", "15"]


@pytest.mark.parametrize("tail", [b'{"trial": [0, 0, 30], "x": [0.1', b"\0\0\0\0"])
def test_a_torn_last_record_is_dropped_with_a_warning(path, tail):
    run(path, 30)
    path.write_bytes(path.read_bytes() + tail)
    with pytest.warns(RuntimeWarning, match="torn"):
        assert run(path, 40).ntrials == 40
    assert sum("trial" in json.loads(line) for line in path.read_text().splitlines()) == 40


@pytest.mark.slow
def test_a_journal_cut_anywhere_opens_with_all_its_whole_records(path, recwarn):
    run(path, 6)
    whole = path.read_bytes()
    for length in [*range(0, len(whole), 37), whole.index(b"\n", -200)]:
        path.write_bytes(whole[:length])
        kept = sum(line.startswith(b'{"trial"') and line.endswith(b"}") for line in whole[:length].splitlines())
        seen = []
        assert run(path, 8, callback=seen.append).ntrials == 8 == kept + len(seen) == run(path, 8).ntrials


def shifted(amount):
    return lambda x: bowl(x) + amount


@pytest.mark.parametrize(
    "change",
    [{"bounds": [(-1, 1), (-1, 2)]}, {"constraints": ()}, {"fun": shifted(2.0)}, {"constraints": lambda x: -1}],
)
def test_another_problems_journal_is_refused_untouched(path, change):
    run(path, 30, shifted(1.0))
    before = path.read_bytes()
    with pytest.raises(InputError, match="another problem"):
        run(path, 60, **{"fun": shifted(1.0)} | change)
    assert path.read_bytes() == before


def test_an_edit_that_keeps_the_values_costs_one_check(path):
    paid = run(path, 30).nfev
    for _ in range(2):
        assert run(path, 30, lambda x: bowl(x) + 0).ntrials == 30
    assert len(CALLS) == paid + 1
    assert run(path, 31, shifted(1.0), options={"check_journal": False}).ntrials == 31


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lines: ["x,y\n", "1,2\n"], "not a rayindex journal"),
        (lambda lines: ["my notes"], "not a rayindex journal"),
        (lambda lines: [lines[0].replace('"version": 4', '"version": 9'), *lines[1:]], "version 9"),
        (lambda lines: [*lines[:4], "garbage\n", *lines[4:]], "line 5 is damaged"),
        (lambda lines: [*lines[:4], lines[4].replace('"x": [', '"x": [1, '), *lines[5:]], "line 5 is damaged"),
    ],
)
def test_other_files_are_refused_untouched(path, spoil, message):
    run(path, 9)
    spoilt = "".join(spoil(path.read_text().splitlines(keepends=True)))
    path.write_text(spoilt)
    with pytest.raises(InputError, match=message):
        run(path, 20)
    assert path.read_text() == spoilt


def test_a_journal_in_use_is_refused(path):
    def second_run(_):
        with pytest.raises(InputError, match="in use"):
            run(path, 9)

    assert run(path, 3, callback=second_run).ntrials == 3


@pytest.mark.parametrize("frees_up", [False, True])
def test_a_full_disk_is_reported_and_the_result_returned(path, monkeypatch, frees_up):
    write = os.write

    def nearly_full(descriptor, data):
        room = 10**9 if frees_up and len(CALLS) > 30 else 2000 - path.stat().st_size
        if room <= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data[:room])

    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="No space left"):
        patch.setattr(os, "write", nearly_full)
        result = run(path, 50, constraints=())
    assert result.ntrials == 50 and result.success and ("No space left" in result.message) != frees_up
    assert (path.read_text().count('"trial"') == 50) == frees_up


def test_show_and_resume_work_from_the_file(path, capsys):
    def printed(*arguments):
        assert main([*arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    solved = printed("solve", "strongin", "--max-trials", "90", "--journal", str(path), "--seed", "4")
    assert printed("show", str(path)) == solved
    assert printed("resume", str(path), "--max-trials", "120")["trials"][:90] == solved["trials"]
    assert printed("resume", str(path))["ntrials"] == 120


def test_resume_says_when_it_lacks_the_function(path, capsys):
    run(path, 5)
    assert main(["resume", str(path)]) == 2 and "same call again" in capsys.readouterr().err


def test_unknown_keys_and_events_are_passed_over(path):
    first = run(path, 9)
    header, *lines = path.read_text().splitlines()
    lines = [text.replace('"index":', '"later": 1, "index":') for text in lines]
    path.write_text("\n".join([header, *lines[:3], '{"event": "later", "trial": 7}', *lines[3:], ""]))
    assert np.array_equal(run(path, 9).trials.x, first.trials.x)


def test_a_descent_that_was_cut_short_goes_on(tmp_path):
    def valley(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    keywords = {"bounds": [(-2, 2)] * 2, "journal": tmp_path / "run.jsonl"}
    keywords["method"] = rayindex.Strategy.default().without("model")
    first = rayindex.minimize(valley, **keywords, max_trials=30)
    assert first.fun > 1e-3 and first.trials.stage[first.trials.fun.argmin()] == "descent"
    assert rayindex.minimize(valley, **keywords, max_trials=130).fun < 1e-6


def test_times_leave_out_the_pause_between_runs(tmp_path, monkeypatch):
    journal, now = tmp_path / "run.jsonl", [1000.0]
    monkeypatch.setattr("rayindex.journal.writer.time", types.SimpleNamespace(time=lambda: now[0], monotonic=lambda: 0))

    def objective(x):
        now[0] += 10
        return x[0]

    for budget in (2, 4):
        rayindex.minimize(objective, [(0, 1)], journal=journal, max_trials=budget, options={"check_journal": False})
        now[0] += 5000
    assert JournalView(journal).timing.seconds.tolist() == [10, 20, 30, 40]


def test_a_resumed_run_does_not_try_a_point_beside_a_known_one(tmp_path):
    for seed in range(20):
        for budget in (4, 5):
            result = rayindex.minimize(
                lambda x: (x[0] - 0.3) ** 2, [(0, 1)], max_trials=budget, seed=seed, journal=tmp_path / str(seed)
            )
        assert np.diff(np.sort(result.trials.x[:, 0])).min() > 1e-12
