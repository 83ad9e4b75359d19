"""Would more trials help?"""

from typing import Final

import numpy as np

from rayindex.core.jit import Floats
from rayindex.report.page import charts
from rayindex.results.labels import describe_point, objective_titles
from rayindex.results.markup import Html, joined, table, tag
from rayindex.results.progress import Curve, curve, front_gaps, outlook
from rayindex.results.result import Result, standings_of

MOST_MINIMA: Final = 10


def progress(result: Result, seconds: Floats) -> Html:
    standings, clocks = standings_of(result), _clocks(seconds)
    if result.feasible and result.trials.task.is_vector:
        gaps = front_gaps(standings)
        drawn = [_gaps(across, title, gaps) for across, title in clocks]
    else:
        found = curve(standings)
        drawn = [_convergence(across, title, found, result) for across, title in clocks]
    return joined(tag("p", outlook(standings)), charts.side_by_side(*drawn), _minima(result))


def _clocks(seconds: Floats) -> list[tuple[Floats, str]]:
    """An early journal has no times."""
    clocks = [(np.arange(1.0, len(seconds) + 1), "trial")]
    if np.isfinite(seconds).any():
        last = np.nanmax(seconds)
        unit, length = ("hours", 3600) if last > 7200 else ("minutes", 60) if last > 300 else ("seconds", 1)
        clocks.append((seconds / length, f"{unit} of running"))
    return clocks


def _convergence(across: Floats, title: str, found: Curve, result: Result) -> Html:
    name, sign, values, best = found
    if not len(rows := charts.evenly(np.flatnonzero(np.isfinite(values)))):
        return Html()
    steps = charts.evenly([*np.flatnonzero(values == best), len(best) - 1])
    # A few huge values would flatten all the rest.
    last, far = float(best[-1]), sign * float(np.nanquantile(sign * values, 0.8, method="higher"))
    limits = {"range": sorted([last - 0.05 * (far - last), far])} if far != last else {}
    is_lucky = result.trials.task.is_noisy and result.feasible
    traces = [
        charts.dots(across[rows], values[rows], "designs", charts.GREY),
        charts.line(across[steps], best[steps], "luckiest so far" if is_lucky else "best so far", charts.BLUE, "hv"),
    ]
    if is_lucky:
        traces.append(charts.line(across[rows[[0, -1]]], [result.fun] * 2, "the answer", charts.RED))
    return charts.chart(traces, charts.axis(title), charts.axis(name, **limits))


def _gaps(across: Floats, title: str, gaps: Floats) -> Html:
    rows = charts.evenly(np.flatnonzero(np.isfinite(gaps)))
    trace = charts.line(across[rows], gaps[rows], "gap", charts.BLUE, "hv")
    return charts.chart([trace], charts.axis(title), charts.axis("gap to the last front", tickformat=".0%"))


def _minima(result: Result) -> Html:
    task, others = result.trials.task, result.get("minima", [])[1:]
    if not result.feasible or task.is_vector or task.is_noisy or task.space.has_tolerances:
        return Html()
    if not others:
        return tag("p", "No other local minimum has been found.")
    as_good = [each.x.tobytes() for each in result.get("alternatives", ())]
    rows = [
        [fun, abs(fun - result.fun), describe_point(task, x), "fits about as well" if x.tobytes() in as_good else ""]
        for x, fun in others[:MOST_MINIMA]
    ]
    title = f"Other local minima: {len(others):,}"
    if len(others) > MOST_MINIMA:
        title += ", of which these are the best"
    return joined(tag("h3", title), table([objective_titles(task)[0], "behind by", "at", ""], rows))
