"""What the page shows of the design or the trial that has been picked."""

from typing import Final

from rayindex.results.design import Design
from rayindex.results.design_tables import value_tables
from rayindex.results.labels import objective_names, objective_units
from rayindex.results.markup import Html, joined, table, tag
from rayindex.results.standings import Standings

MOST_LISTED: Final = 30  # numbers of a design's trials


def picked(standings: Standings, row: int) -> Html:
    """The design that goes by this trial's number, if there is one; or else the trial alone."""
    trials, task = standings.answer.trials, standings.answer.task
    design = standings.design(row) if standings.is_design[row] else Design(trials.table, row)
    values = task.space.decode(trials.batch.points[row])
    variables = ([each.name, values[each.name], each.unit] for each in task.space.variables)
    state = (
        standings.describe(row) if standings.is_design[row] else f"one of a design's trials, {trials.table.status(row)}"
    )
    details = design.table.batch.details_of(design.row)
    return joined(
        tag("h3", f"Trial {row + 1}: {state}"),
        tag("p", f"It came from the stage {trials[row].stage}, on worker {trials[row].peer}.", _others(design)),
        tag("pre", details.failure) if details and details.failure else Html(),
        tag(
            "div",
            table(["variable", "value", "unit"], variables),
            _objectives(design),
            value_tables(standings.answer, design),
            class_="tables",
        ),
    )


def _others(design: Design) -> str:
    numbers = [str(each + 1) for each in design.trials]
    if len(numbers) < 2:
        return ""
    more = f", and {len(numbers) - MOST_LISTED:,} more" if len(numbers) > MOST_LISTED else ""
    return f" The values are its design's, whose trials are {', '.join(numbers[:MOST_LISTED])}{more}."


def _objectives(design: Design) -> Html:
    if (values := design.objectives) is None:
        return Html()
    task, count = design.table.task, len(values)
    rows = zip(objective_names(task, count), values.tolist(), objective_units(task, count), strict=True)
    return table(["objective", "value", "unit", "evidence"], ([*each, design.evidence] for each in rows))
