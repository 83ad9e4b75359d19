"""Tolerances on the variables: how they are given, and which problems can have them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rayindex.model.constraints import Constraint
from rayindex.model.errors import InputError, suggest
from rayindex.model.space import Space, with_tolerance


def with_tolerances(space: Space, given: Any) -> Space:
    """One half-width for all, one for each variable, or some by name."""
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
        widths = widths if isinstance(widths, list) else [widths] * len(names)
    if len(widths) != len(names):
        raise InputError(f"tolerances has {len(widths)} entries, and there are {len(names)} variables; 0 is for none")
    widths = [0.0 if each is None else each for each in widths]
    return replace(space, variables=tuple(map(with_tolerance, space.variables, widths)))


def check_can_hold(space: Space, constraints: Sequence[Constraint]) -> None:
    for each in constraints if space.has_tolerances else ():
        is_equality = np.equal(each.lower, each.upper)
        if each.matrix is not None:
            is_equality = is_equality & (abs(each.coefficients[0]) @ space.column("tolerance") > 0)
        if is_equality.any():
            raise InputError(f"{each.label} is an equality, which cannot hold within tolerances; give it a band")


def narrowed(space: Space, constraints: Sequence[Constraint]) -> tuple[Space, tuple[Constraint, ...]]:
    """The bounds and the linear constraints that a design must meet, so that all its variants meet the given ones."""
    variables = (
        replace(each, low=each.low + each.tolerance, high=each.high - each.tolerance) for each in space.variables
    )
    linear = []
    for each in (each for each in constraints if each.matrix is not None):
        swing = abs(each.coefficients[0]) @ space.column("tolerance")
        linear.append(replace(each, lower=tuple(each.lower + swing), upper=tuple(each.upper - swing)))
    return replace(space, variables=tuple(variables)), tuple(linear)
