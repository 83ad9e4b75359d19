"""The folders in which commands run, and where those that are kept go."""

import contextlib
import json
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Final, NamedTuple

from rayindex.problem.space import Point
from rayindex.runtime.scratch import scratch_folder

DESCRIPTION: Final = "rayindex-trial.json"  # also marks a folder as ours to replace
LEFT_OUT: Final = "rayindex-left-out.txt"

# While it is set, a command runs in a new folder inside it, and leaves that there.
trial_folder: ContextVar[Path | None] = ContextVar("trial_folder", default=None)


class Packed(NamedTuple):
    point: Point
    task: int
    archive: bytes


@contextlib.contextmanager
def keeping_runs() -> Iterator[Path]:
    with scratch_folder() as folder:
        token = trial_folder.set(folder)
        try:
            yield folder
        finally:
            trial_folder.reset(token)


def folder_for_runs(keep_in: Path | None, journal: Path | None) -> Path:
    return keep_in or folder_beside(journal, "runs")


def folder_beside(journal: Path | None, name: str) -> Path:
    return Path(name) if journal is None else journal.with_name(f"{journal.stem}-{name}")


def described_trial(folder: Path) -> int | None:
    """The number of the trial whose kept folder this is."""
    try:
        return int(json.loads((folder / DESCRIPTION).read_text())["trial"])
    except (OSError, ValueError, LookupError, TypeError):
        return None
