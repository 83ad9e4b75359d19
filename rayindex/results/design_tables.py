"""An answer and its problem as tables, for a notebook, the report and the dashboard."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Final

import numpy as np

from rayindex.problem.outputs import flattened
from rayindex.problem.space import Variable
from rayindex.results.answer import Answer
from rayindex.results.design import Design
from rayindex.results.headline import describe_corners
from rayindex.results.labels import describe_point, objective_names, objective_titles, objective_units, titled
from rayindex.results.limits import Limit, name_of
from rayindex.results.markup import Html, joined, shown, table, tag
from rayindex.trials.history import History
from rayindex.trials.observations import MEASURED
from rayindex.trials.unit_cube import box_of, in_unit_cube

ON_BOUND: Final = 1e-6  # of a variable's range
MOST_ENTRIES: Final = 8  # of one constraint, those nearest their limits
MOST_WORST: Final = 50  # rows of worst values
MOST_LIMITS: Final = 8  # in the table of a front
MOST_CHOICES: Final = 4  # that are listed as a variable's range


def design_tables(result: Any, answer: Answer, most: int = 20) -> Html:
    """Of a front, so many designs."""
    if answer.task.is_vector:
        return _front_table(answer, most)
    if answer.leader is None:
        return Html()
    header = ["variable", "value", "unit", "tolerance", "standard error", "range", ""]
    return joined(table(header, _variable_rows(result)), value_tables(answer, answer.leader))


def value_tables(answer: Answer, design: Design) -> Html:
    """A design's limits with their verdicts, its worst case, and its outputs."""
    task, title = answer.task, "value"
    if design.worst is not None:
        title = "nominal value"
    elif design.evidence != MEASURED:
        title = str(design.evidence)
    outputs = [(name, value, task.unit_of(name)) for name, value in flattened(design.outputs)]
    return joined(
        table(["constraint", "value", "unit", "limit", "margin", "verdict", "evidence"], _limit_rows(answer, design)),
        table(["within the tolerances", "nominal", "worst", "unit", "", "at"], worst_rows(design), MOST_WORST),
        Html() if design.worst is None else tag("p", describe_corners([design.worst.corners_run], task.space.corners)),
        table(["output", title, "unit"], outputs, 50),
    )


def worst_rows(design: Design) -> Iterator[list[Any]]:
    if design.worst is None:
        return
    task = design.table.task
    constraints = {each.name or each.column: each for each in task.constraints}
    count = 0 if design.objectives is None else len(design.objectives)
    units = dict(zip(objective_names(task, count), objective_units(task, count), strict=True))
    for name, (nominal, value, is_simulated, x) in design.worst.by_name.items():
        constraint = constraints.get(name) or constraints.get(name.rpartition("[")[0])
        how = "simulated" if is_simulated else "predicted"
        if constraint is not None and constraint.matrix is not None:
            how = "computed"
        unit = task.unit_of(constraint.column) if constraint else units[name]
        yield [name, nominal, value, unit, how, describe_point(task, x)]


def _limit_rows(answer: Answer, design: Design) -> Iterator[list[object]]:
    for index, found in enumerate(answer.entries_of(design, MOST_ENTRIES + 1)):
        constraint = answer.task.constraints[index]
        unit = answer.task.unit_of(constraint.column)
        for each in found[:MOST_ENTRIES]:
            yield [each.name, each.value, unit, each.describe_limit(), _margin(each), each.verdict, each.evidence]
        if len(found) > MOST_ENTRIES:
            places = constraint.layout_of(design.table.residuals(design.row)[index].values).places
            yield [
                f"{len(set(places.tolist())) - MOST_ENTRIES:,} more of {name_of(constraint)}",
                "",
                "",
                "",
                "wider",
                "",
                "",
            ]


def _margin(limit: Limit) -> str:
    """Also as a share of the limit, unless that is next to nothing beside it."""
    if 0 < abs(limit.margin) < 100 * abs(limit.limit):
        return f"{shown(limit.margin, 3)} ({limit.margin / abs(limit.limit):.1%})"
    return shown(limit.margin, 3)


