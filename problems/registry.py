"""Problem families by name."""

import dataclasses
import inspect
import re
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from typing import Any, TypeVar, get_type_hints

from pydantic import create_model

from rayindex.problem.errors import Checked, InputError, check, suggest
from rayindex.problem.problem import Problem

Builder = TypeVar("Builder", bound=Callable[..., Problem])

_builders: dict[str, Callable[..., Problem]] = {}


def register(name: str) -> Callable[[Builder], Builder]:
    """Register a function that builds a `Problem`. Its arguments are checked against its annotations.

    >>> import rayindex
    >>> @rayindex.problems.register("bowl")
    ... def bowl(dim: int = 2) -> rayindex.Problem:
    ...     return rayindex.Problem(lambda x: x @ x, [(-1, 2)] * dim)
    >>> len(rayindex.problems.get("bowl", dim=3).bounds)
    3
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
        raise InputError(f'write @register("name"), with letters, digits, _ and - in the name; got {name!r}')

    def add(builder: Builder) -> Builder:
        # The same function may come again, as when a notebook's cell is run twice.
        if _origin(_builders.get(name, builder)) != _origin(builder):
            raise InputError(f"a problem named {name!r} is already registered")
        _builders[name] = builder
        return builder

    return add


def names() -> list[str]:
    """The names that `get` takes."""
    _load_plugins()
    return sorted(_builders)


def get(name: str, /, **parameters: Any) -> Problem:
    """Build a registered problem.

    >>> import rayindex
    >>> problem = rayindex.problems.get("gkls", dim=3, number=7, hard=True)
    >>> problem.objective(problem.optimum.x)
    -1.0
    """
    values = dict(check(parameters_of(name), parameters, f"{name} parameter"))
    problem = _builders[name](**values)
    if not isinstance(problem, Problem):
        raise InputError(f"the function registered as {name!r} must return a rayindex.Problem")
    given = ",".join(f"{key}={values[key]}" for key in values if key in parameters)
    return dataclasses.replace(problem, name=problem.name or (f"{name}:{given}" if given else name))


def summary_of(name: str) -> str:
    return (inspect.getdoc(_builders[name]) or "").partition("\n")[0]


def parameters_of(name: str) -> type[Checked]:
    if name not in _builders and name not in names():
        raise InputError(f"no problem is named {name!r}; {suggest(name, _builders)}")
    return _model_of(_builders[name])


@cache
def _model_of(builder: Callable[..., Problem]) -> type[Checked]:
    hints = get_type_hints(builder, include_extras=True)
    fields: dict[str, Any] = {
        name: (hints.get(name, Any), ... if parameter.default is parameter.empty else parameter.default)
        for name, parameter in inspect.signature(builder).parameters.items()
    }
    return create_model("Parameters", __base__=Checked, **fields)


def _origin(builder: Callable[..., Problem]) -> tuple[str, str]:
    return builder.__module__, getattr(builder, "__qualname__", "")


@cache
def _load_plugins() -> None:
    for plugin in entry_points(group="rayindex.problems"):
        plugin.load()
