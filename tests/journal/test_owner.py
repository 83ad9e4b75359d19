"""Two runs and one journal, where locks do nothing or do not exist."""

import contextlib
import errno
import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import psutil
import pytest
from ray_checks import eventually

import rayindex
from rayindex.dashboard.launcher import Launcher
from rayindex.journal import owner
from rayindex.journal.file import LockedFile, is_in_use
from rayindex.journal.view import JournalView
from rayindex.system import system

# It waits in its fourth trial for as long as the file `gate` is there.
RUN = """
import os, socket, sys, time, rayindex
from rayindex.journal import owner
from rayindex.system import system

system.lock = lambda *_, **__: True
owner.BEAT, owner.SILENCE = 0.05, 1.0
if sys.argv[1] == "elsewhere":
    socket.gethostname = lambda: "node17"
calls = []

def cost(x):
    calls.append(x)
    while len(calls) == 4 and os.path.exists("gate"):
        open("waiting", "w").write(str(os.getpid()))
        time.sleep(0.05)
    return x[0]

print(rayindex.minimize(cost, [(0, 1)], journal="j", max_trials=50, method="index").message)
"""


@pytest.fixture(autouse=True)
def idle_locks(study, monkeypatch):
    """As between two nodes of Lustre with `localflock`."""
    monkeypatch.setattr(system, "lock", lambda *_, **__: True)


@contextlib.contextmanager
def first_run(place):
    Path("gate").touch()
    with subprocess.Popen([sys.executable, "-P", "-c", RUN, place], stdout=subprocess.PIPE, text=True) as process:
        try:
            pid = eventually(lambda: Path("waiting").exists() and Path("waiting").read_text(), 200)
            yield psutil.Process(int(pid)), process.stdout
        finally:
            process.kill()


def second_run(trials=6):
    options = {"check_journal": False}
    return rayindex.minimize(sum, [(0, 1)], journal="j", max_trials=trials, method="index", options=options)


def test_a_second_writer_on_another_node_is_refused_and_the_dashboard_stops_the_first_gently(study):
    with first_run("elsewhere") as (process, output):
        before = Path("j").read_bytes()
        for attempt in (second_run, lambda: rayindex.Optimizer([(0, 1)], journal="j")):
            with pytest.raises(rayindex.InputError, match=rf"in use by another run \(process {process.pid} on 'node17"):
                attempt()
        assert Path("j").read_bytes() == before
        launcher = Launcher(study.folder / "problem.toml", study.folder / "j")
        assert launcher.phase == "running"
        launcher.stop(is_at_once=False)
        Path("gate").unlink()
        assert "Stopped on request" in output.read()
    assert JournalView(Path("j")).count == 4 and not Path("j.owner").exists() and second_run().ntrials == 6


def test_an_owner_on_this_machine_is_believed_even_in_silence_and_its_death_shows_at_once(monkeypatch):
    monkeypatch.setattr(owner, "SILENCE", 1e4)  # waiting for it would end the test
    with first_run("here") as (process, _):
        process.suspend()
        os.utime("j.owner", (0, 0))
        with pytest.raises(rayindex.InputError, match="in use by another run"):
            second_run()
        process.kill()
        eventually(lambda: not is_in_use(Path("j")))
        assert Path("j.owner").exists() and second_run().ntrials == 6


def test_a_silent_owner_elsewhere_is_taken_over_and_loses_no_trial_if_it_wakes(monkeypatch):
    monkeypatch.setattr(owner, "BEAT", 0.05)
    monkeypatch.setattr(owner, "SILENCE", 1.0)
    with first_run("elsewhere") as (process, output):
        process.suspend()
        with pytest.warns(RuntimeWarning, match="is silent; it is taken for dead after 1 seconds"):
            assert second_run().ntrials == 6
        after = Path("j").read_bytes()
        Path("gate").unlink()
        process.resume()
        message = output.read()
    [aside] = Path().glob("j-*")
    assert "Another run has taken over" in message and aside.name in message and Path("j").read_bytes() == after
    own, shared = (JournalView(each).result().trials.x for each in (aside, Path("j")))
    assert 4 <= len(own) <= 5 and (own[:3] == shared[:3]).all()


@pytest.mark.parametrize("content", [b"", b'{"host": "node17", "pi', b"[]", b"\xff"])
def test_a_damaged_file_from_long_ago_blocks_nothing(monkeypatch, content):
    monkeypatch.setattr(owner, "SILENCE", 600)
    Path("j.owner").write_bytes(content)
    os.utime("j.owner", (0, time.time() - 3600))
    assert second_run().ntrials == 6


def test_a_copy_of_a_running_folder_and_a_process_id_that_is_used_again_block_nothing(monkeypatch):
    monkeypatch.setattr(owner, "SILENCE", 0.3)
    with contextlib.closing(LockedFile(Path("original"))):
        shutil.copy("original.owner", "j.owner")
        assert second_run(3).ntrials == 3
    with contextlib.closing(LockedFile(Path("j"))):
        claim = json.loads(Path("j.owner").read_text())
    Path("j.owner").write_text(json.dumps(claim | {"started": claim["started"] - 60}))
    assert second_run().ntrials == 6


def test_with_no_locks_there_is_a_warning_only_if_the_owner_cannot_be_written_either(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(system, "lock", refuse)
    with warnings.catch_warnings(action="error"), contextlib.closing(LockedFile(Path("j"))):
        assert is_in_use(Path("j"))
        with pytest.raises(rayindex.InputError, match="in use by another run"):
            second_run()
    Path("j.owner").mkdir()
    with pytest.warns(RuntimeWarning, match="let no other run use it"):
        assert second_run().ntrials == 6
