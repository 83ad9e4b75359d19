"""The designs as columns for `explorer.js`, which links a scatter plot, parallel coordinates and a table."""

import math
from typing import Any, Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.journal.fit_lines import packed
from rayindex.problem.problem import Task
from rayindex.report.page import charts
from rayindex.results.labels import objective_titles, titled
from rayindex.results.markup import shown
from rayindex.results.output_columns import OutputColumns, numbers_of
from rayindex.results.result import Result, standings_of
from rayindex.results.standings import Standing, Standings
from rayindex.trials.observations import MEASURED

MOST_VARIABLES: Final = 24
MOST_INSIDE: Final = 50_000  # trials that are listed inside designs, those of the best first


def explorer_data(result: Result, outputs: OutputColumns, most_cells: float = math.inf) -> dict[str, Any]:
    """The designs come best first. If they are too many, it holds the best and an even sample of the rest."""
    standings, task = standings_of(result), result.trials.task
    axes, of_trials = _axes(task, result.trials.batch.points, outputs.update(result.trials.table))
    of_designs = _with_designs_values(axes, of_trials, standings)
    most, order = int(min(most_cells / (len(axes) + 3), 2 * len(result.trials))), standings.order
    rows = np.append(order[: most // 2], charts.evenly(order[most // 2 :], most // 2))
    designs = {row: standings.derived[row] for row in rows.tolist() if row in standings.derived}
    evidence = {str(MEASURED): 0}
    kinds = np.zeros(len(result.trials))
    for row, design in designs.items():
        kinds[row] = evidence.setdefault(str(design.evidence), len(evidence))
    return {
        "axes": [_described(axis) | {"values": packed(of_designs[at, rows])} for at, axis in enumerate(axes)],
        "states": packed(standings.standing[rows]),
        "stateNames": [each.describe(task.is_vector) for each in Standing],
        "evidence": packed(kinds[rows]),
        "evidenceNames": list(evidence),
        "numbers": packed(rows + 1),
        "total": len(order),
        "isFront": task.is_vector,
        "note": _note(task, bool(designs)),
        "inside": _inside(standings, list(designs), of_trials),
    }


def _axes(task: Task, points: Floats, outputs: OutputColumns) -> tuple[list[dict[str, Any]], Floats]:
    """With a row of the trials' values for each."""
    axes, values = list[dict[str, Any]](), list[Floats]()
    free = [place for place, each in enumerate(task.space.variables) if each.low < each.high]
    if len(free) > MOST_VARIABLES:
        free = [*free[: MOST_VARIABLES - 1], free[-1]]  # the last may be the level
    points = np.where(task.space.is_off(points), np.nan, points)
    for place in free:
        variable = task.space.variables[place]
        choices = variable.choices and list(map(shown, variable.choices))
        axes.append({"name": titled(variable.name, variable.unit), "kind": "variable"})
        axes[-1] |= {"choices": choices, "log": variable.log}
        values.append(charts.along_axis(variable, points[:, place]))
    for name, column in outputs.varying().items():
        limited = [each for each in task.constraints if each.column == name and len(each.lower) == 1]
        ends = [end for each in limited for end in (*each.lower, *each.upper) if math.isfinite(end)]
        axes.append({"name": titled(name, task.unit_of(name)), "kind": "output", "limits": ends, "key": name})
        values.append(column)
    titles = objective_titles(task, len(outputs.objectives))
    for place, objective in enumerate(outputs.objectives):
        axes.append({"name": titles[place], "kind": "objective", "key": place})
        values.append(np.array(objective))
    return axes, np.reshape([each[: len(points)] for each in values], (len(axes), len(points)))


def _described(axis: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in axis.items() if name != "key"} | {"name": shown(axis["name"])}


def _with_designs_values(axes: list[dict[str, Any]], of_trials: Floats, standings: Standings) -> Floats:
    """In place of those of their first trials."""
    values = of_trials.copy()
    for row, design in standings.derived.items():
        named, objectives = numbers_of(design.table, design.row), design.objectives
        for at, axis in enumerate(axes):
            if axis["kind"] == "output":
                values[at, row] = named.get(axis["key"], math.nan)
            elif axis["kind"] == "objective":
                values[at, row] = math.nan if objectives is None else objectives[axis["key"]]
    return values


def _inside(standings: Standings, rows: list[int], of_trials: Floats) -> dict[str, Any]:
    """The trials of the designs that have several: their numbers by design, and their own values."""
    by_design, room = {}, MOST_INSIDE
    for row in rows:
        if 1 < len(trials := standings.design(row).trials) <= room:
            by_design[row + 1] = [each + 1 for each in trials]
            room -= len(trials)
    numbers: Integers = np.unique(np.array([each for own in by_design.values() for each in own], np.int64))
    table = standings.answer.trials.table
    return {
        "byDesign": by_design,
        "numbers": packed(numbers),
        "values": [packed(each) for each in of_trials[:, numbers - 1]],
        "statuses": list(map(table.status, (numbers - 1).tolist())),
    }


def _note(task: Task, has_derived: bool) -> str:
    if task.space.has_tolerances:
        return (
            "Objectives and constraints are at their worst within the tolerances, and other outputs are nominal. An "
            "unconfirmed design may be worse than its tried variants show."
        )
    if task.is_noisy:
        return "A design that was tried several times has its means. One that was measured once may owe much to luck."
    return "A design that was tried several times has its means." if has_derived else ""
