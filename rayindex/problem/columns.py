"""Names each constraint and objective, so that its values are known again after the problem has changed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rayindex.problem.calling import origin
from rayindex.problem.constraints import Constraint
from rayindex.problem.outputs import OBJECTIVE_KEYS, Output


def by_position(index: int) -> str:
    """The column of a constraint that has no name of its own, such as a lambda."""
    return f"c{index}"


def with_columns(
    constraints: Sequence[Constraint], objectives: Sequence[Callable[..., Any]]
) -> tuple[tuple[Constraint, ...], tuple[str, ...]]:
    """A column is the key, else the given name, else the function's: the first that no other quantity has too."""
    functions = [*(each.function for each in constraints), *objectives]
    wanted = [_names(each.function, each.name) for each in constraints]
    wanted += [_names(each, each.__name__) if isinstance(each, Output) and each.key else [] for each in objectives]
    # Two limits on one output are one quantity. Two plain functions may differ in their arguments.
    quantities = [
        (id(origin(each)), each.key) if isinstance(each, Output) else place for place, each in enumerate(functions)
    ]
    owners: dict[str, set[object]] = {}
    for quantity, names in zip(quantities, wanted, strict=True):
        for name in names:
            owners.setdefault(name.casefold(), set()).add(quantity)
    if not all(wanted[len(constraints) :]):
        for name in OBJECTIVE_KEYS:
            owners.setdefault(name, set()).add(None)
    columns = [next((name for name in names if len(owners[name.casefold()]) == 1), "") for names in wanted]
    named = tuple(replace(each, column=columns[index] or by_position(index)) for index, each in enumerate(constraints))
    return named, tuple(columns[len(constraints) :])


def _names(function: object, given: str) -> list[str]:
    key = function.key if isinstance(function, Output) else None
    if stated := [name for name in (key, given) if name]:
        return stated
    own = getattr(origin(function), "__name__", "")
    return [own] if own.isidentifier() else []
