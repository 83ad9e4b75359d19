"""Draws a run from its trials alone."""

import itertools
from typing import Any, Final

import numpy as np

from rayindex.problem.errors import counted
from rayindex.problem.space import Point, Variable
from rayindex.report.figures import drawing, log_scale
from rayindex.results.labels import objective_titles, titled
from rayindex.results.progress import LARGEST, curve
from rayindex.results.result import Result, answer_of, standings_of
from rayindex.results.result_set import ResultSet
from rayindex.trials.history import History

MOST_VARIABLES: Final = 6
MOST_POINTS: Final = 20_000
PIXELS: Final = 300
MOST_LABELS: Final = 21  # of choices, on the axis of a single panel


def plot_result(path: str, result: Result) -> None:
    trials: History = result.trials.at_last_level
    variables = trials.task.space.variables
    free = [place for place, each in enumerate(variables) if each.low < each.high] or [0]
    grid = max(min(len(free), MOST_VARIABLES) - 1, 1)
    side = max(5.0, 1.9 * grid)
    with drawing(path, 5.5 + side + 1, side) as figure:
        left, right = figure.subfigures(1, 2, width_ratios=[5.5, side + 1])
        (_front if trials.task.is_vector else _convergence)(left, result)
        _pairs(right, result, free[:MOST_VARIABLES], grid)
        shown = f" (the first {MOST_VARIABLES} of {len(free)} variables)" if len(free) > MOST_VARIABLES else ""
        figure.suptitle(f"{trials.task.name}: {counted(len(result.trials), 'trial')}{shown}")


def plot_set(path: str, results: ResultSet) -> None:
    with drawing(path, 11, 4.5) as figure:
        progress, shares = figure.subplots(1, 2)
        if results.d_avg is None:
            # With no optima to measure against, show when the problems last improved.
            ends = [np.flatnonzero(results.order == place) for place in range(len(results))]
            pairs = zip(ends, map(answer_of, results), strict=True)
            found = [end[design.first_trial] for end, answer in pairs for design in answer.designs]
            progress.step(sorted(found), np.arange(len(found)) + 1, where="post")
            progress.set(xlabel="trials", ylabel="problems at their best value")
        else:
            distances(progress, results.d_avg, results.d_max)
        shares.bar(range(len(results)), [each.ntrials for each in results])
        shares.set(xlabel="problem", ylabel="trials")
        figure.suptitle(f"{counted(len(results), 'problem')}: {counted(len(results.order), 'trial')}")


def distances(axes: Any, mean: Any, largest: Any, label: str = "", style: str = "-") -> None:
    for values, name, colour in ((largest, "D_max", "C3"), (mean, "D_avg", "C0")):
        axes.plot(np.arange(len(values)) + 1, values, style, color=colour, label=f"{name} {label}".strip())
    log_scale(axes.yaxis)
    axes.set(xlabel="trials", ylabel="distance to the minimiser")
    axes.legend(frameon=False)


def _convergence(figure: Any, result: Result) -> None:
    axes, (name, sign, values, best) = figure.subplots(), curve(standings_of(result))
    numbers = np.arange(len(values)) + 1
    axes.plot(numbers, values, ".", color="0.75", markersize=3, label="design", rasterized=True)
    axes.step(numbers, best, where="post", label="luckiest so far" if result.trials.task.is_noisy else "best so far")
    if result.feasible and result.trials.task.is_noisy:
        axes.axhline(np.clip(result.fun, -LARGEST, LARGEST), color="C3", label="the answer")
    if np.isfinite(best).any():
        # A few huge values would flatten all the rest.
        far = sign * np.nanquantile(sign * values, 0.9)
        if far != best[-1]:
            axes.set_ylim(sorted([best[-1] - 0.05 * (far - best[-1]), far]))
    axes.set(xlabel="trials", ylabel=name)
    axes.legend(loc="upper right")


def _front(figure: Any, result: Result) -> None:
    if not result.feasible:
        figure.text(0.5, 0.5, "no feasible trial", ha="center")
        return
    names = objective_titles(result.trials.task, result.fun.shape[1])
    front = result.fun.clip(-LARGEST, LARGEST)
    pairs = list(itertools.combinations(range(result.fun.shape[1]), 2))[:3]
    for axes, (across, up) in zip(figure.subplots(len(pairs), squeeze=False).flat, pairs, strict=True):
        tried = standings_of(result).feasible_fun[:, [across, up]].T.clip(-LARGEST, LARGEST)
        axes.plot(*tried, ".", color="0.75", markersize=3, label="design", rasterized=True)
        axes.plot(*front[:, [across, up]].T, ".", color="C3", markersize=4, label="front")
        for limit, column in ((axes.set_xlim, across), (axes.set_ylim, up)):
            low, high = front[:, column].min(), front[:, column].max()
            if high > low:
                limit(low - 0.2 * (high - low), high + 0.2 * (high - low))
        axes.set(xlabel=names[across], ylabel=names[up])
    axes.legend()


