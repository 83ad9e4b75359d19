"""Would more trials help?"""

from typing import Any

import numpy as np

from rayindex.core.jit import Floats
from rayindex.report.page import charts
from rayindex.results.design import describe_point, objective_names
from rayindex.results.markup import Html, joined, shown, table, tag
from rayindex.trials.history import History

WORTHWHILE = 1e-3  # of the best value...
NEGLIGIBLE = 1e-6  # ...or, where that is near zero, of the way to it from the median
FEW = 100  # trials a variable, with which the box has hardly been searched


def progress(result: Any, seconds: Floats) -> Html:
    trials = result.trials
    if trials.task.space.has_tolerances or not len(trials):
        return tag("p", _robust_verdict(result))
    if trials.task.is_vector and result.feasible:
        return _front_progress(result, seconds)
    sign, values, name = trials.task.signs[0], trials.fun, objective_names(trials)[0]
    if not trials.feasible.any():
        if result.violated is None:
            return tag("p", "No trial has given a value yet.")
        sign, values = 1.0, np.where(trials.function == result.violated, trials.value, np.nan)
        name = f"violation of {trials.task.constraints[result.violated].label}"
    signed = np.clip(sign * values, -1e300, 1e300)
    best = np.fmin.accumulate(signed)
    verdict = _verdict(result, signed, best) if result.feasible else "No feasible point has been found yet."
    drawn = [_convergence(across, title, sign, signed, best, name) for across, title in _clocks(trials, seconds)]
    return joined(tag("p", verdict), charts.side_by_side(*drawn), _minima(result))


def _robust_verdict(result: Any) -> str:
    """No chart, since the best single trial so far says nothing of the best design."""
    if not result.get("confirmed"):
        return "Yes: no feasible design has been confirmed yet."
    points = result.trials.batch.points
    found = 1 + max(int((points == x).all(axis=1).argmax()) for x in np.atleast_2d(result.x))
    verdict = "Probably" if 3 * found > 2 * len(points) else "There is little sign of it"
    return f"{verdict}: the latest confirmed design was trial {found:,} of {len(points):,}."


def _verdict(result: Any, signed: Floats, best: Floats) -> str:
    count = len(best)
    if result.trials.task.is_noisy:
        return (
            "The values are noisy, so the lowest so far is partly luck. More trials narrow the answer's error, though "
            "slowly, and tell apart basins that differ by less."
        )
    small = max(WORTHWHILE * abs(best[-1]), NEGLIGIBLE * (np.nanmedian(signed) - best[-1]))
    reached = int(np.argmax(best <= best[-1] + small)) + 1
    fact = f"The search came within {shown(float(small), 2)} of its best at trial {reached:,} of {count:,}."
    if 3 * reached > 2 * count:
        return f"Probably: it was still gaining near the end. {fact}"
    if count < FEW * result.trials.task.space.dimension:
        return f"Perhaps: it has settled, but so few trials can miss a better basin. {fact}"
    return f"There is no sign of it, though no search can prove a minimum global. {fact}"


def _clocks(trials: History, seconds: Floats) -> list[tuple[Floats, str]]:
    """An early journal has no times."""
    clocks = [(np.arange(1.0, len(trials) + 1), "trial" + " at the last level" * trials.task.has_coarser_levels)]
    if np.isfinite(seconds).any():
        last = np.nanmax(seconds)
        unit, length = ("hours", 3600) if last > 7200 else ("minutes", 60) if last > 300 else ("seconds", 1)
        clocks.append((seconds / length, f"{unit} of running"))
    return clocks


def _convergence(across: Floats, title: str, sign: float, signed: Floats, best: Floats, name: str) -> Html:
    rows = charts.evenly(np.flatnonzero(np.isfinite(signed)))
    steps = charts.evenly([*np.flatnonzero(signed == best), len(best) - 1])
    # A few huge values would flatten all the rest.
    low, far = float(best[-1]), float(np.nanquantile(signed, 0.8))
    limits = {"range": sorted([sign * (low - 0.05 * (far - low)), sign * far])} if far > low else {}
    traces = [
        charts.dots(across[rows], sign * signed[rows], "trials", charts.GREY),
        charts.line(across[steps], sign * best[steps], "best so far", charts.BLUE, "hv"),
    ]
    return charts.chart(traces, charts.axis(title), charts.axis(name, **limits))


def _minima(result: Any) -> Html:
    others = result.get("minima", [])[1:]
    if not others:
        return tag(
            "p", "No other local minimum has been found." * (result.feasible and not result.trials.task.is_noisy)
        )
    as_good = [each.x.tobytes() for each in result.get("alternatives", ())]
    rows = [
        [fun, abs(fun - result.fun), describe_point(result, x=x), "fits about as well" * (x.tobytes() in as_good)]
        for x, fun in others[:10]
    ]
    title = tag("h3", f"Other local minima: {len(others):,}" + ", of which these are the best" * (len(others) > 10))
    return joined(title, table([objective_names(result.trials)[0], "behind by", "at", ""], rows))


def _front_progress(result: Any, seconds: Floats) -> Html:
    """How near each moment's trials came to the last front, which needs no reference point."""
    trials, front = result.trials, result.fun[charts.evenly(np.arange(len(result.fun)), 100)] * result.trials.task.signs
    sides = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), 1)
    values = np.where(trials.feasible[:, None], trials.fun * trials.task.signs, np.inf)
    gaps = np.zeros(len(trials))
    for design in front:
        gaps += np.minimum.accumulate(((values - design) / sides).max(axis=1).clip(0)) / len(front)
    before = float(gaps[2 * len(trials) // 3])
    verdict = "Probably" if before > 0.01 else "There is little sign of it"
    moved = f"by {before:.1%} of its size, on average" if np.isfinite(before) else "from nothing"
    rows = charts.evenly(np.flatnonzero(np.isfinite(gaps)))
    drawn = [
        charts.chart(
            [charts.line(across[rows], gaps[rows], "gap", charts.BLUE, "hv")],
            charts.axis(title),
            charts.axis("gap to the last front", tickformat=".0%"),
        )
        for across, title in _clocks(trials, seconds)
    ]
    return joined(
        tag("p", f"{verdict}: the last third of the trials moved the front {moved}."), charts.side_by_side(*drawn)
    )
