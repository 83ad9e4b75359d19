"""Programs, their files and their ends. All is in Python, so that it runs on every system."""

import errno
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from ray_checks import eventually
from served import serving

import rayindex
from rayindex.journal.view import JournalView
from rayindex.system import batch

pytestmark = pytest.mark.windows

X = "[variables]\nx = [0, 1]\n"
# From its `count`th run on, it leaves an orphan, says which processes there are, and waits.
HANGS = """
import os, subprocess, sys, time
folder, count = sys.argv[1], int(sys.argv[2])
with open(os.path.join(folder, "calls"), "a") as calls:
    calls.write(".")
if os.path.getsize(os.path.join(folder, "calls")) >= count:
    sleeper = "import os, sys, time; open(os.path.join(sys.argv[1], f'pid-{os.getpid()}'), 'w'); time.sleep(600)"
    starter = f"import subprocess, sys; subprocess.Popen([sys.executable, '-c', {sleeper!r}, sys.argv[1]])"
    subprocess.run([sys.executable, "-c", starter, folder])
    while not any(name.startswith("pid-") for name in os.listdir(folder)):
        time.sleep(0.02)
    with open(os.path.join(folder, "scratch"), "w") as note:
        note.write(os.getcwd())
    open(os.path.join(folder, f"pid-{os.getpid()}"), "w")
    time.sleep(float(sys.argv[3]))
print(sys.argv[4])
"""
# Gives a run a console of its own, and presses Ctrl-C there when the simulator waits.
CTRL_C = """
import os, signal, subprocess, sys, time
import ctypes; ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
run = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=open("log", "w"), stderr=subprocess.STDOUT)
signal.signal(signal.SIGINT, lambda *_: None)
while run.poll() is None and sum(name.startswith("pid-") for name in os.listdir()) < 2:
    time.sleep(0.05)
os.kill(0, signal.CTRL_C_EVENT)
sys.exit(run.wait())
"""
SOLVE = [sys.executable, "-P", "-m", "rayindex", "solve", "problem.toml", "--journal", "run.jsonl", "--quiet"]


def write_hanging(study, count, seconds=600, more=""):
    study.write("sim.py", HANGS)
    command = json.dumps([sys.executable, "sim.py", str(study.folder), str(count), str(seconds), "{x}"])
    study.write("problem.toml", f"{X}[objective]\ncommand = {command}\n{more}\n")


def simulators(study):
    return [int(each.name.removeprefix("pid-")) for each in study.folder.glob("pid-*")]


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def check_nothing_is_left(study):
    assert len(simulators(study)) == 2
    eventually(lambda: not any(map(is_alive, simulators(study))), 30)
    eventually(lambda: not Path(Path("scratch").read_text()).exists(), 30)


def once(study, objective, variables=X, code=0):
    study.write("problem.toml", f"{variables}[objective]\n{objective}\n")
    return study.solve("--max-trials", 1, "--keep", "all", "--journal", "run.jsonl", code=code)


def failures():
    return [each.failure for each in JournalView(Path("run.jsonl")).result().trials]


def test_what_a_program_has_started_ends_with_its_trial(study):
    write_hanging(study, 1, seconds=0)
    assert study.solve("--max-trials", 1)["success"]
    check_nothing_is_left(study)


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["timeout = 6", "[solver]\ntrial_timeout = 6"])
def test_a_time_out_ends_all_of_a_trial(study, limit):
    write_hanging(study, 2, more=limit)
    study.solve("--max-trials", 2, "--journal", "run.jsonl")
    assert not failures()[0] and "longer than 6 seconds" in failures()[1]
    check_nothing_is_left(study)


@pytest.mark.slow
@pytest.mark.parametrize("more", ["", "[solver]\ntrial_timeout = 600"])
def test_a_trial_ends_with_us_and_the_run_resumes(study, more):
    write_hanging(study, 3, more=more)
    with subprocess.Popen([*SOLVE, "--max-trials", "9"]):
        eventually(lambda: len(simulators(study)) == 2, 200)
        psutil.Process(json.loads(Path("run.jsonl.owner").read_text())["pid"]).kill()
    check_nothing_is_left(study)
    Path("calls").unlink()
    assert study.solve("--max-trials", 4, "--journal", "run.jsonl")["ntrials"] == 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "trial_timeout", "cases"])
