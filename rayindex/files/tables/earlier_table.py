"""Earlier results out of a table: an export of any release, or one that a person has made."""

import itertools
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rayindex.files.tables.cases import check_columns_of_cases, join_rows_of_cases
from rayindex.files.tables.designs import reduce_to_trials
from rayindex.files.tables.earlier import UNCHECKED, Earlier
from rayindex.files.tables.exported import (
    check_constraint_count,
    check_dropped_variables,
    leave_out_other_levels,
    recognise,
)
from rayindex.files.tables.problem_columns import ConstraintColumns, ProblemColumns, warn_of_other_units
from rayindex.files.tables.table import (
    BLANKS,
    MissingColumns,
    Table,
    as_written,
    folded,
    listed,
    number_in,
    read_table,
    restored,
)
from rayindex.problem.constraints import Residuals
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Task
from rayindex.problem.space import Point, Variable
from rayindex.problem.written_digits import rounding_of
from rayindex.results import column_names as columns


class EarlierTable:
    """Checks a table against the problem, and reads its rows."""

    def __init__(self, path: Path, task: Task, needs_values: bool = True) -> None:
        self._task = task
        self._table = table = _read(path, task)
        if not table.rows:
            warnings.warn(f"{path} has a header and no rows", stacklevel=2)
        is_of_designs = reduce_to_trials(table, task, self._variables(), needs_values)
        self._exported = exported = recognise(table, task, self._variables(), is_of_designs)
        if exported is not None:
            leave_out_other_levels(table, exported, self._variables())
        else:
            warn_of_other_units(table, task, self._variables())
            join_rows_of_cases(table, task, self._variables())
            if needs_values:
                check_columns_of_cases(table, task)
        self._columns = found = ProblemColumns(table, task, self._variables(), exported, needs_values)
        by_residuals = any(each.residuals for each in found.constraints)
        if by_residuals:
            warnings.warn(UNCHECKED.format(path), stacklevel=2)
        check_constraint_count(table, task, exported, by_residuals)
        if exported is not None:
            check_dropped_variables(table, task, exported, found.variables)
        self._marks: dict[int, str] = {}  # the decimal mark of each column of choices that has needed one

    def __iter__(self) -> Iterator[Earlier]:
        table, task, found = self._table, self._task, self._columns
        others, headings = found.others(), listed(table.header)
        absent = tuple(index for index, each in enumerate(found.constraints) if not any(each))
        mark = table.decimal_mark(self._numeric())
        numeric = self._numeric(with_outputs=self._exported is None)  # an export may have text for a failed trial
        numbers = [dict(zip(numeric, each, strict=True)) for each in table.numbers(numeric, mark)]
        for (line, row), number, rounding in zip(table.rows, numbers, self._roundings(mark), strict=True):
            x = [
                each.was if at is None else self._coordinate(line, each, row, at, number)
                for each, at in zip(task.space.variables, found.variables, strict=True)
            ]
            objectives = [
                next((number[at] for at in places if not math.isnan(number[at])), math.nan)
                for places in found.objectives
            ]
            residuals = np.array([number[at] for at in found.residuals]) if found.residuals else None
            status, failure = self._status_and_failure(row)
            if not status:
                self._check_all_or_none(line, row, objectives, residuals)
            outputs = {name: table.value(row[at], mark) for name, at in others.items() if row[at].strip()}
            yield Earlier(
                table.place(line),
                x,
                [_constraint_values(each, number) for each in found.constraints],
                objectives,
                columns.regrouped(outputs),
                status,
                failure,
                residuals=residuals,
                absent=absent,
                headings=headings,
                rounding=rounding,
            )

    def _variables(self) -> list[int | None]:
        return [self._table.column(*names) for names in columns.variable_names(self._task)]

    def _numeric(self, with_outputs: bool = True) -> list[int]:
        found = self._columns
        pairs = zip(found.variables, self._task.space.variables, strict=True)
        groups = [[at for at, each in pairs if at is not None and each.choices is None], *found.objectives]
        groups += [*itertools.chain(*found.constraints), found.residuals]
        if with_outputs:
            groups += found.outputs.values()
        return list(itertools.chain(*groups))

    def _roundings(self, mark: str) -> Point:
        table, task = self._table, self._task
        written = (
            [None if at is None else as_written(row[at], mark) for at in self._columns.variables]
            for _, row in table.rows
        )
        return rounding_of(task, written, len(table.rows))

    def _status_and_failure(self, row: list[str]) -> tuple[str, str]:
        if (exported := self._exported) is None:
            return "", ""
        failure = "" if exported.failure is None else restored(row[exported.failure].strip())
        return folded(row[exported.status]), failure

    def _check_all_or_none(self, line: int, row: list[str], objectives: list[float], residuals: Point | None) -> None:
        """A cell that was forgotten must not pass for a failed trial."""
        task, advice = self._task, "give all, or none for a failed trial"
        if residuals is None or task.fit is None:
            read = list(itertools.compress(objectives, self._columns.objectives))
        else:
            read = residuals[task.fit.counted(np.ones(len(residuals))) > 0].tolist()
        if len(set(map(math.isnan, read))) > 1:
            raise self._table.error(line, f"some of its objective's values are empty; {advice}")
        if task.formulas is None or len(task.formulas.cases) < 2:
            return
        for name, places in self._columns.outputs.items():
            if len({bool(row[at].strip()) for at in places}) > 1:
                raise self._table.error(line, f"its {name!r} is empty for some of the cases; {advice}")

    def _coordinate(self, line: int, variable: Variable, row: list[str], at: int, numbers: dict[int, float]) -> Any:
        is_choice = row[at].strip() in map(str, variable.choices or ())
        if variable.when and not is_choice and row[at].strip().lower() in BLANKS:
            return None
        if variable.choices is not None:
            return self._choice(line, variable, row[at], at)
        number, is_whole = numbers[at], variable.integer and not variable.step
        if not math.isfinite(number) or (is_whole and number % 1 and self._exported is None):
            wanted = "an integer" if is_whole else "a number"
            raise self._table.error(line, f"{variable.name} is {row[at]!r}, which is not {wanted}")
        return number

    def _choice(self, line: int, variable: Variable, cell: str, at: int) -> Any:
        text, choices = restored(cell.strip()), variable.choices or ()
        matches = [each for each in choices if str(each).strip() == text]
        matches = matches or [each for each in choices if folded(str(each)) == folded(text)]
        readings = {number for mark in ".," if (number := number_in(cell, mark)) is not None and math.isfinite(number)}
        if readings and not any(isinstance(each, str) for each in matches):
            by_number = [each for each in choices if number_in(str(each), ".") in readings]
            if len(readings) > 1 and by_number and by_number != matches:
                # As 1,000 may be one or a thousand. The file's other numbers must say which.
                number = number_in(cell, self._mark_with(at))
                matches = [each for each in by_number if number_in(str(each), ".") == number]
            else:
                matches = matches or by_number
        if len(matches) == 1:
            return matches[0]
        if matches or not text:
            raise self._table.error(
                line, f"{variable.name} is {cell!r}, which is not just one of {list(choices)!s:.500}"
            )
        return text  # a choice no longer

    def _mark_with(self, at: int) -> str:
        if at not in self._marks:
            self._marks[at] = self._table.decimal_mark([*self._numeric(), at])
        return self._marks[at]


def _read(path: Path, task: Task) -> Table:
    variables, names = task.space.variables, columns.variable_names(task)
    needed = [each for each, variable in zip(names, variables, strict=True) if variable.was is None]
    try:
        table = read_table(path, needed or names, [str(choice) for each in variables for choice in each.choices or ()])
    except MissingColumns as error:
        raise InputError(f"{error}. {columns.GIVE_WAS}" if task.space.is_named else str(error)) from None
    table.claim([*itertools.chain(*names), *task.columns, *task.objective_names])
    if task.formulas is not None:
        table.claim([*task.formulas.outputs, *task.formulas.by_case])
    return table


def _constraint_values(found: ConstraintColumns, number: dict[int, float]) -> Point | Residuals:
    if found.residuals:
        return Residuals(np.array([number[at] for at in found.residuals]), len(found.inequalities))
    return np.array([number[at] for at in found.values] or [math.nan])
