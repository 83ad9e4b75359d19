"""The search without the evaluating, for callers that run trials their own way."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rayindex.journal.lines import first_version_stage
from rayindex.methods.method import PeerIdentity
from rayindex.methods.proposal import Proposal
from rayindex.methods.strategy.graph import Strategy
from rayindex.model.errors import InputError
from rayindex.model.problem import Problem
from rayindex.model.space import Point
from rayindex.model.status import Status
from rayindex.model.trial import GIVEN, NO_NAME, ROW, Batch
from rayindex.peer.blocks import as_block
from rayindex.results.result import Result
from rayindex.results.summary import RunSummary
from rayindex.runtime.compilation import announcing_compilation
from rayindex.runtime.plan import Plan, make_plan, read_settings
from rayindex.trials.ledger import point_key


class AlreadyTold(InputError):
    """The adapters catch it, since other libraries may repeat a point."""


class Optimizer:
    """Ask for points and tell their values, any number at a time and in any order.

    `bounds`, `integrality`, `x0`, `method`, `seed` and `options` are as for `minimize`. `constraints` is how
    many there are. It can be pickled; the copy knows the same trials, and none is outstanding.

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
    ) -> None:
        if not isinstance(constraints, int) or constraints < 0:
            raise InputError(f"constraints is how many there are, and tell takes their values; got {constraints!r}")
        self._told = [_Told() for _ in range(constraints + 1)]
        problem = Problem(self._told[-1], bounds, self._told[:-1], integrality=integrality, maximize=maximize)
        # With a limit set, no method stops by itself.
        keywords = {"x0": x0, "method": method, "seed": seed, "options": options, "max_trials": 1}
        self._plan = make_plan([problem], read_settings(keywords))
        self._begin(None)

    def ask(self) -> Any:
        """A point to evaluate: an array, or a dict for named variables. None if there is none for now."""
        with announcing_compilation():
            while self._first and not self._ledger.is_free(self._first[0].point):
                self._first.popleft()
            proposal = self._first.popleft() if self._first else self._method.propose()
            if proposal is None:
                return None
            key = point_key(proposal.point, 0)
            self._outstanding[key], self._ledger.taken[key] = proposal, proposal.point
            self._method.block(as_block(proposal))
        return self._space.decode(proposal.point) if self._space.is_named else proposal.point.copy()

    def tell(self, x: Any, value: Any = None, constraints: Sequence[Any] = ()) -> None:
        """Give a point's value, whether it was asked for or not. None or NaN is a failed trial.

        `constraints` are their values in order, at most 0 if met; those after a violated one may be left out.
        """
        point = self._read(x)
        if len(constraints) >= len(self._told):
            raise InputError(f"got {len(constraints)} constraint values; the optimiser has {len(self._told) - 1}")
        if self._ledger.find(point) is not None:
            raise AlreadyTold(f"the point {x!r} has been told already")
        missing = [None] * (len(self._told) - 1 - len(constraints))
        for told, answer in zip(self._told, [*constraints, *missing, value], strict=True):
            told.value = math.nan if answer is None else answer
        index, outcome, outputs = self._evaluator.evaluate(point, 0)
        if len(constraints) <= index < len(self._told) - 1 and value is not None and np.isfinite(value).all():
            raise InputError(f"constraint {index} has no value, and none before it is violated")
        trial = self._close(point) or Proposal(point, GIVEN)
        self._ledger.append(self._ledger.count, 0, trial.source, trial.stage, index, outcome, point, outputs)

    def cancel(self, x: Any) -> None:
        """Say that a point which was asked for will not be evaluated."""
        if (trial := self._close(self._read(x))) is None:
            raise InputError(f"the point {x!r} is not outstanding")
        self._method.cancel(as_block(trial))

    def result(self) -> Result:
        """The result so far, as from `minimize`."""
        result: Result = self._summary.result(self._method.finished or Status.RUNNING)
        return result

    def __getstate__(self) -> tuple[Any, ...]:
        return self._told, self._plan, self._ledger.since(0), self._ledger.marks.listed

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._told, self._plan, history, *marks = state
        if "mark" in (history.rows.dtype.names or ()):
            history, marks = _from_first_release(history, self._plan)
        self._begin(history)
        self._ledger.marks.add(*marks[0])

    def _begin(self, history: Batch | None) -> None:
        plan = self._plan
        self._space = plan.tasks[0].space
        with announcing_compilation():
            self._ledger = plan.new_ledger(history)
            identity = PeerIdentity(0, self._ledger.count, 1, plan.seed)
            self._method = plan.new_method(identity, self._ledger)
        self._summary = RunSummary("single", plan.tasks, self._ledger)
        self._evaluator = plan.new_evaluator()
        self._first = deque(Proposal(point, GIVEN) for point in plan.first_points)
        self._outstanding: dict[tuple[int, bytes], Proposal] = {}

    def _read(self, x: Any) -> Point:
        points = self._space.read_points(x, "x")
        if len(points) != 1:
            raise InputError(f"expected one point, got {len(points)}")
        return np.array(points[0])

    def _close(self, point: Point) -> Proposal | None:
        self._ledger.taken.pop(point_key(point, 0), None)
        return self._outstanding.pop(point_key(point, 0), None)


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
    """Stands for a function, so that a told value is checked and ranked as an evaluated one is."""

    __name__ = "told"
    value: Any = None

    def __call__(self, _point: Any, /) -> Any:
        return self.value
