"""However a run is ended, its simulators and their folders go with it."""

import json
import os
import signal
import subprocess
import sys
import types
from pathlib import Path

import psutil
import pytest
from ray_checks import eventually
from study import shell

from rayindex import InputError
from rayindex.actors import private_ray
from rayindex.actors.mailbox import Mailbox

# The third trial and all after it hang, having said where and how they run.
if not hasattr(signal, "SIGHUP"):
    pytest.skip("it is about another system", allow_module_level=True)

SCRIPT = """echo >> "$2/calls"; [ $(wc -l < "$2/calls") -lt 3 ] && exec echo $1
pwd > "$2/$$"; mv "$2/$$" "$2/$$.pid"; exec sleep 600"""


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("workers", "number"),
    [(1, signal.SIGHUP), (1, signal.SIGKILL), pytest.param(2, signal.SIGTERM, marks=pytest.mark.slow)],
)
def test_a_signal_leaves_no_simulator_and_no_folder(study, workers, number):
    command = shell(SCRIPT, "{x}", str(study.folder))
    study.write("problem.toml", f"[variables]\nx = [0, 1]\n[objective]\ncommand = {command}\n")
    words = [sys.executable, "-m", "rayindex", "solve", "problem.toml", "--json", "--workers", str(workers)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, env=os.environ | {"RAY_ADDRESS": "local"}) as run:
        try:
            eventually(lambda: len(list(study.folder.glob("*.pid"))) == workers, 150)
            hung = {int(each.stem): Path(each.read_text().strip()) for each in study.folder.glob("*.pid")}
            for pid in hung:
                assert psutil.Process(pid).nice() == psutil.Process().nice()
                assert "SigBlk:\t0000000000000000" in Path(f"/proc/{pid}/status").read_text()
        finally:
            run.send_signal(number)
        printed = run.communicate(timeout=60)[0]
    if number != signal.SIGKILL:
        assert run.returncode == 130 and json.loads(printed)["ntrials"] >= 1
    eventually(lambda: all(is_gone(pid) and not folder.exists() for pid, folder in hung.items()))


def test_an_answer_to_a_peer_of_a_membership_yet_to_come_is_dropped():
    posted, mailbox = [], Mailbox()
    mailbox.handles = {0: types.SimpleNamespace(post=types.SimpleNamespace(remote=posted.append))}
    pace = types.SimpleNamespace(note_message=lambda _: None)
    mailbox.send_due(types.SimpleNamespace(outgoing=lambda _: [(1, "early"), (0, "news")], due=0.0, pace=pace))
    assert posted == ["news"]


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("ray._private.node.Node.start_api_server", private_ray.without_api_server),
        ("ray._private.ray_constants.ENABLE_RAY_CLUSTER", private_ray.rereading_environment),
    ],
)
def test_without_a_private_name_that_keeps_ray_local_nothing_starts(monkeypatch, name, use):
    monkeypatch.delattr(name)
    with pytest.raises(InputError, match=r"Install ray==2"), use():
        pass
