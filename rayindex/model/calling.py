"""Wrappers that let the solver call any user's function with a plain array."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rayindex.model.outputs import Output
from rayindex.model.space import Point, Space


def adapted(function: Callable[..., Any], space: Space) -> Callable[..., Any]:
    if not space.is_named:
        return function
    if isinstance(function, Output):
        return replace(function, source=function.source and adapted(function.source, space))
    return ByName(function, space, keywords_of(function, [variable.name for variable in space.variables]))


def origin(function: Any) -> Any:
    """The user's own function, from inside these wrappers."""
    function = function.source if isinstance(function, Output) else function
    return function.function if isinstance(function, ByName) else function


@dataclass(frozen=True)
class ByName:
    function: Callable[..., Any]
    space: Space
    keywords: tuple[str, ...] | None  # None if the function takes one dictionary

    def __call__(self, point: Point, *args: Any) -> Any:
        values = self.space.decode(point)
        if self.keywords is None or args:
            return self.function(values, *args)
        return self.function(**{name: values[name] for name in self.keywords})


def keywords_of(function: Callable[..., Any], names: list[str]) -> tuple[str, ...] | None:
    """The variables that a function's parameters name, if it needs nothing else."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    named = [each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    required = [each for each in parameters if each.default is each.empty and each.kind < each.VAR_KEYWORD]
    if any(each not in named or each.name not in names for each in required):
        return None
    if any(each.kind == each.VAR_KEYWORD for each in parameters):
        return tuple(names)
    return tuple(each.name for each in named if each.name in names) or None


@dataclass(frozen=True)
class Together:
    """Several objectives as one function."""

    functions: tuple[Callable[..., Any], ...]

    def __call__(self, point: Point, *args: Any) -> list[Any]:
        return [function(point.copy(), *args) for function in self.functions]
