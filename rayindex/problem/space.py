"""The variables of a problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rayindex.problem.conditional import holds, in_order, variable_of
from rayindex.problem.errors import InputError, suggest

Point = NDArray[np.float64]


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
    columns: tuple[tuple[str, tuple[Any, ...]], ...] = ()  # of a catalogue: each title, with a value for each choice
    when: str = ""  # a formula of other variables. Where it does not hold this one is off, and has the value `low`

    @property
    def named_columns(self) -> dict[str, tuple[Any, ...]]:
        """As formulas and templates write them. Small letters serve too, where they fit only one."""
        titles = [title.lower() for title, _ in self.columns]
        small = {title.lower(): values for title, values in self.columns if titles.count(title.lower()) == 1}
        return {f"{self.name}.{title}": values for title, values in (dict(self.columns) | small).items()}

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
        raise ValueError(f"{value!r} is none of {self.describe() if self.columns else list(self.choices)}")

    def is_blank(self, value: Any) -> bool:
        return (value is None and None not in (self.choices or ())) or (isinstance(value, float) and math.isnan(value))

    def describe(self) -> str:
        return self._describe_values() + (f" when {self.when}" if self.when else "")

    def _describe_values(self) -> str:
        if self.columns:
            return f"the {int(self.high) + 1} rows of a catalogue"
        if self.choices is not None:
            return f"the choices {list(self.choices)}"
        if self.value is not None:
            return f"the value {self.value}" + (f" with a tolerance of {self.tolerance}" if self.tolerance else "")
        kind = f"steps of {self.step}" if self.step else "integers" if self.integer else "numbers"
        notes = " on a log scale" if self.log else ""
        if self.tolerance:
            notes += f" with a tolerance of {self.tolerance}"
        return f"the {kind} from {self.decode(self.low)} to {self.decode(self.high)}{notes}"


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
    def has_conditions(self) -> bool:
        return any(variable.when for variable in self.variables)

    @property
    def conditions(self) -> tuple[tuple[str, str], ...]:
        return tuple((each.name, each.when) for each in self.variables if each.when)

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

    def is_off(self, points: Point) -> NDArray[np.bool_]:
        """For each variable of a point, or of each row of points."""
        rows, off = np.atleast_2d(points), dict[str, NDArray[np.bool_]]()
        for name, tree, used in in_order(self.conditions):
            off[name] = ~holds(tree, self._operands(rows, used), off)
        found = np.zeros(rows.shape, bool)
        for place, variable in enumerate(self.variables if off else ()):
            found[:, place] = off.get(variable.name, False)
        return found.reshape(np.shape(points))

    def switched_off(self, points: Point) -> Point:
        """With each variable that is off at its first value, so that one design is one point."""
        return np.where(self.is_off(points), self.column("low"), points) if self.has_conditions else points

    def _operands(self, rows: Point, names: list[str]) -> dict[str, NDArray[Any]]:
        """Points that are not checked yet may lie outside the bounds, or lack a value."""
        operands = {}
        for place, variable in enumerate(self.variables):
            for name in (each for each in names if variable.name in (each, variable_of(each))):
                numbers = np.nan_to_num(rows[:, place], nan=variable.low).clip(variable.low, variable.high).tolist()
                column = variable.named_columns.get(name)
                values = [variable.decode(each) if column is None else column[int(each)] for each in numbers]
                operands[name] = np.array(values, float if all(isinstance(each, Real) for each in values) else object)
        return operands

    def decode(self, point: Point) -> dict[str, Any]:
        """As it is shown: None for a variable that is off."""
        values = self.values(point)
        if self.has_conditions:
            values |= dict.fromkeys(self.column("name")[self.is_off(point)].tolist())
        return values

    def values(self, point: Point) -> dict[str, Any]:
        return {each.name: each.decode(number) for each, number in zip(self.variables, point.tolist(), strict=True)}

    def inputs(self, point: Point) -> dict[str, Any]:
        """What a run is given: every variable's value, and the columns of each catalogue's row."""
        values = self.values(point)
        for place, variable in enumerate(self.variables):
            if variable.columns:
                values |= {name: column[int(point[place])] for name, column in variable.named_columns.items()}
        return values

    def describe(self, point: Point) -> str:
        pairs = zip(self.values(point[: len(self)]).items(), self.is_off(point[: len(self)]), strict=True)
        return ", ".join(f"{name} = {value!r}" for (name, value), is_off in pairs if not is_off)

    def encode(self, values: Mapping[str, Any], what: str) -> list[float]:
        names = [variable.name for variable in self.variables]
        for name in values:
            if name not in names:
                raise InputError(f"{what}: unknown variable {name!r}; {suggest(str(name), names)}")
        numbers = []
        for variable in self.variables:
            if variable.when and variable.is_blank(values.get(variable.name)):
                numbers.append(math.nan)
                continue
            if variable.name not in values:
                raise InputError(f"{what}: no value for {variable.name}")
            try:
                numbers.append(variable.encode(values[variable.name]))
            except (TypeError, ValueError) as error:
                raise InputError(f"{what}: {variable.name}: {error}") from None
        return list(self.completed(np.array(numbers, float), what).tolist()) if self.has_conditions else numbers

    def completed(self, points: Point, what: str) -> Point:
        """As `switched_off`, for given points, in which only a variable that is off may be NaN."""
        points = self.switched_off(points)
        for variable, values in zip(self.variables, np.atleast_2d(points).T, strict=True):
            if variable.when and np.isnan(values).any():
                raise InputError(f"{what}: no value for {variable.name}, which needs one when {variable.when}")
        return points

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
        return np.ascontiguousarray(self.completed(points, what))
