"""Makes an exported table of designs into one of trials: what was simulated, at the point that each row names."""

import re
import warnings
from collections.abc import Collection
from typing import Final

from rayindex.files.tables.exported import find_status, own_column, starred
from rayindex.files.tables.table import Table, folded
from rayindex.problem.errors import counted
from rayindex.problem.problem import Task

MARKS: Final = ("trial", "design", "evidence")  # a table of designs is known by having all of these
REMARK: Final = re.compile(r".+ verdict\**|standard_error(\[\d+\])?", re.IGNORECASE)
NOMINAL: Final = "nominal "
# How the evidence begins where the ordinary columns do not hold what a run gave at the point.
WORST: Final = "worst of"
PREDICTED: Final = "predicted"


def reduce_to_trials(table: Table, task: Task, variables: Collection[int | None], needs_values: bool) -> bool:
    """Change the table in place, and return whether it is one of designs."""
    status = find_status(table, variables)
    found = {name: own_column(table, name, variables, status) for name in MARKS}
    marks = [at for at in found.values() if at is not None]
    evidence = (
        [""] * len(table.rows) if found["evidence"] is None else list(map(folded, table.cells(found["evidence"])))
    )
    has_nominal = bool(starred(table, f"{NOMINAL}status", variables))
    # Worst values must not pass for results because someone has deleted a column.
    has_worst = status is not None and (has_nominal or any(each.startswith(WORST) for each in evidence))
    if len(marks) < len(MARKS) and not has_worst:
        return False
    used = {*task.columns, *(task.formulas.outputs if task.formulas else ())}
    free = [at for at, title in enumerate(table.header) if at not in variables and title not in used]
    remarks = [at for at in free if REMARK.fullmatch(table.header[at])]
    # Without tolerances, a name that begins with "nominal" is an output's.
    nominal = _nominal_columns(table, [at for at in free if at not in remarks], variables) if has_nominal else {}
    if needs_values:
        _keep_simulated(table, evidence, nominal)
    for at, ordinary in nominal.items():
        if at == ordinary:
            table.header[at] = table.header[at][len(NOMINAL) :]
    table.drop_columns([*marks, *remarks, *(at for at, ordinary in nominal.items() if at != ordinary)])
    return True


def _nominal_columns(table: Table, free: list[int], variables: Collection[int | None]) -> dict[int, int]:
    """For each, the column whose place it takes; that is its own if the other has been deleted."""
    titles = {title.casefold(): at for at, title in enumerate(table.header) if at not in variables}
    exact = {title: at for at, title in enumerate(table.header) if at not in variables}
    nominal = {}
    for at in free:
        title = table.header[at]
        is_output = NOMINAL + title.casefold() in titles  # it has a nominal column of its own
        if title.casefold().startswith(NOMINAL) and not is_output:
            name = title[len(NOMINAL) :]
            nominal[at] = exact.get(name, titles.get(name.casefold(), at))
    return nominal


def _keep_simulated(table: Table, evidence: list[str], nominal: dict[int, int]) -> None:
    """Put the nominal values in place of the worst, and leave out the rows that no run gave."""
    kept = []
    for (line, row), kind in zip(table.rows, evidence, strict=True):
        if kind.startswith(WORST) and len(nominal) < 2:
            raise table.error(
                line,
                f"its values are the {kind}, which no run gave at that point, and the table lacks the "
                f"columns that begin with {NOMINAL.strip()!r}; export it again, or start from the journal",
            )
        if any(row[at].strip() for at in nominal):
            for at, ordinary in nominal.items():
                row[ordinary] = row[at]
        elif kind.startswith((WORST, PREDICTED)):
            continue
        kept.append((line, row))
    if count := len(table.rows) - len(kept):
        message = f"{table.path} has {counted(count, 'design')} with no values that were simulated at the point"
        warnings.warn(f"{message}, left out here", stacklevel=2)
    table.rows[:] = kept
