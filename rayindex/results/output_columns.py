"""The outputs that are numbers, as a column each, for charts."""

import math
from array import array
from typing import Any, Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.problem.outputs import OBJECTIVE_KEYS, flattened
from rayindex.results.limits import gravest_entry
from rayindex.trials.observations import Observations

MOST_OUTPUTS: Final = 10


class OutputColumns:
    """It reads each trial once, so a growing run stays quick."""

    def __init__(self) -> None:
        self.named: dict[str, array[float]] = {}
        self.objectives: list[array[float]] = []  # also of infeasible trials, where their run gave them
        self._read = 0

    def update(self, table: Observations) -> "OutputColumns":
        task = table.task
        limited = [each.column for each in task.constraints if each.column]
        others = {*OBJECTIVE_KEYS, *task.objective_columns, *task.space.column("name").tolist()} - set(limited)
        self.named = self.named or {name: array("d") for name in limited[:MOST_OUTPUTS]}
        for row in range(self._read, len(table)):
            found = numbers_of(table, row)
            for name, value in found.items():
                is_new = name not in self.named and name not in others and not math.isnan(value)
                if is_new and len(self.named) < MOST_OUTPUTS:
                    self.named[name] = array("d", [math.nan] * row)
            for name, column in self.named.items():
                column.append(found.get(name, math.nan))
            objectives = table.objectives_of(row)
            values = [] if objectives is None else (objectives * task.signs).tolist()
            self.objectives = self.objectives or [array("d", [math.nan] * row) for _ in values]
            for place, column in enumerate(self.objectives):
                column.append(values[place] if values else math.nan)
        self._read = max(self._read, len(table))
        return self

    def varying(self) -> dict[str, Floats]:
        found = {name: np.array(each) for name, each in self.named.items()}
        return {name: each for name, each in found.items() if np.fmax.reduce(each) > np.fmin.reduce(each)}


def numbers_of(table: Observations, row: int) -> dict[str, float]:
    """NaN for what is no number. Of a constraint's vector, the entry that is nearest to its limit."""
    found, limited = {}, {each.column: each for each in table.task.constraints}
    for name, value in flattened(table.named(row)):
        if isinstance(value, list) and value and name in limited and all(map(_is_number, value)):
            found[name] = gravest_entry(limited[name], value)
        else:
            found[name] = float(value) if _is_number(value) else math.nan
    return found


def _is_number(value: Any) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 1e308)
