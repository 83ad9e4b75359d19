"""Calls the user's functions for one trial."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from rayindex.problem.errors import TrialFailed
from rayindex.problem.judge import Judge
from rayindex.problem.layouts import Pins
from rayindex.problem.outputs import MISSING
from rayindex.problem.problem import Quantity, Task
from rayindex.problem.space import Point
from rayindex.problem.trial import NO_OUTPUTS, Details, Outcome
from rayindex.runtime.processes import cores_for_command, cores_for_trial, usable_cores
from rayindex.runtime.run_folders import Packed, keeping_runs
from rayindex.runtime.seeds import trial_seed

if TYPE_CHECKING:  # a job would wait for numba, which only the packer needs
    from rayindex.runtime.folder_packer import FolderPacker

Payer = Callable[[Point], bool]  # pays for one more evaluation of a point, or says that the budget cannot


class Check(NamedTuple):
    """What came of evaluating a point again that had worked."""

    has_failed: bool
    attempts: int  # none, if the budget could not pay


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

    def ruled_out(self, point: Point) -> Outcome | None:
        """The trial, if the point breaks a constraint that needs no run. Such a point is worth nobody's time."""
        task, own = self._task, point[: len(self._task.space)]
        names = task.formulas.constraints if task.formulas else [""] * len(task.constraints)
        free = {
            quantity.run
            for quantity, constraint, name in zip(task.quantities, task.constraints, names, strict=False)
            if constraint.matrix is not None or (task.formulas and task.formulas.needs_no_run(name))
        }
        outcome = self._judge.trial(lambda each, is_needed: self.run(each, own) if each.run in free else MISSING)
        return outcome if outcome[0] < len(task.constraints) and outcome[1] > 0 else None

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
        packer: "FolderPacker | None" = None,
        sharing: tuple[int, float | None] = (1, None),
        pins: Pins | None = None,
    ) -> None:
        """`sharing` is how many workers may be on this machine, and the cores that each has reserved, if it has.

        With no `pins`, layouts are not compared.
        """
        self.pins = pins
        self.seeds: dict[int, Iterator[int]] = {}  # for each problem whose attempts take one
        self._workers, self._reserved = sharing
        self._has_cases = any(task.formulas and task.formulas.cases for task in tasks)
        self.folders: list[Packed] = []  # of trials, for the driver to take to the observer
        self._each = [(Evaluator(task, catch, tolerance), len(task.space)) for task in tasks]
        self._retries = retries
        self._packer = packer

    def evaluate(self, point: Point, task: int, pay: Payer | None = None, seed: int | None = None) -> Outcome:
        """The first attempt has been paid for. Each retry is made only if `pay` pays for it.

        With a `seed`, the first attempt is an earlier run made again.
        """
        outcome, retries = self._seeded_attempt(point, task, seed), 0
        while retries < self._retries and math.isnan(outcome[1]) and (pay is None or pay(point)):
            self.drop_folder(point)
            outcome = self._seeded_attempt(point, task, None)
            retries += 1
        if not retries:
            return outcome
        index, value, outputs, details = outcome
        return index, value, outputs, (details or Details({}))._replace(retries=retries)

    def check(self, point: Point, task: int, pay: Payer) -> Check:
        """Evaluate a point outside the search, to tell an outage from a failing region."""
        if not pay(point):
            return Check(has_failed=False, attempts=0)
        _, value, _, details = self.evaluate(point, task, pay)
        self.drop_folder(point)
        return Check(math.isnan(value), 1 if details is None else 1 + details.retries)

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

    def _seeded_attempt(self, point: Point, task: int, seed: int | None) -> Outcome:
        if seed is None and task in self.seeds:
            seed = next(self.seeds[task])
        if seed is None:
            return self._attempt(point, task)
        trial_seed.set(seed)
        index, value, outputs, details = self._attempt(point, task)
        return index, value, outputs, (details or Details({}))._replace(seed=seed)

    def _attempt(self, point: Point, task: int) -> Outcome:
        evaluator, width = self._each[task]
        own = point if len(point) == width else point[:width]
        cores_for_command.set(max(int(self._reserved), 1) if self._reserved else None)
        if self._has_cases:
            cores_for_trial.set(max(int(self._reserved or usable_cores() // self._workers), 1))
        if self._packer is None:
            return self._held_to_pins(evaluator.evaluate(own), own, task)
        with keeping_runs() as folder:
            outcome = evaluator.evaluate(own)
            # With no pin yet, the observer may still fail it. Asked first, since a pin may come at any time.
            may_yet_fail = self.pins is not None and bool(self.pins.unpinned(outcome, own, task))
            outcome = self._held_to_pins(outcome, own, task)
            archive = self._packer.pack(folder, outcome, own, task, may_yet_fail)
        if archive is not None:
            self.folders.append(Packed(point, task, archive))
        return outcome

    def _held_to_pins(self, outcome: Outcome, point: Point, task: int) -> Outcome:
        return outcome if self.pins is None or outcome[3] is None else self.pins.judge(outcome, point, task)
