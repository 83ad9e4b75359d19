"""A full disk costs no result and gives no traceback, whichever call of the system reports it."""

import errno
import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest

import rayindex
from rayindex.journal.file import LockedFile
from rayindex.journal.view import JournalView

SQUARE = [(-1, 1)] * 2


def no_room(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def fill(patch, call):
    append, open_path = LockedFile.append, Path.open
    pieces = iter([10])  # bytes that still fit
    if call == "write":
        patch.setattr(LockedFile, "append", lambda file, data: append(file, data[: next(pieces, 0) or no_room()]))
    elif call == "fsync":
        patch.setattr(os, "fsync", no_room)
    else:
        patch.setattr(
            Path,
            "open",
            lambda path, mode="r", *rest, **more: no_room() if mode == "a+b" else open_path(path, mode, *rest, **more),
        )


@pytest.mark.parametrize("call", ["write", "fsync", "open"])
@pytest.mark.parametrize("then", ["ask", "result", "drop"])
def test_a_told_result_is_kept_and_written_once_there_is_room(tmp_path, monkeypatch, call, then):
    lab = rayindex.Optimizer(SQUARE, journal=(path := tmp_path / "j"))
    points = [lab.ask(), lab.ask()]
    before = path.read_bytes()
    with monkeypatch.context() as patch:
        fill(patch, call)
        for value, x in enumerate(points):
            with pytest.warns(RuntimeWarning, match="No space left.*keeps all") as warned:
                lab.tell(x, value)
            assert warned[0].filename == __file__
        assert lab.result().ntrials == 2 and "lacks the last results" in lab.result().message
    assert path.read_bytes() == before
    if then == "drop":
        del lab
        gc.collect()
    else:
        getattr(lab, then)()
    assert JournalView(path).result().trials.fun.tolist() == [0, 1] and path.read_text().count('"trial"') == 2


def test_a_close_that_fails_after_the_sync_loses_nothing(tmp_path, monkeypatch):
    close = LockedFile.close
    monkeypatch.setattr(LockedFile, "close", lambda file: close(file) or no_room())
    lab = rayindex.Optimizer(SQUARE, journal=tmp_path / "j")
    lab.tell(lab.ask(), 1.0)
    assert JournalView(tmp_path / "j").result().ntrials == 1
    result = rayindex.minimize(sum, SQUARE, max_trials=3, journal=tmp_path / "k")
    assert result.ntrials == 3 and "may lack the last trials" in result.message


@pytest.mark.parametrize("call", ["write", "fsync"])
def test_ask_and_tell_record_all_or_nothing(study, monkeypatch, call):
    study.write("problem.toml", "[variables]\nx = [0, 1]\n")
    points = study.run("ask", "problem.toml", "--journal", "j", "--count", 2).split()[1:]
    study.write("r.csv", "x,objective\n" + "".join(f"{x},1\n" for x in points))
    before = Path("j").read_bytes(), Path("j").stat().st_mtime_ns
    for command, advice in (
        ("ask problem.toml --journal j", "No point was given"),
        ("tell j r.csv", "Nothing was rec"),
    ):
        with monkeypatch.context() as patch:
            fill(patch, call)
            assert study.run(*command.split(), code=2) == "" and advice in study.err and "No space" in study.err
        assert (Path("j").read_bytes(), Path("j").stat().st_mtime_ns) == before
    assert study.run("tell", "j", "r.csv").startswith("2 told, 0 outstanding")


def test_a_run_says_when_its_last_sync_fails(study, monkeypatch):
    fill(monkeypatch, "fsync")
    printed = study.run("solve", "branin", "--journal", "j", "--max-trials", 3, "--quiet")
    assert "No space left" in printed and "trials  3" in printed


def test_a_file_system_without_sync_takes_results(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(os, "fsync", refuse)
    rayindex.Optimizer(SQUARE, journal=tmp_path / "j").tell([0, 0], 1.0)
    assert JournalView(tmp_path / "j").result().ntrials == 1


needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs /dev/full")


@needs_full_device
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "command", ["export j out.csv", "export j out.json", "export j out.xlsx", "report j out.html", "plot j out.png"]
)
@pytest.mark.slow
def test_an_output_with_no_room_gives_a_message(study, command):
    study.run("solve", "branin", "--journal", "j", "--max-trials", 5, "--quiet")
    Path(command.split()[-1]).symlink_to("/dev/full")
    study.run(*command.split(), code=1)
    assert study.err == "rayindex: the output could not be written, or only in part: No space left on device\n"


@needs_full_device
@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("solve branin --max-trials 3 --quiet", "trials  3"),
        ("ask branin --journal j", "--outstanding"),
        ("problems", ""),
    ],
)
@pytest.mark.slow
def test_a_full_standard_output_gives_a_message(tmp_path, command, advice):
    with open("/dev/full", "w") as full:
        program = [sys.executable, "-m", "rayindex", *command.split()]
        ended = subprocess.run(program, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == 1 and "No space left" in ended.stderr and advice in ended.stderr
    assert "Traceback" not in ended.stderr and "Exception ignored" not in ended.stderr
