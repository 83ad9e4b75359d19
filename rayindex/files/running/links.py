"""Gives a program files that it only reads: as links, or else as copies, since Windows lets few users make links."""

import contextlib
import os
import shutil
import warnings
from pathlib import Path
from typing import Final

MOST_COPIED: Final = 64 * 2**20  # bytes of a file's neighbours, for each run; the program may need none of them
HOW_TO_LINK: Final = "on Windows, Developer Mode allows links"


def link(source: Path, place: Path) -> None:
    if _has_linked(source, place):
        return
    if source.is_dir():
        shutil.copytree(source, place, copy_function=_hard_link_or_copy)
    else:
        _hard_link_or_copy(str(source), str(place))


def link_contents(source: Path, place: Path) -> list[str]:
    """Of one folder into another. Return the names that are left out: with no links, folders and large files."""
    unlinked = [each for each in source.iterdir() if not _has_linked(each, place / each.name)]
    room, left_out = MOST_COPIED, {each.name for each in unlinked}
    for size, file in sorted((each.stat().st_size, each) for each in unlinked if each.is_file()):
        if size <= room:
            with contextlib.suppress(PermissionError):  # another program holds it
                shutil.copyfile(file, place / file.name)
                room -= size
                left_out.remove(file.name)
    return sorted(left_out - {"__pycache__"})


def _has_linked(source: Path, place: Path) -> bool:
    with contextlib.suppress(OSError):
        place.symlink_to(source, target_is_directory=source.is_dir())
    return os.path.lexists(place)


def _hard_link_or_copy(source: str, place: str) -> None:
    try:
        os.link(source, place)
    except OSError:
        advice = f"{HOW_TO_LINK}, and none is needed if the temporary folder is on their drive"
        warnings.warn(f"the 'links' cannot be linked here, and are copied for each run; {advice}", stacklevel=1)
        shutil.copy2(source, place)
