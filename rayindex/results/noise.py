"""A result under noise, and the signs of noise in a run that was not told of it."""

import math
from collections.abc import Iterator
from typing import Any, Final

import numpy as np
from scipy.spatial import KDTree

from rayindex.core.jit import Floats
from rayindex.core.trial_order import LARGEST
from rayindex.problem.errors import counted
from rayindex.problem.problem import Task
from rayindex.problem.trial import CONFIRMING, GIVEN, LOADED
from rayindex.results.answer import Answer
from rayindex.results.design import Design
from rayindex.results.labels import objective_names
from rayindex.results.scatter import Error, RepeatScatter
from rayindex.trials.observations import Observations
from rayindex.trials.repeats import Estimate, Repeats
from rayindex.trials.unit_cube import box_of
from rayindex.trials.views import at_last_level

SUGGESTION: Final = (
    "Trials at nearly the same point differ as if by noise, so the best may be luck; try noisy=True (--noisy)."
)
UNCONFIRMED: Final = "Its point has not been repeated since it was chosen, so the value may be lucky."
FROZEN: Final = "Warning: all repeats of a point were equal, so the noise is not known, and the answer may be lucky."
MOST_TRIALS: Final = 2000  # the first, to bound the time
LEAST_PAIRS: Final = 6  # of near copies, and of pairs further apart to compare them with
APART: Final = 0.01  # of each side
LEAST_RATIO: Final = 20  # of those distances to the near copies'
MOST_EXPONENT: Final = 0.3  # of the distance, in the change: 1 on a slope or a kink, a half at a square root's cusp


def mean_fields(answer: Answer, repeats: Repeats) -> dict[str, Any]:
    assert answer.scatter is not None
    if answer.task.is_vector:
        return _front_fields(answer.designs, answer.scatter, repeats)
    design = answer.leader
    if design is None or design.estimate is None:
        return {"standard_error": math.nan, "interval": (math.nan, math.nan), "nrepeats": 0, "constraint_means": []}
    error, half_width = _error(design.estimate, 0, answer.scatter, repeats)
    mean = answer.task.signs[0] * design.estimate.objective.value
    return {
        "standard_error": error,
        "interval": (mean - half_width, mean + half_width),
        "nrepeats": len(design.estimate.rows),
        "constraint_means": constraint_means(design),
    }


def constraint_means(design: Design) -> list[Floats]:
    return [values.copy() for values, _ in design.table.residuals(design.row)]


def _error(estimate: Estimate, place: int, scatter: RepeatScatter, repeats: Repeats) -> Error:
    """One value has the noise that the search has lately seen, and no interval."""
    mean = estimate.objectives[place] if estimate.objectives else estimate.objective
    if mean.size < 2 and scatter.noise(place) and (noise := repeats.noise(place)):
        return Error(noise, math.nan)
    return scatter.objective_error(place, mean)


def _front_fields(designs: list[Design], scatter: RepeatScatter, repeats: Repeats) -> dict[str, Any]:
    """A design whose worst case is predicted has no mean, and so no error."""
    values = np.array([each.objectives for each in designs]) if designs else np.empty((0, 0))
    found = np.full((*values.shape, 2), math.nan)
    for own, design in zip(found, designs, strict=True):
        if design.estimate is not None:
            own[:] = [_error(design.estimate, place, scatter, repeats) for place in range(len(own))]
    return {
        "standard_error": found[..., 0],
        "interval": (values - found[..., 1], values + found[..., 1]),
        "nrepeats": np.array([0 if each.estimate is None else each.estimate.objective.size for each in designs], int),
    }


def bounds_of_mean(answer: Answer) -> tuple[float, float]:
    """What a target is held against: the interval; or the value itself, if the noise is only in the constraints."""
    design, scatter = answer.leader, answer.scatter
    if design is None or design.estimate is None or scatter is None:
        return math.nan, math.nan
    mean = design.estimate.objective
    half_width = 0.0 if scatter.is_steady(0) else scatter.objective_error(0, mean).half_width
    value = answer.task.signs[0] * mean.value
    return value - half_width, value + half_width


