"""A script that has no Ray of its own."""

import contextlib
import ipaddress
import os
import signal
import subprocess
import sys

import psutil
import pytest
from ray_checks import eventually

SCRIPT = """
import rayindex, model, ray
result = rayindex.minimize(model.cost, [(-1, 1)] * 2, workers=2, max_trials=10**6)
print(result.message, result.ntrials, ray.is_initialized())
"""
MODEL = """
import pathlib, time
def cost(x):
    with pathlib.Path(__file__).with_name("calls").open("a") as calls:
        calls.write(".")
    time.sleep(0.02)
    return x @ x
"""


def is_loopback(address):
    parsed = ipaddress.ip_address(address.ip)
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


@pytest.mark.slow
def test_a_private_instance_stays_on_loopback_and_is_gone_after_ctrl_c(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "model.py").write_text(MODEL)
    for name in ("problems.py", "actors.py"):
        (tmp_path / name).write_text("raise ImportError('the user\\'s own module')")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    (tmp_path / "home").mkdir()
    script = subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        env=environment | {"HOME": str(tmp_path / "home")},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        eventually(lambda: (tmp_path / "calls").exists() and (tmp_path / "calls").stat().st_size > 30)
        processes = psutil.Process(script.pid).children(recursive=True)
        sockets, commands = [], []
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                sockets += process.net_connections()
                commands += process.cmdline()
        os.killpg(script.pid, signal.SIGINT)
        message, trials, is_running = script.communicate(timeout=60)[0].split()
    finally:
        script.kill()
    assert sockets and all(is_loopback(each.laddr) for each in sockets)
    assert not any(part.endswith("dashboard.py") for part in commands)  # it holds the metadata probe
    assert (message, is_running) == ("Interrupted.", "False") and int(trials) >= 28
    assert not (tmp_path / "home" / ".ray").exists()
    eventually(lambda: not any(each.is_running() and each.status() != "zombie" for each in processes), 20)
