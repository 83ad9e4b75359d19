"""Earlier results out of a table: an export of any release, or one that a person has made."""

import itertools
import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rayindex.files.earlier import UNCHECKED, Earlier, check_constant, check_positions, warn_of_other_levels
from rayindex.files.table import UNIT, MissingColumns, folded, listed, read_table, restored
from rayindex.model.constraints import Constraint, Residuals
from rayindex.model.errors import InputError
from rayindex.model.fit import RESIDUALS
from rayindex.model.problem import Task
from rayindex.model.space import Point, Variable
from rayindex.results import column_names as columns


class EarlierTable:
    """Finds the problem's columns in a table, and reads its rows."""

    def __init__(self, path: Path, task: Task, needs_values: bool = True) -> None:
        variables, names = task.space.variables, columns.variable_names(task)
        needed = [each for each, variable in zip(names, variables, strict=True) if variable.was is None]
        self._task = task
        try:
            table = read_table(
                path, needed or names, [str(choice) for each in variables for choice in each.choices or ()]
            )
        except MissingColumns as error:
            raise InputError(f"{error}. {columns.GIVE_WAS}" if task.space.is_named else str(error)) from None
        self._table = table
        self._outputs = list(task.formulas.outputs) if task.formulas else []
        table.claim([*itertools.chain(*names), *task.columns, *task.objective_names, *self._outputs])
        self._variables = [table.column(*each) for each in names]
        self._status, self._failure, peer = (
            table.column(columns.unclaimed(name, task)) for name in columns.EXPORTS_OWN
        )
        self._is_export = None not in (self._status, peer)
        # An export that has every value by name: what it lacks is not to be guessed from other columns.
        self._is_whole = self._is_export and self._failure is not None
        self._leave_out_other_levels()
        self._constraints = [self._constraint_columns(*each) for each in enumerate(task.constraints)]
        key = task.quantities[-1].key
        has_formula = task.formulas is not None and any(task.formulas.objectives)
        self._residuals = self._named(key or RESIDUALS) if task.fit is not None and not has_formula else []
        find = self._columns_beside_formulas if has_formula else self._objective_columns
        self._objectives = find() if needs_values and not self._residuals else [[]]
        self._check_outputs(needs_values)
        self._check_against_export()
        if not table.rows:
            warnings.warn(f"{path} has a header and no rows", stacklevel=2)

    def __iter__(self) -> Iterator[Earlier]:
        table, task = self._table, self._task
        numeric = [
            at
            for at, each in zip(self._variables, task.space.variables, strict=True)
            if at is not None and each.choices is None
        ]
        numeric += [at for places in (*self._objectives, *itertools.chain(*self._constraints)) for at in places]
        numeric += self._residuals
        others = self._other_columns()
        absent = tuple(index for index, places in enumerate(self._constraints) if not any(places))
        numeric += [at for name in self._outputs for at in self._named(name) if not self._is_export]
        mark = table.decimal_mark(numeric)
        for (line, row), numbers in zip(table.rows, table.numbers(numeric), strict=True):
            number = dict(zip(numeric, numbers, strict=True))
            x = [
                each.was if at is None else self._coordinate(line, each, row[at], number.get(at))
                for each, at in zip(task.space.variables, self._variables, strict=True)
            ]
            values: list[Point | Residuals] = [
                Residuals(np.array([number[at] for at in below + zero]), len(below))
                if below or zero
                else np.array([number[at] for at in raw] or [math.nan])
                for raw, below, zero in self._constraints
            ]
            objectives = [
                next((number[at] for at in places if not math.isnan(number[at])), math.nan)
                for places in self._objectives
            ]
            outputs = {name: table.value(row[at], mark) for name, at in others.items() if row[at].strip()}
            status, failure = (
                restored(row[at].strip()) if at is not None and self._is_export else ""
                for at in (self._status, self._failure)
            )
            residuals = np.array([number[at] for at in self._residuals]) if self._residuals else None
            read = (
                itertools.compress(objectives, self._objectives)
                if residuals is None or task.fit is None
                else residuals[task.fit.counted(np.ones(len(residuals))) > 0]
            )
            if not status and len(set(map(math.isnan, read))) > 1:
                raise table.error(
                    line, "some of its objective's values are empty; give all, or none for a failed trial"
                )
            found = table.place(line), x, values, objectives, columns.regrouped(outputs), status.lower(), failure
            yield Earlier(*found, residuals=residuals, absent=absent, headings=listed(table.header))

    def _leave_out_other_levels(self) -> None:
        """Of an export with levels, for a problem that has none."""
        table = self._table
        at = table.column(columns.LEVEL_COST) if self._is_export else None
        if at and (level := table.column("fun*", "fun", "fun0") or 0) - 1 not in self._variables and level:
            costs = [_as_number(row[at]) for _, row in table.rows]
            last = table.rows[int(np.argmax(np.nan_to_num(costs)))][1][level - 1] if costs else ""
            kept = [(line, row) for line, row in table.rows if row[level - 1] == last]
            warn_of_other_levels(len(table.rows) - len(kept), str(table.path))
            table.rows[:] = kept

    def _other_columns(self) -> dict[str, int]:
        """Outputs, whether or not the problem uses them now."""
        table, task = self._table, self._task
        own = [table.column(columns.objective_name(task, place)) for place in range(len(self._objectives))]
        own += [
            *self._variables,
            *self._residuals,
            *(at for _, below, zero in self._constraints for at in below + zero),
        ]
        # A quantity's column goes by its name in the problem, however the table spells that.
        names = {found[0]: name for name in (*task.columns, *self._outputs) if len(found := self._named(name)) == 1}
        return {
            names.get(at) or title.rstrip("*") or title: at
            for at, title in enumerate(table.header)
            if title and at not in own and not (self._is_export and columns.is_exports_own(title))
        }

    def _series(self, names: Iterable[str]) -> list[int]:
        places = itertools.takewhile(lambda place: place is not None, map(self._table.column, names))
        return [place for place in places if place is not None]

    def _named(self, name: str) -> list[int]:
        """The column of a value, or those of a vector."""
        place = self._table.column(columns.output_name(name, self._task))
        if place is None and not self._is_whole and (place := self._table.column(name)) in self._variables:
            place = None
        return [place] if place is not None else self._series(f"{name}[{at}]" for at in itertools.count())

    def _constraint_columns(self, index: int, constraint: Constraint) -> tuple[list[int], list[int], list[int]]:
        """Those of the constraint's own values; or else of its inequalities' and its equalities' residuals."""
        if constraint.matrix is not None or (self._task.formulas and self._task.formulas.constraints[index]):
            return [], [], []  # it is worked out
        # In an export a name may have stood for another key.
        for name in filter(None, [constraint.column, *[constraint.name] * (not self._is_whole)]):
            if raw := self._named(name):
                return raw, [], []
        if self._is_whole:
            return [], [], []
        below, zero = (
            self._series(columns.residual_name(self._task, index, place, is_equality) for place in itertools.count())
            for is_equality in (False, True)
        )
        return [], below, zero

    def _objective_columns(self) -> list[list[int]]:
        """For each objective, the columns whose first number it takes."""
        table, task = self._table, self._task
        stated = list(itertools.zip_longest(task.objective_columns, task.objective_names, fillvalue=""))
        # In an export a name may have stood for another key.
        spellings = [[key, name * (not self._is_whole)] for key, name in stated]
        keyed = [next(filter(None, map(self._named, filter(None, each))), []) for each in spellings]
        if keyed and all(keyed):
            return [[at] for places in keyed for at in places]
        absent = next((key or name for (key, name), places in zip(stated, keyed, strict=True) if not places), "")
        missing = f"no column is the objective {absent!r}{listed(table.header)}"
        if self._is_whole and any(task.objective_columns) and self._has_other_objective():
            raise table.error(table.header_line, f"{missing}; if 'fun' is, rename it")
        if task.is_vector:
            found = self._series(columns.objective_name(task, place) for place in itertools.count())
            found = found or self._named(columns.UNNAMED_OBJECTIVE)
            if len(found) < 2 or len(task.signs) not in (1, len(found)):
                usual = f"the objectives' columns must be named fun0, fun1, ...{listed(table.header)}"
                raise table.error(table.header_line, missing if absent else usual)
            spare = self._named(columns.UNNAMED_OBJECTIVE) if self._is_whole else []
            return [[at, *spare[place : place + 1]] for place, at in enumerate(found)]
        own_name = task.label.removeprefix("the objective (").removesuffix(")")
        # An objective with a name is taken only from a column that says what it is, and never from another quantity's.
        others = [columns.UNNAMED_OBJECTIVE] if absent else [own_name, *columns.OBJECTIVE_NAMES]
        names = [columns.objective_name(task, 0), *others]
        reserved = [*self._variables, *(at for raw, _, _ in self._constraints for at in raw)]
        places = {name: at for name in names if (at := table.column(name)) is not None and at not in reserved}
        for name in names[:3]:
            if name in places:
                return [[places[name], *self._named(columns.UNNAMED_OBJECTIVE)[: self._is_whole]]]
        if len(set(places.values())) != 1:
            trouble = f"any of {', '.join(places)} could be the objective" if places else "no column is the objective"
            trouble = f"{trouble}; name its column {names[0]!r}{listed(table.header)}"
            raise table.error(table.header_line, missing if absent else trouble)
        return [list(places.values())[:1]]

    def _columns_beside_formulas(self) -> list[list[int]]:
        task, found = self._task, list[list[int]]()
        assert task.formulas is not None
        for place, (formula, key) in enumerate(zip(task.formulas.objectives, task.objective_columns, strict=True)):
            found.append([] if formula else self._named(name := key or columns.objective_name(task, place))[:1])
            if not formula and not found[-1] and (at := self._table.column(name)) is not None:
                found[-1].append(at)
            if not formula and not found[-1]:
                reason = f"no column is the objective {name!r}{listed(self._table.header)}"
                raise self._table.error(self._table.header_line, reason)
        return found

    def _check_outputs(self, needs_values: bool) -> None:
        table, task = self._table, self._task
        places = {name: self._named(name) for name in (*self._outputs, *task.columns)}
        if needs_values and self._outputs and not self._is_export and not any(map(places.get, self._outputs)):
            raise table.error(table.header_line, f"no column is the output {self._outputs[0]!r}{listed(table.header)}")
        units = [(at, task.unit_of(name)) for name, found in places.items() for at in found]
        units += [
            (at, each.unit) for at, each in zip(self._variables, task.space.variables, strict=True) if at is not None
        ]
        for at, unit in dict(units).items() if not self._is_export else ():
            if unit and (stated := UNIT.search(table.header[at])) and stated[1][1:-1].strip() != unit:
                message = f"{table.path} has the column {table.header[at]!r}, and the problem's unit is {unit!r}"
                warnings.warn(f"{message}; no number is converted", stacklevel=2)

    def _has_other_objective(self) -> bool:
        """Whether an export's `fun` is a copy of an output by another name than the objective's."""
        table = self._table
        if (fun := table.column("fun*", "fun", "fun0")) is None:
            return False
        rows = [row for _, row in table.rows if row[fun].strip()]
        others = [at for at, title in enumerate(table.header) if at > fun and title != columns.UNNAMED_OBJECTIVE]
        return bool(rows) and any(all(row[at] == row[fun] for row in rows) for at in others)

    def _check_against_export(self) -> None:
        table, task, source = self._table, self._task, str(self._table.path)
        by_residuals = any(below or zero for _, below, zero in self._constraints)
        if by_residuals:
            warnings.warn(UNCHECKED.format(source), stacklevel=2)
        # A constraint that no trial reached has no column, so there may be fewer.
        count = 1 + max(
            (int(found[1]) for title in table.header if (found := columns.RESIDUAL.fullmatch(title))), default=-1
        )
        is_all_reached = self._status is not None and any(row[self._status] == "feasible" for _, row in table.rows)
        if (by_residuals or self._is_whole) and (count > len(task.constraints) or is_all_reached):
            check_positions(task, count, source, by_residuals)
        first_objective = table.column("fun*", "fun", "fun0")
        for at in range(first_objective or 0) if self._is_export else ():
            if at not in self._variables and table.header[at] != "problem":
                check_constant(table.header[at], (row[at] for _, row in table.rows), source)

    def _coordinate(self, line: int, variable: Variable, cell: str, number: float | None) -> Any:
        if variable.choices is not None:
            text = restored(cell.strip())
            for spelling in (str, folded, _as_number):
                matches = [choice for choice in variable.choices if spelling(str(choice).strip()) == spelling(text)]
                if len(matches) == 1:
                    return matches[0]
                if matches or not text:
                    break
            else:
                return text  # a choice no longer
            raise self._table.error(
                line, f"{variable.name} is {cell!r}, which is not just one of {list(variable.choices)}"
            )
        is_whole = variable.integer and not variable.step
        if number is None or not math.isfinite(number) or (is_whole and number % 1 and not self._is_export):
            raise self._table.error(
                line, f"{variable.name} is {cell!r}, which is not {'an integer' if is_whole else 'a number'}"
            )
        return number


def _as_number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan
