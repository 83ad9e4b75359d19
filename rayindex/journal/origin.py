"""Finds a run's problem files again, wherever their folder has gone."""

import os
from pathlib import Path, PureWindowsPath
from typing import Any

from rayindex.problem.errors import InputError


def relative_path(path: str | Path, start: Path) -> str:
    """With forward slashes, which every system reads. To another drive there is only the whole path."""
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:
        return Path(path).absolute().as_posix()


def describe_origin(origin: list[str] | None, journal: Path) -> dict[str, Any]:
    """A file is given by its absolute path; anything else is a registered problem."""
    folder = journal.absolute().parent
    relative = origin and [relative_path(each, folder) if os.path.isabs(each) else each for each in origin]
    return {"origin": origin, "relative_origin": relative}


def find_origin(run: dict[str, Any], journal: Path) -> list[str]:
    origin = run.get("origin") or []
    pairs = zip(origin, run.get("relative_origin") or origin, strict=True)
    return [_find(Path(then), relative, journal) if _is_absolute(then) else then for then, relative in pairs]


def _is_absolute(name: str) -> bool:
    """On any system, since a journal may have come from another."""
    return bool(PureWindowsPath(name).root)


def _find(then: Path, relative: str, journal: Path) -> str:
    """Beside the journal first: after a copy, the old place still holds the original."""
    folder = journal.absolute().parent
    # Version 1 has only the old place.
    tails = [Path(*then.parts[-count:]) for count in range(1, len(then.parts))]
    for path in [
        Path(os.path.normpath(folder / relative)),
        then,
        *(folder / tail for tail in tails),
        folder.parent / then.name,
    ]:
        if path.is_file():
            return str(path)
    raise InputError(
        f"{journal} is of the problem file {then}, which is neither there nor beside the journal; "
        f"go on with: rayindex solve PROBLEM_FILE --journal {journal}"
    )