def _front_table(answer: Answer, most: int) -> Html:
    """Evenly from one end of the front to the other."""
    task, count = answer.task.at_last_level, len(answer.designs)
    if not count:
        return Html()
    designs = [answer.designs[row] for row in np.unique(np.linspace(0, count - 1, most).round().astype(int))]
    values = np.array([each.objectives for each in designs])
    names = objective_titles(task, values.shape[1])
    header = [f"{name}, at worst" for name in names] if task.space.has_tolerances else names
    header += ["evidence", *(titled(each.name, each.unit) for each in task.space.variables)]
    for each in task.constraints[:MOST_LIMITS]:
        header += [titled(name_of(each), task.unit_of(each.column)), f"{name_of(each)} verdict"]
    rows = []
    for design, objectives in zip(designs, values.tolist(), strict=True):
        rows.append([*objectives, design.evidence, *task.space.decode(design.x).values()])
        for limit in answer.limits_of(design)[:MOST_LIMITS]:
            rows[-1] += [limit.value, limit.verdict]
    note = (
        f"These are {len(rows):,} of the {count:,} designs, evenly from end to end. rayindex export --front gives all."
    )
    return joined(tag("p", note) if len(rows) < count else Html(), table(header, rows, most))


def problem_tables(trials: History, objectives: int) -> Html:
    """The problem as it was stated."""
    task = trials.task
    names, signs = objective_names(task, objectives), np.broadcast_to(task.signs, objectives)
    aims = zip(
        names, np.where(signs > 0, "minimise", "maximise").tolist(), objective_units(task, objectives), strict=True
    )
    level = task.space.level
    return joined(
        table(["objective", "direction", "unit"], aims),
        table(
            ["constraint", "limit", "unit"],
            ([name_of(each), each.limits, task.unit_of(each.column)] for each in task.constraints),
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
        [
            each.trials.task.name,
            each.fun if each.feasible else "none feasible",
            each.ntrials,
            describe_point(each.trials.task, each.x),
        ]
        for each in results
    )
    return table(["problem", "best", "trials", "at"], rows, 1000)


def _variable_rows(result: Any) -> Iterator[list[object]]:
    space = result.trials.task.space.designs
    errors = result.get("standard_errors", np.full(len(space), math.nan)).tolist()
    units = dict(zip(box_of(space).axes["column"].tolist(), in_unit_cube(space, result.x)[0].tolist(), strict=True))
    is_off = space.is_off(result.x)
    for place, (variable, number, error) in enumerate(zip(space.variables, result.x.tolist(), errors, strict=True)):
        if is_off[place]:
            yield [variable.name, None, variable.unit, "", "", _range(variable), "off"]
            continue
        notes = [_place(variable, number, units.get(place, 0.5))]
        if variable.name in result.get("undetermined", ()):
            notes.append("not determined by the data")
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
    return f"± {shown(variable.tolerance)}" if variable.tolerance else ""


def _range(variable: Variable) -> str:
    return _values(variable) + (f", when {variable.when}" if variable.when else "")


def _values(variable: Variable) -> str:
    if variable.choices is not None:
        listed = ", ".join(map(shown, variable.choices[:MOST_CHOICES]))
        return listed if len(variable.choices) <= MOST_CHOICES else f"{listed}, ... ({len(variable.choices)})"
    text = f"{shown(variable.decode(variable.low))} to {shown(variable.decode(variable.high))}"
    if variable.step:
        text += f", in steps of {shown(variable.step)}"
    elif variable.integer:
        text += ", whole"
    return f"{text}, log scale" if variable.log else text


def _place(variable: Variable, number: float, unit: float) -> str:
    if variable.low == variable.high:
        return "fixed"
    if variable.value is not None:
        return "uncertain, and not chosen"
    if variable.choices is not None:
        return ", ".join(f"{title} = {shown(values[int(number)])}" for title, values in variable.columns)
    if number == variable.low or (not variable.integer and unit <= ON_BOUND):
        return "on its lower bound"
    if number == variable.high or (not variable.integer and unit >= 1 - ON_BOUND):
        return "on its upper bound"
    return ""
