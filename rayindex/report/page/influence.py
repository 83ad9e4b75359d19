"""What matters? Each variable's effect near the best design, and its share of each output over the box."""

import warnings
from typing import Any, Final

import numpy as np

from rayindex.problem.errors import InputError
from rayindex.report.effects import MOVE, Effect, effects
from rayindex.report.page import charts
from rayindex.results.labels import objective_names, objective_titles
from rayindex.results.markup import Html, joined, table, tag
from rayindex.results.model import Model
from rayindex.results.model_data import OBJECTIVE
from rayindex.results.output_columns import OutputColumns
from rayindex.results.progress import best_by_choice
from rayindex.results.result import modelled_trials, standings_of
from rayindex.trials.history import History

# An error as a share of its effect.
GOOD: Final = 0.25
ROUGH: Final = 1.0
MOST_CHOICES: Final = 6  # of one variable
MOST_BARS: Final = 20
MOST_OUTPUTS: Final = 8  # each takes a second or two to fit


def influence(result: Any) -> Html:
    trials: History = modelled_trials(result)
    near = Html()
    if result.feasible and not trials.task.is_vector:
        if found := effects(trials, result.x):
            near = joined(_effects(found, objective_titles(trials.task)[0]), _on_constraints(result))
        elif any(each.choices is None and each.low < each.high for each in trials.task.space.variables):
            near = tag("p", "Too few trials lie near the best to tell the variables' effects.")
        near = joined(near, _choices(result))
    try:
        model = result.model
    except InputError as error:
        return joined(near, tag("p", f"No shares can be given: {error}."))
    used = [name for name in (OBJECTIVE, *(each.column for each in trials.task.constraints)) if name in model.outputs]
    return joined(near, shares(model, used[:MOST_OUTPUTS], output_titles(result)))


def output_titles(result: Any) -> dict[str, str]:
    """The model calls the objectives by their places."""
    if not result.trials.task.is_vector:
        return {OBJECTIVE: objective_names(result.trials.task)[0]}
    count = len(result.trials.fun.T)
    return {f"{OBJECTIVE}[{at}]": name for at, name in enumerate(objective_names(result.trials.task, count))}


def shares(model: Model, outputs: list[str], titles: dict[str, str]) -> Html:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # each doubt is shown beside its shares
        found = {titles.get(name, name): each for name, each in model.importance(outputs, total=True).items()}
    variables = [each.name for each in model.space.variables if each.low < each.high]
    variables.sort(key=lambda name: -max((each[name] for each in found.values()), default=0))
    rows = (
        [name, *(joined(tag("meter", value=round(each[name], 3)), f" {each[name]:.0%}") for each in found.values())]
        for name in variables
    )
    method = (
        "Each variable's share of an output's variance over the whole box, with its interactions, by a Gaussian "
        "process on the trials. The shares can add up to more than 100%."
    )
    doubts = (
        tag("p", f"The shares of {name} are unreliable: {each.doubt}.", class_="doubt")
        for name, each in found.items()
        if each.doubt
    )
    header = ["variable", *(f"{name} (unreliable)" if each.doubt else name for name, each in found.items())]
    return joined(
        tag("h3", "Over the whole box"),
        tag("p", method),
        tag("div", table(header, rows, MOST_BARS), class_="tables"),
        *doubts,
    )


def _on_constraints(result: Any) -> Html:
    trials: History = modelled_trials(result)
    limited = {each.column: each.name or each.label for each in trials.task.constraints}
    if not limited:
        return Html()
    varying = OutputColumns().update(trials.table).varying()
    columns = {limited[name]: values for name, values in varying.items() if name in limited}
    found = {
        name: {each.variable.name: each for each in effects(trials, result.x, values)}
        for name, values in columns.items()
    }
    found = {name: each for name, each in found.items() if each}

    def both_ways(effect: Effect) -> str:
        return " / ".join(map(_change, effect.changes, effect.errors))

    rows = ([name, *(both_ways(each[name]) for each in found.values())] for name in next(iter(found.values()), ()))
    note = tag("p", "The same for the constraints' values, with the variable moved down / up.")
    return joined(note, tag("div", table(["variable", *found], rows), class_="tables")) if found else Html()


def _effects(found: list[Effect], name: str) -> Html:
    drawn = found[:MOST_BARS][::-1]
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": title,
            "marker": {"color": colour},
            "x": [each.changes[side] for each in drawn],
            "error_x": {"array": [each.errors[side] for each in drawn], "thickness": 1, "width": 2, "color": "#333"},
        }
        for side, title, colour in ((0, "moved down", charts.BLUE), (1, "moved up", charts.ORANGE))
    ]
    names = charts.axis(
        "", tickvals=list(range(len(drawn))), ticktext=[charts.label(each.variable.name, 24) for each in drawn]
    )
    bars = charts.chart(traces, charts.axis(f"change in {name}", zeroline=True), names, height=140 + 40 * len(drawn))
    rows = (
        [each.variable.name, *map(_change, each.changes, each.errors), _trust(each, found[0].size)] for each in found
    )
    method = (
        f"The change in {name} if one variable moves by {MOVE:.0%} of its range, or an integer by at least one, "
        "whether or not a constraint allows that. It is estimated from a quadratic through the nearest trials; the "
        "error covers that fit's scatter, and how it changes when trials are left out."
    )
    return joined(tag("p", method), charts.side_by_side(bars, table(["variable", "down", "up", "trust"], rows)))


def _change(change: float, error: float) -> str:
    return "beyond its bound" if np.isnan(change) else f"{change:+.3g} ± {error:.2g}"


def _trust(effect: Effect, largest: float) -> str:
    if effect.error <= GOOD * effect.size:
        return "good"
    if effect.size + effect.error < largest / 20:
        return "small in any case"
    return "rough" if effect.error <= ROUGH * effect.size else "poor: too few trials show it"


def _choices(result: Any) -> Html:
    """Each choice's best design, in which the other variables may differ too."""
    standings, rows = standings_of(result), []
    for variable, choices in best_by_choice(standings):
        for choice, first, count in choices[:MOST_CHOICES]:
            if first is None:
                rows.append([variable.name, choice, "none feasible", "", count])
            else:
                value, evidence = float(standings.feasible_fun[first, 0]), standings.design(first).evidence
                rows.append([variable.name, choice, value, evidence, count])
    note = "The best design with each of the leading choices. One with few trials may do better than it shows."
    return joined(tag("p", note), table(["variable", "choice", "best", "evidence", "trials"], rows)) if rows else Html()
