"""Objectives and limits that are formulas of the variables alone. They are computed wherever the model wants them.

The ascent needs slopes and compiled code, so a process still stands for each, fitted to as many free values as it
takes. The formulas themselves have the last word on a point.
"""

import copy
from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.core.jit import Floats
from rayindex.methods.stages.model.outputs import can_tune, tuned_process
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import LARGEST, MOST_LIMITS, TrainingData
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.formula import NoValue
from rayindex.surrogates.process import Process

MOST_SPREAD_POINTS: Final = 120  # all over the box; a fit's time goes with the cube of its points
MOST_KNOWN: Final = 16  # outputs with a process of this kind, each of which adds a fit to every ascent


def spread_points(dimension: int) -> int:
    return min(20 + 8 * dimension, MOST_SPREAD_POINTS)


class _Tuned(NamedTuple):
    """Points all over the box, the formulas' values there, and by place the processes that are tuned on them."""

    points: Floats
    values: Floats
    processes: dict[int, Process]


class KnownOutputs:
    """A place is that of a column in `TrainingData.values`."""

    def __init__(self, workspace: Workspace, region: Region) -> None:
        task, self._cube, self._region = workspace.task, workspace.samples.cube, region
        self._task, self._levels = task, workspace.levels
        self._objectives: dict[int, str] = {}
        self._constraints: dict[int, str] = {}
        self._tuned: dict[tuple[int, int], _Tuned] = {}  # by a table's counts of objectives and limits
        # Under tolerances the tables hold worst cases, which are not the formulas' values.
        if (formulas := task.formulas) is None or task.space.has_tolerances:
            return
        texts = {name: text for name, text in formulas.texts.items() if formulas.needs_no_run(name)}
        self._formulas = replace(formulas, texts=texts, outputs={})
        self._objectives = {place: name for place, name in enumerate(formulas.objectives) if name in texts}
        for index, name in enumerate(formulas.constraints):
            if name in texts:
                self._constraints[index] = name
            elif not self._cube.is_enforced[index]:
                break  # those that need no run come first

    @property
    def exist(self) -> bool:
        return bool(self._objectives or self._constraints)

    def at(self, points: Floats, table: TrainingData) -> Floats:
        """Rows like the table's values: NaN where a run is needed, and infinite where one would fail."""
        return np.reshape([self._row(each, table) for each in points], (len(points), table.values.shape[1]))

    def could_gain(self, values: Floats, table: TrainingData) -> NDArray[np.bool_]:
        """For rows from `at`: whether the known limits hold, and no feasible trial is sure to be as good."""
        objectives, limits = np.hsplit(values, [table.objectives.shape[1]])
        is_ruled_out = np.isinf(values).any(axis=1) | (limits[:, ~table.is_equality] > 0).any(axis=1)
        # Under noise a trial may only seem feasible, and a dearer design may be the answer after all.
        if not self._task.is_noisy:
            is_as_good = np.asarray((table.objectives[table.is_feasible] <= objectives[:, None]).all(axis=2))
            is_ruled_out |= is_as_good.any(axis=1)
        return np.asarray(~is_ruled_out)

    def processes(self, table: TrainingData, points: Floats, values: Floats, pending: Floats) -> dict[int, Process]:
        """By place. They are fitted to the trials, to points all over the box, and to these further ones."""
        if (shape := (table.objectives.shape[1], table.limits.shape[1])) not in self._tuned:
            self._tuned[shape] = self._tune(table)
        tuned, found = self._tuned[shape], {}
        features, begun = map(self._region.features, (np.vstack([tuned.points, table.points, points]), pending))
        columns = np.vstack([tuned.values, table.values, values]).T
        for place, process in tuned.processes.items():
            is_known = np.isfinite(columns[place])
            found[place] = copy.copy(process).fit(features[is_known], columns[place][is_known], begun)
        return found

    def _tune(self, table: TrainingData) -> _Tuned:
        dimension, processes = self._cube.dimension, {}
        drawn = np.random.default_rng(0).random((spread_points(dimension), dimension))
        points = np.unique(list(map(self._cube.snapped, drawn)), axis=0)
        values, features = self.at(points, table), self._region.features(points)
        for place, column in enumerate(values.T[:MOST_KNOWN]):
            if can_tune(column):
                is_limit = place >= table.objectives.shape[1]
                processes[place] = tuned_process(
                    self._region.ratios, features, column, is_limit, is_noisy=False, warps=True
                )
        return _Tuned(points, values, processes)

    def _row(self, unit: Floats, table: TrainingData) -> Floats:
        task, point = self._task, self._cube.to_user(unit)
        if self._levels is None:
            variables = task.space.inputs(point)
        else:
            variables = self._levels.task.space.inputs(np.append(point, self._levels.number))
        values, count = self._formulas.work_out(variables, {}), table.objectives.shape[1]
        row = np.full(count + table.limits.shape[1], np.nan)
        if any(isinstance(values[name], NoValue) for name in (*self._objectives.values(), *self._constraints.values())):
            return np.full(len(row), np.inf)
        if count == len(self._formulas.objectives):
            for place, name in self._objectives.items():
                row[place] = np.broadcast_to(task.signs, count)[place] * np.ravel(values[name])[0]
        # Where the residuals are too many, the table has only some of them.
        if self._constraints and table.limits.shape[1] < MOST_LIMITS:
            parts = [(task.constraints[index], np.ravel(values[name])) for index, name in self._constraints.items()]
            residuals = np.concatenate([each.layout(len(own)).residuals(own) for each, own in parts])
            width = min(len(residuals), table.limits.shape[1])
            row[count : count + width] = residuals[:width]
        return row.clip(-LARGEST, LARGEST)
