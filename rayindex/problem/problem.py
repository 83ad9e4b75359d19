"""A problem as the user states it, and as the solver holds it once checked."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from rayindex.problem.bounds import check_sharp_conditions, make_space
from rayindex.problem.calling import Together, adapted, origin, sees_level
from rayindex.problem.columns import with_columns
from rayindex.problem.constraints import Constraint, as_args, make_constraints
from rayindex.problem.errors import InputError, name_of
from rayindex.problem.fidelity import in_columns, with_level
from rayindex.problem.fit import RESIDUALS, Fit
from rayindex.problem.formulas import Formulas
from rayindex.problem.outputs import Output
from rayindex.problem.space import Point, Space
from rayindex.problem.tolerances import check_can_hold, with_tolerances

Kind = Literal["single", "many", "pareto"]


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

    objective: Any
    bounds: Any
    constraints: Any = ()
    _: KW_ONLY
    args: Any = ()
    integrality: Any = None
    maximize: bool | Sequence[bool] = False
    tolerances: Any = None
    fidelity: Any = None
    objectives: int = 1  # say if one function returns several
    optimum: Optimum | None = None  # or any pair (x, fun)
    name: str = ""
    fit: Fit | None = None  # set by `least_squares`: the objective then returns residuals
    objective_names: tuple[str, ...] = ()  # these four are set by a problem file
    formulas: Formulas | None = None
    units: tuple[tuple[str, str], ...] = ()  # of its outputs, by name
    seed_name: str = ""  # by which its runs take a new seed in each trial, if they do

    def __post_init__(self) -> None:
        object.__setattr__(self, "optimum", _read_optimum(self.optimum))

    @property
    def kind(self) -> Kind:
        return "pareto" if self.objectives > 1 or isinstance(self.objective, list | tuple) else "single"


class Quantity(NamedTuple):
    """A constraint or an objective: which run gives it, and where in that run's answer it is."""

    label: str
    column: str  # under which its value is kept, if it is
    run: int  # the same for all that one call serves
    source: str  # what messages call that run
    key: str | None
    name: str
    is_entry: bool  # whether its run may give other quantities too
    function: Callable[..., Any] | None
    args: tuple[Any, ...]

    @classmethod
    def of(cls, place: int, function: Any, args: tuple[Any, ...], label: str, column: str) -> "Quantity":
        own = origin(function)
        if not isinstance(function, Output):
            return cls(label, column, -1 - place, label, None, name_of(own), False, function, args)
        is_named = function.key is None and (own is None or name_of(own) in label)
        source = label if is_named else "the result" if own is None else name_of(own)
        return cls(label, column, id(own), source, function.key, function.__name__, True, function.source, args)


@dataclass(frozen=True, eq=False)
class Task:
    """A problem once checked. It is whole without functions, as when it is told or read from a journal."""

    name: str
    label: str
    objective: Callable[..., Any] | None
    args: tuple[Any, ...]
    space: Space
    constraints: tuple[Constraint, ...]
    signs: tuple[float, ...] = (1.0,)  # the solver minimises each objective times its sign
    is_vector: bool = False
    optimum: Optimum | None = None
    objective_columns: tuple[str, ...] = ()  # the key of each objective, or "" for one that has none
    shares_runs: bool = False  # whether a trial can have values of the functions after a violated one
    rounds_points: bool = False  # whether its functions see the variables with only a few digits
    fit: Fit | None = None
    is_noisy: bool = False
    objective_names: tuple[str, ...] = ()  # what the user has called each, besides its key
    formulas: Formulas | None = None
    units: tuple[tuple[str, str], ...] = ()  # of its outputs, by name
    has_coarser_levels: bool = False  # see `at_last_level`
    seed_name: str = ""  # by which its runs take a new seed in each trial, if they do

    def unit_of(self, name: str) -> str:
        """Of an output, or of a quantity's column."""
        return dict(self.units).get(name, "")

    @cached_property
    def quantities(self) -> tuple[Quantity, ...]:
        """The constraints in order, and then the objectives."""
        # Against limits of zero, the residuals are the values themselves.
        stated = []
        for each in self.constraints:
            is_kept = isinstance(each.function, Output) or each.has_offset
            stated.append((each.function, each.args, each.label, each.column if is_kept else ""))
        parts = self.objective.functions if isinstance(self.objective, Together) else (self.objective,)
        columns = self.objective_columns or [""] * len(parts)
        stated += [(part, self.args, self.label, column) for part, column in zip(parts, columns, strict=False)]
        *others, last = (Quantity.of(place, *each) for place, each in enumerate(stated))
        return *others, last if self.fit is None else last._replace(name=RESIDUALS)

    @property
    def at_last_level(self) -> "Task":
        """Without the level among its variables. It can be searched and shown, and not evaluated."""
        if self.space.level is None:
            return self
        constraints = tuple(in_columns(each, len(self.space) - 1) for each in self.constraints)
        return replace(self, space=self.space.designs, constraints=constraints, has_coarser_levels=True)

    @property
    def columns(self) -> list[str]:
        return [*(each.column for each in self.constraints), *filter(None, self.objective_columns)]


