"""The search without the evaluating, for callers that run trials their own way."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rayindex.api.driving import load_earlier
from rayindex.api.exchange import Exchange
from rayindex.journal.lines import first_version_stage
from rayindex.methods.strategy.graph import Strategy
from rayindex.model.constraints import Constraint
from rayindex.model.errors import InputError
from rayindex.model.judge import Judge
from rayindex.model.outputs import Output
from rayindex.model.problem import Problem
from rayindex.model.space import Point
from rayindex.model.trial import NO_NAME, ROW, Batch
from rayindex.results.result import Result
from rayindex.runtime.plan import Plan, make_plan, read_settings


class Optimizer:
    """Ask for points and tell their values, any number at a time and in any order.

    `bounds`, `integrality`, `x0`, `method`, `seed`, `options` and `start_from` are as for `minimize`. `constraints`
    is how many there are. With a `journal`, the same call in another process goes on exactly where this one was. It
    can also be pickled; the copy knows the same trials, has no journal, and no point is outstanding.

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
        constraints: int = 0,
        integrality: Any = None,
        maximize: bool = False,
        x0: Any = None,
        method: str | Strategy = "auto",
        seed: int | None = 0,
        options: Mapping[str, Any] | None = None,
        journal: str | os.PathLike[str] | None = None,
        start_from: Any = None,
    ) -> None:
        if not isinstance(constraints, int) or constraints < 0:
            raise InputError(f"constraints is how many there are, and tell takes their values; got {constraints!r}")
        limits = [Constraint(f"constraints[{number}]") for number in range(constraints)]
        problem = Problem(Output(None, None, "objective"), bounds, limits, integrality=integrality, maximize=maximize)
        # With a limit set, no method stops by itself.
        keywords = {"x0": x0, "method": method, "seed": seed, "options": options, "max_trials": 1, "journal": journal}
        plan = make_plan([problem], read_settings(keywords))
        self._begin(Exchange(plan, loaded=load_earlier(start_from, plan)))

    def ask(self) -> Any:
        """A point to evaluate: an array, or a dict for named variables. None if there is none for now."""
        with self._exchange.writing():
            point = self._exchange.ask()
        return None if point is None else self._as_given(point)

    def tell(self, x: Any, value: Any = None, constraints: Sequence[Any] = ()) -> None:
        """Give a point's value, whether it was asked for or not. None or NaN is a failed trial.

        `x` may be rounded. `constraints` are their values in order, at most 0 if met; those after a violated one
        may be left out, though the search is faster with them and with `value`.
        """
        point = self._read(x)
        if len(constraints) > (count := len(self._judge.task.constraints)):
            raise InputError(f"got {len(constraints)} constraint values; the optimiser has {count}")
        answers = iter([*constraints, *[None] * (count - len(constraints)), value])
        outcome = self._judge.trial(lambda *_: math.nan if (answer := next(answers)) is None else answer)
        has_value = isinstance(value, Mapping) or (value is not None and np.isfinite(value).all())
        if len(constraints) <= outcome[0] < count and has_value:
            raise InputError(f"constraint {outcome[0]} has no value, and none before it is violated")
        with self._exchange.writing():
            self._exchange.tell(point, outcome)

    def cancel(self, x: Any) -> None:
        """Say that a point which was asked for will not be evaluated."""
        with self._exchange.writing():
            self._exchange.cancel(self._read(x))

    @property
    def outstanding(self) -> list[Any]:
        """The points that were asked for and are not yet told; with a journal, also those of earlier processes."""
        return [self._as_given(each.point.copy()) for each in self._exchange.log.outstanding.values()]

    def result(self) -> Result:
        """The result so far, as from `minimize`."""
        return self._exchange.result()

    def __getstate__(self) -> tuple[Any, ...]:
        plan, ledger = self._exchange.plan, self._exchange.ledger
        plan = replace(plan, settings=plan.settings.model_copy(update={"journal": None}))
        return None, plan, ledger.since(0), ledger.marks.listed

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        stand_ins, plan, history, *marks = state
        if stand_ins is not None:
            limits = tuple(Constraint(each.label, column=f"c{at}") for at, each in enumerate(plan.tasks[0].constraints))
            told = {"objective": Output(None, None, "objective"), "constraints": limits, "shares_runs": bool(limits)}
            plan = replace(plan, tasks=(replace(plan.tasks[0], **told),))
        if "mark" in (history.rows.dtype.names or ()):
            history, marks = _from_first_release(history, plan)
        self._begin(Exchange(plan, history))
        self._exchange.ledger.marks.add(*marks[0])

    def _begin(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._judge = Judge(exchange.plan.tasks[0], exchange.plan.options.equality_tolerance)

    def _as_given(self, point: Point) -> Any:
        space = self._exchange.space
        return space.decode(point) if space.is_named else point

    def _read(self, x: Any) -> Point:
        points = self._exchange.space.read_rows(x, "x")
        if len(points) != 1:
            raise InputError(f"expected one point, got {len(points)}")
        return np.array(points[0])


def _from_first_release(history: Batch, plan: Plan) -> tuple[Batch, list[list[int]]]:
    """Its rows carried the marks, and had a source for each of the stages."""
    old, rows = history.rows, np.zeros(len(history.rows), ROW)
    for field in set(ROW.names or ()) - {"stage"}:
        rows[field] = old[field]
    ledger = plan.new_ledger()
    for number, name in enumerate(("global", "given", "loaded", "local", "line", "evolution")):
        source, stage = first_version_stage(name, plan.settings.method_name, is_vector=False)
        is_it = old["source"] == number
        rows["source"][is_it], rows["stage"][is_it] = source, ledger.stage_number(stage) if stage else 0
    return history._replace(rows=rows), [old["mark"][old["mark"] != NO_NAME].tolist()]


class _Told:
    """The pickles of earlier releases hold these, in place of functions."""
