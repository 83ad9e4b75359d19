"""Calls the user's functions for one trial, and checks what they return."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rayindex.model.calling import origin
from rayindex.model.constraints import Layout
from rayindex.model.errors import InputError, TrialFailed, name_of, suggest
from rayindex.model.fit import RESIDUALS, Misfit
from rayindex.model.outputs import (
    LONGEST_KEPT,
    LONGEST_TEXT,
    MISSING,
    OBJECTIVE_KEYS,
    Output,
    flattened,
    pick,
    storable,
)
from rayindex.model.problem import Task
from rayindex.model.space import Point
from rayindex.model.trial import NO_OUTPUTS, Details, Outcome
from rayindex.model.verdict import Verdict, as_numbers, check_objectives
from rayindex.runtime.run_folders import FolderPacker, Packed

_RAISED = float("nan")  # told from a returned NaN by identity


class _Quantity(NamedTuple):
    """A constraint or an objective, and the call that gives it."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    label: str
    key: str | None
    name: str
    column: str  # under which its value is kept, if it is
    shared_as: Callable[..., Any] | None  # the same for all that one call serves

    @classmethod
    def of(cls, function: Callable[..., Any], args: tuple[Any, ...], label: str, column: str) -> "_Quantity":
        if isinstance(function, Output):
            return cls(function.source, args, label, function.key, function.__name__, column, origin(function))
        return cls(function, args, label, None, name_of(origin(function)), column, None)


class Evaluator:
    """Calls one problem's functions in order. After a violated constraint, it takes only what has been paid for."""

    def __init__(
        self, task: Task, catch: tuple[type[Exception], ...], equality_tolerance: float, is_free: bool = False
    ) -> None:
        """`is_free` says that the functions only hand on values that were told, and so may all be called."""
        self._task = task
        self._is_free = is_free
        self._catch: tuple[type[Exception], ...] = (*catch, TrialFailed)
        self._tolerance = equality_tolerance
        self._constraints = [
            # Against limits of zero, the residuals are the values themselves.
            _Quantity.of(
                each.function,
                each.args,
                each.label,
                each.column * (isinstance(each.function, Output) or each.has_offset),
            )
            for each in task.constraints
        ]
        parts = task.objectives
        columns = task.objective_columns or [""] * len(parts)
        self._objectives = [
            _Quantity.of(part, task.args, task.label, column) for part, column in zip(parts, columns, strict=True)
        ]
        if task.fit is not None:
            self._objectives = [self._objectives[0]._replace(name=RESIDUALS)]
        self._is_plain = not (task.constraints or task.is_vector or task.fit or isinstance(task.objective, Output))
        self._least_sum = math.inf  # of a fit's feasible trials here
        self._sizes: dict[int, int] = {}
        self._layouts: dict[int, Layout] = {}
        self._failure = ""
        self._answers: dict[int, Any] = {}
        self._named: dict[str, Any] = {}

    def evaluate(self, point: Point) -> Outcome:
        task, answer = self._task, MISSING
        if self._is_plain:
            answer = self._call(self._objectives[0], point)
            if isinstance(answer, float) and math.isfinite(answer):
                return 0, task.signs[0] * float(answer), NO_OUTPUTS, None
        self._answers, self._named = {}, {}
        verdict = Verdict(task, self._tolerance)
        for index, quantity in enumerate(self._constraints):
            if (values := self._values(quantity, point, is_needed=not verdict.violated)) is None:
                return self._outcome(verdict, None)
            self._check_size(index, len(values), quantity.label)
            if (layout := self._layouts.get(index)) is None:
                layout = self._layouts[index] = task.constraints[index].layout(len(values))
            verdict.add(layout.residuals(values), layout.inequalities)
        parts = []
        for quantity in self._objectives:
            if (values := self._values(quantity, point, not verdict.violated, answer)) is None:
                return self._outcome(verdict, None)
            parts.append(values)
        values = np.concatenate(parts)
        if task.fit is not None:
            return self._fit_outcome(verdict, *task.fit.judge(values, task.label))
        check_objectives(task, values)
        self._check_size(verdict.count, len(values), task.label)
        return self._outcome(verdict, values.tolist())

    def _values(self, quantity: _Quantity, point: Point, is_needed: bool, answer: Any = MISSING) -> Point | None:
        """None if it has failed, or would take a call that is not needed."""
        if answer is MISSING and (answer := self._answers.get(id(quantity.shared_as), MISSING)) is MISSING:
            if not (is_needed or self._is_free):
                return None
            answer = self._call(quantity, point)
        if answer is _RAISED:
            return None
        if id(quantity.shared_as) not in self._answers:
            if isinstance(answer, Mapping):
                self._named = {str(name): storable(value) for name, value in answer.items()} | self._named
            if quantity.shared_as is not None:
                self._answers[id(quantity.shared_as)] = answer
        value = pick(answer, quantity.key, quantity.name)
        if value is MISSING:
            wanted = quantity.key or (RESIDUALS if quantity.name == RESIDUALS else None)
            self._failure = f"{_caller(quantity)} {why_missing(wanted, answer)}"
            return None
        if isinstance(value, str) and isinstance(answer, Mapping):
            self._failure = f"{quantity.label} is {value!r:.200}, which is not a number"
            return None
        values = as_numbers(value, quantity.label)
        if quantity.column and quantity.shared_as is None and len(values) <= LONGEST_KEPT:
            self._named[quantity.column] = storable(values if len(values) > 1 else values[0])
        if not (is_finite := np.isfinite(values)).all():
            self._failure = f"{quantity.label} returned {values[is_finite.argmin()]}"
            return None
        return values

    def _fit_outcome(self, verdict: Verdict, total: float, misfit: Misfit) -> Outcome:
        self._check_size(verdict.count, misfit.size, self._task.label)
        if not math.isfinite(total):
            self._failure = f"the squares of what {self._task.label} returned overflow"
            return self._outcome(verdict, None)
        if not verdict.violated and total <= self._least_sum:
            self._least_sum = total
        elif misfit.sketch is not None:
            misfit = misfit._replace(whole=None)
        return self._outcome(verdict, [total], misfit)

    def _outcome(self, verdict: Verdict, objectives: list[float] | None, misfit: Misfit | None = None) -> Outcome:
        if self._task.fit is not None:
            for key in (self._objectives[0].key,) if self._objectives[0].key else (RESIDUALS, *OBJECTIVE_KEYS):
                self._named.pop(key or "", None)
        missing = []
        for quantity in (*self._constraints, *self._objectives) if self._answers else ():
            if (answer := self._answers.get(id(quantity.shared_as), MISSING)) is not MISSING:
                value = pick(answer, quantity.key, quantity.name)
                if quantity.column and value is MISSING:
                    self._named.pop(quantity.column, None)  # another source's entry must not pass for it
                elif quantity.column:
                    self._named[quantity.column] = storable(value)
                if value is MISSING:
                    is_fit = self._task.fit is not None and quantity is self._objectives[0]
                    missing += [] if is_fit else [quantity.column or OBJECTIVE_KEYS[0]]
        failure = self._failure[:LONGEST_TEXT] if objectives is None and not verdict.violated else ""
        details = Details(self._named, failure, tuple(missing), misfit=misfit)
        return verdict.outcome(objectives, details if any(details) else None)

    def _check_size(self, index: int, size: int, label: str) -> None:
        if self._sizes.setdefault(index, size) != size:
            raise InputError(changed_length(label, size, self._sizes[index]))

    def _call(self, quantity: _Quantity, point: Point) -> Any:
        try:
            return quantity.function(point.copy(), *quantity.args)
        except self._catch as error:
            kind = "" if isinstance(error, TrialFailed) else f"raised {type(error).__name__}: "
            self._failure = f"{_caller(quantity)} {kind}{error}"
            return _RAISED
        except Exception as error:
            space = self._task.space
            place = space.decode(point) if space.is_named else point.tolist()
            error.add_note(f"rayindex: raised by {_caller(quantity)} at x = {place}")
            raise


