"""Moves a trial that nearly meets some equalities onto them, by a Newton step along the models' slopes.

No process resolves an equality to its last digits. A step from a trial's own residuals needs only the slopes, and gains
as many digits as those have.
"""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.methods.least_distance import LinearRows, between, joined, shortest
from rayindex.methods.stages.model.region import Region
from rayindex.methods.stages.model.training_data import TrainingData
from rayindex.surrogates.process import Process, stacked, with_gradients

LATEST: Final = 8  # trials that are looked at, besides the one that is nearest to feasible
LONGEST_CORRECTION: Final = 0.1  # in the unit cube; from further off, the models' own choice is better
LEAST_CORRECTED_GAIN: Final = 1e-3  # of an objective's spread; a correction takes several trials


def corrected_trials(
    table: TrainingData, processes: list[Process | None], pending: Floats, region: Region, linear: LinearRows
) -> Floats:
    """Those that promise a gain and have not been corrected yet, the shortest step first."""
    rows = np.flatnonzero((table.excess > 0) & ~table.has_failed)
    if not len(rows):
        return pending[:0]
    known, found = np.vstack([table.points, pending]), []
    for row in dict.fromkeys([*rows[-LATEST:].tolist(), int(rows[table.excess[rows].argmin()])]):
        if (step := _step(table, processes, row, region, linear)) is None:
            continue
        point, length = table.points[row] + step, abs(step).max()
        is_new = abs(known - point).max(axis=1).min() > length / 2
        if length < LONGEST_CORRECTION and is_new and _promises_gain(table, processes, row, point, region):
            found.append((length, row, point))
    return np.reshape([point for _, _, point in sorted(found)], (-1, known.shape[1]))


def _step(
    table: TrainingData, processes: list[Process | None], row: int, region: Region, linear: LinearRows
) -> Floats | None:
    """The shortest that meets all the limits, as far as their slopes tell. Integers stay."""
    point, free = table.points[row], np.flatnonzero(~region.is_integer)
    models = processes[table.objectives.shape[1] : -1]
    limits = [(place, each) for place, each in enumerate(models) if each is not None]
    if not limits or not len(free):
        return None
    stack, features = stacked([each for _, each in limits]), region.features(point[None])[0]
    places, values, slopes = list(map(region.place_of, free.tolist())), [], []
    for number, (place, process) in enumerate(limits):
        (mean, _), (gradient, _) = with_gradients(stack, number, features)
        own, level = process.warp(np.array([table.limits[row, place], 0.0]))
        values.append((mean if np.isnan(own) else own) - level)
        slopes.append(gradient[places])
    modelled = LinearRows(np.array(values), np.array(slopes), table.is_equality[[place for place, _ in limits]])
    exact = linear.at(point)._replace(slopes=linear.slopes[:, free])
    found = shortest(joined(modelled, exact, between((region.low - point)[free], (region.high - point)[free])))
    if found is None:
        return None
    step = np.zeros(len(point))
    step[free] = found[0]
    return step


def _promises_gain(
    table: TrainingData, processes: list[Process | None], row: int, point: Floats, region: Region
) -> bool:
    """Whether no feasible trial is as good as the point is expected to be."""
    feasible = table.objectives[table.is_feasible]
    if not len(feasible):
        return True
    expected, ends = table.objectives[row].copy(), region.features(np.array([table.points[row], point]))
    for place, process in enumerate(processes[: len(expected)]):
        if process is not None:
            before, after = process.unwarp(process.predict(ends))
            expected[place] = after if np.isnan(expected[place]) else expected[place] + after - before
    least = LEAST_CORRECTED_GAIN * np.nanstd(table.objectives, axis=0)
    return bool((expected < feasible - least).any(axis=1).all())
