"""The files in the folders that a run has kept. They are the only ones of the user's that the server gives out."""

from pathlib import Path
from typing import Final

from rayindex.runtime.run_folders import DESCRIPTION, described_trial, folder_for_runs

MOST_FILES: Final = 200  # listed of one folder


class KeptFiles:
    def __init__(self, journal: Path, keep_in: str | None) -> None:
        self._root = folder_for_runs(journal.parent / keep_in if keep_in else None, journal).resolve()

    def of_trials(self, numbers: list[int]) -> tuple[str | None, list[str]]:
        """The folder of one of them, and the names for `find`."""
        named = [self._root / f"{kind}-{number:05}" for number in numbers for kind in ("trial", "front", "candidate")]
        for folder in (*named, *sorted(self._root.glob("best*"))):
            if described_trial(folder) in numbers:
                names = (
                    each.relative_to(self._root).as_posix() for each in folder.rglob("*") if each.name != DESCRIPTION
                )
                return str(folder), sorted(filter(self.find, names))[:MOST_FILES]
        return None, []

    def find(self, name: str) -> Path | None:
        """Only a file inside a kept folder, wherever its name or a link may lead."""
        try:
            path = (self._root / name).resolve()
            is_kept = (self._root / path.relative_to(self._root).parts[0] / DESCRIPTION).is_file()
            return path if is_kept and path.is_file() else None
        except (ValueError, IndexError, OSError, RuntimeError):
            return None
