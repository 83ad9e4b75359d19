"""rayindex init"""

import argparse
from importlib import resources
from pathlib import Path

from rayindex.problem.errors import InputError
from rayindex.system import system


def init(options: argparse.Namespace) -> int:
    path = Path(options.path)
    path = path / "problem.toml" if path.is_dir() else path
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(resources.files("rayindex.files.problem_file").joinpath("template.toml").read_text("utf-8"))
    except FileExistsError:
        raise InputError(f"{path} exists already, and is left as it is") from None
    print(f"Wrote {path}. Try it with: {system.for_shell(['rayindex', 'solve', str(path)])}")
    return 0
