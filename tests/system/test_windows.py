"""Drives, and files that another program holds open."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote

import pytest
from served import serving

import rayindex
from rayindex.journal.file import LockedFile

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="it is about Windows")

FILE = "[variables]\nx = [0, 1]\n[objective]\ncommand = ['python', '-c', 'print({x})']\n"
HELD = "it is open in another program, such as Excel"


@contextlib.contextmanager
def held(name, shares):
    """As Excel holds a file: for writing, and others may read it if `shares` is 1."""
    import _winapi

    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    handle = _winapi.CreateFile(os.path.abspath(name), access, shares, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@pytest.mark.skipif("RAYINDEX_SECOND_DRIVE" not in os.environ, reason="it needs a second drive")
def test_a_journal_and_folders_on_another_drive(study):
    study.write("problem.toml", FILE)
    with tempfile.TemporaryDirectory(dir=os.environ["RAYINDEX_SECOND_DRIVE"]) as other:
        journal = Path(other, "run.jsonl")
        assert journal.drive != study.folder.drive
        study.solve("--max-trials", 2, "--journal", journal, "--keep", "all", "--keep-in", "kept")
        assert "trials  3" in study.run("resume", journal, "--max-trials", 3, "--quiet")
        assert Path("kept/trial-00003").is_dir()
        study.run("ask", "problem.toml", "--journal", journal, "--folders", "jobs")
        study.write("jobs/00001/rayindex-output.txt", "0.5\r\n")
        study.run("tell", journal, "--folders", "jobs")
        assert "trials  4" in study.run("show", journal)


def test_the_lock_alone_keeps_a_second_run_out_and_lets_others_read(study):
    rayindex.minimize(sum, [(0, 1)], journal="j", max_trials=3)
    with contextlib.closing(LockedFile(Path("j"))):
        Path("j.owner").unlink()
        with pytest.raises(rayindex.InputError, match=r"in use by another run$"):
            rayindex.minimize(sum, [(0, 1)], journal="j", max_trials=6)
        assert b"trials  3" in subprocess.check_output([sys.executable, "-P", "-m", "rayindex", "show", "j"])


def test_a_table_that_excel_holds_is_read_or_named(study):
    study.write("problem.toml", FILE)
    study.solve("--max-trials", 2, "--journal", "j")
    for name in ("trials.csv", "trials.xlsx"):
        study.run("export", "j", name)
        before = Path(name).read_bytes()
        with held(name, shares=1):
            study.run("export", "j", name, code=2)
            assert f"{name}: {HELD}" in study.err
            study.solve("--max-trials", 1, "--start-from", name)
        with held(name, shares=0):
            assert HELD in study.solve("--max-trials", 1, "--start-from", name, code=2)
        assert Path(name).read_bytes() == before


def test_a_problem_file_that_is_open_is_saved_or_named(study):
    study.write("problem.toml", FILE)
    with serving("problem.toml") as server:
        opened = server.call("strategy")
        opened["graph"]["stages"][1]["share"] = "2"
        request = {"graph": opened["graph"], "version": opened["version"]}
        with held("problem.toml", shares=1):
            assert HELD in server.call("save", request, code=400)["error"]
        with open("problem.toml"):
            server.call("save", request)
    assert Path("problem.toml").read_text().startswith(FILE) and "share = 2" in Path("problem.toml").read_text()
    assert os.listdir() == ["problem.toml"]


@pytest.mark.parametrize("name", ["\\result.txt", "C:result.txt", "..\\result.txt"])
def test_an_output_outside_the_trials_folder_is_refused(study, name):
    study.write("problem.toml", f"{FILE}file = {json.dumps(name)}\n")
    assert "must be inside the trial's folder" in study.solve("--max-trials", 1, code=2)


def test_a_missing_file_with_a_drive_is_not_taken_for_a_test_problem(study):
    study.run("solve", study.folder / "missing.toml", code=2)
    assert "cannot read" in study.err


def test_a_script_in_a_folder_keeps_its_place_and_a_crash_is_named(study):
    study.write("tools/sim.py", "import os; print(open(os.path.dirname(__file__) + '/lib/value').read())")
    study.write("tools/lib/value", "7")
    command = json.dumps(["python.exe", "tools\\sim.py", "{x}"])
    study.write("problem.toml", f"[variables]\nx = [0, 1]\n[objective]\ncommand = {command}\n")
    assert study.solve("--max-trials", 1)["fun"] == 7
    study.write("tools/sim.py", "import ctypes; ctypes.windll.kernel32.ExitProcess(0xC0000005)")
    assert "crashed with code 0xC0000005" in study.run("check", "problem.toml", code=1)


def test_the_dashboard_gives_out_only_kept_files(study):
    study.write("problem.toml", FILE)
    study.solve("--max-trials", 1, "--journal", "problem.jsonl", "--keep", "all")
    outside = ["..\\problem.toml", "best\\..\\..\\problem.toml", str(study.folder / "problem.toml"), "best/NUL", "C:"]
    with serving("problem.toml") as server:
        assert server.request("GET", "/files/best/rayindex-output.txt")[0] == 200
        assert [server.request("GET", f"/files/{quote(name)}")[0] for name in outside] == [404] * len(outside)
