"""How the designs improved in the course of a run, and whether more trials would help."""

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

import numpy as np

from rayindex.core.jit import Floats
from rayindex.problem.space import Variable
from rayindex.results.labels import objective_titles
from rayindex.results.markup import shown
from rayindex.results.standings import Standing, Standings

WORTHWHILE: Final = 1e-3  # a gain, of the best value
# Where that value is near zero, or far from it: gains, of the way to it from the median of the first designs.
NEGLIGIBLE: Final = 1e-6
ALWAYS_WORTHWHILE: Final = 1e-2
FIRST_DESIGNS: Final = 10  # later ones gather at the best
WORTHWHILE_MOVE: Final = 0.01  # of a front's size
FEW: Final = 100  # trials a variable, with which the box has hardly been searched
MOST_MEASURED: Final = 100  # designs of a front, whose gaps are followed
LARGEST: Final = 1e300  # so that two values can be subtracted


class Curve(NamedTuple):
    """An entry for each trial: the value of the design that it began, or NaN; and the best up to it."""

    name: str
    sign: float  # times a value, it is the lower the better
    values: Floats
    best: Floats


def curve(standings: Standings) -> Curve:
    """Of the objective; or while nothing is feasible, of the violation of the furthest constraint."""
    answer = standings.answer
    sign, name, values = answer.task.signs[0], objective_titles(answer.task)[0], standings.feasible_fun[:, 0]
    if not answer.designs and answer.leader is not None:
        index = answer.leader.rank[0]
        is_there = standings.is_design & (standings.standing == Standing.INFEASIBLE)
        values = np.where(is_there & (standings.ranks["index"] == index), standings.ranks["value"], np.nan)
        sign, name = 1.0, f"violation of {answer.task.constraints[index].label}"
    values = values.clip(-LARGEST, LARGEST)
    return Curve(name, sign, values, sign * np.fmin.accumulate(sign * values))


def front_gaps(standings: Standings) -> Floats:
    """How near each moment's designs came to the last front, which needs no reference point."""
    answer = standings.answer
    values = standings.feasible_fun.clip(-LARGEST, LARGEST) * answer.task.signs
    front = values[[each.first_trial for each in answer.designs]]
    front = front[np.unique(np.linspace(0, len(front) - 1, MOST_MEASURED).round().astype(int))]
    sides = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), 1)
    values, gaps = np.where(np.isnan(values), np.inf, values), np.zeros(len(values))
    with np.errstate(over="ignore"):
        for design in front:
            gaps += np.minimum.accumulate(((values - design) / sides).max(axis=1).clip(0)) / len(front)
    return gaps


def outlook(standings: Standings) -> str:
    """Would more trials help?"""
    answer = standings.answer
    if answer.leader is None and not answer.task.space.has_tolerances:
        return "No trial has given a value yet."
    if answer.task.space.has_tolerances and not any(each.is_confirmed for each in answer.designs):
        return "Yes: no feasible design has been confirmed yet."
    if not answer.designs:
        return "No feasible point has been found yet."
    if answer.candidates.has_promising_design:
        return "Probably: a design that is not confirmed yet is expected to be better."
    if answer.scatter is not None and answer.scatter.is_frozen:
        return "Not as the run stands: all repeats of a point were equal, so more of them tell nothing of the noise."
    if answer.task.is_noisy and not answer.task.is_vector:
        return (
            "The values are noisy, so the best single one is partly luck. More trials narrow the answer's error, "
            "though slowly, and tell apart basins that differ by less."
        )
    is_gaining, fact = _front_gain(standings) if answer.task.is_vector else _gain(standings)
    if is_gaining:
        return f"Probably: it was still gaining near the end. {fact}"
    if np.count_nonzero(answer.trials.is_at_last_level) < FEW * answer.task.space.designs.dimension:
        return f"Perhaps: it has settled, but so few trials can miss a better design. {fact}"
    return f"There is no sign of it, though no search can prove a minimum global. {fact}"


def least_gain(found: Curve) -> float:
    """That matters."""
    values, best = found.sign * found.values, found.sign * found.best[-1]
    way = np.median(values[~np.isnan(values)][:FIRST_DESIGNS]) - best
    return float(np.clip(WORTHWHILE * abs(best), NEGLIGIBLE * way, ALWAYS_WORTHWHILE * way))


def _gain(standings: Standings) -> tuple[bool, str]:
    """Whether the last third of the trials has gained, and the fact that shows it."""
    found = curve(standings)
    best, count = found.sign * found.best, len(found.best)
    small = least_gain(found)
    reached = int(np.argmax(best <= best[-1] + small)) + 1
    fact = f"The search came within {shown(float(small), 2)} of its best at trial {reached:,} of {count:,}."
    return 3 * reached > 2 * count, fact


def _front_gain(standings: Standings) -> tuple[bool, str]:
    gaps = front_gaps(standings)
    before = float(gaps[2 * len(gaps) // 3])
    moved = f"by {before:.1%} of its size, on average" if np.isfinite(before) else "from nothing"
    return before > WORTHWHILE_MOVE, f"The last third of the trials moved the front {moved}."


def best_by_choice(standings: Standings) -> Iterator[tuple[Variable, list[tuple[Any, int | None, int]]]]:
    """For each variable with several choices: each choice, its best feasible design, and its trials; best first."""
    trials = standings.answer.trials
    feasible = standings.order[standings.standing[standings.order] <= Standing.FEASIBLE]
    is_on = ~trials.task.space.is_off(trials.batch.points)
    for place, variable in enumerate(trials.task.space.designs.variables):
        if variable.choices is None or len(variable.choices) < 2:
            continue
        column = trials.batch.points[:, place].astype(int)
        counted, own = trials.is_at_last_level & is_on[:, place], feasible[is_on[feasible, place]]
        counts = np.bincount(column[counted], minlength=len(variable.choices)).tolist()
        firsts = np.sort(np.unique(column[own], return_index=True)[1])
        best: dict[int, int | None] = {int(column[trial]): trial for trial in own[firsts].tolist()}
        best |= {number: None for number in range(len(counts)) if number not in best}
        yield variable, [(variable.choices[number], trial, counts[number]) for number, trial in best.items()]
