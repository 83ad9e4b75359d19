"""The best design as tables, for a notebook and for the report."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rayindex.model.constraints import Constraint
from rayindex.model.outputs import OBJECTIVE_KEYS, flattened
from rayindex.model.problem import Task
from rayindex.model.space import Point, Variable
from rayindex.results.markup import Html, joined, shown, table, tag
from rayindex.trials.history import History
from rayindex.trials.unit_cube import box_of, in_unit_cube

ON_BOUND = 1e-6  # of a variable's range
ACTIVE = 1e-3  # of a limit; or where that is zero, of the constraint's usual distance from it
ROUNDING = 1e-9  # of the same: a smaller margin is shown as none
MOST_COMPONENTS = 8  # of one constraint, those nearest their limits


def objective_names(trials: History, count: int = 1, has_units: bool = True) -> list[str]:
    task = trials.task
    if task.fit is not None:
        return ["sum of squares"]
    keys = task.objective_columns if len(task.objective_columns) == count else [""] * count
    names = [key or (f"objective {place + 1}" if task.is_vector else "objective") for place, key in enumerate(keys)]
    return list(map(titled, names, objective_units(task, count))) if has_units else names


def objective_units(task: Task, count: int = 1) -> list[str]:
    if task.fit is not None or len(task.objective_columns) != count:
        return [""] * count
    names = task.objective_names or [""] * count
    return [
        task.unit_of(key or name or OBJECTIVE_KEYS[0]) for key, name in zip(task.objective_columns, names, strict=True)
    ]


def titled(name: str, unit: str) -> str:
    """For the head of a column, or an axis."""
    return f"{name} [{unit}]" if unit else name


def with_unit(value: str, unit: str) -> str:
    return f"{value} {unit}" if unit and value else value


def design_tables(result: Any, most: int = 20) -> Html:
    """Of a front, so many designs."""
    if result.trials.task.is_vector:
        return front_table(result, most)
    if np.isnan(result.x).any():
        return Html()
    header = ["variable", "value", "unit", "tolerance", "standard error", "range", ""]
    outputs = [(name, value, result.trials.task.unit_of(name)) for name, value in flattened(result.outputs)]
    return joined(
        table(header, _variable_rows(result)),
        table(["within the tolerances", "nominal", "worst", "unit", "limit", "", "at"], worst_rows(result))
        or table(["constraint", "value", "unit", "limit", "margin", ""], _constraint_rows(result)),
        table(["output", "value", "unit"], outputs, 50),
    )


def worst_rows(result: Any) -> Iterator[list[Any]]:
    task = result.trials.task
    limits = {each.name or each.column: each for each in task.constraints}
    for name, (nominal, value, is_simulated, x) in result.get("worst", {}).items():
        constraint = limits.get(name) or limits.get(name.rpartition("[")[0])
        unit, limit = (
            (task.unit_of(constraint.column), constraint.limits) if constraint else (objective_units(task)[0], "")
        )
        yield [
            name,
            nominal,
            value,
            unit,
            limit,
            "simulated" if is_simulated else "predicted",
            describe_point(result, x=x),
        ]


def front_table(result: Any, most: int) -> Html:
    """Evenly from one end of the front to the other."""
    if not result.feasible:
        return Html()
    task, count = result.trials.task.at_last_level, len(result.x)
    limited = [each.column for each in task.constraints if each.name][:MOST_COMPONENTS]
    header = [
        *(name + ", at worst" * ("worst" in result) for name in objective_names(result.trials, result.fun.shape[1])),
        *(titled(each.name, each.unit) for each in task.space.variables),
        *(titled(name, task.unit_of(name)) for name in limited),
    ]
    rows = [
        [*result.fun[row].tolist(), *task.space.decode(result.x[row]).values(), *map(result.outputs[row].get, limited)]
        for row in np.unique(np.linspace(0, count - 1, most).round().astype(int))
    ]
    note = (
        f"These are {len(rows):,} of the {count:,} designs, evenly from end to end. rayindex export --front gives all."
    )
    return joined(tag("p", note) if len(rows) < count else Html(), table(header, rows, most))


def problem_tables(trials: History, objectives: int) -> Html:
    """The problem as it was stated."""
    task = trials.task
    names, signs = objective_names(trials, objectives, has_units=False), np.broadcast_to(task.signs, objectives)
    aims = zip(
        names, np.where(signs > 0, "minimise", "maximise").tolist(), objective_units(task, objectives), strict=True
    )
    level = task.space.level
    return joined(
        table(["objective", "direction", "unit"], aims),
        table(
            ["constraint", "limit", "unit"],
            ([each.name or each.label, each.limits, task.unit_of(each.column)] for each in task.constraints),
        ),
        table(
            ["variable", "bounds", "unit", "tolerance"],
            ([each.name, _range(each), each.unit, _tolerance(each)] for each in task.space.designs.variables),
        ),
        Html()
        if level is None
        else table(
            [level.name, "cost", "trials"],
            (
                [each, cost, int(np.count_nonzero(trials.batch.points[:, -1] == number))]
                for number, (each, cost) in enumerate(zip(level.choices or (), level.costs or (), strict=True))
            ),
        ),
    )


def set_table(results: Sequence[Any]) -> Html:
    rows = (
        [each.trials.task.name, each.fun if each.feasible else "none feasible", each.ntrials, describe_point(each)]
        for each in results
    )
    return table(["problem", "best", "trials", "at"], rows, 1000)


def describe_point(result: Any, digits: int = 6, *, x: Point | None = None) -> str:
    space, x = result.trials.task.space.designs, result.x if x is None else x
    pairs = zip(space.variables, [] if np.isnan(x).any() else space.decode(x[: len(space)]).values(), strict=False)
    return ", ".join(
        f"{each.name} = " * space.is_named + with_unit(shown(value, digits), each.unit) for each, value in pairs
    )


def _variable_rows(result: Any) -> Iterator[list[object]]:
    variables = result.trials.task.space.designs.variables
    errors = result.get("standard_errors", np.full(len(variables), math.nan)).tolist()
    space = result.trials.task.space.designs
    units = dict(zip(box_of(space).axes["column"].tolist(), in_unit_cube(space, result.x)[0].tolist(), strict=True))
    for place, (variable, number, error) in enumerate(zip(variables, result.x.tolist(), errors, strict=True)):
        notes = [
            _place(variable, number, units.get(place, 0.5)),
            "not determined by the data" * (variable.name in result.get("undetermined", ())),
        ]
        yield [
            variable.name,
            variable.decode(number),
            variable.unit,
            _tolerance(variable),
            shown(error, 3),
            _range(variable),
            "; ".join(filter(None, notes)),
        ]


def _tolerance(variable: Variable) -> str:
    return f"± {shown(variable.tolerance)}" * bool(variable.tolerance)


def _range(variable: Variable) -> str:
    if variable.choices is not None:
        return ", ".join(map(shown, variable.choices[:4])) + f", ... ({len(variable.choices)})" * (
            len(variable.choices) > 4
        )
    kind = f", in steps of {shown(variable.step)}" if variable.step else ", whole" * variable.integer
    return (
        f"{shown(variable.decode(variable.low))} to {shown(variable.decode(variable.high))}{kind}"
        + ", log scale" * variable.log
    )


def _place(variable: Variable, number: float, unit: float) -> str:
    if variable.low == variable.high or variable.choices is not None:
        return "fixed" * (variable.low == variable.high)
    if number == variable.low or (not variable.integer and unit <= ON_BOUND):
        return "on its lower bound"
    return "on its upper bound" * (number == variable.high or (not variable.integer and unit >= 1 - ON_BOUND))


def _constraint_rows(result: Any) -> Iterator[list[object]]:
    trials: History = result.trials.at_last_level
    groups = result.get("constraint_means")
    row = int(np.flatnonzero((trials.batch.points == result.x).all(axis=1))[-1])
    groups = groups or trials[row].constraints
    sample = [trials[each].constraints for each in range(0, len(trials), len(trials) // 50 + 1)]
    for index, constraint in enumerate(trials.task.constraints):
        name, unit = constraint.name or constraint.label, trials.task.unit_of(constraint.column)
        if index >= len(groups):
            yield [name, "", unit, constraint.limits, "", "not evaluated"]
            continue
        usual = np.median(np.abs([groups[index], *(each[index] for each in sample if len(each) > index)]), axis=0)
        rows = _component_rows(name, constraint, groups[index], usual, index == result.violated, result.feasible)
        yield from ([label, value, unit, *rest] for label, value, *rest in rows)


def _component_rows(
    name: str, constraint: Constraint, residuals: Point, usual: Point, is_violated: bool, is_feasible: bool
) -> Iterator[list[object]]:
    """The margin is how far a value is inside its nearer limit."""
    if not len(residuals):
        return
    if not constraint.column:  # an early journal has only residuals
        yield [name, "", "", -float(residuals.max()), "violated" * is_violated]
        return
    layout = constraint.layout_of(residuals)
    is_equality = np.arange(len(residuals)) >= layout.inequalities
    margins, values = np.where(is_equality, -abs(residuals), -residuals) + 0.0, layout.values(residuals)
    sizes = np.where(layout.limits != 0, abs(layout.limits), usual) + 1e-300
    order = (margins / sizes).argsort()
    nearest = order[np.sort(np.unique(layout.places[order], return_index=True)[1])]
    for each in nearest[:MOST_COMPONENTS].tolist():
        place, margin, limit = int(layout.places[each]), float(margins[each]), float(layout.limits[each])
        margin *= abs(margin) > ROUNDING * sizes[each] or not is_feasible
        side = "equal to" if is_equality[each] else "at most" if layout.signs[each] > 0 else "at least"
        share = f" ({margin / abs(limit):.1%})" if 0 < abs(margin) < 100 * abs(limit) else ""
        is_broken = not is_feasible and margin < 0 and (is_violated or not is_equality[each])
        state = "violated" if is_broken else "at its limit" * bool(margin <= ACTIVE * sizes[each])
        label = f"{name}[{place}]" if max(len(values), len(constraint.lower)) > 1 else name
        yield [label, float(values[place]), f"{side} {shown(limit)}", shown(margin + 0.0, 3) + share, state]
    if len(nearest) > MOST_COMPONENTS:
        yield [f"{len(nearest) - MOST_COMPONENTS:,} more of {name}", "", "", "wider", ""]
