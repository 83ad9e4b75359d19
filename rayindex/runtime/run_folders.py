"""Keeps the folders in which commands ran: packed where the trial was made, and unpacked by the observer."""

import contextlib
import io
import json
import math
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from rayindex.core.trial_order import WORST, Rank, rank
from rayindex.model.problem import Task
from rayindex.model.space import Point
from rayindex.model.trial import Outcome
from rayindex.runtime.watchdog import watching
from rayindex.trials.history import History
from rayindex.trials.ledger import Ledger

DESCRIPTION = "rayindex-trial.json"  # also marks a folder as ours to replace
LEFT_OUT = "rayindex-left-out.txt"

# While it is set, a command runs in a new folder inside it, and leaves that there.
trial_folder: ContextVar[Path | None] = ContextVar("trial_folder", default=None)


class Packed(NamedTuple):
    point: Point
    task: int
    archive: bytes


@contextlib.contextmanager
def keeping_runs() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="rayindex-", ignore_cleanup_errors=True) as name, watching(name):
        token = trial_folder.set(Path(name))
        try:
            yield Path(name)
        finally:
            trial_folder.reset(token)


class FolderPacker:
    """A worker's side. It cannot know the run's answer, so it packs each trial that may be part of it."""

    def __init__(self, kinds: Sequence[str], most_bytes: int, tasks: Sequence[Task]) -> None:
        self._kinds = kinds
        self._most_bytes = most_bytes
        self._spaces = [(each.space, each.is_vector) for each in tasks]
        self._best: dict[int, Rank] = {}

    def run(self, evaluate: Callable[[], Outcome], point: Point, task: int) -> tuple[Outcome, bytes | None]:
        with keeping_runs() as folder:
            outcome = evaluate()
            standing = rank(*outcome[:2])
            kind = "failed" if standing == WORST else "best" if self._may_be_best(standing, point, task) else "all"
            runs = list(folder.iterdir())
            if not runs or not {kind, "all"} & set(self._kinds):
                return outcome, None
            return outcome, self._pack(runs[0] if len(runs) == 1 else folder)

    def _may_be_best(self, standing: Rank, point: Point, task: int) -> bool:
        (space, is_vector), best = self._spaces[task], self._best.get(task, WORST)
        if space.level is not None and point[-1] != space.level.high:
            return False
        self._best[task] = min(standing, best)
        return standing[0] <= best[0] if is_vector or space.has_tolerances else standing <= best

    def _pack(self, folder: Path) -> bytes:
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


def folder_for_runs(keep_in: Path | None, journal: Path | None) -> Path:
    return keep_in or (Path("runs") if journal is None else journal.with_name(f"{journal.stem}-runs"))


def described_trial(folder: Path) -> int | None:
    """The number of the trial whose kept folder this is."""
    try:
        return int(json.loads((folder / DESCRIPTION).read_text())["trial"])
    except (OSError, ValueError, LookupError, TypeError):
        return None


class KeptFolders:
    """The observer's side: `best`, `trial-N` for the Nth row of an export, and `front-N` for a design of the front.

    Under tolerances a trial is chosen long after it was made, so it waits as `candidate-N` until the end.
    """

    def __init__(self, root: Path, kinds: Sequence[str], tasks: Sequence[Task], ledger: Ledger) -> None:
        self.waiting: list[Packed] = []  # for their trials to arrive
        self._root = root
        self._kinds = kinds
        self._tasks = tasks
        self._ledger = ledger
        self._keeps_best = bool({"all", "best"} & set(kinds))

    def update(self, answer_rows: Callable[[int], list[int]]) -> None:
        waiting, self.waiting = self.waiting, []
        for packed in waiting:
            if (row := self._ledger.find(packed.point, packed.task)) is None:
                self.waiting.append(packed)
                continue
            has_failed, task = math.isnan(self._ledger.rows["value"][row]), self._tasks[packed.task]
            if "all" in self._kinds or ("failed" in self._kinds and has_failed):
                self._write(f"trial-{row + 1:05}", row, packed)
            if not self._keeps_best or has_failed:
                continue
            if task.space.has_tolerances:
                self._write(f"candidate-{row + 1:05}", row, packed)
            elif row in (rows := answer_rows(packed.task)):
                self._write(self._name_of_answer(row, packed.task), row, packed)
                self._remove_all_but("front", rows)

    def close(self, answer_rows: Callable[[int], list[int]]) -> None:
        self.update(answer_rows)
        if self._keeps_best and self._tasks[0].space.has_tolerances:
            for row in (rows := answer_rows(0)):
                waiting, folder = self._root / f"candidate-{row + 1:05}", self._root / self._name_of_answer(row, 0)
                with contextlib.suppress(OSError):
                    if described_trial(folder) not in (None, row + 1):
                        shutil.rmtree(folder)
                    waiting.rename(folder)
            self._remove_all_but("candidate", [])
            self._remove_all_but("front", rows)

    def _name_of_answer(self, row: int, task: int) -> str:
        if self._tasks[task].is_vector:
            return f"front-{row + 1:05}"
        return f"best-{task + 1}" if len(self._tasks) > 1 else "best"

    def _remove_all_but(self, prefix: str, rows: list[int]) -> None:
        kept = {f"{prefix}-{row + 1:05}" for row in rows}
        for description in self._root.glob(f"{prefix}-*/{DESCRIPTION}"):
            if description.parent.name not in kept:
                shutil.rmtree(description.parent, ignore_errors=True)

    def _write(self, name: str, row: int, packed: Packed) -> None:
        folder, task = self._root / name, self._tasks[packed.task]
        trial = History(self._ledger.all(), task)[row]
        params = task.space.decode(packed.point[: len(task.space)])
        described = {"trial": row + 1, "params": params, "outputs": trial.outputs, "failure": trial.failure}
        try:
            if (folder / DESCRIPTION).exists():
                shutil.rmtree(folder)
            folder.mkdir(parents=True)
            (folder / DESCRIPTION).write_text(json.dumps(described, indent=1, default=str))
            zipfile.ZipFile(io.BytesIO(packed.archive)).extractall(folder)
        except OSError as error:
            warnings.warn(f"cannot keep a trial's folder as {folder}: {error.strerror}", RuntimeWarning, stacklevel=2)
