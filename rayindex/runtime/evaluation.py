"""Calls the user's functions for one trial."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any

from rayindex.model.errors import TrialFailed
from rayindex.model.judge import Judge
from rayindex.model.outputs import MISSING
from rayindex.model.problem import Quantity, Task
from rayindex.model.space import Point
from rayindex.model.trial import NO_OUTPUTS, Outcome
from rayindex.runtime.processes import cores_for_trial, usable_cores
from rayindex.runtime.run_folders import FolderPacker, Packed


class Evaluator:
    """Makes the runs that one problem's judge needs."""

    def __init__(self, task: Task, catch: tuple[type[Exception], ...], equality_tolerance: float) -> None:
        self._task = task
        self._judge = Judge(task, equality_tolerance)
        self._catch = catch
        self._is_plain = not (task.constraints or task.is_vector or task.fit or task.quantities[0].is_entry)

    def evaluate(self, point: Point) -> Outcome:
        if not self._is_plain:
            return self._judge.trial(lambda quantity, is_needed: self.run(quantity, point) if is_needed else MISSING)
        answer = self.run(self._task.quantities[0], point)
        if isinstance(answer, float) and math.isfinite(answer):  # most trials of cheap functions, at no cost
            return 0, self._task.signs[0] * float(answer), NO_OUTPUTS, None
        return self._judge.trial(lambda *_: answer)

    def run(self, quantity: Quantity, point: Point) -> Any:
        assert quantity.function is not None
        try:
            return quantity.function(point.copy(), *quantity.args)
        except TrialFailed as failure:
            return failure
        except self._catch as error:
            return TrialFailed(f"raised {type(error).__name__}: {error}")
        except Exception as error:
            space = self._task.space
            place = space.decode(point) if space.is_named else point.tolist()
            error.add_note(f"rayindex: raised by {quantity.source} at x = {place}")
            raise


class Evaluators:
    """Evaluates trials of any of a run's problems, again if they fail."""

    def __init__(
        self,
        tasks: Sequence[Task],
        catch: tuple[type[Exception], ...],
        tolerance: float,
        retries: int = 0,
        packer: FolderPacker | None = None,
        sharing: tuple[int, float | None] = (1, None),
    ) -> None:
        """`sharing` is how many workers may be on this machine, and the cores that each has reserved, if it has."""
        self._sharing = sharing if any(task.formulas and task.formulas.cases for task in tasks) else None
        self.folders: list[Packed] = []  # of trials, for the driver to take to the observer
        self._each = [(Evaluator(task, catch, tolerance), len(task.space)) for task in tasks]
        self._retries = retries
        self._packer = packer

    def evaluate(self, point: Point, task: int) -> Outcome:
        outcome = self._attempt(point, task)
        for _ in range(self._retries if outcome[1] != outcome[1] else 0):
            self.drop_folder(point)
            if not math.isnan((outcome := self._attempt(point, task))[1]):
                break
        return outcome

    def take_folders(self) -> list[Packed]:
        """It may be called on another thread than `evaluate`."""
        taken = []
        with contextlib.suppress(IndexError):
            while True:
                taken.append(self.folders.pop(0))
        return taken

    def drop_folder(self, point: Point) -> None:
        """Of the evaluation just made."""
        with contextlib.suppress(IndexError):
            if self.folders[-1].point is point:
                self.folders.pop()

    def close(self) -> None:
        """Nothing is held here; the subclass that evaluates in another process ends it."""

    def _attempt(self, point: Point, task: int) -> Outcome:
        evaluator, width = self._each[task]
        own = point if len(point) == width else point[:width]
        if self._sharing is not None:
            workers, reserved = self._sharing
            cores_for_trial.set(max(int(reserved or usable_cores() // workers), 1))
        if self._packer is None:
            return evaluator.evaluate(own)
        outcome, archive = self._packer.run(lambda: evaluator.evaluate(own), own, task)
        if archive is not None:
            self.folders.append(Packed(point, task, archive))
        return outcome
