"""The variables of a problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Real
from typing import Any, Final, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import FiniteFloat, PositiveFloat

from rayindex.problem.errors import Checked, InputError, check, suggest

Point = NDArray[np.float64]

MOST_VARIABLES: Final = 128
OTHER_BOUNDS: Final = ("min", "max", "lower", "upper", "lb", "ub", "bounds", "range")
LARGEST_INTEGER: Final = 2**51  # beyond it a float cannot hold the half steps between integers


def is_ordered(choices: Sequence[Any]) -> bool:
    """Whether neighbouring choices are alike. Only numbers that rise, or that fall, are taken to be."""
    is_numeric = all(isinstance(each, Real) and not isinstance(each, bool) for each in choices)
    return is_numeric and sorted(choices) in (list(choices), list(choices[::-1]))


@dataclass(frozen=True)
class Variable:
    name: str
    low: float
    high: float
    integer: bool = False
    log: bool = False
    choices: tuple[Any, ...] | None = None  # then the variable is a number into these
    step: float | None = None  # then it is a number of steps from `start`; both are of type int for an integer
    start: float = 0.0
    was: Any = None  # its value in earlier results that lack it
    unit: str = field(default="", compare=False)  # only shown, so another makes no other problem
    tolerance: float = 0.0  # by how much the part as made may differ from the design, either way
    value: float | None = None  # of an input that is not chosen; its bounds are then its tolerance from this
    # Of each choice, if it is the fidelity's level.
    costs: tuple[float, ...] | None = field(default=None, compare=False)

    def decode(self, number: float) -> Any:
        if self.choices is not None:
            return self.choices[int(number)]
        if self.step is not None:
            # In decimal, so that three steps of 0.1 are 0.3.
            return type(self.step)(Decimal(repr(self.start)) + int(number) * Decimal(repr(self.step)))
        return int(number) if self.integer else number

    def encode(self, value: Any) -> float:
        if self.step is not None:
            steps = (float(value) - self.start) / self.step
            if not math.isfinite(steps) or abs(steps - round(steps)) > 1e-6 or not 0 <= round(steps) <= self.high:
                raise ValueError(f"{value!r} is not among {self.describe()}")
            return round(steps)
        if self.choices is None:
            return float(value)
        # Look for the same type first: True equals 1.
        for is_strict in (True, False):
            for number, choice in enumerate(self.choices):
                if choice == value and (not is_strict or type(choice) is type(value)):
                    return number
        raise ValueError(f"{value!r} is none of {list(self.choices)}")

    def describe(self) -> str:
        if self.choices is not None:
            return f"the choices {list(self.choices)}"
        if self.value is not None:
            return f"the value {self.value}" + (f" with a tolerance of {self.tolerance}" if self.tolerance else "")
        kind = f"steps of {self.step}" if self.step else "integers" if self.integer else "numbers"
        notes = " on a log scale" if self.log else ""
        if self.tolerance:
            notes += f" with a tolerance of {self.tolerance}"
        return f"the {kind} from {self.decode(self.low)} to {self.decode(self.high)}{notes}"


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


@dataclass(frozen=True)
class Space:
    """The variables in order. A point holds a float for each, whatever its kind.

    With `fidelity`, the level is the last of them, so that it is stored, sent, asked for and told as they are.
    """

    variables: tuple[Variable, ...]
    is_named: bool = False  # whether the user's functions take names and values, not an array

    def __len__(self) -> int:
        return len(self.variables)

    def column(self, attribute: str) -> NDArray[Any]:
        return np.array([getattr(variable, attribute) for variable in self.variables])

    @property
    def dimension(self) -> int:
        """How many variables are searched."""
        return max(1, sum(variable.low < variable.high for variable in self.variables))

    @property
    def has_integers(self) -> bool:
        return any(variable.integer for variable in self.variables)

    @property
    def has_tolerances(self) -> bool:
        return any(variable.tolerance for variable in self.variables)

    @property
    def corners(self) -> int:
        """Of one design's tolerances."""
        return 1 << sum(variable.tolerance > 0 for variable in self.variables)

    @property
    def level(self) -> Variable | None:
        return self.variables[-1] if self.variables[-1].costs else None

    @property
    def designs(self) -> "Space":
        """Without the level."""
        return self if self.level is None else replace(self, variables=self.variables[:-1])

    def at_last_level(self, designs: Point) -> Point:
        return designs if self.level is None else np.insert(designs, len(self) - 1, self.level.high, axis=-1)

    def costs_of(self, points: Point) -> Point:
        """Without levels, each trial costs 1."""
        return (
            np.ones(len(points)) if self.level is None else np.take(self.level.costs or (), points[:, -1].astype(int))
        )

    @property
    def size(self) -> int | None:
        """How many points there are, or None if a variable is continuous."""
        if any(not each.integer and each.low < each.high for each in self.variables):
            return None
        return math.prod(int(each.high - each.low) + 1 for each in self.variables)

    def decode(self, point: Point) -> dict[str, Any]:
        return {each.name: each.decode(number) for each, number in zip(self.variables, point.tolist(), strict=True)}

    def describe(self, point: Point) -> str:
        return ", ".join(f"{name} = {value!r}" for name, value in self.decode(point[: len(self)]).items())

    def encode(self, values: Mapping[str, Any], what: str) -> list[float]:
        names = [variable.name for variable in self.variables]
        for name in values:
            if name not in names:
                raise InputError(f"{what}: unknown variable {name!r}; {suggest(str(name), names)}")
        numbers = []
        for variable in self.variables:
            if variable.name not in values:
                raise InputError(f"{what}: no value for {variable.name}")
            try:
                numbers.append(variable.encode(values[variable.name]))
            except (TypeError, ValueError) as error:
                raise InputError(f"{what}: {variable.name}: {error}") from None
        return numbers

    def read_points(self, given: Any, what: str) -> Point:
        """Check one point or several, and return them as rows."""
        points = self.read_rows(given, what)
        for variable, values in zip(self.variables, points.T, strict=True):
            outside = ~((variable.low <= values) & (values <= variable.high))
            if outside.any():
                raise InputError(
                    f"{what}: {variable.name} = {values[outside][0]} is outside its bounds "
                    f"[{variable.low}, {variable.high}]"
                )
            if variable.integer and (values % 1).any():
                raise InputError(f"{what}: {variable.name} = {values[values % 1 > 0][0]} is not an integer")
        return points

    def read_rows(self, given: Any, what: str) -> Point:
        """As `read_points`, but it checks neither the bounds nor the integers."""
        if isinstance(given, Mapping):
            given = [given]
        if isinstance(given, list | tuple):
            given = [self.encode(each, what) if isinstance(each, Mapping) else each for each in given]
        try:
            points = np.array(given, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise InputError(f"{what} must be a point or a list of points, got {given!r}") from None
        if len(self) == 1 and points.ndim == 2 and len(points) == 1:
            points = points.T
        if points.size == 0:
            return np.empty((0, len(self)))
        if points.ndim != 2 or points.shape[1] != len(self):
            raise InputError(f"{what} has shape {np.shape(given)}, but there are {len(self)} variables")
        return np.ascontiguousarray(points)


def make_space(bounds: Any, integrality: Any = None) -> Space:
    if isinstance(bounds, Mapping):
        if integrality is not None:
            raise InputError('named variables take no integrality; give a variable "type": "int"')
        _check_count(len(bounds))
        return Space(tuple(_named_variable(*each) for each in bounds.items()), is_named=True)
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
    if stated.choices is not None:
        if others := set(given) - {"choices", "was", "unit"}:
            raise InputError(f"variable {name!r} has choices, and so takes no other key such as {min(others)!r}")
        if not stated.choices or len(set(map(repr, stated.choices))) < len(stated.choices):
            raise InputError(f"variable {name!r} needs at least one choice, and none twice")
        choices = tuple(stated.choices)
        return Variable(name, 0.0, len(choices) - 1.0, True, choices=choices, was=stated.was, unit=stated.unit)
    if stated.was is not None and not isinstance(stated.was, int | float):
        raise InputError(f"variable {name!r}: 'was' must be a number, got {stated.was!r}")
    if stated.value is not None:
        if others := set(given) - {"value", "tolerance", "was", "unit"}:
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
