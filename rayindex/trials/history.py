"""The trials of a run, as the user sees them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from rayindex.problem.problem import Task
from rayindex.problem.space import Point
from rayindex.problem.trial import PEER_SHIFT, Batch, stage_names
from rayindex.trials import views
from rayindex.trials.observations import Observations


class _Fields(NamedTuple):
    x: Point
    fun: Any  # a number, or an array of objectives; NaN unless the trial is feasible
    feasible: bool
    failed: bool
    function: int  # the last one evaluated: a constraint's number, or one more than the last for the objective
    value: float  # what that function gave
    constraints: list[Point]  # the residuals of each constraint evaluated
    peer: int


class Trial(_Fields):
    """One trial. These are not among the tuple's entries, so programs that unpack the eight keep working."""

    stage: str
    outputs: dict[str, Any]  # all that the functions gave by name
    failure: str  # why it failed, if it did
    level: Any  # of `fidelity`; without that, None
    seed: int | None  # that a problem file's simulator was given


class History(Sequence[Trial]):
    """A sequence of trials that also gives each field but `constraints` and `outputs` as a column: `trials.x`."""

    def __init__(self, batch: Batch, task: Task, stages: Sequence[str] = ()) -> None:
        self.batch = batch
        self.task = task
        self.table = Observations(task, batch)
        self._stages = stages

    def __len__(self) -> int:
        return len(self.batch.rows)

    def __repr__(self) -> str:
        return f"<{len(self)} trials>"

    @overload
    def __getitem__(self, which: int) -> Trial: ...
    @overload
    def __getitem__(self, which: slice) -> "History": ...
    def __getitem__(self, which: int | slice) -> "Trial | History":
        if isinstance(which, slice):
            return self.take(which)
        number = range(len(self))[which]
        one = self[number : number + 1]
        trial = Trial(
            x=one.x[0],
            fun=fun if (fun := one.fun[0]).ndim else float(fun),
            feasible=bool(one.feasible[0]),
            failed=bool(one.failed[0]),
            function=int(one.function[0]),
            value=float(one.value[0]),
            constraints=[values.copy() for values, _ in self.table.residuals(number)],
            peer=int(one.peer[0]),
        )
        trial.stage, trial.outputs, trial.failure = one.stage[0], self.outputs_of(number), one.failure[0]
        trial.level, trial.seed = one.level[0], one.seed[0]
        return trial

    def take(self, which: slice | NDArray[np.int64]) -> "History":
        rows, points, outputs, details = self.batch
        return History(Batch(rows[which], points[which], outputs, details), self.task, self._stages)

    def as_rows(self) -> list[dict[str, Any]]:
        """The trials as dictionaries of plain values, without `constraints`."""
        names: tuple[str, ...] = ("x", "fun", "feasible", "failed", "function", "value", "peer", "stage")
        if self.task.space.level is not None:
            names += ("level", "cost")
        if self.task.seed_name:
            names += ("seed",)
        columns = [getattr(self, name).tolist() for name in names]
        rows = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        for number, row in enumerate(rows):
            if (details := self.batch.details_of(number)) is not None:
                kept = {"outputs": self.outputs_of(number), "failure": details.failure}
                row |= {name: value for name, value in kept.items() if value}
        return rows

    def outputs_of(self, number: int) -> dict[str, Any]:
        """All that a trial's runs gave by name."""
        return self.table.outputs_of(number)

    @property
    def failure(self) -> NDArray[np.object_]:
        found = map(self.batch.details.get, self.batch.rows["name"].tolist())
        return np.array([details.failure if details else "" for details in found], object)

    @property
    def seed(self) -> NDArray[np.object_]:
        found = map(self.batch.details.get, self.batch.rows["name"].tolist())
        return np.array([details.seed if details else None for details in found], object)

    @property
    def x(self) -> Point:
        return self.batch.points[:, : len(self.task.space.designs)].copy()

    @property
    def level(self) -> NDArray[np.object_]:
        if (level := self.task.space.level) is None:
            return np.full(len(self), None, object)
        return np.fromiter(map(level.decode, self.batch.points[:, -1].tolist()), object, len(self))

    @property
    def cost(self) -> Point:
        return self.table.costs()

    @property
    def is_at_last_level(self) -> NDArray[np.bool_]:
        return views.is_at_last_level(self.table)

    @property
    def at_last_level(self) -> "History":
        """Those from which the answer is taken: all, unless there are levels."""
        last = views.at_last_level(self.table)
        return History(last.batch, last.task, self._stages)

    @property
    def value(self) -> Point:
        signs = np.where(self.function == self.table.objective_index, self.task.signs[0], 1.0)
        return np.asarray(self.batch.rows["value"] * signs)

    @property
    def function(self) -> NDArray[np.int64]:
        return self.batch.rows["index"].astype(np.int64)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isnan(self.value)

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return self.table.is_feasible()

    @property
    def fun(self) -> Point:
        found = self.table.objectives(rows := np.flatnonzero(self.feasible))
        values = np.full((len(self), found.shape[1]), np.nan)
        values[rows] = found * self.task.signs[: found.shape[1]]
        return values if self.task.is_vector else values[:, 0]

    @property
    def peer(self) -> NDArray[np.int64]:
        return np.asarray(self.batch.rows["name"] >> PEER_SHIFT)

    @property
    def stage(self) -> NDArray[np.object_]:
        return stage_names(self.batch.rows, self._stages)
