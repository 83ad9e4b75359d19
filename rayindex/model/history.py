"""The trials of a run, as the user sees them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from rayindex.model.problem import Task
from rayindex.model.space import Point
from rayindex.model.trial import PEER_SHIFT, Batch, objective_vectors, split_outputs, stage_names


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
    """One trial. `stage` is not among the tuple's entries, so programs that unpack the eight keep working."""

    stage: str


class History(Sequence[Trial]):
    """A sequence of trials that also gives each field but `constraints` as a column: `trials.x`."""

    def __init__(self, batch: Batch, task: Task, stages: Sequence[str] = ()) -> None:
        self.batch = batch
        self.task = task
        self._stages = stages
        self._constraint_count = len(task.constraints)

    def __len__(self) -> int:
        return len(self.batch.rows)

    def __repr__(self) -> str:
        return f"<{len(self)} trials>"

    @overload
    def __getitem__(self, which: int) -> Trial: ...
    @overload
    def __getitem__(self, which: slice) -> "History": ...
    def __getitem__(self, which: int | slice) -> "Trial | History":
        rows, points, outputs = self.batch
        if isinstance(which, slice):
            return History(Batch(rows[which], points[which], outputs), self.task, self._stages)
        number = range(len(self))[which]
        one = self[number : number + 1]
        groups = [values.copy() for values, _ in split_outputs(self.batch.outputs_of(number))]
        trial = Trial(
            x=one.x[0],
            fun=one.fun[0] if self.task.is_vector else float(one.fun[0]),
            feasible=bool(one.feasible[0]),
            failed=bool(one.failed[0]),
            function=int(one.function[0]),
            value=float(one.value[0]),
            constraints=groups[: self._constraint_count],
            peer=int(one.peer[0]),
        )
        trial.stage = one.stage[0]
        return trial

    def as_rows(self) -> list[dict[str, Any]]:
        """The trials as dictionaries of plain values, without `constraints`."""
        names = ("x", "fun", "feasible", "failed", "function", "value", "peer", "stage")
        columns = [getattr(self, name).tolist() for name in names]
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    @property
    def x(self) -> Point:
        return self.batch.points.copy()

    @property
    def value(self) -> Point:
        signs = np.where(self.function == self._constraint_count, self.task.signs[0], 1.0)
        return np.asarray(self.batch.rows["value"] * signs)

    @property
    def function(self) -> NDArray[np.int64]:
        return self.batch.rows["index"].astype(np.int64)

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isnan(self.value)

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return np.asarray(~self.failed & (self.function == self._constraint_count))

    @property
    def fun(self) -> Point:
        if not self.task.is_vector:
            return np.where(self.feasible, self.value, np.nan)
        rows = np.flatnonzero(self.feasible)
        found = objective_vectors(self.batch, rows)
        values = np.full((len(self), max(found.shape[1], 1)), np.nan)
        if len(rows):
            values[rows] = found * self.task.signs
        return values

    @property
    def peer(self) -> NDArray[np.int64]:
        return np.asarray(self.batch.rows["name"] >> PEER_SHIFT)

    @property
    def stage(self) -> NDArray[np.object_]:
        return stage_names(self.batch.rows, self._stages)
