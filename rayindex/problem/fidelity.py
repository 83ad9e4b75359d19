"""The levels at which a simulator can run, from the cheapest to the one that counts."""

import itertools
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from rayindex.problem.constraints import Affine, Constraint
from rayindex.problem.errors import Checked, InputError, check
from rayindex.problem.space import Space, Variable


class _StatedFidelity(Checked):
    name: Annotated[str, Field(min_length=1)]
    levels: list[Any]
    costs: list[PositiveFloat]

    @field_validator("levels", "costs", mode="before")
    @classmethod
    def _from_array(cls, value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray) else value


def with_level(space: Space, fidelity: Any) -> Space:
    if fidelity is None:
        return space
    stated = check(_StatedFidelity, fidelity, "fidelity key")
    levels, costs = tuple(stated.levels), tuple(stated.costs)
    if len(levels) < 2 or len(set(map(repr, levels))) < len(levels):
        raise InputError(f"fidelity needs two or more 'levels', and none twice; got {stated.levels}")
    if len(costs) != len(levels):
        raise InputError(f"fidelity has {len(levels)} 'levels' and {len(costs)} 'costs'; give a cost for each level")
    if any(first >= second for first, second in itertools.pairwise(costs)):
        raise InputError(
            f"fidelity's 'costs' must rise, since the last level is the one that gives the answer; got {stated.costs}"
        )
    if stated.name in space.column("name").tolist():
        raise InputError(f"fidelity's 'name' is {stated.name!r}, and so is a variable's; the level is not a variable")
    level = Variable(stated.name, 0.0, len(levels) - 1.0, True, choices=levels, was=levels[-1], costs=costs)
    return replace(space, variables=(*space.variables, level))


def in_columns(constraint: Constraint, count: int) -> Constraint:
    """A linear one with the level's column of zeros added, or taken off."""
    if constraint.matrix is None or constraint.matrix.shape[1] == count:
        return constraint
    matrix, offsets = constraint.coefficients
    return replace(constraint, function=Affine(np.pad(matrix, [(0, 0), (0, 1)])[:, :count].copy(), offsets))
