"""The trials as columns for `explorer.js`, which links a scatter plot, parallel coordinates and a table."""

import math
from array import array
from typing import Any

import numpy as np

from rayindex.core.jit import Floats
from rayindex.core.trial_order import best_first
from rayindex.journal.fit_lines import packed
from rayindex.model.constraints import Constraint
from rayindex.model.outputs import OBJECTIVE_KEYS, flattened
from rayindex.report.page import charts
from rayindex.results.design import objective_names, titled
from rayindex.results.markup import shown
from rayindex.trials.history import History
from rayindex.trials.ledger import point_key

MOST_VARIABLES, MOST_OUTPUTS = 24, 10
STATES = ANSWER, FEASIBLE, INFEASIBLE, FAILED, COARSE = range(5)


class Outputs:
    """A column for each output that is a number. It reads each trial once, so a growing run stays quick."""

    def __init__(self) -> None:
        self.named: dict[str, array[float]] = {}
        self.objectives: list[array[float]] = []  # also of infeasible trials, where their run gave them
        self._read = 0

    def update(self, trials: History) -> "Outputs":
        task, table = trials.task, trials.table
        limited = {each.column: each for each in task.constraints if each.column}
        others = {*OBJECTIVE_KEYS, *task.objective_columns, *task.space.column("name").tolist()} - set(limited)
        self.named = self.named or {name: array("d") for name in list(limited)[:MOST_OUTPUTS]}
        for row in range(self._read, len(trials)):
            found = {name: _number(value, limited.get(name)) for name, value in flattened(table.named(row))}
            for name, value in found.items():
                if len(self.named) < MOST_OUTPUTS and name not in self.named and name not in others and value == value:
                    self.named[name] = array("d", [math.nan] * row)
            for name, column in self.named.items():
                column.append(found.get(name, math.nan))
            objectives = table.objectives_of(row)
            values = [] if objectives is None else (objectives * task.signs).tolist()
            self.objectives = self.objectives or [array("d", [math.nan] * row) for _ in values]
            for place, column in enumerate(self.objectives):
                column.append(values[place] if values else math.nan)
        self._read = max(self._read, len(trials))
        return self

    def columns(self) -> dict[str, Floats]:
        """Those that vary."""
        found = {name: np.array(each) for name, each in self.named.items()}
        return {name: each for name, each in found.items() if np.fmax.reduce(each) > np.fmin.reduce(each)}


def _number(value: Any, constraint: Constraint | None) -> float:
    """Of a constraint's vector, the entry that is nearest to its limit."""
    if (
        isinstance(value, list)
        and value
        and constraint is not None
        and all(type(each) in (int, float) for each in value)
    ):
        layout = constraint.layout(len(value))
        return (
            float(value[layout.places[layout.residuals(np.array(value, float)).argmax()]])
            if len(layout.places)
            else math.nan
        )
    return float(value) if type(value) in (int, float) and abs(value) < 1e308 else math.nan


def explorer_data(result: Any, outputs: Outputs, most_cells: float = math.inf) -> dict[str, Any]:
    """The rows come best first. If they are too many, it holds the best and an even sample of the rest."""
    trials: History = result.trials
    task, points = trials.task, trials.batch.points
    states = np.select(
        [~trials.is_at_last_level, trials.failed, ~trials.feasible], [COARSE, FAILED, INFEASIBLE], FEASIBLE
    )
    states[_answer_rows(result, np.flatnonzero(states == FEASIBLE).tolist())] = ANSWER
    order = best_first(trials.batch.rows)
    order = order[states[order].argsort(kind="stable")]
    free = [place for place, each in enumerate(task.space.variables) if each.low < each.high]
    named = outputs.update(trials).columns()
    most = int(
        min(most_cells / (min(len(free), MOST_VARIABLES) + len(named) + len(outputs.objectives) + 2), 2 * len(order))
    )
    rows, axes = np.append(order[: most // 2], charts.evenly(order[most // 2 :], most // 2)), []
    for place in free[: MOST_VARIABLES - 1] + free[MOST_VARIABLES - 1 :][-1:]:
        variable = task.space.variables[place]
        choices = variable.choices and list(map(shown, variable.choices))
        values = charts.along_axis(variable, points[rows, place])
        axes.append(_axis(titled(variable.name, variable.unit), values, "variable", choices=choices, log=variable.log))
    limits = {
        each.column: [end for end in (*each.lower, *each.upper) if math.isfinite(end)]
        for each in task.constraints
        if len(each.lower) == 1
    }
    axes += [
        _axis(titled(name, task.unit_of(name)), values[rows], "output", limits=limits.get(name, []))
        for name, values in named.items()
    ]
    names = objective_names(trials, len(outputs.objectives) or 1)
    axes += [
        _axis(name, np.array(values)[rows], "objective")
        for name, values in zip(names, outputs.objectives, strict=False)
    ]
    answer = "on the front" if task.is_vector else "the answer"
    return {
        "axes": axes,
        "states": packed(states[rows]),
        "numbers": packed(rows + 1),
        "total": len(trials),
        "isFront": task.is_vector,
        "stateNames": [answer, "feasible", "infeasible", "failed", "coarser level"],
    }


def _answer_rows(result: Any, feasible: list[int]) -> list[int]:
    """One trial for each design of the answer, so that they count as the result's do; under noise, all replicates."""
    task, points = result.trials.task, result.trials.batch.points
    answers = task.space.at_last_level(np.atleast_2d(result.x)) if result.feasible else ()
    by_design: dict[tuple[int, bytes], list[int]] = {point_key(point, 0): [] for point in answers}
    for row in feasible:
        if (rows := by_design.get(point_key(points[row], 0))) is not None and (task.is_noisy or not rows):
            rows.append(row)
    return [row for rows in by_design.values() for row in rows]


def _axis(name: str, values: Floats, kind: str, **more: Any) -> dict[str, Any]:
    return {"name": shown(name), "values": packed(values), "kind": kind} | more
