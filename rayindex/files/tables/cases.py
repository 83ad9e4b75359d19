"""Load cases in a table that a person has made: a column for each case, or a row for each."""

import math
import warnings
from collections.abc import Hashable
from typing import Any, Final

from rayindex.files.tables.table import Table, folded, listed, number_in, restored
from rayindex.problem.formulas import Formulas
from rayindex.problem.problem import Task
from rayindex.results import column_names as columns

CASE_DIGITS: Final = 1e-5  # relative; a spreadsheet shows six digits of a case's value, and may save no more

_Row = tuple[int, list[str]]  # with its line


def join_rows_of_cases(table: Table, task: Task, variables: list[int | None]) -> None:
    """If the table has a row for each case, make it one with a column for each. The variables keep their order."""
    if (formulas := task.formulas) is None:
        return
    found = {name: table.column(name) for name in formulas.by_case}
    places = {name: at for name, at in found.items() if at is not None}
    if not any(name in places for name in _telling_names(formulas)):
        return
    _check_told_apart(table, formulas, places)
    measured = {name: table.vector(name) for name in _measured_names(task)}
    numeric = [at for at, each in zip(variables, task.space.variables, strict=True) if each.choices is None]
    numeric += [at for each in measured.values() for at in each]
    mark = table.decimal_mark([at for at in (*numeric, *places.values()) if at is not None])
    designs = _by_design(table, formulas, places, [at for at in variables if at is not None], mark)
    # Each new column has its title, the case that it is taken from, and its old place.
    joined: list[tuple[str, int | None, int]] = []
    names = {at: name for name, each in measured.items() for at in each}
    for at, title in enumerate(table.header):
        if at in variables or (at not in names and _is_same_in_all_cases(designs, at, mark)):
            joined.append((title, None, at))
        elif title in (columns.objective_name(task, 0), *task.objective_columns) and at not in names:
            raise table.error(table.header_line, f"{title} differs from case to case, and a design has only one")
        elif at not in names:
            joined += [(f"{title}[{case}]", case, at) for case in range(len(formulas.cases))]
    for name, entries in measured.items():
        sources = [(case, at) for case in range(len(formulas.cases)) for at in entries]
        joined += [(f"{name}[{entry}]", case, at) for entry, (case, at) in enumerate(sources)]
    table.header[:] = [title for title, _, _ in joined]
    table.rows[:] = [
        (min(line for line, _ in rows), [_cell(rows, case, at) for _, case, at in joined]) for rows in designs
    ]


def check_columns_of_cases(table: Table, task: Task) -> None:
    """Each output must have a value for each case, and any columns of the cases' own values must be the problem's."""
    if (formulas := task.formulas) is None or not formulas.cases:
        return
    count = len(formulas.cases)
    widths = {name: len(table.vector(name)) for name in _measured_names(task)}
    has_any_by_case = any(width >= count for width in widths.values())
    for name, width in widths.items():
        if width % count == 0:
            continue
        # A constraint that is none of the outputs may have a program of its own, which runs once.
        if name not in formulas.outputs and has_any_by_case:
            warnings.warn(f"{table.path} has no {name!r} for each case; it is taken to hold for all", stacklevel=2)
            continue
        raise table.error(
            table.header_line,
            f"{name!r} needs a value for each of the {count} cases, and has {width}. Give the columns {name}[0] to "
            f"{name}[{count - 1}], or a row for each case with {_listed_names(formulas)}{listed(table.header)}",
        )
    for name, values in formulas.by_case.items():
        _check_own_values(table, name, values)


def _check_own_values(table: Table, name: str, values: list[Any]) -> None:
    places = table.vector(name)
    mark = table.decimal_mark(places)
    for line, row in table.rows:
        for at, value in zip(places, values, strict=False):
            if row[at].strip() and not _says(row[at], value, mark):
                raise table.error(line, f"{table.header[at]} is {row[at]!r}, and that case has {name} = {value!r}")


