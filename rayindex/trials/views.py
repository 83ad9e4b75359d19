"""Views: functions from a table to a table, which choose some of its rows or join several into one design."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Integers
from rayindex.problem.problem import Task
from rayindex.problem.trial import CLUSTERED, REPEAT, Batch, Details, Outcome
from rayindex.trials.observations import Evidence, Observations
from rayindex.trials.repeats import Estimate


class Joined(NamedTuple):
    """A view's row whose values come from several of its source's."""

    rows: list[int]  # in the source; the first is at the design's own point
    outcome: Outcome
    evidence: Evidence
    estimate: Estimate | None = None  # of a mean


class View(Observations):
    """A table that knows which trials are behind each of its rows."""

    def __init__(
        self, task: Task, batch: Batch, source: Observations, rows: Integers, joined: Mapping[int, Joined]
    ) -> None:
        super().__init__(task, batch)
        self.source = source
        self.source_rows = rows
        self.joined = joined  # by this view's rows

    def trials_of(self, row: int) -> list[int]:
        rows = self.joined[row].rows if row in self.joined else [int(self.source_rows[row])]
        return [trial for each in rows for trial in self.source.trials_of(each)]

    def evidence_of(self, row: int) -> Evidence:
        if row in self.joined:
            return self.joined[row].evidence
        return self.source.evidence_of(int(self.source_rows[row]))


def of_problem(batch: Batch, task: Task, rows: Integers) -> Observations:
    """One problem of a set, from its rows among those of all. A problem's trials are counted by themselves."""
    own = batch.rows.take(rows)
    own["task"] = 0
    return Observations(task, batch._replace(rows=own, points=batch.points[rows, : len(task.space)]))


def is_at_last_level(table: Observations) -> NDArray[np.bool_]:
    level = table.task.space.level
    return np.ones(len(table), bool) if level is None else np.asarray(table.batch.points[:, -1] == level.high)


def at_last_level(table: Observations) -> Observations:
    """The trials from which the answer is taken, without the level among their variables."""
    if table.task.space.level is None:
        return table
    batch, rows = table.batch, np.flatnonzero(is_at_last_level(table))
    kept = batch._replace(rows=batch.rows[rows], points=batch.points[rows, :-1])
    return View(table.task.at_last_level, kept, table, rows, {})


def of_designs(table: Observations, rows: Integers, joined: Mapping[int, Joined]) -> View:
    """So many of a table's rows. `joined` has other values for some of them, by their places in `rows`."""
    batch = table.batch
    own, parts, details = batch.rows.take(rows), [batch.outputs], dict(batch.details)
    own["source"][own["source"] >= REPEAT] = CLUSTERED  # a design is no repeat, whatever its trials are
    start = len(batch.outputs)
    for place, each in joined.items():
        row = own[place]
        row["index"], row["value"], outputs, its_details = each.outcome
        row["start"], row["size"] = start, len(outputs)
        details[int(row["name"])] = its_details or Details({})
        parts.append(outputs)
        start += len(outputs)
    return View(table.task, Batch(own, batch.points[rows], np.concatenate(parts), details), table, rows, joined)
