"""Packs the folders in which commands ran, where the trial was made. `kept_folders.py` unpacks them."""

import io
import zipfile
from collections.abc import Sequence
from pathlib import Path

from rayindex.core.trial_order import WORST, Rank, rank
from rayindex.problem.problem import Task
from rayindex.problem.space import Point
from rayindex.problem.trial import Outcome
from rayindex.runtime.run_folders import LEFT_OUT


class FolderPacker:
    """A worker's side. It cannot know the run's answer, so it packs each trial that may be part of it."""

    def __init__(self, kinds: Sequence[str], most_bytes: int, tasks: Sequence[Task]) -> None:
        self._kinds = kinds
        self._most_bytes = most_bytes
        self._problems = [(each.space, each.is_vector, each.is_noisy) for each in tasks]
        self._best: dict[int, Rank] = {}

    def pack(self, folder: Path, outcome: Outcome, point: Point, task: int, may_yet_fail: bool) -> bytes | None:
        """What a trial has left in the folder of `keeping_runs`, if it may be wanted."""
        standing = rank(*outcome[:2])
        kind = "failed" if standing == WORST else "best" if self._may_be_best(standing, point, task) else "all"
        kinds = {kind, "all", "failed"} if may_yet_fail else {kind, "all"}
        runs = list(folder.iterdir())
        if not runs or kinds.isdisjoint(self._kinds):
            return None
        return self._archive(runs[0] if len(runs) == 1 else folder)

    def _may_be_best(self, standing: Rank, point: Point, task: int) -> bool:
        (space, is_vector, is_noisy), best = self._problems[task], self._best.get(task, WORST)
        if space.level is not None and point[-1] != space.level.high:
            return False
        if is_noisy:  # the answer's trials need not be the lucky ones
            return True
        self._best[task] = min(standing, best)
        return standing[0] <= best[0] if is_vector or space.has_tolerances else standing <= best

    def _archive(self, folder: Path) -> bytes:
        """The smallest files first: logs and inputs then always fit, and only bulky fields are left out."""
        files = [each for each in folder.rglob("*") if each.is_file() and not each.is_symlink()]
        buffer, room, left_out = io.BytesIO(), self._most_bytes, []
        with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
            for size, path in sorted((each.stat().st_size, each) for each in files):
                try:
                    if size <= room:
                        archive.write(path, path.relative_to(folder))
                        room -= size
                        continue
                except (OSError, UnicodeError):
                    pass
                left_out.append(f"{path.relative_to(folder)}\t{size} bytes\n")
            if left_out:
                archive.writestr(LEFT_OUT, "".join(left_out).encode(errors="replace"))
        return buffer.getvalue()
