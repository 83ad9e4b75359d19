"""A problem as the user states it, and as the solver holds it once checked."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from rayindex.model.constraints import Constraint, as_args, make_constraints
from rayindex.model.errors import InputError, name_of
from rayindex.model.space import Point, Space, make_space


class Optimum(NamedTuple):
    x: Point
    fun: float


@dataclass(frozen=True, eq=False)
class Problem:
    """An objective with its bounds and constraints, each written as for `minimize`.

    >>> import rayindex
    >>> problem = rayindex.Problem(lambda x: (x[0] - 1) ** 2, [(-2, 2)], constraints=[lambda x: x[0] - 0.5])
    >>> round(rayindex.solve(problem, max_trials=200).fun, 2)
    0.25
    """

    objective: Callable[..., Any]
    bounds: Any
    constraints: Any = ()
    _: KW_ONLY
    args: Any = ()
    integrality: Any = None
    optimum: Optimum | None = None
    name: str = ""


@dataclass(frozen=True, eq=False)
class Task:
    name: str
    label: str
    objective: Callable[..., Any]
    args: tuple[Any, ...]
    space: Space
    constraints: tuple[Constraint, ...]


def make_task(problem: Problem) -> Task:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a rayindex.Problem, as problems.get returns; got {problem!r:.100}")
    if not callable(problem.objective):
        raise InputError(f"the objective must be a function, got {problem.objective!r:.100}")
    space = make_space(problem.bounds, problem.integrality)
    return Task(
        name=problem.name or name_of(problem.objective),
        label=f"the objective ({name_of(problem.objective)})",
        objective=problem.objective,
        args=as_args(problem.args),
        space=space,
        constraints=make_constraints(problem.constraints, len(space)),
    )
