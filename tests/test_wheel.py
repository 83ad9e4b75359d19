"""The product as pip installs it, away from the checkout, takes a newcomer through the tutorial."""

import csv
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from served import serving

import rayindex

ROOT = Path(__file__).parents[1]
KERNELS = "rayindex/core/__pycache__"
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
COMMANDS = "".join(re.findall(r"```bash\n(.*?)```", TUTORIAL, re.DOTALL))  # the dashboard's is a console block


def lightest_by_hand():
    """Of aluminium at the least thickness, where the temperature's limit gives the height for each number of fins."""
    fins = np.arange(8, 25)
    transfer = 40 * (1 - np.exp(-(0.06 - fins * 0.0004) / (fins - 1) / 0.003))
    rate = np.sqrt(2 * transfer / (200 * 0.0004))
    with np.errstate(invalid="ignore"):
        heights = np.arctanh(60 / 45 / transfer / (fins * 0.12) * rate) / rate
    return np.nanmin(1000 * 2700 * 0.06 * (0.06 * 0.003 + fins * heights * 0.0004))


def outcome(folder):
    rows = list(csv.DictReader((folder / "trials.csv").read_text("utf-8").splitlines()))
    return rows, min(float(row["fun"]) for row in rows if row["fun"]), (folder / "report.html").read_text("utf-8")


def check_dashboard(folder, program, lightest, environment=None):
    with serving("problem.toml", [program], ["--journal", "run.jsonl"], cwd=folder, env=environment) as server:
        parts = re.findall(r'"(static/[^"]+)"', server.request("GET", "/")[1])
        assert len(parts) > 5 and all(server.request("GET", f"/{each}")[0] == 200 for each in parts)
        assert server.call("status")["trials"] == 300 and f"{lightest:.6g}" in str(server.call("run"))
        assert not server.call("check", {"graph": server.call("strategy")["graph"]})["error"]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_tutorial_on_two_workers(tmp_path, source):
    python, folder = tmp_path / "fresh" / "bin" / "python", tmp_path / "study"

    def run(*command, cwd=tmp_path):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        environment["PATH"] = f"{python.parent}:{os.defpath}"
        return subprocess.run(command, cwd=cwd, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout

    run(sys.executable, "-m", "venv", "--without-pip", "fresh")
    # The dependencies are borrowed as a plain folder, so the editable install's hook in it is not run.
    [packages] = (tmp_path / "fresh").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    # From a copy: setuptools would take stale modules from the checkout's build folder.
    ignored = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "wheels", "source")
        [target] = (tmp_path / "wheels").iterdir()
    else:
        for command in ("init -q", "add .", "-c user.name=test -c user.email=test@localhost commit -qm all"):
            run("git", *command.split(), cwd=tmp_path / "source")
        target = f"git+{(tmp_path / 'source').as_uri()}"
    run(python, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", target)
    shutil.rmtree(tmp_path / "source")
    if source == "git":  # the wheel shows that an installed copy compiles its kernels, which takes most of a minute
        for compiled in (ROOT / KERNELS).glob("*.nb[ci]"):
            shutil.copy(compiled, packages / KERNELS)
    assert run(python, "-c", "import rayindex.actors as it; print(it.__file__)").startswith(str(packages))
    assert run("rayindex", "--version") == f"rayindex {rayindex.__version__}\n"

    folder.mkdir()
    run("bash", "-ec", COMMANDS, cwd=folder)
    rows, lightest, page = outcome(folder)
    assert len(rows) == 300 and {row["peer"] for row in rows} == {"0", "1"}
    # How near it comes depends on timing, so the seeded run below answers for that.
    assert lightest >= lightest_by_hand() - 1e-9 and f"{lightest:.6g}" in page
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    check_dashboard(folder, python.parent / "rayindex", lightest, environment)


@pytest.mark.slow
def test_the_tutorial_ends_as_it_says(tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
    seeded = COMMANDS.replace("--workers 2", "--workers 2 --engine local")
    subprocess.run(["bash", "-ec", seeded], cwd=tmp_path, env=environment, check=True)
    _, lightest, page = outcome(tmp_path)
    assert lightest == pytest.approx(lightest_by_hand(), rel=5e-3) and f"{lightest_by_hand():.0f} grams" in TUTORIAL
    assert all(part in page for part in ("on its lower bound", "at its limit", "meshing failed"))


@pytest.mark.skipif(sys.platform != "win32", reason="it is about Windows")
@pytest.mark.timeout(1200)
def test_the_tutorial_in_the_command_prompt(tmp_path):
    """Its files are saved as Notepad would, and its two workers are simulated, since Ray does not start under Wine."""
    steps = re.findall(r"cat (>>?) (\S+) <<'END'\n((?s:.*?))END\n|(.+)\n", COMMANDS)
    for sign, name, content, command in steps:
        if command:
            simulated = command.replace("--workers 2", "--workers 2 --engine local")
            subprocess.run(simulated, shell=True, cwd=tmp_path, check=True)
        else:
            with (tmp_path / name).open("w" if sign == ">" else "a") as file:
                file.write(content)
    rows, lightest, _ = outcome(tmp_path)
    assert len(rows) == 300 and lightest == pytest.approx(lightest_by_hand(), rel=5e-3)
    check_dashboard(tmp_path, shutil.which("rayindex"), lightest)
