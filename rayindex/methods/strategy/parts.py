"""The nodes and edges of a strategy."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rayindex.methods.strategy.search import Search
from rayindex.methods.strategy.traits import NEEDS, Traits, traits_of, unwrapped
from rayindex.problem.errors import name_of
from rayindex.problem.problem import Task


@dataclass(frozen=True)
class Stage:
    """A stage's function with what `Strategy.add` was told of it."""

    name: str
    function: Callable[..., Any]
    is_start: bool
    options: Mapping[str, Any]
    peers: tuple[int, ...] | None  # None for all
    share: float | None
    needs: tuple[str, ...]
    is_optional: bool

    @property
    def traits(self) -> Traits:
        traits = traits_of(self.function)
        return traits if self.share is None else dataclasses.replace(traits, share=self.share)

    def lacks(self, task: Task) -> list[str]:
        return [need for need in self.needs if not NEEDS[need](task.at_last_level)]


@dataclass(frozen=True)
class Edge:
    """The trials that one stage hands on start another, if they meet the condition."""

    first: str
    second: str
    when: Callable[..., Any] | None

    @property
    def label(self) -> str:
        if self.when is None:
            return ""
        name = name_of(unwrapped(self.when))
        return "condition" if name == "<lambda>" else name

    def admits(self, search: Search) -> bool:
        if self.when is None:
            return True
        return bool(self.when(search.start, search) if self._takes_search else self.when(search.start))

    @cached_property
    def _takes_search(self) -> bool:
        assert self.when is not None
        return bool(refusal(self.when, None))


def refusal(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> str:
    """Why a function cannot be called so; empty if it can, or if it has no signature to tell by."""
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        return str(error)
    except ValueError:
        pass
    return ""
