"""Reads the variables as users give them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Final, Literal

import numpy as np
from pydantic import FiniteFloat, PositiveFloat

from rayindex.problem.conditional import in_order, variable_of
from rayindex.problem.errors import Checked, InputError, check, suggest
from rayindex.problem.formula import CONSTANTS, names_in, parse
from rayindex.problem.names import Names, WrongFormula
from rayindex.problem.space import Point, Space, Variable

MOST_VARIABLES: Final = 128
OTHER_BOUNDS: Final = ("min", "max", "lower", "upper", "lb", "ub", "bounds", "range")
LARGEST_INTEGER: Final = 2**51  # beyond it a float cannot hold the half steps between integers


class _Description(Checked):
    low: float | None = None
    high: float | None = None
    type: Literal["float", "int"] = "float"
    log: bool = False
    choices: list[Any] | None = None
    step: PositiveFloat | None = None
    was: Any = None
    unit: str = ""
    tolerance: float = 0.0
    value: FiniteFloat | None = None
    columns: dict[str, list[int | FiniteFloat] | list[str]] | None = None
    when: str | None = None


def make_space(bounds: Any, integrality: Any = None) -> Space:
    if isinstance(bounds, Mapping):
        if integrality is not None:
            raise InputError('named variables take no integrality; give a variable "type": "int"')
        _check_count(len(bounds))
        space = Space(tuple(_named_variable(*each) for each in bounds.items()), is_named=True)
        if space.has_conditions:
            _check_conditions(space)
        return space
    pairs = _read_pairs(bounds)
    try:
        integers = np.broadcast_to(np.array(False if integrality is None else integrality, bool), len(pairs))
    except ValueError:
        raise InputError(f"integrality must have one entry for each of the {len(pairs)} variables") from None
    return Space(
        tuple(
            _make_variable(f"x[{number}]", low, high, bool(integers[number]))
            for number, (low, high) in enumerate(pairs.tolist())
        )
    )


def _read_pairs(bounds: Any) -> Point:
    wrong_shape = InputError(f"bounds must be (low, high) pairs, one for each variable; got {bounds!r:.200}")
    try:
        if hasattr(bounds, "lb"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        if isinstance(bounds, str):
            raise wrong_shape
        pairs = np.array(bounds if isinstance(bounds, np.ndarray) else list(bounds), dtype=float)
    except (TypeError, ValueError):
        raise wrong_shape from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
        raise wrong_shape
    _check_count(len(pairs))
    return pairs


def _named_variable(name: Any, given: Any) -> Variable:
    if not isinstance(name, str) or not name:
        raise InputError(f"a variable's name must be text, got {name!r}")
    if isinstance(given, list | tuple) and len(given) == 2:
        given = {"low": given[0], "high": given[1]}
    if not isinstance(given, Mapping):
        raise InputError(f"variable {name!r} must be [low, high], or have low and high, or choices; got {given!r}")
    for key in given:
        if key not in _Description.model_fields:
            hint = (
                "its bounds are 'low' and 'high'"
                if key in OTHER_BOUNDS
                else suggest(str(key), _Description.model_fields)
            )
            raise InputError(f"variable {name!r} has the unknown key {key!r}; {hint}")
    stated = check(_Description, given, f"variable {name!r}: key")
    variable = _described(name, stated, set(given) - {"when"})
    if stated.when is not None and not stated.when.strip():
        raise InputError(f"variable {name!r} has an empty 'when'; write it as in \"kind == 'ribbed'\"")
    return replace(variable, when=stated.when or "")


def _described(name: str, stated: _Description, given: set[str]) -> Variable:
    if stated.choices is not None:
        if others := given - {"choices", "columns", "was", "unit"}:
            raise InputError(f"variable {name!r} has choices, and so takes no other key such as {min(others)!r}")
        if not stated.choices or len(set(map(repr, stated.choices))) < len(stated.choices):
            raise InputError(f"variable {name!r} needs at least one choice, and none twice")
        variable = Variable(name, 0.0, len(stated.choices) - 1.0, True, choices=tuple(stated.choices))
        return replace(variable, was=stated.was, unit=stated.unit, columns=_columns(name, stated))
    if stated.columns is not None:
        raise InputError(f"variable {name!r} has 'columns', which describe choices, and no 'choices'")
    if stated.was is not None and not isinstance(stated.was, int | float):
        raise InputError(f"variable {name!r}: 'was' must be a number, got {stated.was!r}")
    if stated.value is not None:
        if others := given - {"value", "tolerance", "was", "unit"}:
            raise InputError(
                f"variable {name!r} has a value, so it is not chosen and takes no {min(others)!r}. A first guess "
                "belongs in x0"
            )
        fixed = Variable(name, stated.value, stated.value, was=stated.was, unit=stated.unit, value=stated.value)
        return with_tolerance(fixed, stated.tolerance)
    if stated.low is None or stated.high is None:
        raise InputError(f"variable {name!r} needs both low and high, or choices, or a value")
    variable = _make_variable(name, stated.low, stated.high, stated.type == "int", stated.log)
    variable = variable if stated.step is None else _in_steps(variable, stated.step)
    return with_tolerance(replace(variable, was=stated.was, unit=stated.unit), stated.tolerance)


def _columns(name: str, stated: _Description) -> tuple[tuple[str, tuple[Any, ...]], ...]:
    columns, count = stated.columns or {}, len(stated.choices or ())
    for title, values in columns.items():
        if len(values) != count:
            raise InputError(f"variable {name!r} has {count} choices, and its column {title!r} {len(values)} values")
    return tuple((title, tuple(values)) for title, values in columns.items())


def _check_conditions(space: Space) -> None:
    names = Names(space, [], [])
    for variable in (each for each in space.variables if each.when):
        what = f"the condition of {variable.name!r}"
        try:
            used = names_in(parse(variable.when))
        except InputError as error:
            raise WrongFormula(what, variable.when, str(error)) from None
        if unknown := [name for name in used if name not in names.terms and name not in CONSTANTS]:
            reason = f"has {unknown[0]!r}, which is no variable; {suggest(unknown[0], names.terms)}. Text needs quotes"
            raise WrongFormula(what, variable.when, reason)
        if not names.read(variable.when, what).needs:
            raise WrongFormula(what, variable.when, "needs another variable")
    in_order(space.conditions)


def check_sharp_conditions(space: Space) -> None:
    """A tolerance must not switch a variable on, nor move one that is off."""
    involved = {variable_of(each) for name, _, used in in_order(space.conditions) for each in (name, *used)}
    for variable in space.variables:
        if variable.tolerance and variable.name in involved:
            raise InputError(f"{variable.name} has a tolerance, so it can neither have a 'when' nor stand in one")


def with_tolerance(variable: Variable, tolerance: Any) -> Variable:
    what = f"the tolerance of {variable.name}"
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not 0 <= float(tolerance) < math.inf:
        raise InputError(f"{what} must be a number that is not negative: half the width of the band; got {tolerance!r}")
    if tolerance and variable.integer:
        raise InputError(f"{what} must be 0: only a continuous variable has one, and not integers, steps or choices")
    if variable.value is not None:
        low, high = variable.value - float(tolerance), variable.value + float(tolerance)
        if not math.isfinite(high - low) or (tolerance and not low < variable.value < high):
            raise InputError(f"{what}, {tolerance}, cannot be added to its value, {variable.value}, in floating point")
        return replace(variable, low=low, high=high, tolerance=float(tolerance))
    if tolerance and 2 * float(tolerance) >= variable.high - variable.low:
        raise InputError(
            f"{what}, {tolerance}, is too wide for its bounds ({variable.low}, {variable.high}): a design must lie "
            "that far inside both. Widen the bounds to all that the simulator can take; or if it is not chosen, as a "
            "load is not, give it a 'value' in their place"
        )
    return replace(variable, tolerance=float(tolerance))


def _in_steps(plain: Variable, step: float) -> Variable:
    if plain.log:
        raise InputError(f"variable {plain.name!r} cannot have both a step and a log scale; list its values as choices")
    if plain.integer and step % 1:
        raise InputError(f"variable {plain.name!r} is an integer, so its step must be one; got {step}")
    count = (plain.high - plain.low) / step + 1e-9  # so that rounding does not lose the last step
    if count > LARGEST_INTEGER:
        raise InputError(f"variable {plain.name!r} has more than 2**51 steps; leave the step out")
    kind = int if plain.integer else float
    return Variable(plain.name, 0.0, float(int(count)), True, step=kind(step), start=kind(plain.low))


def _check_count(count: int) -> None:
    if count == 0:
        raise InputError("the problem has no variables")
    if count > MOST_VARIABLES:
        raise InputError(f"the problem has {count} variables; the limit is {MOST_VARIABLES}")


def _make_variable(name: str, low: float, high: float, integer: bool, log: bool = False) -> Variable:
    where = f"the bounds of {name}, ({low}, {high}),"
    if not math.isfinite(high - low):
        raise InputError(f"{where} must be finite: the search covers the whole box")
    if low > high:
        raise InputError(f"{where} are reversed: low is above high")
    if integer:
        low, high = float(math.ceil(low)), float(math.floor(high))
        if low > high:
            raise InputError(f"{where} hold no integer")
        if max(-low, high) > LARGEST_INTEGER:
            raise InputError(f"{where} are too large for an integer variable; the limit is 2**51")
    if log and low <= 0:
        raise InputError(f"{where} must be positive on a log scale")
    return Variable(name, low, high, integer, log)
