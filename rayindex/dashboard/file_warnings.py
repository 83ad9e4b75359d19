"""What a run would warn of in a problem file."""

import contextlib
import tomllib
import warnings
from pathlib import Path

from rayindex.files.problem_file.keys import folded
from rayindex.files.problem_file.reader import MOST_BYTES, read_problem_file
from rayindex.files.text import readings
from rayindex.problem.errors import InputError


def file_stamp(path: Path) -> str:
    """It changes when the file does."""
    try:
        status = path.stat()
    except OSError:
        return "missing"
    return f"{status.st_mtime_ns} {status.st_size}"


def file_warnings(path: Path) -> list[str]:
    """With the reason, if the file cannot be read. Like the editor, it imports only the user's stages."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            read_problem_file(path, is_told=True)
        except InputError as error:
            return [str(error)]
        if not _names_a_function(path):
            # A file for ask and tell need not be one that can be run; starting a run gives that reason.
            with contextlib.suppress(InputError):
                read_problem_file(path)
    return list(dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, UserWarning)))


def _names_a_function(path: Path) -> bool:
    """Importing its file may take a licence or an instrument, which only a run should do."""
    content = folded(tomllib.loads(readings(path, MOST_BYTES)[0]))
    tables = []
    for key in ("simulator", "objective", "constraints"):
        stated = content.get(key, [])
        tables += stated if isinstance(stated, list) else [stated]
    return any("python" in folded(each) for each in tables)