def changed_length(label: str, size: int, before: int) -> str:
    return f"{label} returned {size} values, but {before} before; the length must not change"


def _caller(quantity: _Quantity) -> str:
    """A run that serves several quantities goes by its own name, and not by that of the first."""
    return quantity.label if quantity.key is None else name_of(quantity.shared_as)


def why_missing(key: str | None, answer: Any, most_lines: int | None = None) -> str:
    wanted = key or OBJECTIVE_KEYS[0]
    if not isinstance(answer, Mapping):
        return f"gave {answer!r:.100}, and not an object with the key {wanted!r}"
    hint = suggest(wanted, (name for name, _ in flattened(answer))) if answer else "it gave no value by name"
    reasons, last_words = getattr(answer, "reasons", {}), getattr(answer, "last_words", "")
    first = f"gave no {wanted!r}; {reasons.get(wanted, hint):.300}"
    return "\n".join([first, *last_words.splitlines()][:most_lines])


class Evaluators:
    """Evaluates trials of any of a run's problems, again if they fail."""

    def __init__(
        self,
        tasks: Sequence[Task],
        catch: tuple[type[Exception], ...],
        tolerance: float,
        retries: int = 0,
        packer: FolderPacker | None = None,
    ) -> None:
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
        if self._packer is None:
            return evaluator.evaluate(own)
        outcome, archive = self._packer.run(lambda: evaluator.evaluate(own), task)
        if archive is not None:
            self.folders.append(Packed(point, task, archive))
        return outcome
