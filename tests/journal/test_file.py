"""The journal's file under forks, and its way to the disk."""

import contextlib
import errno
import multiprocessing
from types import SimpleNamespace

from ray_checks import eventually

import rayindex
from rayindex.journal.file import LockedFile


def test_a_pool_that_outlives_the_run_does_not_keep_the_lock(tmp_path):
    pools = []

    def objective(x):
        if not pools:
            pools.append(multiprocessing.get_context("fork").Pool(1))
        return pools[0].apply(sum, [x])

    try:
        for trials in (3, 6):
            assert rayindex.minimize(objective, [(0, 1)], journal=tmp_path / "j", max_trials=trials).ntrials == trials
    finally:
        pools[0].terminate()


def test_a_trial_is_synced_while_the_next_is_still_running(tmp_path, monkeypatch):
    synced, calls = [], []
    monkeypatch.setattr("os.fsync", lambda descriptor: synced.append((tmp_path / "j").read_text().count('"trial"')))

    def objective(x):
        calls.append(x)
        if len(calls) == 3:
            eventually(lambda: 2 in synced)
        return x[0]

    assert rayindex.minimize(objective, [(0, 1)], journal=tmp_path / "j", max_trials=3).ntrials == synced[-1] == 3


def test_on_macos_a_sync_goes_past_the_drives_cache_where_the_file_system_can(tmp_path, monkeypatch):
    calls = []

    def control(_, request):
        calls.append(request)
        if len(calls) > 1:
            raise OSError(errno.ENOTSUP, "as on SMB")

    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr("fcntl.fcntl", control)
    monkeypatch.setattr("os.fsync", lambda _: calls.append("fsync"))
    monkeypatch.setattr("rayindex.system.posix.sys", SimpleNamespace(platform="darwin"))
    with contextlib.closing(LockedFile(tmp_path / "j")) as file:
        for _ in range(2):
            file.append(b"line")
            file.sync()
    assert calls == [51, 51, "fsync"]
