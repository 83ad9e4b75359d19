"""The folder of a problem file, which travels with the problem to machines that lack it."""

import contextlib
import importlib.util
import socket
import sys
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Final

from rayindex.problem.errors import InputError, suggest
from rayindex.runtime.shipping import unpack_files

MOST_BYTES: Final = 256 * 2**20  # of all the files that travel


def split_reference(reference: str, key: str) -> tuple[str, str]:
    file, _, name = (part.strip() for part in reference.replace("\\", "/").rpartition(":"))
    if not file or not name:
        raise InputError(f"{key!r} must be FILE:FUNCTION, as in model.py:cost; got {reference!r}")
    return file if Path(file).suffix else f"{file}.py", name


def is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = self._home = path
        self._optional: set[str] = set()
        self._names = {each.name for each in path.glob("*.py")}
        self._modules: dict[str, Any] = {}

    def need(self, name: str, if_room: bool = False) -> None:
        """Take a file or folder along. One outside this folder, or with no room, must be on every machine already."""
        path = self.path / name
        if not path.exists():
            raise InputError(f"{name} does not exist in {self.path}")
        if is_inside(name):
            files = [each for each in (path, *path.rglob("*")) if each.is_file() and "__pycache__" not in each.parts]
            (self._optional if if_room else self._names).update(
                each.relative_to(self.path).as_posix() for each in files
            )

    def locate(self, name: str) -> Path:
        for folder in (self.path, self._home):
            if (folder / name).exists():
                return folder / name
        raise InputError(f"{self._home / name} does not exist on {socket.gethostname()}")

    def function(self, file: str, name: str) -> Callable[..., Any]:
        if file not in self._modules:
            self._modules[file] = self._import(self.path / file)
        function = getattr(self._modules[file], name, None)
        if not callable(function):
            known = [key for key, value in vars(self._modules[file]).items() if callable(value)]
            raise InputError(f"{file} has no function {name!r}; {suggest(name, known)}")
        found: Callable[..., Any] = function
        return found

    @staticmethod
    @contextlib.contextmanager
    def importing(file: str) -> Iterator[None]:
        """Turn what the user's file raises into a message with its line."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename.endswith(file)]
            place = f" at line {frames[-1].lineno}" if frames else ""
            raise InputError(f"importing {file} failed{place}: {type(error).__name__}: {error}") from None

    def _import(self, path: Path) -> Any:
        # Under a name of its own: two problems may each have a model.py.
        spec = importlib.util.spec_from_file_location(f"rayindex_model_{id(self)}_{len(self._modules)}", path)
        if spec is None or spec.loader is None:
            raise InputError(f"{path} is not a Python file")
        if str(path.parent) not in sys.path:
            sys.path.insert(0, str(path.parent))
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def __getstate__(self) -> tuple[Path, dict[str, tuple[bytes, int]]]:
        for names in (self._names | self._optional, self._names):
            paths = {name: self.path / name for name in names}
            if sum(path.stat().st_size for path in paths.values()) <= MOST_BYTES:
                break
        else:
            raise InputError(
                f"the problem's files exceed {MOST_BYTES // 2**20} MiB; list the large ones in 'links', and put "
                "them at the same path on every machine"
            )
        return self._home, {name: (path.read_bytes(), path.stat().st_mode) for name, path in paths.items()}

    def __setstate__(self, state: tuple[Path, dict[str, tuple[bytes, int]]]) -> None:
        self.path, files = state
        self._home, self._names, self._optional, self._modules = self.path, set(files), set(), {}
        contents = {name: content for name, (content, _) in files.items()}
        if not self.path.is_dir() or any(not self._holds(*each) for each in contents.items()):
            self.path = unpack_files(contents)
            for name, (_, mode) in files.items():
                (self.path / name).chmod(mode & 0o777)

    def _holds(self, name: str, content: bytes) -> bool:
        try:
            return (self.path / name).read_bytes() == content
        except OSError:
            return False