def test_ctrl_c_ends_a_run_cleanly(study, kind):
    write_hanging(study, 3, more="[solver]\ntrial_timeout = 600" * (kind == "trial_timeout"))
    if kind == "cases":
        study.edit("problem.toml", "[objective]", "[objective]\nformula = 'max(y)'\n[outputs]\ny = {}\n[simulator]")
        study.edit("problem.toml", '"{x}"]', '"{x}", "{load}"]\ncases = [{ load = 1 }]')
    command = [*SOLVE, "--max-trials", "9"]
    if sys.platform == "win32":
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        pressing = [sys.executable, "-c", CTRL_C, *command]
        run = subprocess.Popen(pressing, creationflags=subprocess.CREATE_NO_WINDOW, **streams)
    else:
        run = subprocess.Popen(command)
        eventually(lambda: len(simulators(study)) == 2, 200)
        run.send_signal(signal.SIGINT)
    assert run.wait(200) == 130
    assert JournalView(Path("run.jsonl")).result().status == rayindex.Status.INTERRUPTED and not any(failures())
    assert len(failures()) == 2 and not Path("run.jsonl.owner").exists()
    check_nothing_is_left(study)


@pytest.mark.slow
def test_the_dashboard_starts_a_run_and_stops_it_at_once(study):
    write_hanging(study, 3)
    with serving("problem.toml") as server:
        server.call("start", {"max_trials": 9})
        eventually(lambda: len(simulators(study)) == 2, 200)
        assert server.call("status")["phase"] == "running"
        server.call("stop", {"at_once": True})
        eventually(lambda: server.call("status")["phase"] == "idle")
        status = server.call("status")
        assert status["trials"] == 2 and "Interrupted" in status["live"] and not status["trouble"]
        check_nothing_is_left(study)


def test_a_request_to_stop_that_an_earlier_run_has_left_does_not_count(study):
    study.write("run.jsonl.stop", "now")
    assert once(study, f"command = {json.dumps([sys.executable, '-c', 'import time; time.sleep(0.7); print(1)'])}")


TEXTS = ["a b", "a&echo>made", "a|b", "(a)", "^", "!PATH!", "a=1,b;c", "größe", "", "C:\\a\\", "'", "$(a)", "-1.5e-07"]
NOT_FOR_BATCH = ["%PATH%", "50%", 'a"&b', "a\nb", "a b\\"]
ECHO = "import json, sys; json.dump(sys.argv[1:], open('got', 'w')); print(1)"


def passing(study, program, texts, code=0):
    study.write("echo.py", ECHO)
    variables = X + "".join(f"v{at} = {{ choices = {json.dumps([text])} }}\n" for at, text in enumerate(texts))
    words = [*program, "{x}", *(f"{{v{at}}}" for at in range(len(texts)))]
    found = once(study, f"command = {json.dumps(words)}", variables, code)
    return found if code else json.loads(Path("run-runs/best/got").read_text())[1:]


def test_a_value_stays_one_argument(study):
    assert passing(study, ["python", "echo.py"], TEXTS + NOT_FOR_BATCH) == TEXTS + NOT_FOR_BATCH


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has batch files")
@pytest.mark.parametrize("program", [["my run.bat"], ["my run.CMD"], ["cmd", "/c", "my run.bat"], ["my run"]])
def test_a_value_stays_text_for_a_batch_file_or_is_refused_before_any_trial(study, monkeypatch, program):
    script = "on path/my run.bat" if program == ["my run"] else program[-1]
    monkeypatch.setenv("PATH", f"{study.folder / 'on path'};{os.environ['PATH']}")
    study.write(script, f'@"{sys.executable}" "{study.folder / "echo.py"}" %*\r\n@exit /b %errorlevel%\r\n')
    for text in NOT_FOR_BATCH:
        assert "a batch file cannot take the argument" in passing(study, program, ["a", text], code=2)
    assert not Path("run.jsonl").exists()
    assert passing(study, program, TEXTS) == TEXTS and not list(Path().rglob("made"))


