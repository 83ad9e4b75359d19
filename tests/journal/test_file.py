"""The journal's file under forks, on file systems without locks, and on systems without fcntl."""

import errno
import multiprocessing
import os
import subprocess
import sys

import pytest
from ray_checks import eventually

import rayindex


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


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_locks_a_journal_works_with_a_warning(study, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    for trials in (3, 6):
        study.run("solve", "branin", "--journal", "j", "--max-trials", trials, "--quiet")
        assert "cannot be locked" in study.err
    assert "trials  6" in study.run("show", "j")


def test_a_trial_is_synced_while_the_next_is_still_running(tmp_path, monkeypatch):
    synced, calls = [], []
    monkeypatch.setattr("os.fsync", lambda descriptor: synced.append((tmp_path / "j").read_text().count('"trial"')))

    def objective(x):
        calls.append(x)
        if len(calls) == 3:
            eventually(lambda: 2 in synced)
        return x[0]

    assert rayindex.minimize(objective, [(0, 1)], journal=tmp_path / "j", max_trials=3).ntrials == synced[-1] == 3


def test_without_posix_a_journal_resumes_and_the_rest_is_refused_clearly(tmp_path):
    program = """
import os, sys, filelock, numba, psutil, scipy.optimize, subprocess
sys.modules["fcntl"] = None
for name in ("killpg", "getuid", "pread", "pwrite", "O_NOFOLLOW"):
    delattr(os, name)
import rayindex
print([rayindex.minimize(sum, [(0, 1)], journal="j", max_trials=count).ntrials for count in (3, 6)])
rayindex.minimize(sum, [(0, 1)], trial_timeout=1)
"""
    ended = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert ended.stdout == "[3, 6]\n" and "trial_timeout needs a POSIX system" in ended.stderr
