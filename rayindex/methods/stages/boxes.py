"""The parts of the bisection method as stages: the coarse phase, the list of basins, and Nelder-Mead."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, Final

import numpy as np

from rayindex.methods.boxes import nelder_mead as simplex
from rayindex.methods.boxes.box_list import equal_parts
from rayindex.methods.boxes.halving import BasinList, Halving
from rayindex.methods.boxes.lockstep import Program, bounded
from rayindex.methods.stages.steps import first_row
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import with_traits
from rayindex.problem.errors import InputError
from rayindex.problem.trial import GLOBAL, PEER_SHIFT

# For each option of these stages: what it must be, and the test of that.
RANGES: Final[dict[str, tuple[str, Callable[[Any], bool]]]] = {
    "r": ("a number above 1", lambda value: 1 < value < math.inf),
    "eps": ("a share of the box's diagonal, between 0 and 1", lambda value: 0 < value < 1),
    "count": ("a whole number, at least 1", lambda value: 1 <= value < math.inf and value == int(value)),
    "radius": ("a number above 0", lambda value: 0 < value < math.inf),
    "size": ("a share of the box's side, above 0 and at most 0.5", lambda value: 0 < value <= 0.5),
}


def _check_options(**options: Any) -> None:
    for name, value in options.items():
        wanted, holds = RANGES[name]
        if not (isinstance(value, Real) and holds(value)):
            raise InputError(f"option {name!r} is {wanted}; got {value!r}")


@with_traits(
    needs=("one objective", "no constraints", "continuous variables"), source=GLOBAL, check_options=_check_options
)
def bisection(search: Search, r: float = 3.0, eps: float = 0.01) -> StageRun:
    """Halve boxes until the most promising has a diagonal below `eps`, and return the best trial.

    Each of the stage's peers takes an equal part of the box. A higher `r` searches more evenly.
    """
    _check_options(r=r, eps=eps)
    dimension, halving = search.samples.dimension, Halving(BasinList(1, math.inf))

    def program() -> Program[None]:
        yield from halving.begin([equal_parts(np.zeros(dimension), np.ones(dimension), search.peers)[search.peer]])
        while halving.size(number := halving.best(0, r)) >= eps:
            yield from halving.halve(number, 0)

    return (yield from _best_of(search, program()))


@with_traits(needs=("one objective",), check_options=_check_options)
def basins(search: Search, count: int = 10, radius: float = 0.1) -> list[Any]:
    """Return the `count` best feasible trials so far, no two within `radius` in the unit cube. Make no trial.

    Each of the stage's peers returns its own part of that list.
    """
    _check_options(count=count, radius=radius)
    samples, listed = search.samples, BasinList(int(count), radius)
    rows = {}
    for row in range(search.workspace.ledger.count):
        if (value := _value(search, row)) < math.inf:
            listed.offer(value, samples.points[row])
            rows[samples.points[row].tobytes()] = row
    chosen = [rows[point.tobytes()] for _, point in listed.entries]
    return [search.trial(row) for row in chosen if (samples.name(row) >> PEER_SHIFT) % search.peers == search.peer]


@with_traits(needs=("one objective",), check_options=_check_options)
def nelder_mead(search: Search, size: float = 0.025) -> StageRun:
    """Run the simplex method from the start, list the minimum, and return it. `size` is the first simplex's side."""
    _check_options(size=size)
    row = yield from first_row(search)
    best = yield from _best_of(search, simplex.nelder_mead(search.samples.points[row].copy(), size))
    search.list_minimum(best)
    return best


def _best_of(search: Search, program: Program[Any]) -> StageRun:
    """Run a program, and return the best of its trials."""
    best: list[Any] = []
    try:
        units = next(program)
        while True:
            trials = yield [search.samples.cube.to_user(unit) for unit in units]
            best = [min(best + trials, key=search.rank)]
            units = program.send([_value(search, trial.row) for trial in trials])
    except StopIteration:
        return best[0]


def _value(search: Search, row: int) -> float:
    """The objective; infinity for a trial that is infeasible or has failed."""
    index, value = search.samples.rank(row)
    return bounded(value) if -index == search.samples.objective_index else math.inf