def test_the_line_for_a_batch_file():
    line = batch.command_line("cmd.exe", batch.without_shell(["CMD.exe", "/C", "C:\\a b\\run.bat", "-1.5", "a&b", ""]))
    assert line == '"cmd.exe" /d /v:off /s /c ""C:\\a b\\run.bat" -1.5 "a&b" """'
    assert batch.is_batch_file("run.Bat. ") and not batch.is_batch_file("run.bat.exe")
    for text in NOT_FOR_BATCH:
        with pytest.raises(ValueError, match="cannot take"):
            batch.command_line("cmd.exe", ["run.bat", text])


@pytest.mark.parametrize("text", ["a {x}\r\nb\r\n", "a {x}\nb\n", "a {x}\r\nb\nc"])
def test_a_template_in_a_folder_keeps_its_line_ends(study, text):
    study.write("case/deck.txt", text)
    keys = "templates = ['case\\deck.txt']\nfile = 'case/deck.txt'\nlabel = 'a'"
    assert once(study, f"command = ['python', '-c', '']\n{keys}", "[variables]\nx = [2, 2]\n")["fun"] == 2
    assert Path("run-runs/best/case/deck.txt").read_bytes() == text.replace("{x}", "2.0").encode()


@pytest.mark.parametrize(("first", "command"), [("#!/bin/sh", ["./run"]), ("", ["sh", "run"])])
def test_a_shell_script_gets_the_line_ends_that_it_can_run_with(study, first, command):
    study.write("run", f"{first}\r\nif true; then\r\necho {{x}}\r\nfi\r\n")
    Path("run").chmod(0o755)
    assert once(study, f"command = {command}\ntemplates = ['run']")["success"]


@pytest.mark.parametrize("refused", [["symlink"], ["symlink", "link"]])
def test_links_work_without_the_right_to_make_them(study, monkeypatch, refused):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "A required privilege is not held by the client")

    for name in refused:
        monkeypatch.setattr(os, name, refuse)
    for name, text in (("mesh/inner/a", "1"), ("big", "20"), ("deck", "300"), ("include", "4000")):
        study.write(name, text)
    names = "['mesh/inner/a', 'big', sys.argv[1], os.path.join(os.path.dirname(sys.argv[1]), 'include')]"
    study.write("sim.py", f"import os, sys; print(sum(int(open(each).read()) for each in {names}))")
    assert once(study, "command = ['python', 'sim.py', 'deck', '{x}']\nlinks = ['mesh', 'big']")["fun"] == 4321
    assert "mesh will not be beside the program's copy of deck" in study.err
    assert "are copied for each run" in study.err or "link" not in refused
    assert Path("mesh/inner/a").read_text() == "1"


def test_a_full_scratch_folder_is_named(study, monkeypatch):
    def no_room(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    study.write("mesh/a", "1")
    objective = "command = ['python', '-c', 'print(1)', '{x}']\nfiles = ['mesh']"
    named = f"the folder for scratch files, {tempfile.gettempdir()} on "
    with monkeypatch.context() as patch:
        patch.setattr("shutil.copyfile", no_room)
        assert named in once(study, objective, code=2) and failures() == []
    monkeypatch.setattr("tempfile.TemporaryFile", no_room)  # the program has filled it, so its 1 may be cut short
    once(study, objective, code=1)
    assert named in failures()[0]


def test_a_tmpdir_that_cannot_be_used_gets_a_warning(study, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(study.folder / "missing"))
    once(study, "command = ['python', '-c', 'print(1)', '{x}']")
    assert f"{tempfile.gettempdir()} is used" in study.err


@pytest.mark.parametrize("folder", ["C:\\work\\wing", "/home/work/wing"])
def test_a_journal_from_another_system_finds_its_problem_beside_it(study, folder):
    once(study, "formula = 'x'")
    study.edit("run.jsonl", json.dumps(str(study.folder / "problem.toml")), json.dumps(f"{folder}/problem.toml"))
    assert "trials  3" in study.run("resume", "run.jsonl", "--max-trials", 3, "--quiet")
