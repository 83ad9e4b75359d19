"""The observer's side of keeping folders: it unpacks those of the trials that were asked for, and names them."""

import contextlib
import io
import json
import math
import shutil
import warnings
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rayindex.problem.outputs import storable
from rayindex.problem.problem import Task
from rayindex.problem.trial import GIVEN, REPEAT
from rayindex.results.answer import Answer
from rayindex.results.design import Design
from rayindex.runtime.run_folders import DESCRIPTION, Packed, described_trial
from rayindex.system import system
from rayindex.trials.history import History
from rayindex.trials.ledger import Ledger


class KeptFolders:
    """`best` is of the answer, `front-N` of a design of the front, and `trial-N` of the Nth row of an export.

    Under noise and tolerances a design is chosen long after its trial, which waits as `candidate-N` until the end.
    """

    def __init__(self, root: Path, kinds: Sequence[str], tasks: Sequence[Task], ledger: Ledger) -> None:
        self.waiting: list[Packed] = []  # for their trials to arrive
        self._root = root
        self._kinds = kinds
        self._tasks = tasks
        self._ledger = ledger
        self._keeps_best = bool({"all", "best"} & set(kinds))
        self._candidates: set[bytes] = set()  # their points

    def update(self, answer_of: Callable[[int], Answer]) -> None:
        waiting, self.waiting = self.waiting, []
        for packed in waiting:
            if (row := self._ledger.find(packed.point, packed.task)) is None:
                self.waiting.append(packed)
                continue
            has_failed = math.isnan(self._ledger.rows["value"][row])
            if "all" in self._kinds or ("failed" in self._kinds and has_failed):
                self._write(f"trial-{row + 1:05}", row, packed)
            if self._keeps_best and not has_failed:
                self._keep_if_it_leads(row, packed, answer_of)

    def close(self, answer_of: Callable[[int], Answer]) -> None:
        """Afterwards `best` and `front-N` are of the answer's designs alone, and say what those have."""
        self.update(answer_of)
        if not (self._keeps_best and self._root.is_dir()):
            return
        for task in range(len(self._tasks)):
            answer = answer_of(task)
            designs = self._designs_by_row(answer)
            kept = [self._settle(design, designs, task, answer) for design in answer.shown]
            if not answer.task.is_vector and not any(kept):
                self._set_aside(self._root / self._name_of_answer(0, task))
            self._remove_all_but("front", kept)
        self._remove_all_but("candidate", [])

    def _keep_if_it_leads(self, row: int, packed: Packed, answer_of: Callable[[int], Answer]) -> None:
        task = self._tasks[packed.task]
        if task.is_noisy or task.space.has_tolerances:
            source = self._ledger.rows["source"][row]
            may_lead = task.space.has_tolerances or source >= REPEAT or source == GIVEN
            is_new = packed.point.tobytes() not in self._candidates
            if is_new and (may_lead or row in self._designs_by_row(answer_of(packed.task))):
                self._candidates.add(packed.point.tobytes())
                self._write(f"candidate-{row + 1:05}", row, packed)
        elif row in (designs := self._designs_by_row(answer_of(packed.task))):
            self._write(self._name_of_answer(row, packed.task), row, packed)
            self._remove_all_but("front", [self._name_of_answer(each, packed.task) for each in designs])

    def _designs_by_row(self, answer: Answer) -> dict[int, Design]:
        """The answer's designs, by the ledger's rows of the trials at their own points."""
        names, found = answer.trials.batch.rows["name"], {}
        for design in answer.shown:
            for trial in design.nominal.trials:
                if (row := self._ledger.find_name(int(names[trial]))) is not None:
                    found[row] = design
        return found

    def _set_aside(self, best: Path) -> None:
        """It is not of the answer, which has no folder."""
        if (number := described_trial(best)) is not None:
            with contextlib.suppress(OSError):
                if (own := self._root / f"trial-{number:05}").exists():
                    shutil.rmtree(best)
                else:
                    self._describe(best.rename(own), None)

    def _settle(self, design: Design, designs: dict[int, Design], task: int, answer: Answer) -> str:
        """Give the folder of one of a design's trials its name and the design's values. Return that name, if any."""
        for row in (row for row, each in designs.items() if each is design):
            folder, waiting = self._root / self._name_of_answer(row, task), self._root / f"candidate-{row + 1:05}"
            with contextlib.suppress(OSError):
                if described_trial(waiting) is not None:
                    if described_trial(folder) is not None:
                        shutil.rmtree(folder)
                    waiting.rename(folder)
                if described_trial(folder) == row + 1:
                    self._describe(folder, _values_of(design, answer))
                    return folder.name
        return ""

    def _name_of_answer(self, row: int, task: int) -> str:
        if self._tasks[task].is_vector:
            return f"front-{row + 1:05}"
        return f"best-{task + 1}" if len(self._tasks) > 1 else "best"

    def _remove_all_but(self, prefix: str, kept: list[str]) -> None:
        for description in self._root.glob(f"{prefix}-*/{DESCRIPTION}"):
            if description.parent.name not in kept:
                shutil.rmtree(description.parent, ignore_errors=True)

    @staticmethod
    def _describe(folder: Path, design: dict[str, Any] | None) -> None:
        described = json.loads((folder / DESCRIPTION).read_text())
        described.pop("design", None)
        (folder / DESCRIPTION).write_text(json.dumps(described | ({"design": design} if design else {}), indent=1))

    def _write(self, name: str, row: int, packed: Packed) -> None:
        folder, task = self._root / name, self._tasks[packed.task]
        trial = History(self._ledger.all(), task)[row]
        params = task.space.decode(packed.point[: len(task.space)])
        described = {"trial": row + 1, "params": params, "outputs": trial.outputs, "failure": trial.failure}
        if trial.seed is not None:
            described["seed"] = trial.seed
        try:
            if (folder / DESCRIPTION).exists():
                shutil.rmtree(folder)
            folder.mkdir(parents=True)
            (folder / DESCRIPTION).write_text(json.dumps(described, indent=1, default=str))
            zipfile.ZipFile(io.BytesIO(packed.archive)).extractall(folder)
        except OSError as error:
            warnings.warn(
                f"cannot keep a trial's folder as {folder}: {system.reason_for(error)}", RuntimeWarning, stacklevel=2
            )


def _values_of(design: Design, answer: Answer) -> dict[str, Any]:
    """They are not those of the folder's one run, if they are means or worst values."""
    fun = design.objectives.squeeze() if design.is_feasible and design.objectives is not None else None
    limits = [each._asdict() for each in answer.limits_of(design)]
    described: dict[str, Any] = storable({"fun": fun, "evidence": str(design.evidence), "limits": limits})
    return described
