"""What only a front, a set or a fit has."""

import itertools
from typing import Any, Final

import numpy as np

from rayindex.problem.fit import Series
from rayindex.report.page import charts
from rayindex.results.labels import objective_titles
from rayindex.results.markup import Html, joined, table, tag
from rayindex.results.progress import curve
from rayindex.results.result import standings_of
from rayindex.results.result_set import ResultSet

MOST_PAIRS: Final = 6  # of objectives
MOST_SERIES: Final = 12
MOST_CORRELATED: Final = 12  # parameters, in the table


def front(result: Any) -> Html:
    trials, count = result.trials, result.fun.shape[1]
    names, pairs = objective_titles(trials.task, count), list(itertools.combinations(range(count), 2))[:MOST_PAIRS]
    on_front = charts.evenly(np.arange(len(result.x)), charts.MOST_DOTS // len(pairs))
    values, drawn = standings_of(result).feasible_fun, []
    others = values[charts.evenly(np.flatnonzero(~np.isnan(values[:, 0])))]
    texts = [
        charts.hover(trials.task.space.designs, result.x[row], zip(names, result.fun[row].tolist(), strict=True))
        for row in on_front
    ]
    for pair in pairs:
        (x, y), (front_x, front_y) = others[:, pair].T, result.fun[on_front][:, pair].T
        traces = [
            charts.dots(x, y, "designs", charts.GREY, hoverinfo="skip"),
            charts.dots(front_x, front_y, "front", charts.RED, 7, text=texts, hoverinfo="text"),
        ]
        axes = []
        for column in pair:
            low, high = result.fun[:, column].min(), result.fun[:, column].max()
            limits = {"range": [low - 0.15 * (high - low), high + 0.15 * (high - low)]} if high > low else {}
            better = "higher" if np.broadcast_to(trials.task.signs, count)[column] < 0 else "lower"
            axes.append(charts.axis(f"{names[column]}, {better} is better", **limits))
        drawn.append(charts.chart(traces, *axes, height=440))
    return joined(tag("p", "Point at a design to see its variables."), charts.side_by_side(*drawn))


def set_progress(results: ResultSet) -> Html:
    """Each problem's best, from 1 at its first feasible trial to 0 at its last record."""
    traces, rows = [], []
    for place, result in enumerate(results):
        trials, numbers = result.trials, np.flatnonzero(results.order == place) + 1
        if not result.feasible:
            rows.append([trials.task.name, len(trials), "none feasible", ""])
            continue
        _, _, values, best = curve(standings_of(result))
        records = np.flatnonzero(values == best)
        left = (best[records] - best[-1]) / ((best[records[0]] - best[-1]) or 1)
        rows.append([trials.task.name, len(trials), int(records[np.argmax(left <= 1e-3)]) + 1, len(result.minima)])
        kept = charts.evenly(np.arange(len(records)), max(20_000 // len(results), 5))
        across, up = np.append(numbers[records[kept]], numbers[-1]), np.append(left[kept], 0)
        traces.append(charts.line(across, up, charts.label(trials.task.name, 30), None, "hv"))
    legend = {"showlegend": len(results) <= 8}
    drawn = [charts.chart(traces[:500], charts.axis("trial"), charts.axis("share of its gain still to come"), **legend)]
    if results.d_avg is not None and results.d_max is not None:
        at = charts.evenly(np.arange(len(results.order)))
        lines = [
            charts.line(at + 1, results.d_max[at], "largest", charts.RED),
            charts.line(at + 1, results.d_avg[at], "mean", charts.BLUE),
        ]
        drawn.append(charts.chart(lines, charts.axis("trial"), charts.axis("distance to the known minimiser")))
    header = ["problem", "its trials", "of which 99.9% of its gain took", "minima"]
    return joined(charts.side_by_side(*drawn), table(header, rows, 1000))


def fit(result: Any) -> Html:
    if result.residuals is None:
        return tag("p", "The journal does not hold the best trial's residuals.")
    parts, start = [], 0
    for series in result.trials.task.fit.series[:MOST_SERIES]:
        parts.append(_against_data(series, result.residuals[start : start + len(series.times)]))
        start += len(series.times)
    if not parts:
        rows = charts.evenly(np.arange(len(result.residuals)))
        trace = charts.dots(rows, result.residuals[rows], "residuals", charts.BLUE)
        parts = [
            tag("p", "The function gave only model minus data, so that is what there is to show."),
            charts.chart([trace], charts.axis("place in the vector"), charts.axis("residual", zeroline=True)),
        ]
    return joined(*parts, _correlations(result))


def _against_data(series: Series, residuals: Any) -> Html:
    rows = charts.evenly(series.times.argsort())
    times, measured = series.times[rows], series.measured[rows]
    both = [
        charts.dots(times, measured, "measured", "#555", 5),
        charts.line(times, measured + residuals[rows], "model", charts.BLUE),
    ]
    misses = [charts.dots(times, residuals[rows], "residuals", charts.BLUE, 5)]
    return charts.side_by_side(
        charts.chart(both, charts.axis(series.time_name), charts.axis(series.name)),
        charts.chart(misses, charts.axis(series.time_name), charts.axis("model minus measured", zeroline=True)),
    )


def _correlations(result: Any) -> Html:
    known = np.flatnonzero(np.isfinite(result.correlations.diagonal()))[:MOST_CORRELATED].tolist()
    names = [result.trials.task.space.variables[place].name for place in known]
    rows = [
        [name, *(f"{each:+.2f}" for each in result.correlations[row, known])]
        for name, row in zip(names, known, strict=True)
    ]
    return joined(tag("h3", "Correlations"), table(["", *names], rows)) if len(known) > 1 else Html()
