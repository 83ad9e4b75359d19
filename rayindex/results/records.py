"""Trials as rows of named values, for an export or a data frame."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rayindex.model.errors import InputError
from rayindex.model.outputs import flattened
from rayindex.model.problem import Task
from rayindex.results import column_names as columns
from rayindex.trials.history import History
from rayindex.trials.means import averaged


def trial_records(task: Task, trials: History) -> Iterator[dict[str, Any]]:
    names = [each[0] for each in columns.variable_names(task)]
    status, failure, peer = (columns.unclaimed(name, task) for name in columns.EXPORTS_OWN)
    output_name = functools.cache(lambda name: columns.output_name(name, task))
    needed = set(task.columns)
    # A journal of version 1 has only residuals, and its export must not pass for one with the values.
    has_values = all(each.column for each in task.constraints)
    for number, (row, point) in enumerate(zip(trials.as_rows(), trials.batch.points, strict=True)):
        record = dict(zip(names, task.space.decode(point).values(), strict=True))
        for place, value in enumerate(np.ravel(row["fun"]).tolist()):
            record[columns.objective_name(task, place)] = value
        record |= {status: trials.table.status(number), peer: row["peer"]}
        record |= {columns.unclaimed(columns.LEVEL_COST, task): row["cost"]} if "cost" in row else {}
        record |= {failure: row.get("failure")} if has_values else {}
        outputs = trials.table.named(number)
        known = trials.table.objectives_of(number)
        if task.shares_runs and not any(task.objective_columns) and known is not None:
            outputs[columns.UNNAMED_OBJECTIVE] = np.squeeze(known * task.signs).tolist()
        for name, value in flattened(outputs):
            if isinstance(value, list):
                record |= {f"{name}[{place}]": each for place, each in enumerate(value)}
            else:  # text in place of a number that is needed is in the failure's reason, and would not load
                record[output_name(name)] = None if isinstance(value, str) and name in needed else value
        for index, (values, count) in enumerate(trials.table.residuals(number)):
            for place, value in enumerate(values.tolist()):
                record[columns.residual_name(task, index, place - count * (place >= count), place >= count)] = value
        yield record


def front_records(result: Any, records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A design that was tried more than once has its means, and not the values of one trial."""
    task, table = result.trials.task, result.trials.table
    groups = {(table.batch.points[rows[0]] + 0.0).tobytes(): rows for rows in table.by_point()}
    front, peer = [], columns.unclaimed("peer", task)
    for place, point in enumerate(task.space.at_last_level(result.x)):
        rows = groups[(point + 0.0).tobytes()]
        record = records[rows[0]]
        if len(rows) > 1:
            record = averaged([records[row] for row in rows]) | {columns.unclaimed("status", task): "feasible"}
            record[peer] = records[rows[0]][peer]
            record |= {
                columns.output_name(name, task): value
                for name, value in flattened(result.outputs[place])
                if not isinstance(value, list)
            }
            record |= {columns.objective_name(task, at): value for at, value in enumerate(result.fun[place].tolist())}
        errors = result["standard_error"][place].tolist() if "standard_error" in result else []
        front.append(record | {f"standard_error[{at}]": error for at, error in enumerate(errors)})
    return front


def brief_records(task: Task, records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each value once: an objective only under its own name, if it has one, and no residual beside its value."""
    repeated = {columns.unclaimed("peer", task)}
    if records and all(each.column for each in task.constraints):
        titles = {title for record in records for title in record}
        count = next(
            at for at in itertools.count(1) if columns.objective_name(task, at) not in titles or not task.is_vector
        )
        keys = task.objective_columns if len(task.objective_columns) == count else [""] * count
        for place, key in enumerate(keys):
            own = columns.output_name(key, task) if key else columns.UNNAMED_OBJECTIVE + f"[{place}]" * task.is_vector
            repeated |= {columns.objective_name(task, place)} if own in titles and task.fit is None else set()
        variables = {each[0] for each in columns.variable_names(task)}
        repeated |= {
            title
            for title in titles - variables
            if columns.RESIDUAL.fullmatch(title) and title.rstrip("*") not in task.columns
        }
    return [{title: value for title, value in record.items() if title not in repeated} for record in records]


def set_records(histories: Sequence[History]) -> list[dict[str, Any]]:
    return [{"problem": each.task.name} | record for each in histories for record in trial_records(each.task, each)]


def as_dataframe(records: list[dict[str, Any]], histories: Sequence[History]) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_dataframe needs pandas: pip install pandas") from None
    frame, name = pandas.DataFrame(records), "stage"
    while name in frame:
        name += "*"
    frame[name] = [stage for each in histories for stage in each.stage]
    return frame
