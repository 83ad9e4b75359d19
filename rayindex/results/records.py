"""Trials as rows of named values, for an export or a data frame."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from rayindex.model.errors import InputError
from rayindex.model.history import History
from rayindex.model.outputs import flattened
from rayindex.model.problem import Task
from rayindex.model.trial import split_outputs
from rayindex.results import column_names as columns


def status_of(trials: History, number: int) -> str:
    index, value, _, details = trials.batch.outcome_of(number)
    if math.isnan(value):
        return "retry" if details and details.is_to_be_retried else "failed"
    return "feasible" if index == len(trials.task.constraints) else "infeasible"


def known_objectives(trials: History, number: int) -> list[float]:
    """Also of an infeasible trial, if its run gave them."""
    task, (index, value, outputs, _) = trials.task, trials.batch.outcome_of(number)
    if groups := list(split_outputs(outputs))[len(task.constraints) :]:
        return list((groups[0][0] * task.signs).tolist())
    return [value * task.signs[0] if index == len(task.constraints) else math.nan]


def trial_records(task: Task, trials: History) -> Iterator[dict[str, Any]]:
    names = [each[0] for each in columns.variable_names(task)]
    status, failure, peer = (columns.unclaimed(name, task) for name in columns.EXPORTS_OWN)
    output_name = functools.cache(lambda name: columns.output_name(name, task))
    needed = set(task.columns)
    # A journal of version 1 has only residuals, and its export must not pass for one with the values.
    has_values = all(each.column for each in task.constraints)
    for number, (row, point) in enumerate(zip(trials.as_rows(), trials.batch.points, strict=True)):
        record = dict(zip(names, task.space.decode(point).values(), strict=True))
        for place, value in enumerate(row["fun"] if task.is_vector else [row["fun"]]):
            record[columns.objective_name(task, place)] = value
        record |= {status: status_of(trials, number), peer: row["peer"]}
        record |= {failure: row.get("failure")} if has_values else {}
        outputs = trials.values_of(number)
        if (
            not any(task.objective_columns)
            and not math.isnan((known := known_objectives(trials, number))[0])
            and task.shares_runs
        ):
            outputs[columns.UNNAMED_OBJECTIVE] = known if task.is_vector else known[0]
        for name, value in flattened(outputs):
            if isinstance(value, list):
                record |= {f"{name}[{place}]": each for place, each in enumerate(value)}
            else:  # text in place of a number that is needed is in the failure's reason, and would not load
                record[output_name(name)] = None if isinstance(value, str) and name in needed else value
        groups = list(split_outputs(trials.batch.outputs_of(number)))[: len(task.constraints)]
        for index, (values, count) in enumerate(groups):
            for place, value in enumerate(values.tolist()):
                record[columns.residual_name(task, index, place - count * (place >= count), place >= count)] = value
        yield record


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
