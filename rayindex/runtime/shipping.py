"""Gets the user's functions, and the modules beside them, into another process or machine."""

import atexit
import shutil
import site
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rayindex.problem.errors import InputError
from rayindex.problem.problem import Task


def check_sendable(tasks: Sequence[Task], dumps: Callable[..., Any], destination: str) -> None:
    parts: list[tuple[str, object]] = []
    for task in tasks:
        parts += [(task.label, task.objective), ("args", task.args)]
        parts += [(constraint.label, constraint) for constraint in task.constraints]
    for label, part in parts:
        try:
            # Large arrays go to the callback, uncopied.
            dumps(part, protocol=5, buffer_callback=lambda _: None)
        except Exception as error:
            raise InputError(
                f"{label} cannot be sent to {destination}: {error}. Create what cannot be pickled (a lock, "
                "a file, a connection) inside the function"
            ) from None


@dataclass(frozen=True)
class Modules:
    """Where the caller imports from, and the source of what it imported from outside any installation."""

    search_path: list[str]
    sources: dict[str, bytes]

    def install(self) -> None:
        sys.path[:0] = [entry for entry in self.search_path if entry not in sys.path and Path(entry).is_dir()]
        if self.sources:
            # Last on the path: on the caller's machine the originals win, with their data files beside them.
            sys.path.append(str(unpack_files(self.sources)))


def unpack_files(files: dict[str, bytes]) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="rayindex-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def local_modules() -> Modules:
    paths = sysconfig.get_paths()
    installed = (paths["stdlib"], paths["purelib"], *site.getsitepackages(), site.getusersitepackages())
    sources = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or not file.endswith(".py") or file.startswith(installed):
            continue
        if name.partition(".")[0] in ("__main__", "__mp_main__", "rayindex") or not Path(file).is_file():
            continue
        suffix = "/__init__.py" if Path(file).name == "__init__.py" else ".py"
        sources[name.replace(".", "/") + suffix] = Path(file).read_bytes()
    search_path = [str(Path(entry).absolute()) for entry in sys.path if not entry.startswith(installed)]
    return Modules(search_path, sources)