def _measured_names(task: Task) -> list[str]:
    """Of the values that the simulator gives for each case."""
    formulas = task.formulas
    assert formulas is not None
    pairs = zip(task.constraints, formulas.constraints, strict=True)
    names = [*formulas.outputs, *(each.column for each, taken in pairs if each.matrix is None and not taken)]
    if task.fit is not None and not any(formulas.objectives):
        names.append(task.quantities[-1].key or task.quantities[-1].name)
    return list(dict.fromkeys(names))


def _telling_names(formulas: Formulas) -> list[str]:
    """Of the values that differ from case to case."""
    return [name for name, values in formulas.by_case.items() if any(each != values[0] for each in values)]


def _listed_names(formulas: Formulas) -> str:
    return "its " + " and ".join(map(repr, _telling_names(formulas) or formulas.by_case))


def _described(case: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {value!r}" for name, value in case.items())


def _check_told_apart(table: Table, formulas: Formulas, places: dict[str, int]) -> None:
    shown = [[case[name] for name in places] for case in formulas.cases]
    if any(shown.count(each) > 1 for each in shown):
        raise table.error(
            table.header_line,
            f"its columns do not tell the cases apart; give each row {_listed_names(formulas)}, or each case a "
            f"column{listed(table.header)}",
        )


def _by_design(
    table: Table, formulas: Formulas, places: dict[str, int], variables: list[int], mark: str
) -> list[list[_Row]]:
    """Each design's rows, in the order of the cases. A case that comes again at a point begins a replicate."""
    designs: list[dict[int, _Row]] = []
    at_point: dict[tuple[Hashable, ...], list[dict[int, _Row]]] = {}
    for line, row in table.rows:
        case = _case_of(table, formulas, places, (line, row), mark)
        for at in variables:
            if not row[at].strip():
                raise table.error(line, f"{table.header[at]} is empty; repeat the variables in the row of each case")
        replicates = at_point.setdefault(tuple(_meaning(row[at], mark) for at in variables), [])
        design = next((each for each in replicates if case not in each), None)
        if design is None:
            design = {}
            replicates.append(design)
            designs.append(design)
        design[case] = line, row
    for design in designs:
        for number, stated in enumerate(formulas.cases):
            if number not in design:
                line = min(line for line, _ in design.values())
                row = next(iter(design.values()))[1]
                point = ", ".join(f"{table.header[at]} = {row[at].strip()}" for at in variables)
                reason = f"the design {point:.200} has no row for the case {_described(stated)}"
                raise table.error(line, f"{reason}; add one with the same variables, or leave the design out")
    return [[design[case] for case in sorted(design)] for design in designs]


def _case_of(table: Table, formulas: Formulas, places: dict[str, int], numbered: _Row, mark: str) -> int:
    line, row = numbered
    for tolerance in (0.0, CASE_DIGITS):
        matches = [
            number
            for number, case in enumerate(formulas.cases)
            if all(_says(row[at], case[name], mark, tolerance) for name, at in places.items())
        ]
        if len(matches) == 1:
            return matches[0]
    given = _described({name: row[at] for name, at in places.items()})
    cases = "; ".join(map(_described, formulas.cases))
    raise table.error(line, f"{given} is not just one of the cases, which are {cases:.400}")


def _says(cell: str, value: Any, mark: str, tolerance: float = CASE_DIGITS) -> bool:
    if folded(restored(cell.strip())) == folded(str(value)):
        return True
    number = number_in(cell, mark)
    return number is not None and isinstance(value, int | float) and math.isclose(number, value, rel_tol=tolerance)


def _meaning(cell: str, mark: str) -> Hashable:
    """The same for 2 and 2.0."""
    number = number_in(cell, mark)
    if number is None or math.isnan(number):
        return cell.strip()
    return number


def _is_same_in_all_cases(designs: list[list[_Row]], at: int, mark: str) -> bool:
    """It may be given in only one of a design's rows."""
    return all(len({_meaning(row[at], mark) for _, row in rows if row[at].strip()}) <= 1 for rows in designs)


def _cell(rows: list[_Row], case: int | None, at: int) -> str:
    if case is not None:
        return rows[case][1][at]
    return next((row[at] for _, row in rows if row[at].strip()), "")
