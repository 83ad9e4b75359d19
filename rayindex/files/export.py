"""Writes trials as CSV, in the form that `start_from` reads."""

import csv
import math
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

from rayindex.files import columns
from rayindex.files.table import defused
from rayindex.model.history import History
from rayindex.model.problem import Task
from rayindex.model.trial import split_outputs


def trial_records(task: Task, trials: History) -> Iterator[dict[str, Any]]:
    names = [each[0] for each in columns.variable_names(task)]
    status, peer = (columns.unclaimed(name, task) for name in ("status", "peer"))
    for number, (row, point) in enumerate(zip(trials.as_rows(), trials.batch.points, strict=True)):
        record = dict(zip(names, task.space.decode(point).values(), strict=True))
        for place, value in enumerate(row["fun"] if task.is_vector else [row["fun"]]):
            record[columns.objective_name(task, place)] = value
        record[status] = "failed" if row["failed"] else "feasible" if row["feasible"] else "infeasible"
        record[peer] = row["peer"]
        groups = list(split_outputs(trials.batch.outputs_of(number)))[: len(task.constraints)]
        for index, (values, count) in enumerate(groups):
            for place, value in enumerate(values.tolist()):
                record[columns.residual_name(task, index, place - count * (place >= count), place >= count)] = value
        yield record


def write_csv(records: Sequence[dict[str, Any]], file: TextIO) -> None:
    header = list({name: None for record in records for name in record})
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(defused, header))
    writer.writerows([_cell(record.get(name)) for name in header] for record in records)


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return repr(value) if isinstance(value, int | float) else defused(str(value))
