import gc
import json
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")

# A shell starts background jobs with Ctrl-C ignored, `nohup` ignores a hang-up, and the tests' children would inherit
# both. They do not inherit a handler.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)

pytest_plugins = ["on_windows"] if sys.platform == "win32" else []
collect_ignore = [] if "RAYINDEX_TEST_HOSTS" in os.environ else ["cluster"]  # see `make test-cluster`

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


@pytest.fixture
def reference():
    def read(name):
        if not (REFERENCE / name).exists():
            pytest.skip(f"the standard generators' outputs are not in {REFERENCE}")
        return [json.loads(line) for line in (REFERENCE / name).read_text().splitlines()]

    return read


@pytest.fixture(scope="module")
def shared_ray():
    """One private instance for a whole module: starting it takes seconds."""
    from rayindex.actors.instance import ray_instance

    with ray_instance(2):
        yield


@pytest.fixture(scope="module")
def browser():
    from chromium import new_browser

    with new_browser() as driver:
        yield driver


@pytest.fixture
def study(tmp_path, monkeypatch, capfd):
    from study import Study

    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    return Study(tmp_path / "study", capfd)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` uses two processes. One takes every test that may start Ray, or they could join each other's."""
    for item in items:
        may_start_ray = item.path.parent.name in ("tests", "actors", "cli") or "shared_ray" in item.fixturenames
        item.add_marker(pytest.mark.xdist_group("ray" if may_start_ray else item.path.stem))


def pytest_collection_finish():
    """All that has been imported lives to the end, so the collector need not look through it again and again."""
    gc.freeze()
