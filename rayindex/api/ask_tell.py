"""The search without the evaluating, for callers that run trials their own way."""

import contextlib
import functools
import math
import os
import warnings
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Final

import numpy as np

from rayindex.api.driving import load_earlier
from rayindex.api.exchange import Exchange
from rayindex.api.old_pickles import migrated
from rayindex.api.telling import ToldResult
from rayindex.files.tables.catalogue import with_catalogues
from rayindex.methods.strategy.graph import Strategy
from rayindex.problem.calling import origin
from rayindex.problem.constraints import Constraint
from rayindex.problem.errors import InputError
from rayindex.problem.fit import make_fit
from rayindex.problem.judge import Judge, as_numbers
from rayindex.problem.outputs import MISSING, Output, pick
from rayindex.problem.problem import Problem
from rayindex.problem.space import Point
from rayindex.problem.trial import Outcome
from rayindex.results.result import Result
from rayindex.runtime.plan import make_plan, read_settings

TOLD: Final = Output(None, None, "objective")
# Each has its entry in the journal's header.
MOST_CONSTRAINTS: Final = 100_000
MOST_OBJECTIVES: Final = 1000


class Optimizer:
    """Ask for points and tell their values, any number at a time and in any order.

    `bounds`, `integrality`, `maximize`, `x0`, `method`, `seed`, `options`, `noisy` and `start_from` are as for
    `minimize`. `constraints` lists linear constraints and limits on named outputs, as in {"key": "heat", "max": 0.8};
    or it is a count. With several `objectives`, the result is a front. With `residuals=True` it is a fit, as from
    `least_squares`, whose `weights`, `loss` and `f_scale` it takes.

    `tolerances` and `fidelity` are as for `minimize` too. With `fidelity`, a point comes with its level, and is told
    with it: as a pair `(x, level)`, or for named variables as one more entry of the dict.

    With a `journal`, the same call in another process goes on exactly where this one was. It can also be pickled;
    the copy knows the same trials, has no journal, and no point is outstanding.

    >>> import rayindex
    >>> optimizer = rayindex.Optimizer([(-1, 1), (-1, 1)])
    >>> for _ in range(40):
    ...     points = [optimizer.ask() for _ in range(3)]
    ...     for x in reversed(points):
    ...         optimizer.tell(x, (x[0] - 0.5) ** 2 + x[1] ** 2)
    >>> optimizer.result().fun < 1e-6
    True
    """

    def __init__(
        self,
        bounds: Any,
        *,
        constraints: Any = 0,
        objectives: int | None = None,
        noisy: bool = False,
        residuals: bool = False,
        weights: Any = None,
        loss: str = "linear",
        f_scale: float = 1.0,
        integrality: Any = None,
        maximize: bool | Sequence[bool] = False,
        tolerances: Any = None,
        fidelity: Mapping[str, Any] | None = None,
        x0: Any = None,
        method: str | Strategy = "auto",
        seed: int | None = 0,
        options: Mapping[str, Any] | None = None,
        journal: str | os.PathLike[str] | None = None,
        start_from: Any = None,
    ) -> None:
        if isinstance(constraints, Real):
            count = _count(constraints, "constraints", 0, MOST_CONSTRAINTS)
            constraints = [Constraint(f"constraints[{number}]") for number in range(count)]
        count = _count(np.size(maximize) if objectives is None else objectives, "objectives", 1, MOST_OBJECTIVES)
        if np.size(maximize) not in (1, count):
            raise InputError(f"maximize has {np.size(maximize)} entries, and there are {count} objectives")
        if not residuals and (weights is not None or (loss, f_scale) != ("linear", 1.0)):
            raise InputError("weights, loss and f_scale go with residuals=True")
        problem = Problem(
            TOLD,
            with_catalogues(bounds, Path()),
            constraints,
            integrality=integrality,
            maximize=np.broadcast_to(np.ravel(maximize), count).tolist(),
            tolerances=tolerances,
            fidelity=fidelity,
            objectives=count,
            fit=make_fit(weights, loss, f_scale) if residuals else None,
        )
        # With a limit set, no method stops by itself.
        keywords = {"x0": x0, "method": method, "seed": seed, "options": options, "max_trials": 1, "journal": journal}
        plan = make_plan([problem], read_settings(keywords | {"noisy": noisy}), problem.kind)
        for each in plan.tasks[0].constraints:
            if each.matrix is None and origin(each.function) is not None:
                raise InputError(f'{each.label} is a function, and Optimizer runs none; tell its value, under a "key"')
        self._exchange = Exchange(plan, loaded=load_earlier(start_from, plan))
        if journal is not None:
            weakref.finalize(self, _write_at_last, self._exchange, os.getpid())
            _warn_of_journal(self._exchange, stacklevel=3)

    def ask(self, fixed: Mapping[Any, Any] | None = None) -> Any:
        """A point to evaluate: an array, or a dict for named variables. None if there is none for now.

        `fixed` has the values of variables that you cannot set, such as today's humidity, by name or by place. The
        point is then the best to try with those, by a model of all the trials.
        """
        values = None if fixed is None else self._exchange.read_fixed(fixed, "fixed")
        with self._writing():
            point = self._exchange.ask(values)
        return None if point is None else self._as_given(point)

    def tell(self, x: Any, value: Any = None, constraints: Sequence[Any] = (), *, replace: bool = False) -> None:
        """Give a point's result, whether it was asked for or not. None or NaN is a failed trial.

        `value` is what a function would return: a number, a list of objectives or residuals, or a dict of named
        outputs. `x` may be rounded. A point that is told again is a replicate; with `replace`, the value is a
        correction, and stands in place of all that was told there.

        `constraints` are the values of those that are not linear, in order, if `value` does not hold them. Those
        after a violated one may be left out, though the search is faster with them and with `value`.
        """
        reading = ToldResult(self._read(x), functools.partial(self._judged, value, list(constraints)), "x")
        with self._writing():
            self._exchange.tell([reading], replace)

    def cancel(self, x: Any) -> None:
        """Say that a point which was asked for will not be evaluated."""
        with self._writing():
            self._exchange.cancel([self._read(x)], ["x"])

    @property
    def outstanding(self) -> list[Any]:
        """The points that were asked for and are not yet told; with a journal, also those of earlier processes."""
        return [self._as_given(each.point.copy()) for each in self._exchange.log.outstanding]

    def result(self) -> Result:
        """The result so far, as from `minimize`, `pareto` or `least_squares`."""
        _catch_up(self._exchange)
        result = self._exchange.result()
        if trouble := self._exchange.trouble:
            result["message"] += f" {trouble} It lacks the last results."
        return result

    def __getstate__(self) -> dict[str, Any]:
        plan, ledger = self._exchange.plan, self._exchange.ledger
        plan = replace(plan, settings=plan.settings.model_copy(update={"journal": None}))
        return {"plan": plan, "trials": ledger.since(0), "marks": ledger.marks.listed}

    def __setstate__(self, state: dict[str, Any] | tuple[Any, ...]) -> None:
        if isinstance(state, tuple):
            state = migrated(state, TOLD)
        self._exchange = Exchange(state["plan"], state["trials"])
        self._exchange.ledger.marks.add(*state["marks"])

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        with self._exchange.writing():
            yield
        _warn_of_journal(self._exchange, stacklevel=5)

    def _judged(self, value: Any, given: list[Any], point: Point, asked: Point) -> Outcome:
        # A judge for each, so that a result which is refused leaves no trace in it.
        judge = Judge(task := self._exchange.plan.tasks[0], self._exchange.plan.options.equality_tolerance)
        told = [place for place, each in enumerate(task.constraints) if each.matrix is None]
        if len(given) > len(told):
            raise InputError(f"got {len(given)} constraint values; the optimiser takes {len(told)}")
        values = {place: math.nan if each is None else each for place, each in zip(told, given, strict=False)}
        answer = math.nan if value is None else value
        if keyed := {key: each for place, each in values.items() if (key := task.quantities[place].key)}:
            answer = {**(answer if isinstance(answer, Mapping) else {task.quantities[-1].name: answer}), **keyed}
        answers = {task.quantities[place].run: values.get(place, math.nan) for place in told}
        answers[task.quantities[-1].run] = answer
        for quantity, each in zip(task.quantities, task.constraints, strict=False):
            if each.matrix is not None:
                answers[quantity.run] = each.linear_values(point, asked)
        index, found, _, details = outcome = judge.trial(lambda quantity, _: answers[quantity.run])
        if math.isnan(found) and details is not None:
            own = pick(answer, None, task.quantities[-1].name)
            has_value = (
                own is MISSING
                or isinstance(own, str)
                or (own is not None and np.isfinite(as_numbers(own, task.label)).all())
            )
            if has_value and index in told and index not in values and not task.quantities[index].key:
                raise InputError(f"constraint {index} has no value, and none before it is violated")
            if has_value and (details.missing or own is MISSING or isinstance(own, str)):
                raise InputError(f"{details.failure}. For a trial that failed, tell None")
        return outcome

    def _knows(self, x: Any) -> bool:
        """For the adapters, whose libraries may repeat a point."""
        return self._exchange.ledger.find(self._read(x)) is not None

    def _as_given(self, point: Point) -> Any:
        space = self._exchange.space
        if space.is_named:
            return space.values(point)
        return point if space.level is None else (point[:-1], space.level.decode(point[-1]))

    def _read(self, x: Any) -> Point:
        space = self._exchange.space
        if space.level is not None and not isinstance(x, Mapping):
            if not isinstance(x, tuple | list) or len(x) != 2 or np.ndim(x[0]) != 1:
                raise InputError(f"with fidelity, x must be the pair (point, level) that ask gives; got {x!r:.100}")
            x = space.designs.decode(space.designs.read_rows(x[0], "x")[0]) | {space.level.name: x[1]}
        points = space.read_rows(x, "x")
        if len(points) != 1:
            raise InputError(f"expected one point, got {len(points)}")
        return np.array(points[0])


def _warn_of_journal(exchange: Exchange, stacklevel: int) -> None:
    if exchange.trouble:
        advice = "This Optimizer keeps all that it is told, and writes it at its next call once there is room."
        warnings.warn(f"{exchange.trouble} {advice}", RuntimeWarning, stacklevel=stacklevel)


def _catch_up(exchange: Exchange) -> None:
    """A journal that another has taken meanwhile must not cost the result too."""
    if exchange.trouble:
        with contextlib.suppress(InputError), exchange.writing():
            pass


def _write_at_last(exchange: Exchange, process: int) -> None:
    """When an Optimizer is dropped or its program ends; but not a forked copy, which would write the same again."""
    if os.getpid() == process:
        _catch_up(exchange)
        if exchange.trouble:
            warnings.warn(
                f"{exchange.trouble} It lacks the last results; tell them again.", RuntimeWarning, stacklevel=1
            )


def _count(given: Any, name: str, least: int, most: int) -> int:
    if not isinstance(given, Integral) or not least <= int(given) <= most:
        raise InputError(f"{name} must be a count from {least} to {most:,}; got {given!r:.100}")
    return int(given)


class _Told:
    """The pickles of earlier releases hold these, in place of functions."""
