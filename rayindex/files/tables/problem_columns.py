"""Finds the columns of a problem's objectives, constraints and outputs in a table."""

import itertools
import warnings
from typing import NamedTuple

from rayindex.files.tables.exported import Exported, starred
from rayindex.files.tables.table import UNIT, Table, listed
from rayindex.problem.constraints import Constraint
from rayindex.problem.errors import InputError
from rayindex.problem.fit import RESIDUALS
from rayindex.problem.problem import Task
from rayindex.results import column_names as columns


class ConstraintColumns(NamedTuple):
    """Those of its own values; or else of its residuals. One that is worked out has none."""

    values: list[int]
    inequalities: list[int]
    equalities: list[int]

    @property
    def residuals(self) -> list[int]:
        return self.inequalities + self.equalities


class ProblemColumns:
    """Making it refuses a table that has no column for the objective, or for any output."""

    def __init__(
        self, table: Table, task: Task, variables: list[int | None], exported: Exported | None, needs_values: bool
    ) -> None:
        self._table, self._task, self._exported = table, task, exported
        self._has_values = exported is not None and exported.has_values
        self.variables = variables
        self.outputs = {name: self._named(name) for name in (task.formulas.outputs if task.formulas else ())}
        self.constraints = [self._of_constraint(index, each) for index, each in enumerate(task.constraints)]
        has_formula = task.formulas is not None and any(task.formulas.objectives)
        self.residuals: list[int] = []  # of a fit
        if task.fit is not None and not has_formula:
            self.residuals = self._named(task.quantities[-1].key or RESIDUALS)
        self.objectives: list[list[int]] = [[]]  # for each, the columns whose first number it takes
        if needs_values and not self.residuals:
            self.objectives = self._beside_formulas() if has_formula else self._of_objectives()
        if needs_values and self.outputs and exported is None and not any(self.outputs.values()):
            raise self._error(f"no column is the output {next(iter(self.outputs))!r}")

    def others(self) -> dict[str, int]:
        """The outputs by name, whether or not the problem uses them now. A vector's entries are in order."""
        table, task = self._table, self._task
        own = {table.column(columns.objective_name(task, place)) for place in range(len(self.objectives))}
        own.update(self.variables, self.residuals, *(each.residuals for each in self.constraints))
        # A quantity's column goes by its name in the problem, however the table spells that.
        known: dict[int, str] = {}
        for name in (*task.columns, *self.outputs):
            places = self._named(name)
            if places and places == table.entries(name):
                known |= {at: f"{name}[{entry}]" for entry, at in enumerate(places)}
            else:
                known |= dict.fromkeys(places, name)
        found = {}
        for at, title in enumerate(table.header):
            is_exports_own = self._exported is not None and (
                columns.is_exports_own(title) or at in (self._exported.status, self._exported.failure)
            )
            if title and at not in own and at not in known and not is_exports_own:
                found[title.rstrip("*") or title] = at
        return found | {name: at for at, name in known.items() if at not in own}

    def _error(self, reason: str) -> InputError:
        return self._table.error(self._table.header_line, reason + listed(self._table.header))

    def _named(self, name: str) -> list[int]:
        """The column of a value, or those of a vector."""
        table, exported = self._table, self._exported
        place = table.column(columns.output_name(name, self._task))
        if place is None and exported is not None and exported.has_values:
            # Which names get a star depends on the kind of export, and on the variables that there were.
            found = starred(table, name, self.variables)
            is_ours = [at <= exported.status or columns.is_exports_own(table.header[at]) for at in found]
            place = next((at for at, ours in zip(found, is_ours, strict=True) if not ours), None)
        elif place is None:
            place = table.column(name)
        if place is None or place in self.variables:
            return table.entries(name)
        return [place]

    def _first_named(self, key: str, name: str) -> list[int]:
        """In an export a name may have stood for another key, so only the key counts."""
        found = self._named(key) if key else []
        if not found and name and not self._has_values:
            return self._named(name)
        return found

    def _of_constraint(self, index: int, constraint: Constraint) -> ConstraintColumns:
        task = self._task
        if constraint.matrix is not None or (task.formulas and task.formulas.constraints[index]):
            return ConstraintColumns([], [], [])
        values = self._first_named(constraint.column, constraint.name)
        if values or self._has_values:
            return ConstraintColumns(values, [], [])
        inequalities, equalities = (
            self._table.series(columns.residual_name(task, index, place, is_equality) for place in itertools.count())
            for is_equality in (False, True)
        )
        return ConstraintColumns([], inequalities, equalities)

    def _of_objectives(self) -> list[list[int]]:
        task = self._task
        stated = list(itertools.zip_longest(task.objective_columns, task.objective_names, fillvalue=""))
        keyed = [self._first_named(key, name) for key, name in stated]
        if self._has_values and task.is_vector and any(keyed):
            # A brief export keeps the `fun` of just those that have no key.
            for place, (key, _) in enumerate(stated):
                if not key:
                    keyed[place] = self._table.series([columns.objective_name(task, place)])
        if keyed and all(keyed):
            return [[at] for places in keyed for at in places]
        absent = next((key or name for (key, name), places in zip(stated, keyed, strict=True) if not places), "")
        if self._has_values and any(task.objective_columns) and self._has_other_objective():
            missing = self._error(f"no column is the objective {absent!r}")
            raise InputError(f"{missing}; if 'fun' is, rename it")
        return self._of_front(absent) if task.is_vector else [self._of_single_objective(absent)]

    def _of_front(self, absent: str) -> list[list[int]]:
        task = self._task
        unnamed = self._named(columns.UNNAMED_OBJECTIVE)
        found = self._table.series(columns.objective_name(task, place) for place in itertools.count()) or unnamed
        if len(found) < 2 or len(task.signs) not in (1, len(found)):
            if absent:
                raise self._error(f"no column is the objective {absent!r}")
            raise self._error("the objectives' columns must be named fun0, fun1, ...")
        spare = unnamed if self._has_values else []
        return [[at, *spare[place : place + 1]] for place, at in enumerate(found)]

    def _of_single_objective(self, absent: str) -> list[int]:
        table, task = self._table, self._task
        fun, own_name = columns.objective_name(task, 0), task.label.removeprefix("the objective (").removesuffix(")")
        # An objective with a name is taken only from a column that says what it is, and never from another quantity's.
        sure, usual = [fun, columns.UNNAMED_OBJECTIVE], list[str]()
        if not absent and self._has_values:
            sure.append(own_name)
        elif not absent:
            sure, usual = [fun, own_name, "fun"], list(columns.OBJECTIVE_NAMES)
        reserved = [None, *self.variables, *(at for each in self.constraints for at in each.values)]
        spare = self._named(columns.UNNAMED_OBJECTIVE)[:1] if self._has_values else []
        for name in sure:
            if (at := table.column(name)) is not None and at not in reserved:
                return [at, *spare]
        places = {name: at for name in usual if (at := table.column(name)) is not None and at not in reserved}
        if len(set(places.values())) == 1:
            return list(places.values())[:1]
        if absent:
            raise self._error(f"no column is the objective {absent!r}")
        trouble = f"any of {', '.join(places)} could be the objective" if places else "no column is the objective"
        raise self._error(f"{trouble}; name its column {fun!r}")

    def _beside_formulas(self) -> list[list[int]]:
        task, found = self._task, list[list[int]]()
        assert task.formulas is not None
        for place, (formula, key) in enumerate(zip(task.formulas.objectives, task.objective_columns, strict=True)):
            name = key or columns.objective_name(task, place)
            if formula:
                found.append([])
            elif places := self._named(name)[:1] or self._table.series([name]):
                found.append(places)
            else:
                raise self._error(f"no column is the objective {name!r}")
        return found

    def _has_other_objective(self) -> bool:
        """Whether an export's `fun` is a copy of an output by another name than the objective's."""
        table = self._table
        if (fun := table.column("fun*", "fun", "fun0")) is None:
            return False
        rows = [row for _, row in table.rows if row[fun].strip()]
        others = [at for at, title in enumerate(table.header) if at > fun and title != columns.UNNAMED_OBJECTIVE]
        return bool(rows) and any(all(row[at] == row[fun] for row in rows) for at in others)


def warn_of_other_units(table: Table, task: Task, variables: list[int | None]) -> None:
    names = [*(task.formulas.outputs if task.formulas else ()), *task.columns]
    units = {at: task.unit_of(name) for name in names for at in table.vector(name)}
    units |= {at: each.unit for at, each in zip(variables, task.space.variables, strict=True) if at is not None}
    for at, unit in units.items():
        stated = UNIT.search(columns.COMPONENT.sub(r"\1", table.header[at]))
        if unit and stated and stated[1][1:-1].strip() != unit:
            message = f"{table.path} has the column {table.header[at]!r}, and the problem's unit is {unit!r}"
            warnings.warn(f"{message}; no number is converted", stacklevel=2)
