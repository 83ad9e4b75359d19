"""Wrappers that let the solver call any user's function with a plain array."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rayindex.problem.outputs import Output
from rayindex.problem.space import Point, Space


def adapted(function: Callable[..., Any], space: Space) -> Callable[..., Any]:
    if not space.is_named and space.level is None:
        return function
    if isinstance(function, Output):
        return replace(function, source=function.source and adapted(function.source, space))
    keywords = keywords_of(function, [variable.name for variable in space.variables]) if space.is_named else None
    if space.level is not None and keywords is None:
        return AtLevel(function, space, _takes_keyword(function, space.level.name))
    return ByName(function, space, keywords)


def origin(function: Any) -> Any:
    """The user's own function, from inside these wrappers."""
    function = function.source if isinstance(function, Output) else function
    return function.function if isinstance(function, ByName | AtLevel) else function


def sees_level(function: Any, name: str) -> bool:
    """Of an adapted function. One whose values are told may."""
    function = function.source if isinstance(function, Output) else function
    if isinstance(function, AtLevel):
        return function.takes_keyword or function.space.is_named
    return not isinstance(function, ByName) or name in (function.keywords or ())


@dataclass(frozen=True)
class AtLevel:
    """For a function of an array or of one dictionary. The dictionary holds the level too."""

    function: Callable[..., Any]
    space: Space
    takes_keyword: bool

    def __call__(self, point: Point, *args: Any) -> Any:
        level = self.space.variables[-1]
        x = self.space.inputs(point) if self.space.is_named else point[:-1].copy()
        return self.function(x, *args, **({level.name: level.decode(point[-1])} if self.takes_keyword else {}))


def _takes_keyword(function: Callable[..., Any], name: str) -> bool:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    return any(each.name == name or each.kind == each.VAR_KEYWORD for each in parameters)


@dataclass(frozen=True)
class ByName:
    function: Callable[..., Any]
    space: Space
    keywords: tuple[str, ...] | None  # None if the function takes one dictionary

    def __call__(self, point: Point, *args: Any) -> Any:
        values = self.space.inputs(point)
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