def remark_on_luck(answer: Answer) -> str:
    estimates = [each.estimate for each in answer.designs if each.estimate is not None]
    remarks = _remark_on_single_trials(answer, estimates), *_remarks_on_equal_repeats(answer, estimates)
    return " ".join(filter(None, remarks))


def _remark_on_single_trials(answer: Answer, estimates: list[Estimate]) -> str:
    if answer.task.is_vector:
        single = sum(each.objective.size < 2 for each in estimates)
        return f"Points of the front that have not been repeated, and may be lucky: {single}." if single else ""
    if not estimates or answer.task.space.has_tolerances:  # it is then said to be unconfirmed
        return ""
    sources = at_last_level(answer.trials.table).batch.rows["source"][estimates[0].rows]
    return "" if len(sources) > 1 and np.isin(sources, (CONFIRMING, GIVEN, LOADED)).any() else UNCONFIRMED


def _remarks_on_equal_repeats(answer: Answer, estimates: list[Estimate]) -> Iterator[str]:
    task, scatter = answer.task, answer.scatter
    assert scatter is not None
    if scatter.is_frozen:
        yield f"{FROZEN} {advice_on_equal_repeats(task)}"
        return
    count = len(estimates[0].objectives) if estimates else 0
    for place, name in enumerate(objective_names(task, count) if count > 1 else ["the objective"] * count):
        means = [each.objectives[place] for each in estimates]
        equal = sum(each.size > 1 and not each.varies for each in means)
        if not equal or scatter.is_formula(place):
            continue
        if scatter.is_steady(place):
            yield f"The repeats of {name} were equal, so it is given no error; if it should scatter, check its seed."
        else:
            where = f" at {counted(equal, 'point')} of the front" if task.is_vector else ""
            yield f"The repeats of {name} were equal{where}, so its error is taken from other trials, which differ."


def advice_on_equal_repeats(task: Task) -> str:
    if task.seed_name:
        remedy = f"See that the simulator draws its random numbers from {task.seed_name!r}"
    else:
        remedy = (
            'If the simulator has a fixed seed, give seed = "seed" under [simulator] and write {seed} in its place, '
            "or draw fresh noise in each call"
        )
    return f"{remedy}; if it has no noise, leave out noisy."


def looks_noisy(table: Observations) -> bool:
    """Whether the nearest trials differ nearly as much as ones further apart; on a slope or a step they do not."""
    rows = np.flatnonzero(table.is_feasible())[:MOST_TRIALS]
    if len(rows) < 4 * LEAST_PAIRS:
        return False
    values, units = table.batch.rows["value"][rows].clip(-LARGEST, LARGEST), table.units(rows)
    axes = box_of(table.task.space).axes
    units *= np.where(axes["integer"], axes["high"] - axes["low"] + 1, 1)  # no two integers are near copies
    distances, nearest = (each.ravel() for each in KDTree(units).query(units, [2], p=np.inf))
    places = np.arange(len(rows))
    is_first = (nearest[nearest] != places) | (places < nearest)  # of a pair that are each other's nearest
    order = places[is_first][distances[is_first].argsort()]
    distances, changes = distances[order] + 1e-13, abs(values - values[nearest])[order]
    apart = np.flatnonzero(distances > APART)[: 4 * LEAST_PAIRS]
    if len(apart) < LEAST_PAIRS or apart[0] < LEAST_PAIRS:
        return False
    near = slice(max(LEAST_PAIRS, apart[0] // 4))
    ratio = np.median(distances[apart]) / np.median(distances[near])
    change, usual = np.percentile(changes[near], 30), np.percentile(changes[apart], 30)
    return bool(ratio > LEAST_RATIO and change > usual / ratio**MOST_EXPONENT)
