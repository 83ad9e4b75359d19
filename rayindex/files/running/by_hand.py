"""Folders for a simulator that a person runs: filled in as for any trial, and read later in the same way."""

import contextlib
import itertools
import json
import math
import shutil
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.files.printed.readings import read_text
from rayindex.files.running.commands import OUTPUT, Command, in_place_of_runs
from rayindex.files.running.simulator import command_of
from rayindex.journal import lines
from rayindex.journal.changes import stated_changes
from rayindex.journal.origin import relative_path
from rayindex.problem.errors import InputError, TrialFailed
from rayindex.problem.layouts import Pins
from rayindex.problem.outputs import LONGEST_TEXT, Printed
from rayindex.problem.problem import Task
from rayindex.problem.space import Point
from rayindex.problem.trial import NO_OUTPUTS, Details, Outcome
from rayindex.runtime.evaluation import Evaluator, Evaluators
from rayindex.runtime.seeds import Lane, new_seeds, trial_seed

POINT: Final = "rayindex-point.json"
FAILED: Final = ("failed", "failed.txt")  # a person's word that the run has failed, with the reason inside


class ReadFolder(NamedTuple):
    folder: Path
    point: Point
    outcome: Outcome


class _NotRun(Exception):
    """A folder lacks its output."""


class HandFolders:
    """Each has a number, and a file with its point and its journal."""

    def __init__(self, root: Path, task: Task, journal: Path, tolerance: float) -> None:
        self._root, self._task, self._tolerance = root, task, tolerance
        self._journal = relative_path(journal.resolve(), root.resolve())
        # A quantity for each command, the objective's first.
        self._runs = {command: each for each in reversed(task.quantities) if (command := command_of(each.function))}
        if not self._runs:
            raise InputError("--folders needs a problem with a command or with templates, and this one has neither")
        if root.exists() and not root.is_dir():
            raise InputError(f"--folders names the file {root}, and needs a folder")

    def check_is_of(self, then: Task) -> None:
        now = lines.restore_task(lines.describe_task(self._task), "pareto" if then.is_vector else "single")
        if changes := list(stated_changes(then, now)):
            raise InputError(f"the problem file has changed since the points were asked for: {'; '.join(changes[:10])}")

    def write(self, points: list[Point], run_seed: int, may_exist: bool) -> list[Path]:
        """With `may_exist`, a point that has a folder keeps it."""
        self._root.mkdir(parents=True, exist_ok=True)
        open_ones = [each for each in self._described() if may_exist and not each[1].get("told")]
        last = max((int(each.name) for each in self._root.iterdir() if each.name.isdecimal()), default=0)
        folders = []
        for point in points:
            if (own := next((each for each in open_ones if each[1]["x"] == point.tolist()), None)) is not None:
                open_ones.remove(own)
                folders.append(own[0])
            else:
                last += 1
                folders.append(self._fill(self._root / f"{last:05}", point, run_seed))
        return folders

    def finished(self, outstanding: list[Point], with_told: bool) -> list[ReadFolder]:
        """Those that have been run, of the outstanding points; and if wanted, those that were told before."""
        if not self._root.is_dir():
            raise InputError(f"there is no folder {self._root}")
        if not (described := list(self._described())):
            raise InputError(f"{self._root} has no folder that ask has written for this journal")
        waiting, found = Counter(tuple(each.tolist()) for each in outstanding), []
        evaluators = Evaluators([self._task], (), self._tolerance, pins=(pins := Pins([self._task.space])))
        for folder, stated in described:
            is_wanted = with_told if stated.get("told") else waiting[tuple(stated["x"])] > 0
            point = self._task.space.read_points([stated["x"]], str(folder / POINT))[0]
            if is_wanted and (outcome := self._read(folder, point, stated.get("seed"), evaluators)) is not None:
                waiting[tuple(stated["x"])] -= not stated.get("told")
                pins.adopt(pins.unpinned(outcome, point, 0))
                found.append(ReadFolder(folder, point, outcome))
        return found

    def mark_told(self, finished: list[ReadFolder]) -> None:
        """Under noise a point may be out twice, and one folder must not answer for both."""
        for each in finished:
            with contextlib.suppress(OSError):
                stated = json.loads((each.folder / POINT).read_text())
                (each.folder / POINT).write_text(json.dumps(stated | {"told": True}, indent=1))

    def _described(self) -> Iterator[tuple[Path, dict[str, Any]]]:
        for file in sorted(self._root.glob(f"*/{POINT}")):
            try:
                stated = json.loads(file.read_text())
                is_ours = Path(stated["journal"]).name == Path(self._journal).name and isinstance(stated["x"], list)
            except (ValueError, LookupError, TypeError):
                raise InputError(
                    f"{file} is damaged; delete its folder, and ask --outstanding writes another"
                ) from None
            if is_ours:
                yield file.parent, stated

    def _place(self, folder: Path, command: Command, case: str) -> Path:
        number = list(self._runs).index(command)
        return folder / (f"run-{number + 1}" if len(self._runs) > 1 else "") / case

    def _fill(self, folder: Path, point: Point, run_seed: int) -> Path:
        stated = {"journal": self._journal, "x": point.tolist(), "params": self._task.space.decode(point)}
        if self._task.seed_name:
            stated["seed"] = next(itertools.islice(new_seeds(run_seed, Lane()), int(folder.name), None))
            trial_seed.set(stated["seed"])

        def prepare(command: Command, values: dict[str, Any], case: str) -> Printed:
            aside = self._place(folder.absolute(), command, case) / "rayindex-files"
            aside.mkdir(parents=True)
            command.prepare(aside.parent, aside, values)
            with contextlib.suppress(OSError):
                aside.rmdir()
            return Printed()

        folder.mkdir()
        try:
            with _instead(prepare):
                for quantity in self._runs.values():
                    answer = Evaluator(self._task, (), self._tolerance).run(quantity, point)
                    if isinstance(answer, TrialFailed):
                        (folder / FAILED[1]).write_text(f"{quantity.source} {answer}", "utf-8")
            (folder / POINT).write_text(json.dumps(stated, indent=1, default=str))
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        return folder

    def _read(self, folder: Path, point: Point, seed: int | None, evaluators: Evaluators) -> Outcome | None:
        """An output that cannot be read may be of a run that is still going, so only a person can call it failed."""
        if mark := next((each for each in folder.iterdir() if each.name.lower() in FAILED), None):
            reason = read_text(mark).strip() or "it was marked as failed"
            return 0, math.nan, NO_OUTPUTS, Details({}, reason[:LONGEST_TEXT], seed=seed)

        def read(command: Command, _: dict[str, Any], case: str) -> Printed:
            scratch = self._place(folder, command, case)
            written = [name for name in command.needed_files if name not in command.inputs.templates] or [OUTPUT]
            if not any((scratch / name).is_file() for name in written):
                raise _NotRun
            return command.read(read_text(scratch / OUTPUT) if (scratch / OUTPUT).is_file() else "", scratch, "")

        try:
            with _instead(read):
                outcome = evaluators.evaluate(point, 0, seed=seed)
        except _NotRun:
            return None
        if not np.isnan(outcome[1]):
            return outcome
        advice = f"If its run has failed, put a file named {FAILED[1]} into it"
        warnings.warn(f"{folder} stays outstanding: {outcome[3] and outcome[3].failure}. {advice}", stacklevel=2)
        return None


@contextlib.contextmanager
def _instead(stand_in: Callable[[Command, dict[str, Any], str], Printed]) -> Iterator[None]:
    token = in_place_of_runs.set(stand_in)
    try:
        yield
    finally:
        in_place_of_runs.reset(token)
