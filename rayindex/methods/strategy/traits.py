"""What the scheduler needs to know of a ready stage, beyond the points that it yields."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from rayindex.methods.method import Method
from rayindex.methods.strategy.workspace import Workspace
from rayindex.problem.problem import Task
from rayindex.problem.trial import CLUSTERED

Function = TypeVar("Function", bound=Callable[..., Any])

NEEDS: dict[str, Callable[[Task], bool]] = {
    "one objective": lambda task: not task.is_vector,
    "several objectives": lambda task: task.is_vector,
    "constraints": lambda task: bool(task.constraints),
    "no constraints": lambda task: not task.constraints,
    "continuous variables": lambda task: not task.space.has_integers,
    "residuals": lambda task: task.fit is not None,
    "no residuals": lambda task: task.fit is None,
    "noise": lambda task: task.is_noisy,
    "no noise": lambda task: not task.is_noisy,
    "tolerances": lambda task: task.space.has_tolerances,
    "no tolerances": lambda task: not task.space.has_tolerances,
    "levels": lambda task: task.has_coarser_levels,
}


@dataclass(frozen=True)
class Traits:
    """The defaults are those of a user's stage."""

    needs: tuple[str, ...] = ()
    source: int = CLUSTERED
    share: float | Callable[[Workspace], float] = 1.0  # credit for each trial of the index search
    model_share: Callable[[Workspace], float] | None = None  # credit for each trial of the model
    record_bonus: float = 1.0  # credit for a new record
    record_bonus_a_variable: float = 0.0  # in its place, if set
    has_head_start: bool = True
    # Whether it is one of "auto": those draw on the peer's own random numbers, so two peers seldom meet in a point.
    is_automatic: bool = False
    repeats: bool = False  # as a start, it begins again when it ends
    hands_on_leaders: bool = False  # as they come, if it has no end: its records and its neighbourhoods' best
    is_shared: bool = False  # as a start, it runs on one peer and deals its points out to the others
    is_urgent: bool = False  # it waits for its moment, and then comes before all others, whatever its credit
    keeps_own_account: bool = False  # it needs no credit, since it waits until it has earned a trial, and ends early
    check_options: Callable[..., None] | None = None  # takes them as keywords, before the first trial
    covering: Callable[[Workspace], Method] | None = None  # for the index search, whose trials earn the others credit


def with_traits(**traits: Any) -> Callable[[Function], Function]:
    def attach(function: Function) -> Function:
        vars(function)["_rayindex_traits"] = Traits(**traits)
        return function

    return attach


def automatic(**traits: Any) -> Callable[[Function], Function]:
    return with_traits(**{"is_automatic": True, "has_head_start": False} | traits)


def unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    while isinstance(function, functools.partial):
        function = function.func
    return function


def traits_of(function: Callable[..., Any]) -> Traits:
    traits: Traits = getattr(unwrapped(function), "_rayindex_traits", Traits())
    return traits
