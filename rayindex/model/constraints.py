"""Brings each way of writing a constraint to one form."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rayindex.model.calling import adapted
from rayindex.model.errors import InputError, name_of, suggest
from rayindex.model.space import Point, Space


@dataclass(frozen=True)
class Constraint:
    """lower <= function(x, *args) <= upper in every component; equal limits make an equality."""

    label: str
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    lower: tuple[float, ...] = (-np.inf,)
    upper: tuple[float, ...] = (0.0,)
    name: str = ""  # if the user gave one

    @property
    def matrix(self) -> Any:
        """If it is linear, and so known without a trial."""
        return self.function.matrix if isinstance(self.function, _Product) else None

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


def violation(residuals: Point, inequalities: int, tolerance: float) -> float:
    """By how much the worst residual fails; zero or less if all hold."""
    if len(residuals) == inequalities:
        return float(residuals[residuals.argmax()]) if inequalities else 0.0
    return float(residuals[:inequalities].max(initial=abs(residuals[inequalities:]).max() - tolerance))


def make_constraints(given: Any, space: Space) -> tuple[Constraint, ...]:
    if given is None:
        return ()
    if isinstance(given, Mapping | str) or callable(given) or not isinstance(given, Iterable):
        given = [given]
    made = [_make_constraint(each, f"constraints[{number}]", len(space)) for number, each in enumerate(given)]
    return tuple(
        each if isinstance(each.function, _Product) else replace(each, function=adapted(each.function, space))
        for each in made
    )


def _make_constraint(given: Any, label: str, width: int) -> Constraint:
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
