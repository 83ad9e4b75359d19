"""What matters? Each variable's effect, and the trials in parallel coordinates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rayindex.core.jit import Floats, Integers
from rayindex.core.trial_order import best_first
from rayindex.journal.fit_lines import packed
from rayindex.model.outputs import flattened
from rayindex.report.effects import MOVE, Effect, effects
from rayindex.report.page import charts
from rayindex.results.design import objective_names, titled
from rayindex.results.markup import Html, joined, shown, table, tag
from rayindex.trials.history import History

GOOD, ROUGH = 0.25, 1.0  # an error as a share of its effect
MOST_BARS = 20
MOST_CELLS = 500_000  # of trials times axes: 5.3 MB
MOST_AXES = 24  # of variables
MOST_OUTPUT_AXES = 6


def influence(result: Any) -> Html:
    trials: History = result.trials
    if not result.feasible or trials.task.is_vector:
        return _parallel(result, [])
    found, near = effects(trials, result.x), Html()
    if found:
        near = _effects(found, objective_names(trials)[0])
    elif any(each.choices is None and each.low < each.high for each in trials.task.space.variables):
        near = tag("p", "Too few trials lie near the best to tell the variables' effects.")
    return joined(near, _choices(result), _parallel(result, [each.variable.name for each in found]))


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
    """Each choice's best trial, in which the other variables may differ too."""
    trials, rows = result.trials, []
    sign = trials.task.signs[0]
    signed = np.where(trials.feasible, sign * trials.fun, np.inf)
    for place, variable in enumerate(trials.task.space.variables):
        column, own = trials.batch.points[:, place], []
        for number, choice in enumerate(variable.choices or ()):
            values = signed[column == number]
            own.append((float(values.min(initial=np.inf)), choice, len(values)))
        for value, choice, count in sorted(own, key=lambda each: each[0])[:6] if len(own) > 1 else ():
            rows.append([variable.name, choice, sign * value if value < np.inf else "none feasible", count])
    note = tag("p", "The best trial with each of the leading choices. One with few trials may do better than it shows.")
    return joined(note, table(["variable", "choice", "best", "trials"], rows)) if rows else Html()


def _parallel(result: Any, by_effect: list[str]) -> Html:
    trials: History = result.trials
    variables = trials.task.space.variables
    free = [place for place, each in enumerate(variables) if each.low < each.high]
    free = sorted(
        sorted(free, key=lambda place: [*by_effect, variables[place].name].index(variables[place].name))[:MOST_AXES]
    )
    fun = trials.fun.reshape(len(trials), -1)
    most = MOST_CELLS // (len(free) + fun.shape[1] + MOST_OUTPUT_AXES * bool(trials.task.constraints) + 2)
    order, front = best_first(trials.batch.rows), None
    if trials.task.is_vector:
        designs = {point.tobytes() for point in result.x}
        is_on_front = np.array([point.tobytes() in designs for point in trials.batch.points[order]])
        order, front = np.append(order[is_on_front], order[~is_on_front]), min(len(designs), most // 2)
    rows = np.append(order[: most // 2], charts.evenly(order[most // 2 :], most // 2))
    axes = []
    for place in free:
        variable, numbers = variables[place], trials.batch.points[rows, place]
        if variable.choices is not None:
            axes.append(
                _axis(titled(variable.name, variable.unit), numbers, choices=[shown(each) for each in variable.choices])
            )
        else:
            axes.append(
                _axis(titled(variable.name, variable.unit), charts.along_axis(variable, numbers), log=variable.log)
            )
    axes += [_axis(name, values, is_output=True) for name, values in _limited_outputs(trials, rows)]
    names = objective_names(trials, fun.shape[1])
    axes += [_axis(name, fun[rows, place], is_output=True) for place, name in enumerate(names)]
    states = np.where(trials.feasible, 0, np.where(trials.failed, 2, 1))[rows]
    data = {"axes": axes, "states": packed(states), "numbers": packed(rows + 1), "front": front}
    note = "Each line is a trial, and the darker the better. Drag a box over an axis, or type limits, to filter."
    note += f" Of {len(trials):,} trials, it holds the best {most // 2:,} and an even sample." * (
        len(rows) < len(trials)
    )
    return joined(tag("h3", "The trials"), tag("p", note), tag("div", charts.as_script(data), class_="parallel"))


def _limited_outputs(trials: History, rows: Integers) -> Iterator[tuple[str, Floats]]:
    columns = [each for each in trials.task.constraints if each.column][:MOST_OUTPUT_AXES]
    named = [dict(flattened(trials.table.named(row))) for row in rows.tolist()] if columns else []
    for constraint in columns:
        found = [each.get(constraint.column) for each in named]
        values = np.array([each if isinstance(each, int | float) else np.nan for each in found], float)
        if np.isfinite(values).any():
            yield constraint.column, values


def _axis(name: str, values: Floats, **more: Any) -> dict[str, Any]:
    return {"name": shown(name), "values": packed(values)} | more
