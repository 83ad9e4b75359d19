"""Says how a problem differs from the one in a journal, so that old and new values are never mixed."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Final

import numpy as np
from scipy.special import stdtrit

from rayindex.core.trial_order import best_first
from rayindex.journal.fingerprint import CODE
from rayindex.problem.problem import Task
from rayindex.problem.space import Point, Variable
from rayindex.problem.trial import LOADED, ROW, Batch, Outcome
from rayindex.trials.history import History
from rayindex.trials.ledger import Ledger
from rayindex.trials.observations import Observations, is_same_outcome
from rayindex.trials.repeats import Repeats

# Under noise: how often a value of the same problem may seem another's.
LEAST_REPEATS: Final = 3
BY_CHANCE: Final = 1e-4
MOST_NAMED: Final = 6  # changes in one message


def stated_changes(then: Task, now: Task) -> Iterator[str]:
    """In what the header states. Both tasks are as a journal gives them back."""
    before, after = ({each.name: each for each in task.space.variables} for task in (then, now))
    for name in before | after:
        if name not in before or name not in after:
            yield f"the variable {name} is {'new' if name in after else 'gone'}"
        elif before[name] != after[name]:
            yield _change_of_variable(before[name], after[name])
    if before == after and list(before) != list(after):
        yield f"the variables were in the order {', '.join(before)}"
    if then.signs != now.signs:
        yield "'maximize' has changed"
    # Repeats with one fixed seed must not be pooled with repeats that each have their own.
    if bool(then.seed_name) != bool(now.seed_name):
        yield f"the simulator's 'seed' is {'new' if now.seed_name else 'gone'}"
    if then.fit is None or now.fit is None:
        if then.fit is not now.fit:
            yield f"it was {'no' if then.fit is None else 'a'} least-squares fit"
    elif changed := then.fit.differs_from(now.fit):
        yield f"the fit differs in its {changed}"
    if then.formulas is not None and now.formulas is not None:
        yield from now.formulas.changes_from(then.formulas)
    elif then.formulas is not now.formulas:
        yield "it had no formulas or [outputs]" if then.formulas is None else "it had formulas or [outputs]"
    if len(then.constraints) != len(now.constraints):
        yield f"it had {len(then.constraints)} constraints, and now has {len(now.constraints)}"
        return
    for old, new in zip(then.constraints, now.constraints, strict=True):
        # An early journal has neither columns nor limits.
        if old.column and (old.lower, old.upper) != (new.lower, new.upper):
            yield f"{old.label} was {old.limits}, and is now {new.limits}"
        if old.matrix is not None and not (
            new.matrix is not None and all(map(np.array_equal, old.coefficients, new.coefficients))
        ):
            yield f"{old.label} had other coefficients"


def _change_of_variable(then: Variable, now: Variable) -> str:
    if not (then.columns and now.columns) or then.when != now.when:
        return f"{now.name} took {then.describe()}, and now takes {now.describe()}"
    if then.choices != now.choices:
        return f"the catalogue of {now.name} has other rows, or has them in another order"
    before = dict(then.columns)
    for title, values in now.columns:
        for row, old, new in zip(now.choices or (), before.get(title, values), values, strict=True):
            if old != new:
                return f"in the catalogue of {now.name}, the {title} of {row!r} was {old!r}, and is now {new!r}"
    return f"the catalogue of {now.name} has other columns"


def changed_parts(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """Of two fingerprints. One that only either has comes with a change in what holds it."""
    return [name for name in then if name in now and then[name] != now[name]]


def describe_parts(names: list[str], then: dict[str, Any], now: dict[str, Any]) -> str:
    def describe(name: str) -> str:
        is_shown = not isinstance(then[name], str) and not isinstance(now[name], str)
        return f"{name} was {then[name]} and is now {now[name]}" if is_shown else f"{name} has changed"

    described = list(map(describe, names[:MOST_NAMED]))
    if len(names) > MOST_NAMED:
        described.append(f"and {len(names) - MOST_NAMED} more")
    return "; ".join(described) or "the functions have changed"


class Recheck:
    """Evaluates recorded points again: an edit that keeps the values makes no other problem."""

    def __init__(self, ledger: Ledger, number: int, task: Task, new_evaluator: Callable[[], Any]) -> None:
        self.confirmed: list[tuple[Point, Outcome]] = []  # the points that have given the same again
        self._batch = ledger.all()
        self._repeats = Repeats(Observations(task, ledger))
        self._number = number
        self._task = task
        self._new_evaluator = new_evaluator
        rows = self._batch.rows
        usable = np.flatnonzero((rows["task"] == number) & ~np.isnan(rows["value"]) & (rows["source"] != LOADED))
        furthest = usable[rows["index"][usable] == rows["index"][usable].max(initial=0)]
        self._ranked: list[int] = furthest[best_first(rows[furthest])].tolist()

    def difference(self, changed: list[str], changes: str, may_be_noise: bool) -> str:
        """What shows that it is another problem, or nothing."""
        if self._task.is_noisy:
            return self._noisy_difference(changes)
        has_new_data = any(not name.startswith(CODE) for name in changed)
        # The worst comes first: near their minima, different problems often agree.
        rows = self._ranked[-1:]
        if has_new_data and len(self._ranked) > 1:
            rows.append(self._ranked[0])
        with contextlib.closing(self._new_evaluator()) as evaluator:
            for row in rows:
                point, then = self._batch.points[row], self._batch.outcome_of(row)
                seed = None if then[3] is None else then[3].seed
                if is_same_outcome(then, now := evaluator.evaluate(point, self._number, seed=seed)):
                    self.confirmed.append((point, now))
                    continue
                if may_be_noise and not is_same_outcome(now, evaluator.evaluate(point, self._number)):
                    warnings.warn("the values are noisy, so a change in the problem would go unnoticed", stacklevel=2)
                    return ""
                return f"{changes}. At {self._task.space.describe(point)}, {self._describe(row, now)}"
        if has_new_data and rows:
            warnings.warn(f"{changes}. The run goes on, since its best and worst trials give the same", stacklevel=2)
        return ""

    def _noisy_difference(self, changes: str) -> str:
        """Only values far outside the scatter of the most repeated point show a change, and only if they stay so."""
        self._repeats.update()
        estimates = map(self._repeats.estimate, self._repeats.by_point.values())
        known = max(estimates, key=lambda each: each.objective.size, default=None)
        if known is None or known.objective.size < LEAST_REPEATS:
            warnings.warn(f"{changes}. Under noise that cannot be checked yet, and the run goes on", stacklevel=2)
            return ""
        point, (mean, error, size) = self._batch.points[known.rows[0]], known.objective
        error = error or self._repeats.noise() / math.sqrt(size)  # repeats of a count may be equal by chance
        # Student's t, since the scatter of a few repeats may be far too small.
        allowed = float(stdtrit(size - 1, 1 - BY_CHANCE)) * error * math.sqrt(size + 1) + 1e-9 * abs(mean)
        with contextlib.closing(self._new_evaluator()) as evaluator:
            for _ in range(2):
                index, value, _, _ = evaluator.evaluate(point, self._number)
                if index < len(self._task.constraints) or not abs(value - mean) > allowed:
                    return ""
        then, now = (self._task.signs[0] * each for each in (mean, value))
        place = self._task.space.describe(point)
        return f"{changes}. At {place}, the objective's mean was {then:.6g}, and it now gives {now:.6g}"

    def _describe(self, row: int, now: Outcome) -> str:
        index, value, outputs, details = now
        if math.isnan(value):
            return f"it gave a value and now fails: {details.failure if details else ''}"
        rows = np.zeros(1, ROW)  # its name is 0
        rows["index"], rows["value"], rows["size"] = index, value, len(outputs)
        fresh = Batch(rows, self._batch.points[[row]], outputs, {} if details is None else {0: details})
        before, after = self._values(self._batch, row), self._values(fresh, 0)
        name = next((name for name in before if repr(before[name]) != repr(after[name])), "the objective")
        return f"{name} was {before[name]!r:.100} and is now {after[name]!r:.100}"

    def _values(self, batch: Batch, row: int) -> dict[str, Any]:
        trials = History(batch, self._task)
        named = trials.table.named(row)
        values = {name: named.get(name) for name in self._task.columns}
        return values | {"the objective": np.array(trials[row].fun).tolist()}
