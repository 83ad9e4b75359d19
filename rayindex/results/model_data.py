"""What a result's model is fitted to: a column for each output, and the trials that serve."""

import math
from typing import Any, Final

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.core.trial_order import best_first
from rayindex.problem.outputs import flattened
from rayindex.trials.history import History

OBJECTIVE: Final = "objective"
MOST_TRIALS: Final = 400  # a fit's time goes with their cube
MOST_READ: Final = 20_000  # trials, among which those are chosen
MOST_ENTRIES: Final = 16  # of a vector; each takes a model of its own
LEAST_DISTANCE: Final = 1e-4  # in the unit cube: a nearer trial tells nothing more, and spoils the fit's arithmetic


def rows_to_read(trials: History) -> Integers:
    """The best first."""
    order = best_first(trials.batch.rows)
    return np.append(order[:1], np.sort(order[1:])[:: len(order) // MOST_READ + 1])


def output_columns(trials: History, rows: Integers) -> tuple[dict[str, Floats], dict[str, str]]:
    """By name, with NaN where a trial has no value; and for each output that has no column, the reason."""
    table, found = trials.table, dict[str, dict[int, Any]]({OBJECTIVE: {}})
    for place, row in enumerate(rows.tolist()):
        named = dict(flattened(table.named(row)))
        if (objectives := table.objectives_of(row)) is not None:
            named[OBJECTIVE] = np.squeeze(objectives * trials.task.signs)
        elif trials.task.fit is not None or any(trials.task.objective_columns):
            named.pop(OBJECTIVE, None)  # it is something else by that name
        for name, value in named.items():
            found.setdefault(name, {})[place] = _numbers(value)
    columns, reasons = {}, {}
    for name, by_place in found.items():
        known = {place: each for place, each in by_place.items() if each is not None}
        shapes = {each.shape for each in known.values()}
        if len(shapes) != 1:
            reasons[name] = "its length varies" if shapes else "no trial has a number for it"
        elif math.prod(shape := shapes.pop()) > MOST_ENTRIES or len(shape) > 1:
            reasons[name] = f"it is a matrix, or has more than {MOST_ENTRIES} entries"
        else:
            columns[name] = np.full((len(rows), *shape), np.nan)
            columns[name][list(known)] = list(known.values())
    return columns, reasons


def spread_out(points: Floats, keeps_repeats: bool) -> Integers:
    """From the first point on, each time the one that is furthest from all so far."""
    chosen, distances = [0], np.linalg.norm(points - points[0], axis=1)
    distances[0] = -1
    least = 0.0 if keeps_repeats else LEAST_DISTANCE
    while len(chosen) < MOST_TRIALS and distances.max() >= least:
        chosen.append(place := int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[place], axis=1))
        distances[place] = -1
    return np.array(chosen)


def _numbers(value: Any) -> Floats | None:
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    is_sound = array.dtype.kind in "iuf" and array.size and np.isfinite(array).all()
    return array.astype(float) if is_sound else None
