"""Brings each way of writing a constraint to one form."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.problem.calling import adapted
from rayindex.problem.errors import Checked, InputError, check, name_of, suggest
from rayindex.problem.outputs import Output
from rayindex.problem.space import Point, Space

LIMIT_KEYS: Final = ("min", "max", "equals")


@dataclass(frozen=True)
class Constraint:
    """lower <= function(x, *args) <= upper in every component; equal limits make an equality."""

    label: str
    function: Callable[..., Any] | None = None  # None if its values are told, or read from a journal
    args: tuple[Any, ...] = ()
    lower: tuple[float, ...] = (-np.inf,)
    upper: tuple[float, ...] = (0.0,)
    name: str = ""  # if the user gave one
    column: str = ""  # what its values go by in results and tables; see `columns.py`

    @property
    def limits(self) -> str:
        """In words."""
        low, high = (f"{list(each) if len(each) > 1 else each[0]}"[:100] for each in (self.lower, self.upper))
        if low == high:
            return f"equal to {high}"
        if low == "-inf":
            return f"at most {high}"
        return f"at least {low}" if high == "inf" else f"{low} to {high}"

    @property
    def has_offset(self) -> bool:
        """Whether a limit is not zero, so that a residual has lost digits of its value."""
        return any(0 < abs(limit) < np.inf for limit in (*self.lower, *self.upper))

    @property
    def matrix(self) -> Any:
        """If it is linear, and so known without a trial."""
        return self.function.matrix if isinstance(self.function, _Product) else None

    @property
    def is_linear_equality(self) -> bool:
        """Whether it is linear, and any of its rows is an equality."""
        return self.matrix is not None and bool(np.equal(self.lower, self.upper).any())

    @property
    def coefficients(self) -> tuple[Point, Point]:
        """Of a linear one: the dense matrix, and the constant terms."""
        assert isinstance(self.function, _Product)
        matrix = np.asarray(self.matrix.toarray() if hasattr(self.matrix, "toarray") else self.matrix, float)
        return matrix, np.zeros(len(matrix)) + getattr(self.function, "offset", 0)

    def linear_values(self, point: Point, asked: Point) -> Point:
        """At a point rounded from the one asked for. Rounding breaks any equality, so those are taken before it."""
        assert self.function is not None
        return np.where(
            np.equal(self.lower, self.upper), np.ravel(self.function(asked)), np.ravel(self.function(point))
        )

    def layout_of(self, residuals: Point) -> "Layout":
        return self.layout(len(self.lower) if len(self.lower) > 1 else len(residuals) // len(self.layout(1).places))

    def layout(self, count: int) -> "Layout":
        """How `count` values become residuals."""
        if len(self.lower) not in (1, count):
            raise InputError(f"{self.label} returned {count} values, but has {len(self.lower)} limits")
        # Value by value, the upper limit and then the lower; the equalities last.
        limits = np.column_stack([np.broadcast_to(each, count) for each in (self.upper, self.lower)])
        is_equality = limits[:, 0] == limits[:, 1]
        places, sides = np.nonzero(np.isfinite(limits) & ~is_equality[:, None])
        inequalities = len(places)
        places = np.append(places, np.flatnonzero(is_equality))
        sides = np.append(sides, np.zeros(len(places) - inequalities, int))
        return Layout(places, np.where(sides, -1.0, 1.0), limits[places, sides], inequalities)


class Layout(NamedTuple):
    """Each residual is a value's signed distance past a limit. Inequalities, which must be at most zero, come first."""

    places: NDArray[np.int64]
    signs: Point
    limits: Point
    inequalities: int

    def residuals(self, values: Point) -> Point:
        return (values[self.places] - self.limits) * self.signs + 0.0  # and never -0.0

    def values(self, residuals: Point) -> Point:
        """The inverse of `residuals`; NaN for a value that has no limit."""
        values = np.full(self.places.max(initial=0) + 1, np.nan)
        values[self.places] = residuals * self.signs + self.limits
        return values


class Residuals(NamedTuple):
    """One constraint's, at one point."""

    values: Point
    inequalities: int

    def violation(self, tolerance: float) -> float:
        """By how much the worst fails; zero or less if all hold."""
        values, inequalities = self
        if len(values) == inequalities:
            return float(values[values.argmax()]) if inequalities else 0.0
        return float(values[:inequalities].max(initial=abs(values[inequalities:]).max() - tolerance))


