"""The product as pip installs it, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_an_installed_wheel_solves_on_two_actors(tmp_path):
    def run(*command):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        return subprocess.run(command, cwd=tmp_path, env=environment, check=True, stdout=subprocess.PIPE).stdout

    # From a copy: setuptools would take stale modules from the checkout's build folder.
    ignored = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "wheels", "source")
    shutil.rmtree(tmp_path / "source")
    run(sys.executable, "-m", "venv", "--without-pip", "fresh")
    python, [wheel] = tmp_path / "fresh" / "bin" / "python", (tmp_path / "wheels").iterdir()
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    # The dependencies are borrowed as a plain folder, so the editable install's hook in it is not run.
    [packages] = (tmp_path / "fresh").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    assert run(python, "-c", "import rayindex.actors as it; print(it.__file__)").decode().startswith(str(packages))
    result = json.loads(run(python.with_name("rayindex"), "solve", "strongin", "--workers", "2", "--json"))
    assert result["fun"] == pytest.approx(-1.4897, abs=1e-3)
    assert {trial["peer"] for trial in result["trials"]} == {0, 1}
