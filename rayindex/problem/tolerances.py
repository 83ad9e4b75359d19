"""Tolerances on the variables: how they are given, and which problems can have them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from rayindex.problem.bounds import with_tolerance
from rayindex.problem.constraints import Constraint
from rayindex.problem.errors import InputError, suggest
from rayindex.problem.space import Space, Variable

LEAST_ROOM: Final = 0.01  # of a tolerance; designs that differ by less are the same part


def with_tolerances(space: Space, given: Any) -> Space:
    """One half-width for all that are chosen, one for each variable, or some by name."""
    if given is None:
        return space
    names = [each.name for each in space.variables]
    if isinstance(given, Mapping):
        for name in given:
            if name not in names:
                raise InputError(f"tolerances: unknown variable {name!r}; {suggest(str(name), names)}")
        widths = [given.get(each.name, each.tolerance) for each in space.variables]
    else:
        widths = np.array(given, object).tolist()
        if not isinstance(widths, list):
            widths = [widths if each.value is None else each.tolerance for each in space.variables]
    if len(widths) != len(names):
        raise InputError(f"tolerances has {len(widths)} entries, and there are {len(names)} variables; 0 is for none")
    widths = [0.0 if each is None else each for each in widths]
    return replace(space, variables=tuple(map(with_tolerance, space.variables, widths)))


def check_can_hold(space: Space, constraints: Sequence[Constraint]) -> None:
    if not space.has_tolerances:
        return
    for each in constraints:
        is_equality = np.equal(each.lower, each.upper)
        if each.matrix is not None:
            is_equality = is_equality & (abs(each.coefficients[0]) @ space.column("tolerance") > 0)
        if is_equality.any():
            raise InputError(f"{each.label} is an equality, which cannot hold within tolerances; give it a band")


def narrowed(space: Space, constraints: Sequence[Constraint]) -> tuple[Space, tuple[Constraint, ...]]:
    """The bounds and the linear constraints that a design must meet, so that all its variants meet the given ones."""
    variables = map(_narrowed, space.variables)
    linear = []
    for each in (each for each in constraints if each.matrix is not None):
        swing = abs(each.coefficients[0]) @ space.column("tolerance")
        linear.append(replace(each, lower=tuple(each.lower + swing), upper=tuple(each.upper - swing)))
    return replace(space, variables=tuple(variables)), tuple(linear)


def _narrowed(variable: Variable) -> Variable:
    if variable.value is not None:
        return replace(variable, low=variable.value, high=variable.value)
    return replace(variable, low=variable.low + variable.tolerance, high=variable.high - variable.tolerance)


def is_chosen(space: Space) -> NDArray[np.bool_]:
    """For each variable, whether designs can differ in it. An uncertain input's tolerance fills its bounds."""
    widths = space.column("tolerance")
    return np.asarray(space.column("high") - space.column("low") - 2 * widths > LEAST_ROOM * widths)