def make_task(problem: Problem, kind: Kind | None = None, is_noisy: bool = False) -> Task:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a rayindex.Problem, as problems.get returns; got {problem!r:.100}")
    is_list, is_vector = isinstance(problem.objective, list | tuple), (kind or problem.kind) == "pareto"
    if problem.kind == "pareto" and not is_vector:
        raise InputError("the problem has several objectives; use rayindex.pareto")
    functions = list(problem.objective) if is_list else [problem.objective]
    if not functions or not all(map(callable, functions)):
        raise InputError(f"the objective must be a function, got {problem.objective!r:.100}")
    signs = tuple(-1.0 if each else 1.0 for each in np.ravel(problem.maximize))
    if len(signs) != 1 and not is_vector:
        raise InputError("maximize must be True or False for one objective")
    space = space_of(problem)
    names = ", ".join(map(name_of, functions))
    args, first = as_args(problem.args), functions[0]
    first = first if isinstance(first, Output) else Output(first, None, name_of(first))
    constraints = tuple(
        in_columns(each, len(space)) for each in make_constraints(problem.constraints, space, first, args)
    )
    check_can_hold(space, constraints)
    sources = [origin(each.function) for each in constraints if isinstance(each.function, Output)]
    if any(source is first.source for source in sources):
        functions[0] = first
    functions = [adapted(function, space) for function in functions]
    _check_gets_level(space, [*functions, *(each.function for each in constraints if each.matrix is None)])
    sources += map(origin, functions)
    is_told = any(source is None for source in sources)
    constraints, objective_columns = with_columns(constraints, functions)
    return Task(
        name=problem.name or names,
        label=f"the {'objective' if problem.fit is None else 'residual function'} ({names})",
        objective=Together(tuple(functions)) if is_list else functions[0],
        args=args,
        space=space,
        constraints=constraints,
        signs=signs,
        is_vector=is_vector,
        optimum=problem.optimum,
        objective_columns=objective_columns if problem.fit is None else ("",),
        shares_runs=bool(constraints) and (is_told or len(set(map(id, sources))) < len(sources)),
        rounds_points=any(getattr(source, "rounds_points", None) is True for source in sources),
        fit=problem.fit,
        is_noisy=is_noisy,
        objective_names=problem.objective_names if any(problem.objective_names) else (),
        formulas=problem.formulas,
        units=problem.units,
        seed_name=problem.seed_name,
    )


def space_of(problem: Problem) -> Space:
    space = with_tolerances(make_space(problem.bounds, problem.integrality), problem.tolerances)
    check_sharp_conditions(space)
    return with_level(space, problem.fidelity)


def _check_gets_level(space: Space, functions: list[Any]) -> None:
    if space.level is not None and not any(sees_level(each, space.level.name) for each in functions):
        raise InputError(
            f"fidelity's level is passed as the keyword {space.level.name!r}, and {name_of(origin(functions[0]))} "
            "has no such parameter"
        )


def _read_optimum(given: Any) -> Optimum | None:
    if given is None or isinstance(given, Optimum):
        return given
    try:
        x, fun = given
        return Optimum(np.array(x, float, ndmin=1), float(fun))
    except (TypeError, ValueError):
        raise InputError(f"optimum must be a pair (x, fun), got {given!r:.100}") from None
