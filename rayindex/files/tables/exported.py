"""Knows a table that rayindex exported, whole or brief, and checks it against the problem as it is now."""

import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import Final

from rayindex.files.tables.earlier import check_constant, check_positions, warn_of_other_levels
from rayindex.files.tables.table import Table, folded
from rayindex.problem.columns import by_position
from rayindex.problem.errors import InputError
from rayindex.problem.problem import Task
from rayindex.results import column_names as columns

# A person may well write "failed" or "retry" in a column of their own, and hardly these.
VERDICTS: Final = frozenset({"feasible", "infeasible"})
STATUSES: Final = VERDICTS | {"failed", "retry"}
BY_POSITION: Final = re.compile(r"c(\d+)(\[\d+\])?\**")
PROBLEM: Final = "problem"  # the first column of a set's export


@dataclass(frozen=True)
class Exported:
    """The places of an export's own columns."""

    status: int
    failure: int | None
    level_cost: int | None
    first_result: int  # the columns before it are the variables that the problem had then

    @property
    def has_values(self) -> bool:
        """Whether it has every value by name, so that what it lacks is not to be guessed from other columns."""
        return self.failure is not None  # the first release wrote only residuals, and no such column


def starred(table: Table, name: str, variables: Collection[int | None]) -> list[int]:
    """The columns of this name with any stars after it, the fewest first. A variable's is not among them."""
    found = [
        at for at, title in enumerate(table.header) if at not in variables and folded(title.rstrip("*")) == folded(name)
    ]
    return sorted(found, key=lambda at: table.header[at].count("*"))


def find_status(table: Table, variables: Collection[int | None]) -> int | None:
    """The column of that name whose cells say what an export's do."""
    for at in starred(table, "status", variables):
        words = {folded(cell) for cell in table.cells(at)}
        if words & VERDICTS or words <= STATUSES:
            return at
    return None


def own_column(table: Table, name: str, variables: Collection[int | None], status: int | None) -> int | None:
    """One before the status may be a variable that has been dropped since, so one after it is preferred."""
    found = starred(table, name, variables)
    after = [at for at in found if status is not None and at > status]
    return next(iter(after or found), None)


def recognise(table: Table, task: Task, variables: Collection[int | None], is_of_designs: bool) -> Exported | None:
    """None for a table that a person has made."""
    if (status := find_status(table, variables)) is None:
        return None
    peer, level_cost, failure = (
        own_column(table, name, variables, status) for name in ("peer", columns.LEVEL_COST, "failure")
    )
    funs = [at for at, title in enumerate(table.header) if at not in variables and re.fullmatch(r"fun\d*\**", title)]
    first_result = min([status, *funs])
    is_marked = is_of_designs or peer is not None or level_cost is not None
    if not is_marked and not _has_brief_layout(table, task, variables, status, failure, bool(funs)):
        if failure is not None and VERDICTS & set(map(folded, table.cells(status))):
            message = f"{table.path} has the status and failure of an export, but not its order of columns"
            warnings.warn(f"{message}, so it is not checked for a variable that has been dropped", stacklevel=2)
        return None
    return Exported(status, failure, level_cost, first_result)


def _has_brief_layout(
    table: Table, task: Task, variables: Collection[int | None], status: int, failure: int | None, has_fun: bool
) -> bool:
    """The variables and any `fun`, then `status` and `failure`, and only then the outputs."""
    if failure is None:
        following = table.header[status + 1 : status + 2]
        return has_fun and any(map(columns.RESIDUAL.fullmatch, following))
    if failure != status + 1 or (not has_fun and failure == len(table.header) - 1):
        return False
    return not any(at < status and at not in variables for at in _output_columns(table, task))


def _output_columns(table: Table, task: Task) -> list[int]:
    names = [*task.columns, *(task.formulas.outputs if task.formulas else ())]
    return [at for name in names for at in table.vector(name)]


def leave_out_other_levels(table: Table, exported: Exported, variables: Collection[int | None]) -> None:
    """Of an export with levels, for a problem that has none. The level was the last of the variables."""
    level = exported.first_result - 1
    if exported.level_cost is None or level < 0 or level in variables or not table.rows:
        return
    name = table.header[level]
    paid: dict[str, list[float]] = {}
    for (_, row), [cost] in zip(table.rows, table.numbers([exported.level_cost]), strict=True):
        row[level] = folded(row[level])
        costs = paid.setdefault(row[level], [])
        if cost > 0:
            costs.append(cost)
    if len(paid) == 1:
        message = f"{table.path} has results only for {name} = {next(iter(paid))}, and the problem has no levels"
        warnings.warn(f"{message}; that is taken to be the one that gives the answer", stacklevel=2)
        return
    # A result that was loaded cost nothing, and one that was tried again cost a multiple.
    least = {each: min(costs, default=0.0) for each, costs in paid.items()}
    if not all(least.values()) or len(set(least.values())) < len(least):
        raise InputError(
            f"{table.path} has the levels {list(paid)!s:.200} of {name}, and its costs do not say which gives the "
            "answer; delete the rows of the others, or start from the journal"
        )
    last = max(least, key=least.__getitem__)
    kept = [(line, row) for line, row in table.rows if row[level] == last]
    warn_of_other_levels(len(table.rows) - len(kept), str(table.path))
    table.rows[:] = kept


def check_dropped_variables(table: Table, task: Task, exported: Exported, variables: Collection[int | None]) -> None:
    outputs = _output_columns(table, task)
    for at in range(exported.first_result):
        if at in variables:
            continue
        if at in outputs and len(set(table.cells(at))) > 1:
            raise table.error(
                table.header_line,
                f"{table.header[at]} stands where an export has its variables, and varies. If it is an output, put the "
                "columns back in their order",
            )
        if table.header[at] != PROBLEM:
            check_constant(table.header[at], table.cells(at), str(table.path))
        elif len(set(table.cells(at))) > 1:
            message = f"{table.path} has the results of several problems, and all are taken to be this one's"
            warnings.warn(f"{message}; keep the rows of one", stacklevel=2)


def check_constraint_count(table: Table, task: Task, exported: Exported | None, by_residuals: bool) -> None:
    """Constraints with no name go by their position, which holds only while there are as many."""
    has_values = exported is not None and exported.has_values
    if not by_residuals and not has_values:
        return
    numbers = _numbers_in(table.header, columns.RESIDUAL)
    count = max(numbers, default=-1) + 1
    if has_values and not numbers:
        # Without residuals, only the constraints with no name are known for what they are.
        numbers = _numbers_in(table.header, BY_POSITION)
        named = [each.column for index, each in enumerate(task.constraints) if each.column != by_position(index)]
        numbers -= _numbers_in(named, BY_POSITION)
        count = max(len(numbers) + len(named), max(numbers, default=-1) + 1)
    # A constraint that no trial reached has no column, so there may be fewer.
    is_all_reached = exported is not None and "feasible" in map(folded, table.cells(exported.status))
    if count > len(task.constraints) or is_all_reached:
        check_positions(task, count, str(table.path), by_residuals)


def _numbers_in(titles: list[str], pattern: re.Pattern[str]) -> set[int]:
    return {int(found[1]) for found in map(pattern.fullmatch, titles) if found}