def make_constraints(given: Any, space: Space, objective: Output, args: tuple[Any, ...]) -> tuple[Constraint, ...]:
    """A constraint that is only a key takes its value from what `objective` returns when called with `args`."""
    if given is None:
        return ()
    if isinstance(given, Mapping | str) or callable(given) or not isinstance(given, Iterable):
        given = [given]
    made = []
    for number, each in enumerate(given):
        stated, label = {"key": each} if isinstance(each, str) else each, f"constraints[{number}]"
        if isinstance(stated, Mapping) and "type" not in stated and {"key", *LIMIT_KEYS} & set(stated):
            made.append(_from_limits(stated, label, objective, args))
        else:
            made.append(_make_constraint(stated, label, space.designs))
    return tuple(
        each
        if each.function is None or each.matrix is not None
        else replace(each, function=adapted(each.function, space))
        for each in made
    )


def _make_constraint(given: Any, label: str, space: Space) -> Constraint:
    width = len(space)
    if isinstance(given, Constraint):
        return given
    if isinstance(given, Mapping):
        return _from_dictionary(given, label)
    if hasattr(given, "lb") and hasattr(given, "ub"):
        if hasattr(given, "fun"):
            return limited(_labelled(label, given.fun), given.fun, given.lb, given.ub)
        matrix = getattr(given, "A", np.eye(width))  # scipy.optimize.Bounds has no matrix
        if matrix.shape[1] != width:
            raise InputError(f"{label} has {matrix.shape[1]} columns, but there are {width} variables")
        for variable, is_used in zip(space.variables, np.ravel(abs(matrix).sum(axis=0)), strict=True):
            if variable.step and is_used:
                raise InputError(f"{label} is linear, and {variable.name} has a step; give it as a function")
        return limited(label, _Product(matrix), given.lb, given.ub)
    return Constraint(_labelled(label, given), given)


def _from_dictionary(given: Mapping[str, Any], label: str) -> Constraint:
    keys = ("type", "fun", "args", "jac")
    for key in given:
        if key not in keys:
            raise InputError(f"{label} has the unknown key {key!r}; {suggest(str(key), keys)}")
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise InputError(f"{label} needs a 'type' of 'eq' or 'ineq', got {given.get('type')!r}")
    function = given.get("fun")
    upper = 0.0 if kind == "eq" else np.inf
    return Constraint(_labelled(label, function), given["fun"], as_args(given.get("args", ())), (0.0,), (upper,))


class StatedLimits(Checked):
    """A constraint's limits as a problem file or a dict states them; with none, at most 0."""

    min: float | None = None
    max: float | None = None
    equals: float | None = None

    def of(self, function: Callable[..., Any], label: str, name: str) -> Constraint:
        lower = -np.inf if self.min is None else self.min
        upper = np.inf if self.max is None else self.max
        if self.min is None and self.max is None:
            upper = 0.0
        if self.equals is not None:
            if self.min is not None or self.max is not None:
                raise InputError(f"{label} has 'equals', and so takes neither min nor max")
            lower = upper = self.equals
        return limited(label, function, lower, upper, name)


class _StatedConstraint(StatedLimits):
    key: str | None = None
    fun: Callable[..., Any] | None = None
    name: str | None = None


def _from_limits(given: Mapping[str, Any], label: str, objective: Output, args: tuple[Any, ...]) -> Constraint:
    stated = check(_StatedConstraint, given, f"{label} key")
    if stated.fun is None and stated.key is None:
        raise InputError(f"{label} needs a 'key' into what the objective returns, or a function as 'fun'")
    name = stated.name or stated.key or name_of(stated.fun)
    source = stated.fun or objective.source
    made = stated.of(Output(source, stated.key, name), f"{label} ({name})", stated.name or stated.key or "")
    return replace(made, args=args if source is objective.source else ())


def limited(label: str, function: Callable[..., Any], lower: Any, upper: Any, name: str = "") -> Constraint:
    try:
        lows, highs = np.broadcast_arrays(np.ravel(lower).astype(float), np.ravel(upper).astype(float))
    except (TypeError, ValueError):
        raise InputError(f"{label}: the limits {lower!r} and {upper!r} do not match") from None
    if not ((lows <= highs) & (lows < np.inf) & (highs > -np.inf)).all():
        raise InputError(f"{label}: no value lies between the limits {lower!r} and {upper!r}")
    return Constraint(label, function, (), tuple(lows.tolist()), tuple(highs.tolist()), name)


def as_args(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, tuple | list) else (given,)


def _labelled(label: str, function: object) -> str:
    if not callable(function):
        raise InputError(
            f"{label} must be a function, a NonlinearConstraint, a LinearConstraint or a dict with a "
            f"function as 'fun'; got {function!r:.100}"
        )
    return f"{label} ({name_of(function)})"


@dataclass(frozen=True)
class _Product:
    matrix: Any

    def __call__(self, x: Point) -> Any:
        return self.matrix @ x


@dataclass(frozen=True)
class Affine(_Product):
    """With a constant term, as a problem file's formula may have."""

    offset: Point

    def __call__(self, x: Point) -> Any:
        return self.matrix @ x + self.offset