def _pairs(figure: Any, result: Result, free: list[int], grid: int) -> None:
    trials: History = result.trials.at_last_level[:: 1 + len(result.trials) // MOST_POINTS]
    variables, x, is_vector = trials.task.space.variables, trials.x, trials.task.is_vector
    best = np.atleast_2d(result.x)
    shown, best = (np.where(trials.task.space.is_off(each), np.nan, each) for each in (x, best))
    table = figure.subplots(grid, grid, squeeze=False, sharex="col", sharey="row")
    if len(free) == 1:
        table[0, 0].plot(x[:, free[0]], trials.fun.clip(-LARGEST, LARGEST), ".", markersize=4)
        _label(table[0, 0].xaxis, variables[free[0]], grid)
        table[0, 0].set(ylabel="objective")
        return
    values = trials.fun.reshape(len(trials), -1)[trials.feasible, 0].clip(-LARGEST, LARGEST)
    worst_first = np.argsort(-trials.task.signs[0] * values)
    limits = np.quantile(values, [0, 0.9] if trials.task.signs[0] > 0 else [0.1, 1]) if len(values) else (0, 1)
    for row, column in np.ndindex(grid, grid):
        axes, pair = table[row, column], [free[column], free[row + 1]]
        if column > row:
            axes.set_visible(False)
            continue
        if grid == 1 and not trials.feasible.all():
            _shade_feasible(axes, x[:, pair], trials.feasible, [variables[each] for each in pair])
        for chosen, marker, colour, label in (
            (~trials.feasible & ~trials.failed, ".", "0.6", "infeasible"),
            (trials.failed, "x", "C1", "failed"),
        ):
            if chosen.any():
                axes.plot(*shown[chosen][:, pair].T, marker, color=colour, markersize=3, label=label, rasterized=True)
        points = shown[trials.feasible][worst_first][:, pair]
        dots = axes.scatter(
            *points.T, 9, values[worst_first], vmin=limits[0], vmax=limits[1], zorder=3, rasterized=True
        )
        marker, size, label = (".", 3, "front") if is_vector else ("*", 13, "best")
        axes.plot(*best[:, pair].T, marker, markersize=size, color="C3", label=label, zorder=4)
        _label(axes.xaxis, variables[pair[0]], grid)
        _label(axes.yaxis, variables[pair[1]], grid)
        axes.label_outer()
    figure.colorbar(
        dots, ax=table, label=objective_titles(trials.task, len(trials.task.objective_columns) or 1)[0], shrink=0.7
    )
    figure.legend(*table[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)


def _shade_feasible(axes: Any, points: Point, is_feasible: Any, variables: list[Variable]) -> None:
    """The functions are not at hand, so each place takes after the nearest trial."""
    from scipy.spatial import KDTree

    ticks = [(np.geomspace if each.log else np.linspace)(each.low, each.high, PIXELS) for each in variables]
    in_pixels = [np.interp(column, tick, np.arange(PIXELS)) for column, tick in zip(points.T, ticks, strict=True)]
    nearest = KDTree(np.transpose(in_pixels)).query(np.moveaxis(np.indices((PIXELS, PIXELS)), 0, -1))[1]
    axes.contourf(*ticks, is_feasible[nearest].T * 1.0, levels=[0.5, 1.5], colors=["#d7ecd9"])
    axes.fill([], [], color="#d7ecd9", label="feasible, by the nearest trial")


def _label(axis: Any, variable: Variable, grid: int) -> None:
    axis.set_label_text(titled(variable.name, variable.unit))
    if variable.log:
        log_scale(axis)
    elif variable.integer and variable.choices is None:
        axis.get_major_locator().set_params(integer=True)
        if variable.step:
            axis.set_major_formatter(lambda place, _: f"{variable.decode(place):g}")
    elif variable.choices is not None:
        labels = [str(choice)[:16] for choice in variable.choices]
        room = MOST_LABELS // min(grid, 3)
        every = -(-len(labels) // room)
        is_crowded = axis.axis_name == "x" and len(labels) * (max(map(len, labels)) + 2) > 1.5 * room
        axis.set_ticks(range(0, len(labels), every), labels[::every])
        axis.set_tick_params(labelsize=8, labelrotation=90 if is_crowded else 0)
