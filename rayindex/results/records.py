"""Trials and designs as rows of named values, for an export or a data frame."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from rayindex.problem.columns import by_position
from rayindex.problem.errors import InputError
from rayindex.problem.outputs import flattened
from rayindex.problem.problem import Task
from rayindex.results import column_names as columns
from rayindex.results.answer import Answer
from rayindex.results.design import Design
from rayindex.results.limits import GRAVEST_FIRST
from rayindex.results.standings import Standings
from rayindex.trials.history import History
from rayindex.trials.observations import MEASURED, Observations


class _Recorder:
    """Writes out a row of a problem's trials, or of any view of them."""

    def __init__(self, task: Task, trials: History) -> None:
        self._task, self._points = task, trials.batch.points
        self._peers, self._costs = trials.peer.tolist(), trials.cost.tolist()
        self.variables = [each[0] for each in columns.variable_names(task)]
        self.status, self.failure, self.peer = (columns.unclaimed(name, task) for name in columns.EXPORTS_OWN)
        self.cost = columns.unclaimed(columns.LEVEL_COST, task)
        self._output_name = functools.cache(lambda name: columns.output_name(name, task))
        self._needed = set(task.columns)
        self._funs = [columns.objective_name(task, place) for place in range(len(np.atleast_2d(trials.fun.T)))]
        # A journal of version 1 has only residuals, and its export must not pass for one with the values.
        self._has_values = all(each.column for each in task.constraints)

    def record(self, table: Observations, row: int) -> dict[str, Any]:
        task, trial, status = self._task, table.trials_of(row)[0], table.status(row)
        record = dict(zip(self.variables, task.space.decode(self._points[trial]).values(), strict=True))
        known = table.objectives_of(row)
        objectives = [] if known is None else (known * task.signs).tolist()
        record |= dict.fromkeys(self._funs, math.nan)
        if status == "feasible":
            record |= {columns.objective_name(task, place): value for place, value in enumerate(objectives)}
        record |= {self.status: status, self.peer: self._peers[trial]}
        if task.space.level is not None:
            record[self.cost] = self._costs[trial]
        details = table.batch.details_of(row)
        if self._has_values:
            record[self.failure] = details.failure if details and details.failure else None
        if task.seed_name:
            is_one_run = table.evidence_of(row) == MEASURED
            record[self._output_name(task.seed_name)] = details.seed if details and is_one_run else None
        outputs = table.named(row)
        if task.shares_runs and not any(task.objective_columns) and objectives:
            outputs[columns.UNNAMED_OBJECTIVE] = objectives if len(objectives) > 1 else objectives[0]
        for name, value in flattened(outputs):
            if isinstance(value, list):
                record |= {f"{name}[{place}]": each for place, each in enumerate(value)}
            else:  # text in place of a number that is needed is in the failure's reason, and would not load
                record[self._output_name(name)] = None if isinstance(value, str) and name in self._needed else value
        for index, (values, inequalities) in enumerate(table.residuals(row)):
            for place, value in enumerate(values[:inequalities].tolist()):
                record[columns.residual_name(task, index, place, False)] = value
            for place, value in enumerate(values[inequalities:].tolist()):
                record[columns.residual_name(task, index, place, True)] = value
        return record


def trial_records(task: Task, trials: History) -> Iterator[dict[str, Any]]:
    recorder = _Recorder(task, trials)
    return (recorder.record(trials.table, row) for row in range(len(trials)))


def design_records(
    result: Any, standings: Standings, designs: Iterable[int], is_brief: bool = False
) -> list[dict[str, Any]]:
    """Of the designs with these first trials, each with how it stands, its evidence and its verdicts.

    Under tolerances the values are the worst, and the nominal ones follow, since only those were simulated there.
    """
    answer, task = standings.answer, standings.answer.task
    recorder, chosen = _Recorder(task, answer.trials), list(map(standings.design, designs))
    records = [recorder.record(each.table, each.row) for each in chosen]
    nominal = records
    if task.space.has_tolerances:
        nominal = [recorder.record(each.nominal.table, each.nominal.row) for each in chosen]
    if is_brief:
        records, nominal = brief_records(task, records), brief_records(task, nominal)
    pairs = list(zip(records, nominal, strict=True))
    differing = {name: None for worst, own in pairs for name in own if _differ(worst.get(name), own[name])}
    errors = _standard_errors(result, answer)
    for design, (record, own) in zip(chosen, pairs, strict=True):
        first, more = design.first_trial, {}
        if task.space.has_tolerances:
            titles = dict.fromkeys([recorder.status, *differing, *(name for name in record if name not in own)])
            more = {f"{columns.NOMINAL} {name}": own.get(name) for name in titles}
        if design.is_feasible and not design.is_confirmed:
            record[recorder.status] = "unconfirmed"
        marks = first + 1, standings.describe(first), str(design.evidence)
        for name, mark in zip(columns.DESIGNS_OWN, marks, strict=True):
            title = columns.unclaimed(name, task)
            if title in record:  # an output has that name
                record[f"{title}*"] = record.pop(title)
            record[title] = mark
        record |= _verdicts(answer, design)
        record |= {f"standard_error[{at}]": error for at, error in enumerate(errors.get(first, ()))}
        record |= more
    return records


def _differ(first: Any, second: Any) -> bool:
    return bool(first != second and (first == first or second == second))


def _standard_errors(result: Any, answer: Answer) -> dict[int, list[float]]:
    """Of the answer's objectives, by its designs' first trials."""
    if "standard_error" not in result or not answer.designs:
        return {}
    errors = np.reshape(result.standard_error, (len(answer.designs), -1)).tolist()
    return {design.first_trial: own for design, own in zip(answer.designs, errors, strict=True)}


def _verdicts(answer: Answer, design: Design) -> dict[str, str]:
    """Of two limits on one output, the graver."""
    found: dict[str, str] = {}
    for index, (constraint, limit) in enumerate(zip(answer.task.constraints, answer.limits_of(design), strict=True)):
        title = f"{constraint.column or by_position(index)} verdict"
        found[title] = min(found.get(title, limit.verdict), limit.verdict, key=GRAVEST_FIRST.index)
    return found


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
            unnamed = f"{columns.UNNAMED_OBJECTIVE}[{place}]" if task.is_vector else columns.UNNAMED_OBJECTIVE
            own = columns.output_name(key, task) if key else unnamed
            if own in titles and task.fit is None:
                repeated.add(columns.objective_name(task, place))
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
